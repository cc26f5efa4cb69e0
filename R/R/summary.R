#' Print and summarise a fit
#'
#' Neither needs Python.
#'
#' @param x,object A fit from [hetEB()] or [hetEB_stats()], or its summary.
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
  tables <- lapply(check_version(object)$summary$tables, labelled_table)
  structure(
    list(
      title = fit_title(object),
      facts = unlist(object$summary$facts),
      coefficients = coefficient_table(object),
      tables = tables[!startsWith(names(tables), "Covariates (")],
      notes = object$summary$notes
    ),
    class = "summary.hetEB"
  )
}

#' @rdname summary.hetEB
#' @export
print.summary.hetEB <- function(x, digits = 4, ...) {
  writeLines(c(x$title, "", paste(format(names(x$facts)), x$facts, sep = "  ")))
  if (nrow(x$coefficients)) {
    writeLines(c("", "Covariates (within units; errors clustered by unit)"))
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
  writeLines(c(
    fit_title(check_version(x)),
    paste0(
      "Method ", x$method, ": ", counted(nrow(x$ids)), " units, ", counted(x$nobs), " rows",
      if (!x$converged) ", NOT CONVERGED"
    ),
    if (length(x$dropped)) strwrap(paste0("Rows dropped (", dropped_text(x$dropped), ")"), exdent = 2)
  ))
  if (length(x$coefficients)) {
    writeLines(c("", "Coefficients:"))
    print(x$coefficients, digits = digits)
  }
  writeLines(c("", if (nrow(x$ids) > 5) "Estimates of the first 5 units:" else "Estimates:"))
  print(utils::head(as.data.frame(x), 5), digits = digits, row.names = FALSE)
  invisible(x)
}

fit_title <- function(fit) {
  paste("hetEB:", fit$state$units$formula %||% "from unit statistics")
}

coefficient_table <- function(fit) {
  error <- sqrt(pmax(diag(fit$vcov), 0))
  z <- fit$coefficients / error
  cbind(
    Estimate = fit$coefficients, `Std. Error` = error, `z value` = z,
    `Pr(>|z|)` = 2 * stats::pnorm(-abs(z))
  )
}
