# Read the vectors of hetEB_stats() and hetEB_se(), which have a value for each unit.

# The values of by and given, and the `model` that names them. `word` is the one string that stands
# for a unit's precision in place of values.
unit_peers <- function(by, given, word) {
  check_word(by, "by", intersect(word, "size"))
  check_word(given, "given", word)
  parts <- if (is_plain_list(given) || is_string(given)) as.list(given)
  worded <- vapply(parts, identical, NA, word)
  columns <- given_table(if (any(worded)) parts[!worded] else given, word)
  model <- list(
    by = if (is_string(by)) by else if (!is.null(by)) "by",
    given = c(names(columns), if (any(worded)) word)
  )
  list(by = if (!is_string(by)) by, given = columns, model = model)
}

check_word <- function(value, name, word) {
  if (is_string(value) && !value %in% word) {
    abort(
      "This call has no table in which to find ", name, " = ", deparse(value), ". Give each ",
      "unit's value", if (length(word)) paste(", or", deparse(word)), "."
    )
  }
}

# The unit-level covariates as a named list.
given_table <- function(given, word) {
  if (!length(given)) {
    return(NULL)
  }
  if (is.matrix(given)) {
    given <- stats::setNames(asplit(given, 2), colnames(given))
  }
  columns <- if (is.list(given)) as.list(given) else list(given = given)
  if (is.data.frame(given) && is.character(attr(given, "row.names"))) {
    plain <- !vapply(columns, is.matrix, NA)
    columns[plain] <- lapply(columns[plain], stats::setNames, rownames(given))
  }
  names(columns) <- names(columns) %||% paste0("given", seq_along(columns))
  taken <- c("size", "by", if (word == "se") c("estimate", "se", "df") else c("mean", "var", "n"))
  if (anyDuplicated(c(names(columns), "", taken))) {
    abort("The columns of given need distinct names, other than ", toString(taken), ".")
  }
  columns
}

# `stats` holds each unit's mean, var and size, or its estimate, se and perhaps df.
read_stats <- function(stats, ids, by, given) {
  n <- length(stats[[1]])
  if (n == 0) {
    abort("There are no units: ", names(stats)[1], " is empty.")
  }
  shared <- names(stats) %in% c("size", "se", "df") & lengths(stats) == 1
  stats[shared] <- lapply(stats[shared], function(value) rep(unname(value), n))
  extras <- c(if (!is.null(by)) list(by = by), given)
  if (!is.null(ids)) {
    check_same_order(c(stats, extras), stats_ids(ids))
  }
  ids <- stats_ids(ids %||% common_names(c(stats, extras)) %||% seq_len(n))
  check_lengths(c(stats, ids, extras), n)
  numbers <- Map(as_column, stats, names(stats))
  units <- if ("se" %in% names(stats)) complete_pairs(stats) else all_rows(n)
  check_present(c(ids, extras), units$positions)
  used <- function(columns) lapply(columns, take_rows, kept(units))
  ids <- as_table(used(ids))
  groups <- lapply(used(extras[names(extras) == "by"]), as_group, "by")
  columns <- c(groups, given_columns(used(given)))
  more <- list(ids = ids_for_python(ids), columns = columns, dropped = as.list(units$dropped))
  list(ids = ids, dropped = units$dropped, for_python = c(used(numbers), more))
}

complete_pairs <- function(pairs) {
  units <- all_rows(length(pairs$estimate))
  for (name in names(pairs)) {
    lacking <- rep_len(missing_rows(pairs[[name]]), units$n)
    units <- drop_rows(units, paste("missing", name), lacking[units$positions])
  }
  if (length(units$dropped)) {
    caution("Units were left out (", dropped_text(units$dropped), "), so match the results by id.")
  }
  units
}

# Values that carry names must pair up by name as well as by position.
common_names <- function(values) {
  named <- Filter(length, lapply(values, names))
  for (name in names(named)) {
    if (!identical(named[[name]], named[[1]])) {
      abort(
        names(named)[1], " and ", name, " have different names, so their values may not pair up. ",
        "Put them in one order, or unname() them to pair them by position."
      )
    }
  }
  if (length(named)) named[[1]]
}

# Ids may rename the units. But the same labels in another order, as from unique() beside tapply(),
# would give each unit another's numbers.
check_same_order <- function(values, ids) {
  named <- Filter(length, lapply(values, names))
  if (length(named) && !any(vapply(ids, anyNA, NA))) {
    named <- c(list(ids = unit_names(ids)), named)
  }
  for (i in seq_along(named)) {
    first <- Position(function(labels) setequal(labels, named[[i]]), named)
    if (length(named[[first]]) == length(named[[i]]) && !identical(named[[first]], named[[i]])) {
      abort(
        names(named)[first], " and ", names(named)[i], " name the same units in different orders. ",
        "Put them in one order, or unname() them to pair them by position."
      )
    }
  }
}

stats_ids <- function(ids) {
  columns <- if (is.data.frame(ids)) as.list(ids) else list(unit = ids)
  # Indexing copies them. data.table sorts a column in place, which would relabel the fit's units.
  as_table(lapply(Map(as_id, columns, "ids"), function(x) x[seq_along(x)]))
}

check_lengths <- function(values, n) {
  sizes <- vapply(values, NROW, 0)
  if (any(sizes != n)) {
    abort(
      "The lengths differ: ", paste(names(values), "has", counted(sizes), collapse = ", "),
      ". Give each one value for every unit."
    )
  }
}

check_present <- function(values, positions) {
  for (i in seq_along(values)) {
    lacking <- intersect(which(missing_rows(values[[i]])), positions)
    if (length(lacking)) {
      abort(names(values)[i], " is missing at position ", lacking[1], ". Every unit needs one.")
    }
  }
}

# New units for a fit from hetEB_stats() or hetEB_se().
read_new_stats <- function(fit, data) {
  check_data(data, "newdata")
  size <- if ("size" %in% names(data) && !"n" %in% names(data)) "size" else "n"
  numbers <- c(mean = "mean", var = "var", size = size)
  if (traits(fit)$errors) {
    numbers <- stats::setNames(nm = c("estimate", "se", if (fit$state$units$has_df) "df"))
  }
  given <- setdiff(fit$model$given, c("size", numbers))
  needed <- c(unname(numbers), setdiff(fit$model$by, "size"), given)
  if (!all(needed %in% names(data))) {
    abort("A fit to ", input_name(fit), " predicts from the columns ", listed(needed), ".")
  }
  ids <- row_names(data, TRUE)
  id_names <- setdiff(names(fit$ids), needed)
  columns <- lapply(stats::setNames(nm = needed), data_column, data = data)
  if (length(id_names) && all(id_names %in% names(data))) {
    ids <- as_table(as.list(data)[id_names])
  }
  stats <- stats::setNames(columns[numbers], names(numbers))
  read_stats(stats, ids, columns[["by"]], columns[given])
}

input_name <- function(fit) {
  if (traits(fit)$errors) "estimates and standard errors" else "unit statistics"
}
