# R's na.action. Rows are dropped here and not by that function, so only its name matters.

# "omit", "exclude", "fail", or "other" for a function that cannot be followed.
na_kind <- function(action, env) {
  f <- if (is_string(action)) get0(action, env, "function") else action %||% stats::na.omit
  if (!is.function(f)) {
    abort("na.action must be na.omit, na.exclude or na.fail, or the name of one.")
  }
  known <- list(omit = stats::na.omit, exclude = stats::na.exclude, fail = stats::na.fail)
  c(names(Filter(function(each) identical(each, f), known)), "other")[1]
}

check_missing_allowed <- function(rows, kind) {
  missing <- rows$dropped[startsWith(names(rows$dropped), "missing ")]
  if (length(missing) && kind == "fail") {
    abort(
      "There are missing values in the data (", dropped_text(missing), "), and na.action is ",
      "na.fail. Fill them in, or give na.action = na.omit to drop those rows."
    )
  }
  if (length(missing) && kind == "other") {
    caution(
      "Rows with missing values were dropped (", dropped_text(missing), "), since only na.omit, ",
      "na.exclude and na.fail are followed as na.action. To impute, do so before the fit."
    )
  }
}

# As in lm(), the places of the dropped rows among those that subset chose. A row of zero weight is
# among them, so that na.exclude lines values up with the data.
omitted_rows <- function(rows, kind, data) {
  if (length(rows$chosen) > length(rows$positions)) {
    used <- replace(logical(rows$n), rows$positions, TRUE)
    places <- which(!used[rows$chosen])
    labels <- row_names(data, rows$chosen[places]) %||% rows$chosen[places]
    structure(places, names = labels, class = if (kind == "exclude") "exclude" else "omit")
  }
}

# NULL unless the table has row names of its own.
row_names <- function(data, positions) {
  if (is.data.frame(data) && .row_names_info(data) > 0) attr(data, "row.names")[positions]
}
