# The fitted prior: atoms as bubbles, and a prior for the mean alone as stems.

plot_prior <- function(fit, ..., group = NULL) {
  drawn <- chosen_groups(prior_table(fit), group)
  priors <- if (is.null(drawn$group)) list(drawn) else split(drawn, factor(drawn$group, unique(drawn$group)))
  joint <- !fit$method %in% c("hom", "het-s")
  held <- drawn[drawn$weight > 1e-4 * max(drawn$weight) | nrow(drawn) < 300, ]
  scale <- mean(fit$state$estimates$sigma)
  net <- if (length(fit$model$given)) paste0(" (net of ", toString(fit$model$given), ")")
  look <- list(
    xlab = paste0("Prior ", target_name(fit), net),
    ylab = if (joint) paste("Prior", spread_name(fit)) else "Prior mass"
  )
  heights <- if (joint) limits(sqrt(held$sigma2), scale, 0.08) else c(0, max(held$weight))
  open_plot(limits(held$mu, scale, 0.08), heights, look, list(...))
  for (i in seq_along(priors)) {
    draw <- if (joint) draw_atoms else draw_stems
    draw(priors[[i]], colours[i])
  }
  if (!is.null(names(priors))) {
    draw_legend("topright", names(priors), fill = colours, border = NA, title = fit$model$by)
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
