# Columns that do not mean what their type says: "12%", haven's labelled codes, and -999 for
# missing. Python judges them, by the rules that it applies to its own input.

number_roles <- c("outcome", "covariate", "offset", "weights", "given")

# Decide how a column that the model names bare is read. A fit keeps that, for new rows.
with_reading <- function(variable) {
  bare <- is.name(variable$expr) && variable$role %in% number_roles
  x <- if (bare && length(variable$inputs)) variable$inputs[[1]]
  if (inherits(x, "haven_labelled") && is.numeric(unclass(x))) {
    variable$coding <- value_labels(x, variable)
  } else if (may_be_signed(x)) {
    variable$signed <- !is.null(signed_numbers(x, variable$label))
  }
  as_read(variable)
}

as_read <- function(variable) {
  if (isTRUE(variable[["signed"]]) && is_labels(variable$inputs[[1]])) {
    x <- variable$inputs[[1]]
    variable$inputs[[1]] <- signed_numbers(x, variable$label) %||% x
  } else if (!is.null(variable[["coding"]]) && !is_labels(variable$inputs[[1]])) {
    variable$inputs[[1]] <- decoded(variable$inputs[[1]], variable$coding)
  }
  variable
}

# A few cells are enough to pass over ordinary text, which is slow to hash.
may_be_signed <- function(text) {
  sample <- if (is.character(text) && !is.matrix(text)) text[evenly(seq_along(text), 1000)]
  any(grepl("[0-9]", sample, useBytes = TRUE)) && any(grepl("[^0-9]", sample, useBytes = TRUE))
}

# NULL unless the text has one percent or currency sign throughout.
signed_numbers <- function(x, name) {
  text <- as.character(x)
  levels <- unique(text[!is.na(text)])
  call_python("signed_numbers", name = name, levels = levels)[match(text, levels)]
}

# The codes of a column, named by their labels, if they stand for categories. Otherwise NULL.
value_labels <- function(x, variable) {
  values <- as_plain(x)
  codes <- sort(unique(values[!missing_rows(x)]))
  labels <- attr(x, "labels", exact = TRUE)
  labels <- labels[labels %in% codes]
  levels <- if (length(labels)) {
    call_python(
      "value_labels",
      name = variable$label, codes = codes, labelled = as_plain(labels), labels = names(labels),
      number = !variable$role %in% c("covariate", "given")
    )
  }
  if (!is.null(levels)) stats::setNames(codes, levels)
}

# A code that the fit did not see stays a level of its own, and is refused as any new level is.
decoded <- function(x, coding) {
  values <- replace(as_plain(x), missing_rows(x), NA)
  unseen <- setdiff(values, c(coding, NA))
  levels <- make.unique(c(names(coding), as_text(unseen)))
  structure(match(values, c(coding, unseen)), levels = levels, class = "factor")
}

# lm() would quietly give an indicator to each value of numbers that have become text.
check_categories <- function(levels, variable, is_text) {
  if (length(levels) <= 20) {
    return(invisible())
  }
  written <- deparse_term(variable$expr)
  if (!is_text) {
    # A factor may be meant, or may come from stringsAsFactors, so it draws only a warning.
    return(tryCatch(
      call_python("check_categories", name = written, levels = levels[!is.na(levels)]),
      hetEB_input_error = function(error) caution(conditionMessage(error))
    ))
  }
  numeric <- !is.na(suppressWarnings(as.double(levels)))
  if (sum(numeric) > 20 && mean(numeric) > 0.5) {
    abort(
      written, " holds ", counted(sum(numeric)), " different numbers as text",
      if (!all(numeric)) paste(", beside", listed(levels[!numeric], 3)), ". Write as.numeric(",
      written, ") if they are quantities, or factor(", written, ") if they are categories."
    )
  }
  call_python("check_categories", name = written, levels = levels)
}

warn_of_codes <- function(variables, rows) {
  columns <- do.call(c, lapply(unname(Filter(reads_numbers, variables)), function(variable) {
    if (is.name(variable$expr) || is_extraction(variable$expr)) {
      return(stats::setNames(list(variable$value), variable$label))
    }
    lapply(Filter(is_plain_numbers, variable$inputs), take_rows, kept(rows))
  }))
  plain <- Filter(is_plain_numbers, columns[!duplicated(names(columns))])
  suspects <- Filter(has_round_end, lapply(plain, as_plain))
  if (length(suspects)) {
    call_python("warn_of_codes", columns = lapply(suspects, as.double))
  }
}

# A term such as factor(x) or ifelse(x == -9, 0, x) has dealt with any codes itself.
reads_numbers <- function(variable) {
  tests <- c("==", "!=", "%in%", "<", ">", "<=", ">=")
  variable$role %in% number_roles && !is_labels(variable$value) &&
    !any(tests %in% all.names(variable$expr))
}

is_plain_numbers <- function(x) {
  is.numeric(x) && is.null(dim(x))
}

# A code is the least or the greatest value, and has few digits.
has_round_end <- function(x) {
  ends <- suppressWarnings(c(min(x, na.rm = TRUE), max(x, na.rm = TRUE)))
  any(is.finite(ends) & abs(ends - round(ends, 4)) <= 1e-6 * abs(ends))
}
