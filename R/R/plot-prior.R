# The fitted prior: atoms as bubbles, a smooth prior as rings, a prior for the mean alone as stems.

plot_prior <- function(fit, ..., group = NULL) {
  drawn <- chosen_groups(prior_table(fit), group)
  groups <- factor(drawn$group, unique(drawn$group))
  priors <- if (length(groups)) split(drawn, groups) else list(drawn)
  smooth <- !is.null(attr(fit[["prior"]] %||% fit$priors[[1]], "form"))
  joint <- traits(fit)$joint
  held <- if (smooth) do.call(rbind, lapply(priors, central_atoms)) else drawn
  scale <- mean(fit$state$estimates$sigma)
  net <- if (length(fit$model$given)) paste0(" (net of ", toString(words_for(fit, fit$model$given)), ")")
  look <- list(
    xlab = paste0("Prior ", target_name(fit), net),
    ylab = if (joint) paste("Prior", spread_name(fit)) else "Prior mass"
  )
  heights <- if (joint) limits(sqrt(held$sigma2), scale, 0.08) else c(0, max(held$weight))
  # Bubbles leave room on the right for their key.
  widths <- limits(held$mu, scale, 0.08)
  open_plot(widths + c(0, 0.2 * diff(widths) * (joint && !smooth)), heights, look, list(...))
  draw <- if (smooth) draw_rings else if (joint) draw_atoms else draw_stems
  Map(draw, priors, colours[seq_along(priors)])
  if (joint && !smooth) {
    draw_bubble_key(max(held$weight))
  }
  if (!is.null(names(priors))) {
    by <- words_for(fit, fit$model$by)
    draw_legend("topleft", names(priors), fill = colours, border = NA, title = by)
  }
  drawn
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

draw_stems <- function(prior, colour) {
  graphics::segments(prior$mu, 0, y1 = prior$weight, col = colour)
  graphics::points(prior$mu, prior$weight, pch = 16, col = colour)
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
