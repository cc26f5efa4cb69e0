#' Smooth, summarise and draw from a fitted prior
#'
#' These take the arguments of their namesakes in REBayes. Those with a 2 in their names are for a
#' joint prior from [GLVmix()] or [WGLVmix()], and the others for a prior on one parameter.
#'
#' @param f,g A fit, or a list with the grid `x` and the masses `y` (or `u`, `v` and `fuv`).
#'   Smoothing needs evenly spaced grids.
#' @param bw The bandwidth, or one for each of u and v. By default, that of `bwKW()` or `bwKW2()`.
#' @param k For smoothing, the kernel: 1 for a Gaussian whose standard deviation is `bw`, and 2 or 3
#'   for the biweight or triweight that ends at `bw`. For a bandwidth, the multiple of the prior's
#'   mean distance from its median.
#' @param minbw The least bandwidth.
#' @param q Levels between 0 and 1.
#' @param n The number of draws.
#' @return `KWsmooth()` and `KW2smooth()` return `f` with a new prior, which `predict()` and
#'   [Lfdr()] then use. As in REBayes, the new `y` is a density, while `fuv` sums to 1. The other
#'   fields remain those of the fit. `qKW()` gives the first point whose
#'   cumulative mass exceeds each level, and `qKW2()` does so for the margin of u.
#' @examplesIf has_pyhetEB()
#' set.seed(1)
#' fit <- GLmix(rnorm(200, mean = rep(c(0, 3), c(160, 40))))
#' plot(KWsmooth(fit))
#' qKW(fit, c(0.1, 0.9))
#' rKW(5, fit)
#' @export
KWsmooth <- function(f, bw = NULL, k = 2) {
  replace(f, "y", ask_prior("KWsmooth", f, bw = bw, k = k)["y"])
}

#' @rdname KWsmooth
#' @export
KW2smooth <- function(f, bw = NULL, k = 2) {
  replace(f, c("fuv", "bw"), ask_prior("KW2smooth", f, bw = bw, k = k)[c("fuv", "bw")])
}

#' @rdname KWsmooth
#' @export
bwKW <- function(g, k = 1, minbw = 0.1) {
  ask_prior("bwKW", g, k = k, minbw = minbw)
}

#' @rdname KWsmooth
#' @export
bwKW2 <- function(g, k = 1) {
  ask_prior("bwKW2", g, k = k)
}

#' @rdname KWsmooth
#' @export
qKW <- function(g, q) {
  ask_prior("qKW", g, q = q)
}

#' @rdname KWsmooth
#' @export
qKW2 <- function(g, q) {
  ask_prior("qKW2", g, q = q)
}

# The draws are made here, so that set.seed() governs them.
#' @rdname KWsmooth
#' @export
rKW <- function(n, g) {
  prior <- prior_fields(g)
  if (!length(prior[["x"]]) || length(prior[["x"]]) != length(prior[["y"]])) {
    abort("rKW() needs a fit with a grid x and as many masses y.")
  }
  prior$x[sample.int(length(prior$x), n, replace = TRUE, prob = prior$y)]
}

ask_prior <- function(name, fit, ...) {
  call_python("mixture_helper", name = name, fields = prior_fields(fit), options = list(...))
}

prior_fields <- function(fit) {
  if (!is.list(fit)) {
    abort("Expected a fitted mixture, but got ", class(fit)[1], ".")
  }
  fields <- unclass(fit)[intersect(names(fit), c("x", "y", "u", "v", "fuv"))]
  Map(as_numbers, fields, names(fields))
}

#' Small tools that scripts for REBayes call
#'
#' * `ThreshFDR()`: the false discovery rate of selecting the units whose `stat` is above `lambda`,
#'   or `NaN` if there are none.
#' * `Finv()`: the x at which `F(x, ...)` equals `y` or jumps past it.
#' * `L1norm()`: the area between two step distribution functions.
#' * `traprule()`: the integral of `y` over `x`, by the trapezoid rule.
#'
#' @param lambda A threshold, or several.
#' @param stat The statistic that ranks the units.
#' @param v Each unit's posterior probability of being a true discovery, as from [Lfdr()].
#' @param x,y Points and the values there. For `Finv()`, `y` is the value to reach.
#' @param F,G Functions. For `L1norm()`, from [stats::stepfun()] or [stats::ecdf()].
#' @param interval Where the search starts. It is widened as needed.
#' @param ... Further arguments of `F`.
#' @param eps How far from 0 and 1 a step function may start and end.
#' @return A number, or one for each `lambda`.
#' @examples
#' chance <- c(0.1, 0.5, 0.9, 0.99)
#' Finv(0.1, ThreshFDR, c(0, 0.95), stat = chance, v = chance)
#' L1norm(ecdf(1:3), ecdf(2:7))
#' traprule(0:10, (0:10)^2)
#' @export
ThreshFDR <- function(lambda, stat, v) {
  check_same_length(stat = stat, v = v)
  vapply(as_numbers(lambda, "lambda"), function(cut) mean(1 - v[stat > cut]), numeric(1))
}

# REBayes names an argument F.
# nolint start: T_and_F_symbol_linter.

#' @rdname ThreshFDR
#' @export
Finv <- function(y, F, interval = c(0, 1), ...) {
  target <- check_number(y, "y")
  excess <- function(x) F(x, ...) - target
  if (anyNA(vapply(interval, excess, numeric(1)))) {
    abort(
      "F has no value at an end of interval. Pass an interval on which it has: for ThreshFDR, one ",
      "that ends below the largest stat."
    )
  }
  stats::uniroot(excess, interval, extendInt = "yes", tol = 1e-12 * diff(range(interval)))$root
}

#' @rdname ThreshFDR
#' @export
L1norm <- function(F, G, eps = 1e-6) {
  knots <- sort(unique(c(distribution_knots(F, "F", eps), distribution_knots(G, "G", eps))))
  # Between knots it does not matter from which side the steps are continuous.
  between <- knots[-1] - diff(knots) / 2
  sum(diff(knots) * abs(F(between) - G(between)))
}

# nolint end

#' @rdname ThreshFDR
#' @export
traprule <- function(x, y) {
  check_same_length(x = x, y = y)
  sum(diff(as.vector(x)) * (y[-1] + y[-length(y)])) / 2
}

distribution_knots <- function(steps, name, eps) {
  if (!stats::is.stepfun(steps) || any(abs(steps(c(-Inf, Inf)) - 0:1) > eps)) {
    abort(name, " must be a step function that rises from 0 to 1, as from stepfun() or ecdf().")
  }
  stats::knots(steps)
}

check_same_length <- function(...) {
  sizes <- lengths(list(...))
  if (sizes[1] != sizes[2]) {
    abort("The lengths differ: ", paste(names(sizes), "has", sizes, collapse = " and "), ".")
  }
}
