#' Print and summarise a fit
#'
#' Neither needs Python.
#'
#' @param x,object A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()], or its summary.
#' @param digits The number of significant digits to show.
#' @param ... Not used.
#' @return `summary()` returns a list whose `coefficients` is a matrix as for [lm()], with standard
#'   errors clustered by unit and normal p-values. Its other fields are for printing only.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight)
#' fit
#' coef(summary(fit))
#' @export
summary.hetEB <- function(object, ...) {
  new_summary(check_version(object)$summary, fit_title(object), coefficient_table(object))
}

# Python's own table of coefficients gives way to one in R's layout.
new_summary <- function(parts, title, coefficients) {
  terms <- rownames(coefficients)[!is.na(coefficients[, "Estimate"])]
  tables <- Filter(function(table) !identical(table$rows, terms), parts$tables)
  structure(
    list(
      title = title, facts = unlist(parts$facts), coefficients = coefficients,
      tables = lapply(tables, labelled_table), notes = parts$notes
    ),
    class = "summary.hetEB"
  )
}

#' @rdname summary.hetEB
#' @export
print.summary.hetEB <- function(x, digits = 4, ...) {
  writeLines(c(x$title, "", paste(format(names(x$facts)), x$facts, sep = "  ")))
  if (nrow(x$coefficients)) {
    writeLines(c("", "Coefficients (within units; errors clustered by unit)"))
    stats::printCoefmat(x$coefficients, digits = digits, signif.stars = FALSE)
  }
  for (caption in names(x$tables)) {
    writeLines(c("", caption))
    print(x$tables[[caption]], digits = digits)
  }
  if (length(x$notes)) {
    writeLines(c("", "Notes", strwrap(paste("-", x$notes), exdent = 2)))
  }
  invisible(x)
}

#' @rdname summary.hetEB
#' @export
print.hetEB <- function(x, digits = 4, ...) {
  writeLines(c(fit_title(check_version(x)), headline(x)))
  if (length(x$coefficients)) {
    writeLines(c("", "Coefficients:"))
    print(x$coefficients, digits = digits)
  }
  writeLines(c("", if (nrow(x$ids) > 5) "Estimates of the first 5 units:" else "Estimates:"))
  print(utils::head(as.data.frame(x), 5), digits = digits, row.names = FALSE)
  invisible(x)
}

headline <- function(fit) {
  rows <- if (!traits(fit)$errors) paste0(", ", counted(fit$nobs), " rows")
  sizes <- paste0(counted(nrow(fit$ids)), " units", rows)
  method <- if (fit$state$options$supplied_prior) "Supplied prior" else paste("Method", fit$method)
  dropped <- if (length(fit$dropped)) {
    paste0(if (is.null(rows)) "Units" else "Rows", " dropped (", dropped_text(fit$dropped), ")")
  }
  verdict <- if (!fit$converged) ", NOT CONVERGED"
  design <- c(
    if (length(fit$model$cluster)) paste("Shocks shared within:", fit$model$cluster),
    if (length(fit$model$absorb)) paste("Absorbed:", toString(fit$model$absorb))
  )
  c(paste0(method, ": ", sizes, verdict), design, strwrap(dropped, exdent = 2))
}

fit_title <- function(fit) {
  paste("hetEB:", fit$state$units$formula %||% paste("from", input_name(fit)))
}

coefficient_table <- function(fit, error = sqrt(pmax(diag(fit$vcov), 0))) {
  z <- fit$coefficients / error
  cbind(
    Estimate = fit$coefficients, `Std. Error` = error, `z value` = z,
    `Pr(>|z|)` = 2 * stats::pnorm(-abs(z))
  )
}
