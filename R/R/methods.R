#' Extract the parts of a fit
#'
#' These work as they do for [lm()], and none but `update()` needs Python.
#'
#' @param x,object A fit from [hetEB()] or [hetEB_stats()].
#' @param row.names,optional,... Not used, except that `update()` takes arguments to change.
#' @param formula. A change to the formula, such as `. ~ . + sex` or `. ~ . | school`.
#' @param evaluate Whether to run the new call, or return it.
#' @return
#' * `coef()` and `vcov()`: the covariates' coefficients, `NA` for any that cannot be estimated, and
#'   their covariance, clustered by unit with no small-sample factor.
#' * `nobs()`: the number of rows used.
#' * `logLik()`: the log density of the purged rows. A nonparametric prior has no fixed number of
#'   parameters, so `df` is `NA`, and so is [AIC()].
#' * `fitted()` and `residuals()`: for each row used, its unit's `mu` plus the effect of its
#'   covariates, and the outcome less that. They are named by row. [augment.hetEB()] lines them up
#'   with the data.
#' * `as.data.frame()`: the table of estimates, with a row for each unit.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight)
#' coef(fit)
#' head(fitted(fit))
#' head(as.data.frame(fit))
#' coef(update(fit, . ~ . + I(Time^2)))
#' @name hetEB-methods
#' @importFrom stats coef vcov nobs logLik fitted residuals formula update
NULL

#' @rdname hetEB-methods
#' @export
coef.hetEB <- function(object, ...) {
  check_version(object)$coefficients
}

#' @rdname hetEB-methods
#' @export
vcov.hetEB <- function(object, ...) {
  check_version(object)$vcov
}

#' @rdname hetEB-methods
#' @export
nobs.hetEB <- function(object, ...) {
  check_version(object)$nobs
}

#' @rdname hetEB-methods
#' @export
logLik.hetEB <- function(object, ...) {
  structure(object$loglik, df = NA_real_, nobs = nobs(object), class = "logLik")
}

#' @rdname hetEB-methods
#' @export
fitted.hetEB <- function(object, ...) {
  refuse_dots(...)
  check_has_rows(object, "fitted()")
  object$rows$outcome - residuals(object)
}

#' @rdname hetEB-methods
#' @export
residuals.hetEB <- function(object, ...) {
  refuse_dots(...)
  check_has_rows(object, "residuals()")
  rows <- object$state$rows
  values <- rows$purged - object$state$estimates$mu[rows$unit]
  stats::setNames(values, object$rows$names %||% object$rows$positions)
}

#' @rdname hetEB-methods
#' @export
as.data.frame.hetEB <- function(x, row.names = NULL, optional = FALSE, ...) {
  unit_table(check_version(x)$ids, x$state$estimates)
}

#' @rdname hetEB-methods
#' @export
formula.hetEB <- function(x, ...) {
  check_has_rows(x, "formula()")
  structure(x$model$formula, class = "formula", .Environment = globalenv())
}

#' @rdname hetEB-methods
#' @export
update.hetEB <- function(object, formula., ..., evaluate = TRUE) {
  call <- check_version(object)$call
  if (!missing(formula.)) {
    call$formula <- updated_formula(formula(object), stats::as.formula(formula.))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) {
    abort("Name each argument that update() should change.")
  }
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  if (evaluate) eval(call, parent.frame()) else call
}

# update.formula() would take 'x | unit' for one covariate.
updated_formula <- function(old, new) {
  parts <- split_formula(old)
  right <- new[[length(new)]]
  if (is_call_to(right, "|")) {
    parts$unit <- do.call(substitute, list(right[[3]], list(. = parts$unit)))
    new[[length(new)]] <- right[[2]]
  }
  sides <- stats::update.formula(call("~", parts$outcome, parts$covariates), new)
  call("~", sides[[2]], call("|", sides[[3]], parts$unit))
}
