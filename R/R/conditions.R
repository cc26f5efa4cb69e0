# Errors and warnings. Those from Python get the same classes as those raised here.

abort <- function(..., class = "hetEB_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "hetEB_error")))
}

caution <- function(..., class = "hetEB_data_warning") {
  warning(warningCondition(paste0(...), class = c(class, "hetEB_warning")))
}

# A generic's dots would otherwise swallow a misspelt argument.
refuse_dots <- function(...) {
  if (...length() > 0) {
    given <- ...names()
    given <- given[!is.na(given) & nzchar(given)]
    abort("Unused argument: ", if (length(given)) listed(given) else "one with no name", ".")
  }
}

check_number <- function(value, name) {
  if (!is.numeric(value) || length(value) != 1 || !is.finite(value)) {
    abort(name, " must be one finite number.")
  }
  as.vector(value)
}

check_fraction <- function(value, name) {
  if (check_number(value, name) <= 0 || value >= 1) {
    abort(name, " must lie strictly between 0 and 1, not ", value, ". Write 10% as 0.1.")
  }
  as.vector(value)
}

check_choice <- function(value, choices, name) {
  if (!is_string(value) || !value %in% choices) {
    abort(name, " must be one of ", listed(choices), ".")
  }
  value
}

is_string <- function(x) {
  is.character(x) && length(x) == 1 && !is.na(x)
}

listed <- function(text, most = 10) {
  more <- if (length(text) > most) "..."
  paste(c(sQuote(utils::head(text, most), FALSE), more), collapse = ", ")
}

counted <- function(n) {
  formatC(n, format = "f", digits = 0, big.mark = ",", decimal.mark = ".")
}

`%||%` <- function(x, otherwise) {
  if (is.null(x)) otherwise else x
}
