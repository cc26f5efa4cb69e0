#' Flag, rank and select units
#'
#' Each function looks at one target for every unit: its mean mu, or with `alpha` the quantile
#' `mu + sigma * qnorm(alpha)` of its rows, such as how a teacher's weakest pupils fare.
#'
#' The posterior takes the fitted prior as true. The NPMLE's few atoms make it overconfident, so fit
#' with `method = "smooth"` where these numbers matter.
#'
#' @param fit A fit from [hetEB()] or [hetEB_stats()].
#' @param c A threshold, on the scale of the outcome.
#' @param alpha `NULL` to target the mean, or a number between 0 and 1 to target that quantile.
#' @param share The share of the population that counts as the tail, and the most that is selected.
#' @param tail `"lower"` or `"upper"`.
#' @param fdr If given, the list is cut back until the expected fraction of it that lies outside the
#'   tail is at most this.
#' @return A vector named by unit.
#' * `flag_units()`: whether the estimate is at or below `c`. It needs no Python.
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
  estimates <- check_version(fit)$state$estimates
  z <- if (is.null(alpha)) 0 else stats::qnorm(check_fraction(alpha, "alpha"))
  by_unit(estimates$mu + z * estimates$sigma, fit)
}

#' Estimate a quantile of each unit's rows
#'
#' The estimate of `mu + sigma * qnorm(probs)`. For posterior quantiles of mu itself, see
#' [confint.hetEB()]. It needs no Python.
#'
#' @param x A fit from [hetEB()] or [hetEB_stats()].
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
  columns <- lapply(lapply(probs, check_fraction, "probs"), target, fit = x)
  names(columns) <- paste0(100 * probs, "%")
  if (length(probs) == 1) columns[[1]] else do.call(cbind, columns)
}

#' Intervals for the units, or for the coefficients
#'
#' By default, equal-tailed posterior intervals for each unit's target. They take the fitted prior
#' as true. The NPMLE's few atoms make its intervals unreliable, so fit with `method = "smooth"`
#' where coverage matters.
#'
#' @param object A fit from [hetEB()] or [hetEB_stats()].
#' @param parm The units or coefficients wanted, by name or by position. By default, all.
#' @param level The probability that an interval holds.
#' @param effects `"units"`, or `"coefficients"` for normal intervals with clustered errors. The
#'   default is `"units"`, unless `parm` names coefficients.
#' @param ... Not used.
#' @inheritParams decisions
#' @return A matrix with a row for each unit or coefficient, and the lower and upper limits.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight, method = "smooth")
#' head(confint(fit, level = 0.9))
#' confint(fit, "Time")
#' @importFrom stats confint
#' @export
confint.hetEB <- function(object, parm = NULL, level = 0.95, alpha = NULL, effects = NULL, ...) {
  refuse_dots(...)
  named <- is.character(parm) && all(parm %in% names(coef(object)))
  effects <- effects %||% if (named) "coefficients" else "units"
  tails <- (1 + c(-1, 1) * check_fraction(level, "level")) / 2
  if (check_choice(effects, c("units", "coefficients"), "effects") == "units") {
    limits <- do.call(cbind, ask_fit(object, "interval", list(level = level, alpha = alpha)))
    rownames(limits) <- unit_names(object$ids)
  } else {
    refuse_alpha(alpha)
    limits <- coef(object) + outer(coefficient_table(object)[, "Std. Error"], stats::qnorm(tails))
    rownames(limits) <- names(coef(object))
  }
  colnames(limits) <- paste(format(100 * tails, trim = TRUE, digits = 4), "%")
  if (is.null(parm)) limits else chosen_rows(limits, parm)
}

refuse_alpha <- function(alpha) {
  if (!is.null(alpha)) {
    abort("alpha targets a quantile of each unit, so it needs effects = \"units\".")
  }
}

chosen_rows <- function(table, parm) {
  parm <- if (is.factor(parm)) as.character(parm) else parm
  known <- if (is.character(parm)) rownames(table) else seq_len(nrow(table))
  if (!all(parm %in% known)) {
    abort(
      "parm has ", listed(setdiff(parm, known)), ", which the fit lacks. Give ids as text: a ",
      "number is a position."
    )
  }
  table[parm, , drop = FALSE]
}
