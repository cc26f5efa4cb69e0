#' The coefficients of a dynamic panel
#'
#' None of these needs Python. Errors are clustered by unit, and allow for the error in rho. If rho
#' was fixed, its variance and its interval are `NA`.
#'
#' The 95% interval for rho is `rho_interval`, the values that a score test accepts, which need not
#' be symmetric. At another level, each of its sides is scaled as a normal interval's would be.
#'
#' @param object,x A panel from [forecast_panel()].
#' @param parm The coefficients wanted, by name or by position. By default, all.
#' @param level,conf.level The probability that an interval holds.
#' @param conf.int Whether to add intervals.
#' @param ... Not used.
#' @return `vcov()`, `confint()` and `tidy()` describe rho and the covariates' coefficients.
#'   `nobs()` counts the rows that have a lag. `glance()` has one row for the panel.
#' @examplesIf has_pyhetEB()
#' panel <- forecast_panel(log(weight) ~ 1 | Chick, ChickWeight, time = Time, subset = Time <= 20)
#' confint(panel)
#' tidy(panel)
#' @name hetEB_panel-methods
NULL

#' @rdname hetEB_panel-methods
#' @export
vcov.hetEB_panel <- function(object, ...) {
  if (!is.null(check_panel(object)[["vcov"]])) {
    return(object$vcov)
  }
  # The first release kept only the standard errors, so the covariances with rho are unknown.
  vcov <- panel_covariance(object$coefficients, NULL, object$fit)
  if (!is.na(object$rho_se)) {
    vcov[] <- NA
    diag(vcov) <- object$errors^2
  }
  vcov
}

#' @rdname hetEB_panel-methods
#' @export
confint.hetEB_panel <- function(object, parm = NULL, level = 0.95, ...) {
  refuse_dots(...)
  z <- stats::qnorm((1 + check_fraction(level, "level")) / 2)
  limits <- check_panel(object)$coefficients + outer(object$errors, c(-z, z))
  limits[1, ] <- object$rho + (object$rho_interval - object$rho) * z / stats::qnorm(0.975)
  interval_table(limits, names(object$coefficients), level, parm)
}

#' @rdname hetEB_panel-methods
#' @export
nobs.hetEB_panel <- function(object, ...) {
  nobs(check_panel(object)$fit)
}

#' @rdname hetEB_panel-methods
#' @export
tidy.hetEB_panel <- function(x, conf.int = FALSE, conf.level = 0.95, ...) {
  table <- tidy_coefficients(check_panel(x), x$errors)
  as_tidy(if (conf.int) with_limits(table, confint(x, level = conf.level)) else table)
}

#' @rdname hetEB_panel-methods
#' @export
glance.hetEB_panel <- function(x, ...) {
  as_tidy(cbind(rho = check_panel(x)$rho, glance(x$fit)))
}

# The defaults of these would return NULL with no error.
#' @export
fitted.hetEB_panel <- function(object, ...) {
  abort("A panel has no fitted values or residuals. Use predict() for its forecasts.")
}

#' @export
residuals.hetEB_panel <- fitted.hetEB_panel

#' @export
summary.hetEB_panel <- function(object, ...) {
  coefficients <- coefficient_table(check_panel(object), object$errors)
  new_summary(object$summary, panel_title(object), coefficients)
}

#' @export
print.hetEB_panel <- function(x, digits = 4, ...) {
  writeLines(c(panel_title(check_panel(x)), headline(x$fit), "", "Coefficients:"))
  print(x$coefficients, digits = digits)
  invisible(x)
}

panel_title <- function(panel) {
  paste("Dynamic panel:", panel$fit$state$units$formula)
}
