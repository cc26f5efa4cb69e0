#' Use a fitted mixture
#'
#' `predict()` gives a posterior summary of each unit's mean, and `Lfdr()` the posterior probability
#' that the mean lies in a tail. Both need a fit whose prior has a mean. Medians and quantiles are
#' the smallest grid point whose cumulative mass reaches the level; REBayes 2.60 differs.
#'
#' @param object,G,x A fit from one of the [mixtures].
#' @param newdata For `GLmix()`, observations, or a data frame of `x` and `sigma`. For `GLVmix()`, a
#'   data frame of `t`, `s` and `m`. For a fit to rows, one of `y`, `id` and perhaps `w`. By
#'   default, the data that were fitted.
#' @param Loss 2 for the mean, 1 for the median, 0 for the mode, or a number between 0 and 1 for
#'   that quantile.
#' @param newsigma For `GLmix()`, the standard deviations of the new observations.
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
predict.hetEB_mixture <- function(object, newdata = NULL, Loss = 2, newsigma = NULL, ...) {
  refuse_dots(...)
  if (!is.null(newsigma) && !inherits(object, "GLmix")) {
    abort("newsigma is only for a fit from GLmix().")
  }
  options <- c(list(Loss = Loss), if (!is.null(newsigma)) list(newsigma = newsigma))
  ask_mixture("mixture_predict", object, newdata, options)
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

ask_mixture <- function(operation, fit, newdata, options) {
  if (inherits(fit, c("KWDual", "GVmix", "WGVmix"))) {
    abort("A fit from ", class(fit)[2], "() has no prior for a mean, so it cannot do this.")
  }
  if (is.list(newdata)) {
    newdata <- as.list(newdata)[intersect(names(newdata), mixture_columns(fit))]
    newdata$id <- if (!is.null(newdata$id)) mixture_units(newdata$id)$codes
    newdata <- mixture_data(newdata)
  } else if (!is.null(newdata)) {
    newdata <- as_column(newdata, "newdata")
  }
  call_python(
    operation,
    name = class(fit)[2], fields = mixture_fields(fit), newdata = newdata, options = options
  )
}

mixture_columns <- function(fit) {
  switch(class(fit)[2], GLmix = c("x", "sigma"), GLVmix = c("t", "s", "m"), c("y", "id", "w"))
}

# A script may have added fields of its own.
mixture_fields <- function(fit) {
  fields <- unclass(check_version(fit, "hetEB_mixture", "GLmix() or its relatives"))
  needed <- c("x", "y", "dx", "sigma", "u", "v", "fuv", "fu", "fv", "t", "s", "m", "W")
  fields[intersect(names(fields), needed)]
}

#' @export
`$.hetEB_mixture` <- function(x, name) {
  x[[name, exact = FALSE]]
}

#' @export
`[[.hetEB_mixture` <- function(x, i, ...) {
  if (identical(i, "A") && !"A" %in% names(x) && inherits(x, c("GLmix", "GLVmix"))) {
    return(call_python("mixture_likelihoods", name = class(x)[2], fields = mixture_fields(x)))
  }
  unclass(x)[[i, ...]]
}

# The grid and the masses of each parameter.
mixture_margins <- function(fit) {
  joint <- if (inherits(fit, "GLVmix")) matrix(fit$fuv, length(fit$u))
  switch(class(fit)[2],
    KWDual = list(column = list(x = seq_along(fit$f), y = fit$f)),
    GLmix = list(mean = list(x = fit$x, y = fit$y)),
    GVmix = ,
    WGVmix = list(variance = list(x = fit$x, y = fit$y)),
    list(
      mean = list(x = fit$u, y = fit[["fu"]] %||% rowSums(joint)),
      variance = list(x = fit$v, y = fit[["fv"]] %||% colSums(joint))
    )
  )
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
  mean <- sum(margin$y * margin$x)
  sprintf(
    "  %s: mass on %d of %d grid points, averaging %.4g with sd %.4g",
    name, sum(margin$y > 0), length(margin$x), mean, sqrt(sum(margin$y * (margin$x - mean)^2))
  )
}

#' @rdname predict.hetEB_mixture
#' @export
plot.hetEB_mixture <- function(x, ...) {
  if (inherits(x, "GLVmix")) {
    atoms <- expand.grid(u = x$u, v = x$v)
    open_plot(atoms$u, atoms$v, list(xlab = "Mean", ylab = "Variance"), list(...))
    draw_bubbles(atoms$u, atoms$v, x$fuv, colours[1])
    return(invisible(x))
  }
  margins <- mixture_margins(x)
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
