#' Intervals for the units, or for the coefficients
#'
#' By default, equal-tailed posterior intervals for each unit's target. They take the fitted prior
#' as true. A discrete prior, such as the NPMLE's, makes them too narrow and draws a warning, so fit
#' with `method = "smooth"`.
#'
#' @param object A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param parm The units or coefficients wanted, by name or by position. By default, all.
#' @param level The probability that an interval holds.
#' @param effects `"units"`, or `"coefficients"` for normal intervals with clustered errors. The
#'   default is `"units"`, unless `parm` names coefficients.
#' @param kind `"posterior"`, or for `method = "linear"`, `"ebci"`: intervals that cover on average
#'   over the units, whatever the prior.
#' @param ... Not used.
#' @inheritParams decisions
#' @return A matrix with a row for each unit or coefficient, and the lower and upper limits.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight, method = "smooth")
#' head(confint(fit, level = 0.9))
#' confint(fit, "Time")
#' @importFrom stats confint
#' @export
confint.hetEB <- function(object, parm = NULL, level = 0.95, alpha = NULL, effects = NULL,
                          kind = "posterior", ...) {
  refuse_dots(...)
  named <- is.character(parm) && all(parm %in% names(coef(object)))
  effects <- effects %||% if (named) "coefficients" else "units"
  tails <- interval_tails(level)
  if (check_choice(effects, c("units", "coefficients"), "effects") == "units") {
    options <- list(level = level, alpha = alpha, kind = kind)
    limits <- do.call(cbind, ask_fit(object, "interval", options))
    return(interval_table(limits, unit_names(object$ids), level, parm))
  }
  if (!is.null(alpha) || !identical(kind, "posterior")) {
    abort("alpha and kind describe the units' intervals, so they need effects = \"units\".")
  }
  limits <- coef(object) + outer(coefficient_table(object)[, "Std. Error"], stats::qnorm(tails))
  interval_table(limits, names(coef(object)), level, parm)
}

interval_tails <- function(level) {
  (1 + c(-1, 1) * check_fraction(level, "level")) / 2
}

# Limits in the layout of confint().
interval_table <- function(limits, names, level, parm) {
  percents <- format(100 * interval_tails(level), trim = TRUE, digits = 4)
  dimnames(limits) <- list(names, paste(percents, "%"))
  if (is.null(parm)) limits else chosen_rows(limits, parm)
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

#' Draw from the units' posteriors
#'
#' For quantities of your own, such as the chance that one unit is above another. Units are drawn
#' independently, with the fitted prior and coefficients taken as true.
#'
#' @param count The number of draws.
#' @param seed A whole number. R's own generator is neither read nor changed.
#' @inheritParams decisions
#' @return A matrix with a row for each unit, named by id, and a column for each draw.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight, method = "linear")
#' drawn <- draws(fit, 1000)
#' mean(drawn["1", ] > drawn["2", ])
#' @export
draws <- function(fit, count, alpha = NULL, seed = 0) {
  options <- list(count = count, alpha = alpha, seed = seed)
  drawn <- call_python("draws", fit = fit_for_python(fit), options = options)
  `rownames<-`(drawn, unit_names(fit$ids))
}

#' The variance of the true effects
#'
#' The variance of the units' true means, net of noise. It uses no prior, so every method gives the
#' same. It is unbiased, and can therefore be negative.
#'
#' @inheritParams decisions
#' @return A vector of the `estimate` and its `se`.
#' @examplesIf has_pyhetEB()
#' effect_variance(hetEB(weight ~ Time | Chick, ChickWeight))
#' @export
effect_variance <- function(fit) {
  stats::setNames(ask_fit(fit, "effect_variance", list()), c("estimate", "se"))
}
