#' Plot a fit
#'
#' The plots use base graphics. Only `"caterpillar"` and `"flagged"` need Python, and `"profiles"`
#' if the method learns the shape of the rows.
#'
#' | `kind` | shows | options |
#' | --- | --- | --- |
#' | `"shrinkage"` | each estimate against its raw counterpart | `of = "mu"` or `"sigma"` |
#' | `"prior"` | the fitted prior | `group`: which of the priors of `by` |
#' | `"sigma"` | the estimates of sigma against those of mu | |
#' | `"profiles"` | the outcome under top and bottom units | `share = 0.05`, `alpha = 0.1` |
#' | `"caterpillar"` | the units in order, with intervals | `level = 0.95`, `alpha`, `highlight` |
#' | `"flagged"` | how many units each method flags, by threshold | `alpha`, `against` |
#'
#' `alpha` picks the target, as in [decisions]. `highlight` holds ids, or is the result of
#' [select_units()] or [flag_units()]. `against` names other methods to fit to the same units, or is
#' a named list of fits; by default, `"hom"`, `"het-s"` and `"naive"`, or for a fit from
#' [hetEB_se()], `"linear"` and `"naive"`. Of more than 100 units the
#' caterpillar draws the highlighted ones and an evenly spaced sample of the others.
#'
#' @param x A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param kind One of the kinds in the table.
#' @param ... The kind's options, and graphical parameters such as `main` and `xlim`.
#' @param labels The words to show for columns, such as `c(tch = "teacher")`. By default, a column's
#'   variable label, as haven sets it, or else its name.
#' @param title A title.
#' @return Invisibly, a data frame of what was drawn, from which you can make a plot of your own.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(y ~ 1 | unit, hetEB_simulate(300, seed = 1)$data)
#' plot(fit)
#' plot(fit, "prior", main = "The NPMLE")
#' plot(fit, "flagged", alpha = 0.1)
#' @export
plot.hetEB <- function(x, kind = "shrinkage", ..., labels = NULL, title = NULL) {
  kinds <- list(
    shrinkage = plot_shrinkage, prior = plot_prior, sigma = plot_sigma, profiles = plot_profiles,
    caterpillar = plot_caterpillar, flagged = plot_flagged
  )
  draw <- kinds[[check_choice(kind, names(kinds), "kind")]]
  fit <- with_labels(check_version(x), labels)
  invisible(if (is.null(check_title(title))) draw(fit, ...) else draw(fit, ..., main = title))
}

# The scale below which differences are not worth a plot's whole width.
typical_sigma <- function(fit) {
  sigma <- fit$state$estimates$sigma
  mean(sigma[is.finite(sigma)])
}

plot_shrinkage <- function(fit, ..., of = "mu") {
  estimates <- fit$state$estimates
  errors <- traits(fit)$errors
  is_mu <- check_choice(of, c("mu", "sigma"), "of") == "mu"
  raw <- if (is_mu) fit$state$units$mean else if (errors) estimates$se else sqrt(estimates$var)
  shown <- is.finite(raw) & is.finite(estimates$sigma)
  if (!any(shown)) {
    abort("Every unit has one row, so none has a raw SD. Plot of = \"mu\" instead.")
  }
  name <- if (is_mu) target_name(fit) else spread_name(fit)
  lack <- if (errors) " with an infinite standard error)" else " with one row)"
  hidden <- if (!all(shown)) paste0(" (not shown: ", counted(sum(!shown)), lack)
  look <- list(xlab = paste0("Raw ", name, hidden), ylab = paste("Estimated", name))
  look$ylim <- limits(estimates[[of]][shown], typical_sigma(fit))
  open_plot(raw[shown], estimates[[of]][shown], c(point_look(length(raw)), look), list(...))
  graphics::abline(0, 1, lty = 2, col = colours[8])
  draw_legend("topleft", "No shrinkage", lty = 2, col = colours[8])
  unit_table(fit$ids, list(raw = raw, estimate = estimates[[of]]))
}

plot_sigma <- function(fit, ...) {
  drawn <- unit_table(fit$ids, fit$state$estimates[c("mu", "sigma")])
  mu <- drawn$mu[is.finite(drawn$sigma)]
  sigma <- drawn$sigma[is.finite(drawn$sigma)]
  look <- list(
    xlab = paste("Estimated", target_name(fit)), ylab = paste("Estimated", spread_name(fit)),
    xlim = limits(mu, mean(sigma)), ylim = limits(sigma, mean(sigma))
  )
  open_plot(mu, sigma, c(point_look(length(mu)), look), list(...))
  if (diff(range(mu)) > 1e-6 * mean(sigma)) {
    slope <- round(stats::cov(mu, sigma) / stats::var(mu), 8)
    graphics::abline(mean(sigma) - slope * mean(mu), slope)
    draw_legend("bottomright", sprintf("Best fit, slope %.2g", slope), lty = 1)
  }
  drawn
}

plot_profiles <- function(fit, ..., share = 0.05, alpha = 0.1) {
  if (check_fraction(share, "share") > 0.5) {
    abort("share must be at most 0.5, or the two ends overlap.")
  }
  values <- target(fit, alpha)
  count <- max(1, floor(share * length(values)))
  ends <- list(Bottom = utils::head(order(values), count), Top = utils::tail(order(values), count))
  average <- function(x) vapply(ends, function(units) mean(x[units]), 0)
  columns <- c(fit$state$estimates[c("mu", "sigma")], list(target = values))
  drawn <- data.frame(lapply(columns, average))
  curves <- if (traits(fit)$normal) {
    density_curves(fit, drawn)
  } else {
    quantile_curves(fit, drawn, average, alpha)
  }
  heights <- range(curves$y)
  open_plot(range(curves$x), heights + c(0, 0.3 * diff(heights)), curves$look, list(...))
  graphics::matlines(curves$x, curves$y, col = colours[2:1], lty = 2:1, lwd = 2)
  graphics::points(curves$dots, pch = 16, cex = 1.4, col = colours[2:1])
  draw_legend(
    "topleft", sprintf("%s %d: mean %.3g, SD %.3g", names(ends), count, drawn$mu, drawn$sigma),
    col = colours[2:1], lty = 2:1, lwd = 2, title = paste("By", target_name(fit, alpha), "(dots)"),
    title.adj = 0.1, inset = c(0.02, 0)
  )
  drawn
}

density_curves <- function(fit, ends) {
  steps <- seq(-3.5, 3.5, length.out = 281)
  list(
    x = outer(steps, ends$sigma) + rep(ends$mu, each = length(steps)),
    y = outer(stats::dnorm(steps), 1 / ends$sigma),
    dots = list(x = ends$target, y = stats::dnorm(ends$target, ends$mu, ends$sigma)),
    look = list(xlab = outcome_name(fit), ylab = "Density")
  )
}

# Mean quantiles, unlike a density, suit rows that take only a few values.
quantile_curves <- function(fit, ends, average, alpha) {
  levels <- seq(0.02, 0.98, length.out = 25)
  y <- t(vapply(row_quantiles(fit, levels), average, c(0, 0)))
  level_of <- function(end) levels[which.min(abs(y[, end] - ends$target[end]))]
  list(
    x = 100 * levels, y = y,
    dots = list(x = 100 * rep_len(alpha %||% vapply(1:2, level_of, 0), 2), y = ends$target),
    look = list(xlab = "Percentile among the unit's rows", ylab = outcome_name(fit))
  )
}
