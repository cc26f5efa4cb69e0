#' Fit from each unit's mean, variance and number of rows
#'
#' For when only aggregates are at hand. The results keep the order of the input.
#'
#' @param mean,var,size One value for each unit; `size` may be one number. `var` is the sample
#'   variance of the rows, not of their mean, and may be `NA` where `size` is 1.
#' @param ids The units' ids, as a vector or a data frame. By default the names of `mean`, such as
#'   [tapply()] gives, or else 1, 2, 3 and so on. Ids that are those names in another order are an
#'   error.
#' @param by `"size"`, or a vector with each unit's group.
#' @param given `"size"`, or a vector, matrix, data frame or named list of unit-level covariates.
#' @inheritParams hetEB
#' @return A fit, as from [hetEB()], but with no rows and no coefficients.
#' @examplesIf has_pyhetEB()
#' fit <- with(chickwts, hetEB_stats(
#'   tapply(weight, feed, mean), tapply(weight, feed, var), table(feed)
#' ))
#' fit$estimates
#' predict(fit, data.frame(mean = 300, var = 2500, n = 4))
#' @export
hetEB_stats <- function(mean, var, size, ids = NULL, method = "npmle", by = NULL, given = NULL,
                        prior = NULL, sigma_min = NULL, tol = 1e-5, seed = 0, atoms = NULL,
                        progress = NULL, ...) {
  peers <- unit_peers(by, given, "size")
  read <- read_stats(list(mean = mean, var = var, size = size), ids, peers$by, peers$given)
  options <- fit_options(
    peers$model, ...,
    method = method, prior = prior_atoms(prior), sigma_min = sigma_min, tol = tol, seed = seed,
    atoms = atoms, progress = progress
  )
  reply <- call_python("fit_stats", stats = read$for_python, options = options)
  new_fit(reply, match.call(), read$ids, peers$model, NULL)
}

#' Shrink estimates that come with standard errors
#'
#' For a column of estimates and one of standard errors, as from a regression or a published table.
#' The estimates are taken as normal, and as independent given the true effects. The results keep
#' the order of the input.
#'
#' @param estimate,se One value for each unit; `se` may be one number. A unit that lacks either is
#'   dropped and counted. A zero `se` leaves the estimate as it is, and an infinite one gives the
#'   prior.
#' @param df The degrees of freedom of each standard error, or of all. By default they are known.
#' @param ids The units' ids, as a vector or a data frame. By default the names of `estimate`, or
#'   else 1, 2, 3 and so on.
#' @param method `"smooth"`, `"npmle"` or `"linear"`.
#' @param by A vector with each unit's group. Each group gets its own prior.
#' @param given `"se"`, to let the prior's location and spread depend on precision. Or a vector,
#'   matrix, data frame or named list of unit-level covariates. A list may hold `"se"` too.
#' @param sigma_min With `df`, the least true standard error that the prior may hold.
#' @inheritParams hetEB
#' @return A fit, as from [hetEB()]. Its `estimates` has `estimate` and `se`, the shrunken effect
#'   `mu` with its `mu_sd`, and the true standard error `sigma`. It has no rows, so [quantile()] and
#'   the like are refused.
#' @examplesIf has_pyhetEB()
#' table <- coef(summary(lm(weight ~ 0 + Chick + Time, ChickWeight)))[1:50, ]
#' fit <- hetEB_se(table[, "Estimate"], table[, "Std. Error"], method = "linear")
#' head(confint(fit, kind = "ebci"))
#' predict(fit, data.frame(estimate = 60, se = 10))
#' @export
hetEB_se <- function(estimate, se, df = NULL, ids = NULL, method = "smooth", by = NULL,
                     given = NULL, sigma_min = NULL, tol = 1e-5, seed = 0, progress = NULL, ...) {
  peers <- unit_peers(by, given, "se")
  pairs <- c(list(estimate = estimate, se = se), if (!is.null(df)) list(df = df))
  read <- read_stats(pairs, ids, peers$by, peers$given)
  options <- fit_options(
    peers$model, ...,
    method = method, sigma_min = sigma_min, tol = tol, seed = seed, progress = progress
  )
  reply <- call_python("fit_errors", pairs = read$for_python, options = options)
  fit <- new_fit(reply, match.call(), read$ids, peers$model, NULL)
  fit$labels <- c(estimate = variable_label(estimate))
  fit
}
