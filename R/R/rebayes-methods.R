#' Use a fitted mixture
#'
#' `predict()` gives a posterior summary of each unit's mean, rate or probability, and `Lfdr()` the
#' posterior probability that it lies in a tail. Both take fits from `Pmix()`, `Bmix()`, `B2mix()`
#' (for the product of its probabilities), `HLmix()` and the Gaussian mixtures that have a mean.
#' `Lfdr()` also takes Gaussian fits that REBayes made. Medians and quantiles are the smallest grid
#' point whose cumulative mass reaches the level; REBayes 2.60 differs.
#'
#' @param object,G,x A fit from one of the [mixtures], [count_mixtures] or [other_mixtures].
#' @param newdata Observations, or a data frame of `x` with `sigma`, `exposure` or `k`. For
#'   `B2mix()`, a matrix of two columns. For `GLVmix()`, a data frame of `t`, `s` and `m`. For a fit
#'   to rows, one of `y`, `id` and perhaps `w`. By default, the data that were fitted.
#' @param Loss 2 for the mean, 1 for the median, 0 for the mode, or a number between 0 and 1 for
#'   that quantile. For `Pmix()`, as in REBayes, 1 is the harmonic mean.
#' @param newsigma,newexposure,newk The standard deviations, exposures or trials of the new
#'   observations. Whichever the fit needs may also be given fourth, without its name.
#' @param cnull The threshold.
#' @param tail `"R"` for the probability of a mean at or above `cnull`, `"L"` for one below it.
#' @param ... Graphical parameters, for `plot()`.
#' @return A number for each unit. `plot()` draws the masses, and returns `x` invisibly.
#' @examplesIf has_pyhetEB()
#' set.seed(1)
#' fit <- GLmix(rnorm(200, mean = rep(c(0, 3), c(160, 40))))
#' predict(fit, c(0, 2, 4))
#' Lfdr(fit, c(0, 2, 4), cnull = 1)
#' plot(fit)
#' @export
predict.hetEB_mixture <- function(object, newdata = NULL, Loss = 2, newsigma = NULL,
                                  newexposure = NULL, newk = NULL, ...) {
  refuse_dots(...)
  known <- list(newsigma = newsigma, newexposure = newexposure, newk = newk)
  known <- Filter(Negate(is.null), known)
  wanted <- paste0("new", mixture_kind(object)$known)
  if (length(known) == 1 && wanted != "new" && !any(grepl("^news", names(sys.call())))) {
    names(known)[names(known) == "newsigma"] <- wanted
  }
  for (name in setdiff(names(known), wanted)) {
    abort(name, " is not for a fit from ", class(object)[2], "().")
  }
  known <- Map(new_values, known, names(known), list(object)[seq_along(known)])
  ask_mixture("mixture_predict", object, newdata, c(list(Loss = Loss), known))
}

#' @rdname predict.hetEB_mixture
#' @export
Lfdr <- function(G, ...) {
  UseMethod("Lfdr")
}

#' @rdname predict.hetEB_mixture
#' @export
Lfdr.hetEB_mixture <- function(G, newdata = NULL, cnull = NULL, tail = "R", ...) {
  refuse_dots(...)
  ask_mixture("mixture_lfdr", G, newdata, list(cnull = cnull, tail = tail))
}

#' @rdname predict.hetEB_mixture
#' @export
Lfdr.default <- function(G, newdata = NULL, cnull = NULL, tail = "R", ...) {
  refuse_dots(...)
  if (!is.list(G) || !inherits(G, c("GLmix", "GLVmix", "WGLVmix"))) {
    abort("Lfdr() needs a fitted mixture. For a fit from hetEB(), use prob_below().")
  }
  fit <- as_mixture(unclass(G), class(G))
  if (!is.null(newdata) || !is.null(G[["dx"]])) {
    return(Lfdr(fit, newdata, cnull, tail))
  }
  # REBayes keeps only the likelihoods of the data that it fitted.
  if (is.null(G[["A"]])) {
    abort("This fit holds neither its data nor its matrix A, so give newdata.")
  }
  mass <- G[["fuv"]] %||% G[["y"]]
  right <- rep_len(G[["u"]] %||% G[["x"]], length(mass)) >= check_number(cnull, "cnull")
  inside <- right == (check_choice(tail, c("R", "L"), "tail") == "R")
  as.vector(G[["A"]] %*% (mass * inside)) / as.vector(G[["A"]] %*% mass)
}

ask_mixture <- function(operation, fit, newdata, options) {
  kind <- mixture_kind(fit)
  columns <- kind$columns %||% if (!is.null(kind$known)) c("x", kind$known)
  if (is.null(columns)) {
    abort(
      "A fit from ", class(fit)[2], "() has no prior for a mean that new data can use, so it ",
      "cannot do this."
    )
  }
  if (is.list(newdata) && !inherits(fit, "B2mix")) {
    newdata <- as.list(newdata)[intersect(names(newdata), columns)]
    newdata$id <- if (!is.null(newdata$id)) mixture_units(newdata$id)$codes
    newdata <- mixture_data(newdata)
  } else if (!is.null(newdata)) {
    newdata <- new_values(newdata, "newdata", fit)
  }
  call_python(
    operation,
    name = class(fit)[2], fields = mixture_fields(fit), newdata = newdata, options = options
  )
}

new_values <- function(x, name, fit) {
  if (inherits(fit, "B2mix")) number_matrix(x, name) else as_column(x, name)
}

# A script may have added fields of its own.
mixture_fields <- function(fit) {
  fields <- unclass(check_version(fit, "hetEB_mixture", "GLmix() or its relatives"))
  kind <- mixture_kind(fit)
  known <- c("dx", "sigma", "exposure", "support", "k", "t", "s", "m", "W")
  needed <- c(names(kind$grids), kind$masses, known)
  fields[intersect(names(fields), needed)]
}

#' @export
`$.hetEB_mixture` <- function(x, name) {
  x[[name, exact = FALSE]]
}

#' @export
`[[.hetEB_mixture` <- function(x, i, ...) {
  if (identical(i, "A") && builds_matrix(x)) {
    return(call_python("mixture_likelihoods", name = class(x)[2], fields = mixture_fields(x)))
  }
  value <- unclass(x)[[i, ...]]
  is_column <- is_string(i) && i %in% c("du", "dv", "dx", "dy") && is.vector(value, "double") &&
    inherits(x, c("GLVmix", "WLVmix", "WTLVmix"))
  if (is_column) as_fit_column(value) else value
}

builds_matrix <- function(fit) {
  !"A" %in% names(fit) && inherits(fit, c("GLmix", "GLVmix"))
}

# The default would look for A in the caller's workspace.
#' @export
with.hetEB_mixture <- function(data, expr, ...) {
  fields <- lapply(stats::setNames(nm = names(data)), function(name) data[[name]])
  scope <- list2env(fields, parent = parent.frame())
  if (builds_matrix(data)) {
    delayedAssign("A", data[["A"]], assign.env = scope)
  }
  eval(substitute(expr), scope)
}

# The grid and the masses of each parameter.
mixture_margins <- function(fit) {
  kind <- mixture_kind(fit)
  grids <- unclass(fit)[names(kind$grids)]
  masses <- unclass(fit)[kind$masses]
  if (!length(grids)) {
    return(list(column = list(x = seq_along(fit$f), y = fit$f)))
  }
  if (length(grids) > length(masses)) {
    joint <- matrix(masses[[1]], length(grids[[1]]))
    masses <- list(rowSums(joint), colSums(joint))
  }
  stats::setNames(Map(list, x = grids, y = masses), kind$grids)
}

#' @export
print.hetEB_mixture <- function(x, ...) {
  margins <- mixture_margins(x)
  writeLines(c(
    sprintf(
      "%s fit: %s, gap %.1e, logLik %.4f", class(x)[2], x$status, x$gap, x$logLik[length(x$logLik)]
    ),
    unlist(Map(margin_text, names(margins), margins)),
    paste("  fields:", paste(setdiff(names(x), "format_version"), collapse = ", "))
  ))
  invisible(x)
}

margin_text <- function(name, margin) {
  margin$y <- margin$y / sum(margin$y) # KWsmooth() leaves a density
  mean <- sum(margin$y * margin$x)
  sprintf(
    "  %s: mass on %d of %d grid points, averaging %.4g with sd %.4g",
    name, sum(margin$y > 0), length(margin$x), mean, sqrt(sum(margin$y * (margin$x - mean)^2))
  )
}

#' @rdname predict.hetEB_mixture
#' @export
plot.hetEB_mixture <- function(x, ...) {
  margins <- mixture_margins(x)
  masses <- mixture_kind(x)$masses
  if (length(margins) > length(masses)) {
    atoms <- expand.grid(margins[[1]]$x, margins[[2]]$x)
    labels <- paste0(toupper(substr(names(margins), 1, 1)), substring(names(margins), 2))
    open_plot(atoms[[1]], atoms[[2]], list(xlab = labels[1], ylab = labels[2]), list(...))
    draw_bubbles(atoms[[1]], atoms[[2]], x[[masses]], colours[1])
    return(invisible(x))
  }
  if (length(margins) > 1) {
    old <- graphics::par(mfrow = c(1, 2))
    on.exit(graphics::par(old))
  }
  for (name in names(margins)) {
    look <- list(type = "l", col = colours[1], xlab = name, ylab = "Mass")
    open_plot(margins[[name]]$x, margins[[name]]$y, look, list(...))
  }
  invisible(x)
}
