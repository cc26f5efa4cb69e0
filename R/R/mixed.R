# For those who come from lme4 and nlme. The generics are nlme's, as lme4's are, so the order in
# which the packages are attached does not matter.

#' @importFrom nlme ranef
#' @export
nlme::ranef

#' @importFrom nlme fixef
#' @export
nlme::fixef

#' A fit in the terms of a mixed model
#'
#' As in lme4, a row's fitted value is the intercept of `fixef()`, plus the effect of its
#' covariates, plus its unit's entry in `ranef()`. With `absorb`, the absorbed effects are a
#' further part. Neither function needs Python.
#'
#' @param object A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param condVar Whether to add the posterior variances.
#' @param ... Not used.
#' @return `ranef()` gives a list of one data frame, named after the unit. Its column `(Intercept)`
#'   is each unit's `mu` less the mean of them all, and its attribute `postVar` holds `mu_sd^2` in
#'   lme4's layout. `fixef()` gives the intercept, followed by [coef()].
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight)
#' fixef(fit)
#' head(ranef(fit)$Chick)
#' @export
ranef.hetEB <- function(object, condVar = TRUE, ...) {
  refuse_dots(...)
  estimates <- check_version(object)$state$estimates
  effects <- data.frame(
    `(Intercept)` = estimates$mu - mean(estimates$mu),
    row.names = unit_names(object$ids), check.names = FALSE
  )
  if (isTRUE(condVar) && !all(is.na(estimates$mu_sd))) {
    attr(effects, "postVar") <- array(estimates$mu_sd^2, c(1, 1, nrow(effects)))
  }
  stats::setNames(list(effects), paste(names(object$ids), collapse = ":"))
}

#' @rdname ranef.hetEB
#' @export
fixef.hetEB <- function(object, ...) {
  refuse_dots(...)
  state <- check_version(object)$state
  means <- state$regression$origin + state$regression$offset
  intercept <- mean(state$estimates$mu) - sum(means * coef(object), na.rm = TRUE)
  c(`(Intercept)` = intercept, coef(object))
}

# Answer y ~ x + (1 | school) with the call that fits it.
refuse_random_terms <- function(outcome, right) {
  terms <- split_sum(right)
  random <- vapply(terms, is_call_to, NA, c("|", "||"))
  if (!any(random)) {
    return(invisible())
  }
  bars <- terms[random]
  nested <- lapply(bars, function(bar) split_on(bar[[3]], "/"))
  unit <- deparse_term(nested[[1]][[1]])
  groups <- unlist(lapply(nested, function(parts) {
    Reduce(function(a, b) paste0(a, ":", b), vapply(parts, deparse_term, ""), accumulate = TRUE)
  }))
  slopes <- unlist(lapply(bars, function(bar) vapply(split_sum(bar[[2]]), deparse_term, "")))
  slopes <- setdiff(slopes, c("0", "1"))
  fixed <- union(vapply(terms[!random], deparse_term, ""), slopes)
  abort(
    "hetEB takes the unit after one '|', and not as lme4's (", deparse_line(bars[[1]]), "). Write ",
    deparse_term(outcome), " ~ ", if (length(fixed)) paste(fixed, collapse = " + ") else 1, " | ",
    unit, other_groups(setdiff(groups, unit), unit), ".",
    " Add method = \"linear\" to shrink as lme4 does.",
    if (length(slopes)) " All units then share each slope, since random slopes are not offered."
  )
}

# A group within the unit shares a shock, and one that crosses it is controlled for.
other_groups <- function(groups, unit) {
  within <- startsWith(groups, paste0(unit, ":"))
  paste0(
    if (any(within)) paste0(", cluster = ~ ", substring(groups[within][1], nchar(unit) + 2)),
    if (!all(within)) paste0(", absorb = ~ ", paste(groups[!within], collapse = " + "))
  )
}
