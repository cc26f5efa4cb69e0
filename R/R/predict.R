#' Estimate new units under a fitted model
#'
#' Applies the fitted coefficients and prior to new rows, which must include the outcome. Only the
#' new rows count, also for a unit that the fit has seen. Transforms such as `poly()` and `scale()`,
#' factor levels and constants in the formula are those of the fit.
#'
#' @param object A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param newdata A table with every column that the model read, including any `weights`, `by`,
#'   `given`, `cluster` and `absorb`.
#'   For a fit from [hetEB_stats()], a table with the columns `mean`, `var` and `n` (or
#'   `size`), `by` if groups were given, and each column of `given` (named `given` if it was a
#'   vector). For one from [hetEB_se()], `estimate`, `se` and any `df` replace the first three.
#'   Without `newdata`, the fit's own estimates are returned.
#' @param ... Not used.
#' @return A table like the fit's `estimates`. Rows that are left out are counted in a warning and
#'   in the attribute `dropped`.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ poly(Time, 2) | Chick, ChickWeight, subset = Diet != 4)
#' predict(fit, subset(ChickWeight, Diet == 4))
#' @importFrom stats predict
#' @export
predict.hetEB <- function(object, newdata = NULL, ...) {
  refuse_dots(...)
  estimator <- check_version(object)$state[c("rule", "options", "regression")]
  if (is.null(newdata)) {
    return(as.data.frame(object))
  }
  if (isTRUE(object$model$lagged)) {
    abort("This fit is to y - rho * lag, so it cannot read plain rows. Use predict() on the panel.")
  }
  if (is.null(object$rows)) {
    read <- read_new_stats(object, newdata)
    estimates <- call_python("predict_stats", fit = estimator, stats = read$for_python)
    dropped <- if (length(read$dropped)) read$dropped
    return(structure(unit_table(read$ids, estimates), dropped = dropped))
  }
  read <- read_new_rows(object$model, newdata)
  estimates <- call_python("predict_rows", fit = estimator, rows = read$for_python)
  if (length(read$rows$dropped)) {
    caution("Rows of newdata were left out (", dropped_text(read$rows$dropped), ").")
  }
  structure(unit_table(read$ids, estimates), dropped = read$rows$dropped)
}
