# Code the covariates by R's own rules, with the same columns for new rows as for the fitted ones.

most_terms <- 2048
most_columns <- 1000
most_bytes <- 4e9

# Record whether a covariate holds labels, and which are in use.
with_levels <- function(variable) {
  value <- variable$value
  if (variable$role == "covariate" && is_labels(value)) {
    is_text <- variable$is_text || is.character(value)
    value <- if (is.factor(value)) value else factor(as_plain(value))
    used <- tabulate(value, nlevels(value)) > 0
    if (is.name(variable$expr) || is_extraction(variable$expr)) {
      check_categories(levels(value)[used], variable, is_text)
    }
    if (!all(used) && !is.null(attr(value, "contrasts"))) {
      caution("The contrasts of ", variable$label, " were dropped, since it has unused levels.")
    }
    variable$value <- if (all(used)) value else value[, drop = TRUE]
    variable$levels <- levels(value)[used]
  }
  variable
}

# Give a covariate of new rows the levels that it had in the fit.
with_saved_levels <- function(variable, rows) {
  value <- variable$value
  if (!is.null(variable$levels)) {
    codes <- match(as.character(value), variable$levels)
    if (anyNA(codes)) {
      first <- which(is.na(codes))[1]
      abort(
        variable$label, " has the level ", listed(as.character(value[first])), " in row ",
        rows$positions[first], ", for which the model has no coefficient. Its levels are ",
        listed(variable$levels), ". Recode or drop those rows, or fit the model on data that has ",
        "this level."
      )
    }
    variable$value <- structure(codes, levels = variable$levels, class = "factor")
  } else if (variable$role == "covariate" && is_labels(value)) {
    abort(variable$label, " held numbers in the fit, but holds labels in newdata. Convert it.")
  }
  variable
}

# The covariates as a list of columns with no intercept, and the contrasts that coded them.
design_columns <- function(terms, variables, n, contrasts) {
  frame <- lapply(variables, frame_column)
  names(frame) <- labels_of(variables)
  if (!length(labels(terms))) {
    return(list(columns = list(), names = character(), contrasts = NULL))
  }
  check_size(terms, frame, n)
  frame <- structure(as_table(frame, n), terms = terms)
  x <- stats::model.matrix(terms, frame, contrasts.arg = contrasts)
  design <- list(names = colnames(x)[-1], contrasts = attr(x, "contrasts"))
  # The row names would cost more than the numbers.
  dimnames(x) <- NULL
  design$columns <- lapply(seq_len(ncol(x))[-1], function(j) x[, j])
  design
}

frame_column <- function(variable) {
  value <- variable$value
  if (is.factor(value)) {
    # A single level has no contrast. As a constant, it is left out by name.
    return(if (nlevels(value) > 1) value else rep(1, length(value)))
  }
  plain <- as_plain(value)
  if (is.matrix(value)) array(as.double(plain), dim(value), list(NULL, colnames(value))) else plain
}

check_size <- function(terms, frame, n) {
  levels <- vapply(frame, nlevels, 0)
  sizes <- apply(attr(terms, "factors") > 0, 2, function(used) {
    if (any(levels[used] > 0)) prod(pmax(levels[used], 1)) else 0
  })
  if (sum(sizes) > most_columns || 8 * sum(sizes) * n > most_bytes) {
    name <- names(which.max(sizes))
    abort(
      "The covariate ", name, " has ", counted(max(sizes)), " levels, so the ",
      "model would need ", counted(8e-6 * sum(sizes) * (n + sum(sizes))), " MB. The limits are ",
      counted(most_columns), " indicator columns and ", most_bytes / 1e9, " GB. To control for it ",
      "without indicators, leave it out of the formula and give absorb = ~ ", name, ". Or group ",
      "its levels, give it as numbers if it is a quantity, or move it into the unit after '|'."
    )
  }
}

labels_of <- function(variables) {
  vapply(variables, function(variable) variable$label, "")
}
