#' REBayes's mixtures for counts
#'
#' These take the arguments of their namesakes in REBayes and return its fields. They work in logs,
#' so large counts and exposures do not underflow.
#'
#' * `Pmix()`: Poisson rates.
#' * `Bmix()`: binomial probabilities.
#' * `B2mix()`: two probabilities jointly, from two binomial counts on each unit.
#' * `BPmix()`: a probability `v` jointly with the Poisson rate `u` of the trials.
#' * `NPmix()`: a mean `v` jointly with the Poisson rate `u` of the rows, each of variance 1.
#'
#' @param x The counts. For `B2mix()`, a matrix of two columns. For `NPmix()`, the units' means.
#' @param k,m The numbers of trials, or for `NPmix()` of rows.
#' @param u,v Grids: the points themselves, or a number of evenly spaced points.
#' @param support `c(a, b)` if only counts above `a` and at most `b` could be seen.
#' @param exposure One exposure for each count, or one for all.
#' @param collapse Whether to fit to the distinct pairs of `x` and `k`. Then `weights` is not used.
#' @param unique Whether to check that no other prior fits as well. It needs a common `k`.
#' @inheritParams mixtures
#' @return A list with the masses `y`, the mixture probabilities `g`, `logLik`, `status` and `gap`.
#'
#' `Pmix()` and `Bmix()` have the grid `x` and the posterior means `dy`. As in REBayes, `g` and `dy`
#' have an entry for each distinct count (`dx`, with `k`), unless each count has its own exposure or
#' `collapse` is `FALSE`. Use [predict()][predict.hetEB_mixture] for an estimate for each unit.
#'
#' The others have the grids `u` and `v` and the posterior means `du` and `dv`. In `y`, u varies
#' fastest for `B2mix()` and v otherwise. `B2mix()`'s `dy` is the posterior mean of their product.
#' @seealso [mixtures], [other_mixtures]
#' @examplesIf has_pyhetEB()
#' set.seed(1)
#' years <- runif(300, 5, 100)
#' fit <- Pmix(rpois(300, years * c(0.1, 0.4)), exposure = years)
#' predict(fit, c(0, 30), newexposure = c(10, 100))
#' @name count_mixtures
NULL

#' @rdname count_mixtures
#' @export
Pmix <- function(x, v = 300, support = NULL, exposure = NULL, ...) {
  data <- list(x = x, support = support, exposure = exposure)
  fit_mixture(c("Pmix", "density"), data, list(v = v, ...))
}

#' @rdname count_mixtures
#' @export
Bmix <- function(x, k, v = 300, collapse = TRUE, weights = NULL, unique = FALSE, ...) {
  options <- list(v = v, collapse = collapse, unique = unique, ...)
  fit_mixture(c("Bmix", "density"), list(x = x, k = k, weights = weights), options)
}

#' @rdname count_mixtures
#' @export
B2mix <- function(x, k, u = 40, v = 40, weights = NULL, ...) {
  options <- list(x = number_matrix(x, "x"), k = number_matrix(k, "k"), u = u, v = v, ...)
  fit_mixture(c("B2mix", "density"), list(weights = weights), options)
}

#' @rdname count_mixtures
#' @export
BPmix <- function(x, m, v = 50, weights = NULL, ...) {
  fit_mixture(c("BPmix", "density"), list(x = x, m = m, weights = weights), list(v = v, ...))
}

#' @rdname count_mixtures
#' @export
NPmix <- function(x, m, v = 50, u = 50, weights = NULL, ...) {
  data <- list(x = x, m = m, weights = weights)
  fit_mixture(c("NPmix", "BPmix", "density"), data, list(v = v, u = u, ...))
}

#' REBayes's mixtures for heavy tails and for durations
#'
#' These take the arguments of their namesakes in REBayes and return its fields. Each fits the prior
#' of one parameter v.
#'
#' | function | model |
#' | --- | --- |
#' | `TLmix()` | x - v is Student's t |
#' | `Tncpmix()` | x is Student's t with noncentrality v |
#' | `HLmix()` | (x - v) / sigma is normal within k of zero, and exponential beyond |
#' | `Gammamix()` | x is gamma with scale v |
#' | `Weibullmix()` | the chance of surviving past x is `exp(-exp(v) * (lambda * x)^alpha)` |
#' | `Gompertzmix()` | the hazard at x is `theta * exp(v + alpha * x)` |
#' | `Umix()` | x is uniform from 0 to v |
#'
#' @param x The observations.
#' @param v The grid, or a number of evenly spaced points.
#' @param hist,u Whether to bin the observations first, and the boundaries or their number.
#' @param df,sigma,shape,lambda Known parameters: one for all the observations, or one for each.
#' @param k,alpha,theta Known parameters, the same for all.
#' @param heps The share of contamination. By default, the one at which the density integrates to 1.
#' @param eps How far the grid reaches beyond the data.
#' @param event 1 where a duration ended, and 0 where it was censored.
#' @inheritParams mixtures
#' @return A list with the grid `x`, the masses `y`, the mixture density `g` and posterior means
#'   `dy` at the data or bins `dx`, `logLik`, `status` and `gap`.
#' @seealso [mixtures], [count_mixtures]
#' @examplesIf has_pyhetEB()
#' set.seed(1)
#' plot(TLmix(rt(300, 3) + rep(c(0, 5), 150), df = 3))
#' @name other_mixtures
NULL

#' @rdname other_mixtures
#' @export
TLmix <- function(x, v = 300, u = 300, df = 1, hist = FALSE, weights = NULL, ...) {
  data <- list(x = x, df = df, weights = weights)
  fit_mixture(c("TLmix", "density"), data, list(v = v, u = u, hist = hist, ...))
}

#' @rdname other_mixtures
#' @export
Tncpmix <- function(x, v = 300, u = 300, df = 1, hist = FALSE, weights = NULL, ...) {
  data <- list(x = x, df = df, weights = weights)
  fit_mixture(c("Tncpmix", "density"), data, list(v = v, u = u, hist = hist, ...))
}

#' @rdname other_mixtures
#' @export
HLmix <- function(x, v = 300, sigma = 1, k = 1.345, heps = NULL, ...) {
  options <- list(v = v, k = k, heps = heps, ...)
  fit_mixture(c("HLmix", "density"), list(x = x, sigma = sigma), options)
}

#' @rdname other_mixtures
#' @export
Gammamix <- function(x, v = 300, shape = 1, weights = NULL, eps = 1e-10, ...) {
  data <- list(x = x, shape = shape, weights = weights)
  fit_mixture(c("Gammamix", "density"), data, list(v = v, eps = eps, ...))
}

#' @rdname other_mixtures
#' @export
Weibullmix <- function(x, v = 300, u = 300, alpha, lambda = 1, event = NULL, hist = FALSE,
                       weights = NULL, ...) {
  data <- list(x = x, lambda = lambda, event = event, weights = weights)
  fit_mixture(c("Weibullmix", "density"), data, list(v = v, u = u, alpha = alpha, hist = hist, ...))
}

#' @rdname other_mixtures
#' @export
Gompertzmix <- function(x, v = 300, u = 300, alpha, theta, hist = FALSE, weights = NULL, ...) {
  options <- list(v = v, u = u, alpha = alpha, theta = theta, hist = hist, ...)
  fit_mixture(c("Gompertzmix", "density"), list(x = x, weights = weights), options)
}

#' @rdname other_mixtures
#' @export
Umix <- function(x, ...) {
  fit_mixture(c("Umix", "density"), list(x = x), list(...))
}
