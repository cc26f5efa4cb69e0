# The words that plots and the report show for a column.

# The variable labels, as haven and labelled set them, of the columns that the model reads bare.
variable_labels <- function(variables) {
  bare <- Filter(function(variable) is.name(variable$expr) && length(variable$inputs), variables)
  labels <- lapply(bare, function(variable) variable_label(variable$inputs[[1]]))
  unlist(stats::setNames(labels, labels_of(bare))[!duplicated(labels_of(bare))])
}

variable_label <- function(column) {
  label <- attr(column, "label", exact = TRUE)
  if (is_string(label) && !is_blank(label)) unname(label)
}

# The fit, with the user's `labels` in front of its own.
with_labels <- function(fit, labels) {
  named <- !is.null(names(labels)) && all(nzchar(names(labels)))
  if (length(labels) && (!named || !all(vapply(labels, is_string, NA)))) {
    abort("labels must give words for columns by name, as in c(tch = \"teacher\").")
  }
  own <- fit[["labels"]]
  fit$labels <- c(unlist(labels), own[!names(own) %in% names(labels)])
  fit
}

words_for <- function(fit, columns) {
  found <- match(columns, names(fit[["labels"]]))
  replace(columns, !is.na(found), fit[["labels"]][found[!is.na(found)]])
}

outcome_name <- function(fit) {
  words_for(fit, fit$state$units$outcome)
}

unit_name <- function(fit) {
  whole <- fit$state$units$unit
  parts <- if (whole %in% names(fit[["labels"]])) whole else names(fit$ids)
  paste(words_for(fit, parts), collapse = " and ")
}

target_name <- function(fit, alpha = NULL) {
  if (traits(fit)$errors) {
    return(sub("^estimate$", "effect", outcome_name(fit)))
  }
  what <- if (is.null(alpha)) "mean" else paste0(100 * alpha, "% quantile")
  paste(what, "of", outcome_name(fit))
}

spread_name <- function(fit) {
  if (traits(fit)$errors) "standard error" else paste("SD of", outcome_name(fit))
}

check_title <- function(title) {
  if (!is.null(title) && !is_string(title)) {
    abort("title must be one string.")
  }
  title
}
