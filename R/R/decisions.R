#' Flag, rank and select units
#'
#' Each function looks at one target for every unit: its mean mu, or with `alpha` that quantile of
#' its rows, such as how a teacher's weakest pupils fare.
#'
#' The posterior takes the fitted prior as true. A discrete prior, such as the NPMLE's, makes it
#' overconfident and draws a warning, so fit with `method = "smooth"`.
#'
#' @param fit A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param c A threshold, on the scale of the outcome.
#' @param alpha `NULL` to target the mean, or a number between 0 and 1 to target that quantile.
#' @param share The share of the population that counts as the tail, and the most that is selected.
#' @param tail `"lower"` or `"upper"`.
#' @param fdr If given, the list is cut back until the expected fraction of it that lies outside the
#'   tail is at most this.
#' @return A vector named by unit.
#' * `flag_units()`: whether the estimate is at or below `c`.
#' * `prob_below()`: the posterior probability that the target is at or below `c`.
#' * `ranks()`: the posterior expected percentile rank, from 0 (lowest) to 1 (highest).
#' * `select_units()`: whether the unit is among those most likely to lie in the tail.
#' @seealso [confint.hetEB()], [quantile.hetEB()]
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight, method = "smooth")
#' which(flag_units(fit, 90))
#' head(prob_below(fit, 100))
#' head(ranks(fit, alpha = 0.1))
#' which(select_units(fit, 0.2, fdr = 0.1))
#' @name decisions
NULL

#' @rdname decisions
#' @export
flag_units <- function(fit, c, alpha = NULL) {
  target(fit, alpha) <= check_number(c, "c")
}

#' @rdname decisions
#' @export
prob_below <- function(fit, c, alpha = NULL) {
  by_unit(ask_fit(fit, "prob_below", list(c = c, alpha = alpha)), fit)
}

#' @rdname decisions
#' @export
ranks <- function(fit, alpha = NULL) {
  by_unit(ask_fit(fit, "ranks", list(alpha = alpha)), fit)
}

#' @rdname decisions
#' @export
select_units <- function(fit, share, tail = "lower", fdr = NULL, alpha = NULL) {
  by_unit(ask_fit(fit, "select", list(share = share, tail = tail, fdr = fdr, alpha = alpha)), fit)
}

target <- function(fit, alpha) {
  if (is.null(alpha)) {
    return(by_unit(check_version(fit)$state$estimates$mu, fit))
  }
  row_quantiles(fit, check_fraction(alpha, "alpha"))[[1]]
}

# A list with each level's quantiles. Only for normal rows do they follow from mu and sigma.
row_quantiles <- function(fit, levels) {
  estimates <- check_version(fit)$state$estimates
  columns <- if (traits(fit)$normal) {
    lapply(stats::qnorm(levels), function(z) estimates$mu + z * estimates$sigma)
  } else {
    call_python("targets", fit = fit_for_python(fit), alphas = levels)
  }
  lapply(columns, by_unit, fit)
}

#' Estimate a quantile of each unit's rows
#'
#' Where rows are taken as normal, this is `mu + sigma * qnorm(probs)` and needs no Python. With
#' `method = "robust"` it comes from the shape that was learnt. For posterior quantiles of mu
#' itself, see [confint.hetEB()].
#'
#' @param x A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param probs One or more levels between 0 and 1.
#' @param alpha Another name for `probs`, as in the other functions.
#' @param ... Not used.
#' @return A vector named by unit, or for several levels a matrix with a column for each.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight)
#' head(quantile(fit, c(0.1, 0.9)))
#' @importFrom stats quantile
#' @export
quantile.hetEB <- function(x, probs = alpha, alpha = NULL, ...) {
  refuse_dots(...)
  if (!length(probs) || (!missing(probs) && !is.null(alpha))) {
    abort("Give the level once, as in quantile(fit, 0.1).")
  }
  columns <- row_quantiles(x, vapply(probs, check_fraction, 0, "probs"))
  names(columns) <- paste0(100 * probs, "%")
  if (length(probs) == 1) columns[[1]] else do.call(cbind, columns)
}
