# The fitted prior: atoms as bubbles and a smooth one as rings, or for the mean alone, as stems and
# as a curve.

plot_prior <- function(fit, ..., group = NULL) {
  drawn <- chosen_groups(prior_table(fit), group)
  priors <- if (is.null(fit$priors)) list(drawn) else fit$priors[unique(drawn$group)]
  given <- toString(words_for(fit, fit$model$given))
  net <- if (nzchar(given)) paste0(" (net of ", given, ")")
  look <- list(xlab = paste0("Prior ", target_name(fit), net))
  draw <- if (traits(fit)$joint) draw_joint_priors else draw_mean_priors
  draw(priors, fit, look, list(...))
  if (!is.null(names(priors))) {
    by <- words_for(fit, fit$model$by)
    place <- if (traits(fit)$joint) "bottomright" else "topleft"
    draw_legend(place, names(priors), fill = colours, border = NA, title = by)
  }
  drawn
}

is_smooth <- function(prior) {
  identical(attr(prior, "form")$kind, "smooth")
}

draw_joint_priors <- function(priors, fit, look, dots) {
  smooth <- all(vapply(priors, is_smooth, NA))
  held <- do.call(rbind, if (smooth) lapply(priors, central_atoms) else priors)
  widths <- limits(held$mu, typical_sigma(fit), 0.08)
  # Bubbles leave room on the right for their key.
  widths[2] <- widths[2] + 0.2 * diff(widths) * !smooth
  look$ylab <- paste("Prior", spread_name(fit))
  open_plot(widths, limits(sqrt(held$sigma2), typical_sigma(fit), 0.08), look, dots)
  Map(if (smooth) draw_rings else draw_atoms, priors, colours[seq_along(priors)])
  if (!smooth) {
    draw_bubble_key(max(held$weight))
  }
}

draw_mean_priors <- function(priors, fit, look, dots) {
  smooth <- vapply(priors, is_smooth, NA)
  shapes <- lapply(priors, function(prior) {
    if (is_smooth(prior)) mean_density(prior) else list(x = prior$mu, y = prior$weight)
  })
  all <- do.call(Map, c(c, unname(shapes)))
  look$ylab <- if (any(smooth)) "Prior density" else "Prior mass"
  open_plot(limits(all$x, typical_sigma(fit), 0.08), c(0, max(all$y)), look, dots)
  for (i in seq_along(shapes)) {
    graphics::lines(shapes[[i]], type = if (smooth[i]) "l" else "h", col = colours[i], lwd = 1.5)
    graphics::points(shapes[[i]], type = if (smooth[i]) "n" else "p", pch = 16, col = colours[i])
  }
}

# The density of a mixture of normals, averaged over cells so that no narrow component is missed.
mean_density <- function(prior) {
  components <- attr(prior, "form")$components
  cdf <- function(x) sum(components[, 1] * stats::pnorm(x, components[, 2], components[, 3]))
  reach <- pmax(-stats::qnorm(pmin(0.001 / components[, 1], 0.5)), 0.5) * components[, 3]
  edges <- seq(min(components[, 2] - reach), max(components[, 2] + reach), length.out = 201)
  list(x = (edges[-1] + edges[-201]) / 2, y = diff(vapply(edges, cdf, 0)) / diff(edges))
}

chosen_groups <- function(atoms, group) {
  groups <- unique(atoms$group)
  if (!is.null(group)) {
    if (is.null(groups) || !length(group) || !all(as_text(group) %in% groups)) {
      abort("group picks among the priors of a fit with by. This one has: ", listed(groups), ".")
    }
    atoms <- atoms[atoms$group %in% as_text(group), ]
  }
  if (length(unique(atoms$group)) > length(colours)) {
    abort("There are too many priors for one plot. Pick up to ", length(colours), " with group.")
  }
  atoms
}

draw_atoms <- function(prior, colour) {
  draw_bubbles(prior$mu, sqrt(prior$sigma2), prior$weight, colour)
}

# The atoms that are not far out in the tail of either parameter.
central_atoms <- function(prior) {
  central <- function(x) {
    below <- cumsum(prior$weight[order(x)])[order(order(x))]
    below > 0.002 & below - prior$weight < 0.998
  }
  prior[central(prior$mu) & central(prior$sigma2), ]
}

# Contours that hold 50, 80 and 95% of the mass, blurred just enough to hide the grid of atoms.
draw_rings <- function(prior, colour) {
  frame <- graphics::par("usr")
  x <- seq(frame[1], frame[2], length.out = 100)
  y <- seq(frame[3], frame[4], length.out = 100)
  blur <- function(grid, at) stats::dnorm(outer(grid, at, "-"), sd = diff(range(grid)) / 28)
  density <- blur(x, prior$mu) %*% (prior$weight * t(blur(y, sqrt(prior$sigma2))))
  sorted <- sort(density, decreasing = TRUE)
  levels <- sorted[findInterval(c(0.95, 0.8, 0.5), cumsum(sorted) / sum(sorted)) + 1]
  graphics::contour(
    x, y, density,
    levels = levels, labels = c("95%", "80%", "50%"), col = colour, lwd = 1.5, add = TRUE,
    vfont = NULL, labcex = 0.7
  )
}
