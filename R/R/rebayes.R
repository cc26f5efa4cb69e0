#' REBayes's Gaussian mixtures, without MOSEK
#'
#' These take the arguments of their namesakes in Koenker and Gu's package REBayes and return its
#' fields, so a script that uses them runs after changing its `library()` line. Each finds the
#' masses on a fixed grid that maximise the likelihood.
#'
#' * `GLmix()`: means, with known standard deviations.
#' * `GVmix()`, `WGVmix()`: variances, from statistics or from rows.
#' * `GLVmix()`, `WGLVmix()`: means and variances jointly. This is the model of [hetEB()], whose
#'   atoms are not held to a grid.
#' * `WLVmix()`, `WTLVmix()`: means and variances taken as independent.
#'
#' `WGLVmix()` gives the numbers of REBayes 2.50, since later versions lose a factor from the
#' likelihood. Missing values are errors. Where a few wild values leave an even grid too coarse for
#' the rest, a warning gives a grid to use.
#'
#' @param x The observations, or for `GVmix()` the sample variances.
#' @param t,s,m Each unit's mean, sample variance and number of rows.
#' @param y,id,w Each row's outcome, unit and precision weight. The weights default to 1. Results
#'   come in the order of `levels(factor(id))`.
#' @param u,v Grids: the points themselves, or a number of evenly spaced points across the data. `u`
#'   holds means. `v` holds variances, except in `GLmix()`, where it holds means.
#' @param sigma The standard deviation of every observation, or of each.
#' @param hist,histm Whether to bin the observations first, and the number of bins.
#' @param weights How much each observation counts.
#' @param pv The number of grid points, if `v` is not given.
#' @param eps For `WGVmix()`, how far the grid reaches beyond the data. For `WLVmix()`, the gain in
#'   log-likelihood at which the rounds stop.
#' @param maxit The most rounds.
#' @param rtol,verb The largest gap that counts as `"OPTIMAL"`, and above 0 to print each step.
#' @param control A list. Its `rtol` is used. MOSEK's own parameters are not, and draw a warning.
#' @param ... `rtol`, `verb` or `control`. As in REBayes, `method`, `rel_tol`, `abs_tol` and
#'   `max_iter` are ignored. Any other option is an error.
#' @return A list with `logLik`, `status`, the certificate `gap`, and these fields:
#'
#' | function | grids | masses | posterior means |
#' | --- | --- | --- | --- |
#' | `GLmix()`, `GVmix()`, `WGVmix()` | `x` | `y` | `dy` |
#' | `GLVmix()`, `WGLVmix()` | `u`, `v` | `fuv`, with u varying fastest | `du`, `dv` |
#' | `WLVmix()`, `WTLVmix()` | `u`, `v` | `fu`, `fv` | `du`, `dv` (`WTLVmix()`: also `dx`, `dy`) |
#'
#' Fits to rows also hold the sorted `id`. The likelihood matrix `A` of `GLmix()`, `GLVmix()` and
#' `WGLVmix()` is large, so it is built each time that `fit$A` or `with()` asks for it. `du` and
#' `dv` are vectors that also take the subscripts of a one-column matrix, as in `fit$du[, 1]`.
#' @seealso [count_mixtures], [other_mixtures], [KWsmooth()],
#'   [predict.hetEB_mixture()], [KWDual()]
#' @examplesIf has_pyhetEB()
#' rows <- hetEB_simulate(200, seed = 1)$data
#' fit <- WGLVmix(rows$y, rows$unit)
#' fit
#' plot(fit)
#' @name mixtures
NULL

#' @rdname mixtures
#' @export
GLmix <- function(x, v = 300, sigma = 1, hist = FALSE, histm = 300, weights = NULL, ...) {
  data <- list(x = x, sigma = sigma, weights = weights)
  fit_mixture(c("GLmix", "density"), data, list(v = v, hist = hist, histm = histm, ...))
}

#' @rdname mixtures
#' @export
GVmix <- function(x, m, v = 300, weights = NULL, ...) {
  fit_mixture(c("GVmix", "density"), list(x = x, m = m, weights = weights), list(v = v, ...))
}

#' @rdname mixtures
#' @export
WGVmix <- function(y, id, w = NULL, v = NULL, pv = 300, eps = 1e-6, rtol = 1e-6, verb = 0,
                   control = NULL) {
  options <- list(v = v, pv = pv, eps = eps, rtol = rtol, verb = verb, control = control)
  fit <- fit_row_mixture(c("WGVmix", "density"), y, id, w, options)
  fit$flag <- fit$status
  fit
}

#' @rdname mixtures
#' @export
GLVmix <- function(t, s, m, u = 30, v = 30, ...) {
  fit_mixture("GLVmix", list(t = t, s = s, m = m), list(u = u, v = v, ...))
}

#' @rdname mixtures
#' @export
WGLVmix <- function(y, id, w = NULL, u = 30, v = 30, ...) {
  fit_row_mixture(c("WGLVmix", "GLVmix"), y, id, w, list(u = u, v = v, ...))
}

#' @rdname mixtures
#' @export
WLVmix <- function(y, id, w = NULL, u = 300, v = 300, eps = 1e-4, maxit = 2, ...) {
  fit_row_mixture("WLVmix", y, id, w, list(u = u, v = v, eps = eps, maxit = maxit, ...))
}

#' @rdname mixtures
#' @export
WTLVmix <- function(y, id, w = NULL, u = 300, v = 300, ...) {
  fit_row_mixture("WTLVmix", y, id, w, list(u = u, v = v, ...))
}

#' Mixture weights for your own likelihood matrix
#'
#' Maximises `sum(w * log(A %*% f))` over masses `f` that sum to 1, as REBayes's function of this
#' name does, but without MOSEK. `KWPrimal()` is the same.
#'
#' @param A The likelihood of each observation (rows) at each grid point (columns).
#' @param d Ones, one for each column. Unequal values are not supported.
#' @param w A weight for each row.
#' @inheritParams mixtures
#' @return A list with the masses `f`, the mixture density `g` at each row, `logLik`, `gap` and
#'   `status`.
#' @examplesIf has_pyhetEB()
#' A <- outer(c(-2.1, -1.9, 2), c(-2, 0, 2), dnorm)
#' KWDual(A, rep(1, 3), rep(1 / 3, 3))$f
#' @export
KWDual <- function(A, d, w, ...) {
  fit_mixture("KWDual", list(d = d, w = w), list(A = number_matrix(A, "A"), ...))
}

#' @rdname KWDual
#' @export
KWPrimal <- function(A, d, w, ...) {
  fit_mixture("KWPrimal", list(d = d, w = w), list(A = number_matrix(A, "A"), ...))
}

number_matrix <- function(x, name) {
  x <- as.matrix(x)
  array(as_numbers(x, name), dim(x))
}

fit_mixture <- function(classes, data, options) {
  check_named(options)
  fields <- call_python("mixture", name = classes[1], data = mixture_data(data), options = options)
  cat(fields$printed)
  fields$printed <- NULL
  as_mixture(fields, classes)
}

# Our own class comes first, so that no method of REBayes is replaced, or takes over, if it loads.
as_mixture <- function(fields, classes) {
  structure(c(fields, format_version = first_format), class = c("hetEB_mixture", classes))
}

# What the methods must know of each kind of fit: the meaning of each grid, the fields of masses
# (one for all the pairs of a joint prior), and what predict() reads: either the value that is
# known for each observation, or the columns of newdata.
mixture_kind <- function(fit) {
  kind <- function(grids, masses = "y", ...) list(grids = grids, masses = masses, ...)
  gaussian <- c(u = "mean", v = "variance")
  switch(class(fit)[2],
    KWDual = ,
    KWPrimal = kind(NULL, "f"),
    GLmix = ,
    HLmix = kind(c(x = "mean"), known = "sigma"),
    GVmix = ,
    WGVmix = kind(c(x = "variance")),
    GLVmix = kind(gaussian, "fuv", columns = c("t", "s", "m")),
    WGLVmix = kind(gaussian, "fuv", columns = c("y", "id", "w")),
    WLVmix = ,
    WTLVmix = kind(gaussian, c("fu", "fv"), columns = c("y", "id", "w")),
    Pmix = kind(c(x = "rate"), known = "exposure"),
    Bmix = kind(c(x = "probability"), known = "k"),
    B2mix = kind(c(u = "first probability", v = "second probability"), known = "k"),
    BPmix = kind(c(v = "probability", u = "rate of trials")),
    NPmix = kind(c(v = "mean", u = "rate of rows")),
    TLmix = kind(c(x = "location")),
    Tncpmix = kind(c(x = "noncentrality")),
    Gammamix = kind(c(x = "scale")),
    Weibullmix = ,
    Gompertzmix = kind(c(x = "log frailty")),
    Umix = kind(c(x = "upper limit")),
    abort("Update hetEB to read a fit from ", class(fit)[2], "().", class = "hetEB_version_error")
  )
}

fit_row_mixture <- function(classes, y, id, w, options) {
  units <- mixture_units(id)
  fit <- tryCatch(
    fit_mixture(classes, list(y = y, id = units$codes, w = w), options),
    hetEB_input_error = function(error) abort(with_own_id(conditionMessage(error), units$ids))
  )
  fit$id <- units$ids[[1]]
  fit
}

# Python saw the units' numbers in place of their ids.
with_own_id <- function(message, ids) {
  place <- regexpr("(?<=being id )[0-9]+", message, perl = TRUE)
  regmatches(message, place) <- unit_names(ids)[as.integer(regmatches(message, place))]
  message
}

# Text is sorted for the locale here, as by the tapply() of scripts that use these functions.
mixture_units <- function(id) {
  lacking <- which(missing_rows(if (anyNA(levels(id))) factor(id) else id))
  if (length(lacking) || !length(id)) {
    abort("id is ", if (length(id)) paste("missing at position", lacking[1]) else "empty", ".")
  }
  units <- number_units(list(id = if (is.character(id)) factor(id) else id))
  if (is.character(id)) {
    units$ids$id <- as.character(units$ids$id)
  }
  units
}

mixture_data <- function(data) {
  data <- Filter(Negate(is.null), data)
  Map(function(x, name) if (name == "id") x else as_column(x, name), data, names(data))
}

check_named <- function(options) {
  if (!all(nzchar(names(options)))) {
    abort("Name each further argument, as in rtol = 1e-8.")
  }
}
