#' Plot value-added
#'
#' @param x A result of [value_added()].
#' @param kind `"autocovariance"` shows how effects persist. `"paths"` follows some `units` through
#'   time, with intervals at `level` (0.9 by default). Give the units as their ids in text; the
#'   default is a low, a middling and a high one. `"effects"` compares the spread of the estimates
#'   and of the raw means. `"bias"` draws the [bias_test()].
#' @param ... The options of that kind, and graphical parameters.
#' @param cell,data For `"bias"`, as for [bias_test()].
#' @param labels Words to show for columns, as in `c(tch = "teacher")`.
#' @param title The plot's title.
#' @return What was drawn, invisibly.
#' @examplesIf has_pyhetEB()
#' star <- transform(hetEB_star(), grade = as.integer(gr) - 1)
#' va <- value_added(score ~ sx + ses | sch, star, time = grade, cluster = tch)
#' plot(va)
#' plot(va, "paths", units = c("1", "35"))
#' @export
plot.hetEB_value_added <- function(x, kind = "autocovariance", ..., cell = NULL, data = NULL,
                                   labels = NULL, title = NULL) {
  kinds <- list(autocovariance = plot_autocovariance, paths = plot_paths, effects = plot_effects)
  fit <- with_labels(check_value_added(x), labels)
  if (check_choice(kind, c(names(kinds), "bias"), "kind") == "bias") {
    test <- run_bias_test(fit, read_cells(fit, substitute(cell), data, parent.frame()))
    return(invisible(plot(test, ..., title = title)))
  }
  invisible(kinds[[kind]](fit, title = check_title(title), ...))
}

check_few <- function(count, what) {
  if (count < 1 || count > length(colours)) {
    abort("The plot can tell 1 to ", length(colours), " ", what, " apart, not ", count, ".")
  }
}

time_name <- function(fit) {
  words_for(fit, fit$state$options$time)
}

plot_autocovariance <- function(fit, title, ...) {
  drifts <- lapply(fit$state$models, `[[`, "drift")
  check_few(length(drifts), "groups")
  values <- unlist(lapply(drifts, `[`, c("covariance", "measured")))
  lags <- seq_len(NROW(fit$autocovariance)) - 1
  look <- list(
    xlab = paste("Lag, in steps of", time_name(fit)), main = title, xaxt = "n", las = 0,
    ylab = paste("Autocovariance of", unit_name(fit), "effects")
  )
  open_plot(range(lags), range(0, values, na.rm = TRUE), look, list(...))
  graphics::axis(1, intersect(pretty(lags), lags))
  graphics::abline(h = 0, col = colours[8])
  for (i in seq_along(drifts)) {
    own <- seq_along(drifts[[i]]$covariance) - 1
    graphics::lines(own, drifts[[i]]$covariance, col = colours[i], lwd = 1.5)
    graphics::points(own, drifts[[i]]$measured, col = colours[i], pch = 16)
  }
  groups <- colnames(fit$autocovariance)
  if (is.null(groups)) {
    draw_legend("topright", c("Measured", "In use"), col = colours[1], pch = c(16, NA), lty = 0:1)
  } else {
    draw_legend("topright", groups, col = colours[seq_along(groups)], pch = 16, lty = 1)
  }
  by_lag(fit)
}

plot_paths <- function(fit, title, units = NULL, level = 0.9, ...) {
  found <- fit$state$estimates
  unit <- fit$state$classes$unit + 1
  step <- fit$state$classes$step
  ids <- unit_names(fit$ids)
  chosen <- if (is.null(units)) typical_units(found$effect, unit) else match(as_text(units), ids)
  if (anyNA(chosen)) {
    abort("There is no unit ", listed(as_text(units)[is.na(chosen)]), ".")
  }
  check_few(length(chosen), "units")
  limits <- confint(fit, level = level, effects = "units")
  shown <- unit %in% chosen
  heights <- range(limits[shown, ], found$mean[shown])
  look <- list(
    xlab = time_name(fit), ylab = paste("Effect on", outcome_name(fit)), main = title, xaxt = "n"
  )
  open_plot(range(step), heights + c(0, 0.25) * diff(heights), look, list(...))
  graphics::axis(1, fit$state$steps, fit$state$times)
  graphics::abline(h = 0, col = colours[8])
  for (i in seq_along(chosen)) {
    own <- which(unit == chosen[i])
    band <- faint(colours[i], 0.15)
    edge <- c(limits[own, 1], rev(limits[own, 2]))
    graphics::polygon(step[c(own, rev(own))], edge, col = band, border = band)
    graphics::lines(step[own], found$effect[own], type = "o", col = colours[i], pch = 16)
    graphics::points(step[own], found$mean[own], col = colours[i])
  }
  draw_legend(
    "top", paste0(ids[chosen], "  "),
    col = colours[seq_along(chosen)], pch = 16, lty = 1, ncol = min(length(chosen), 4),
    title = sprintf("%s (bands: %g%%; hollow: raw means)", unit_name(fit), 100 * level)
  )
  fit$estimates[shown, ]
}

# A low, a middling and a high unit, from those with the most periods.
typical_units <- function(effect, unit) {
  periods <- tabulate(unit)
  long <- which(periods >= stats::quantile(periods, 0.9, type = 1))
  ordered <- long[order((rowsum(effect, unit) / periods)[long])]
  ordered[unique(round(c(0.1, 0.5, 0.9) * (length(long) - 1)) + 1)]
}

plot_effects <- function(fit, title, ...) {
  values <- fit$state$estimates[c("effect", "mean")]
  edges <- pretty(unlist(values), min(max(sqrt(length(values$mean)), 10), 60))
  counts <- lapply(values, function(x) graphics::hist(x, edges, plot = FALSE)$counts)
  look <- list(
    xlab = paste("Effect on", outcome_name(fit)), main = title,
    ylab = paste("Count, by", unit_name(fit), "and", time_name(fit))
  )
  open_plot(range(edges), range(0, counts), look, list(...))
  graphics::rect(edges[-length(edges)], 0, edges[-1], counts$effect,
    col = faint(colours[1], 0.55), border = NA
  )
  graphics::lines(c(edges[1], edges), c(0, counts$mean, 0), type = "s", col = colours[2], lwd = 1.5)
  fills <- c(faint(colours[1], 0.55), NA)
  labels <- c("Estimated effects", "Raw means")
  draw_legend("topright", labels, fill = fills, border = c(NA, colours[2]))
  data.frame(from = edges[-length(edges)], to = edges[-1], counts)
}
