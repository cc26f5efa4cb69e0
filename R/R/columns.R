# Columns of any class, as plain numbers or labels with their missing values marked.

# bit64's methods are registered only once it loads, and without them its integers read as garbage.
load_methods <- function(x) {
  if (inherits(x, "integer64") && !requireNamespace("bit64", quietly = TRUE)) {
    abort("The data hold integer64 values, which need the package bit64. Install it.")
  }
  x
}

# A vector with no class or attributes.
as_plain <- function(x) {
  if (inherits(load_methods(x), "integer64")) {
    return(as.double(x))
  }
  if (!typeof(x) %in% c("double", "integer", "logical", "character")) {
    abort("Expected numbers or text, but got ", class(x)[1], ".")
  }
  if (!is.null(attributes(x))) {
    attributes(x) <- NULL
  }
  x
}

as_numbers <- function(x, label) {
  if (is_labels(x) || !is.atomic(x)) {
    abort(label, " must hold numbers, but its class is ", class(x)[1], ". Convert it first.")
  }
  as.double(as_plain(x))
}

# One number for each row or unit.
as_column <- function(x, label) {
  if (NCOL(x) != 1) {
    abort(label, " must be one column of numbers, but has ", NCOL(x), ".")
  }
  as_numbers(x, label)
}

is_labels <- function(x) {
  is.factor(x) || is.character(x)
}

# Which rows are missing, or FALSE if none is. Blank text counts, as it does in Python: it is how
# read.csv() and Stata write a missing label.
missing_rows <- function(x) {
  found <- if (is_labels(x)) missing_labels(x) else if (may_be_missing(x)) is.na(x)
  if (inherits(x, "haven_labelled_spss")) {
    found <- declared_missing(x) | (found %||% FALSE)
  }
  if (is.null(found)) FALSE else if (is.matrix(x)) rowSums(matrix(found, nrow(x))) > 0 else found
}

# anyNA() does not know every class's own NA.
may_be_missing <- function(x) {
  is.object(load_methods(x)) || anyNA(x)
}

# NULL if there are none.
missing_labels <- function(x) {
  values <- as_plain(x)
  labels <- if (is.factor(x)) levels(x) else unique(values)
  blank <- which(is_blank(labels))
  if (length(blank)) {
    is.na(values) | values %in% if (is.factor(x)) blank else labels[blank]
  } else if (anyNA(values)) {
    is.na(values)
  }
}

is_blank <- function(text) {
  grepl("^[ \t\r\n]*$", text, useBytes = TRUE)
}

# SPSS's own missing codes, which is.na() sees only while haven is loaded.
declared_missing <- function(x) {
  values <- as_plain(x)
  range <- attr(x, "na_range")
  found <- values %in% attr(x, "na_values")
  if (is.null(range)) found else found | (values >= range[1] & values <= range[2]) %in% TRUE
}

take_rows <- function(x, rows) {
  if (is.null(rows)) {
    x
  } else if (is_plain_list(x)) {
    lapply(x, function(item) if (NROW(item) >= max(rows)) take_rows(item, rows) else item)
  } else if (length(dim(x)) == 2) {
    x[rows, , drop = FALSE]
  } else {
    load_methods(x)[rows]
  }
}

is_plain_list <- function(x) {
  is.list(x) && !is.object(x)
}

as_table <- function(columns, n = NROW(columns[[1]])) {
  structure(columns, class = "data.frame", row.names = .set_row_names(n))
}
