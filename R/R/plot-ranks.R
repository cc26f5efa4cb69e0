# The plots that support decisions: intervals in order, and counts of flagged units.

# More intervals than this merge into a band, and more ids than this overlap.
most_intervals <- 100
most_named <- 40

plot_caterpillar <- function(fit, ..., level = 0.95, alpha = NULL, highlight = NULL) {
  bounds <- unname(confint(fit, level = level, alpha = alpha))
  columns <- list(estimate = unname(target(fit, alpha)), lower = bounds[, 1], upper = bounds[, 2])
  marks <- list(highlight = highlighted(fit, highlight))
  table <- unit_table(fit$ids, c(columns, marks))[order(columns$estimate), ]
  ranks <- drawn_ranks(table$highlight)
  drawn <- table[ranks, ]
  places <- seq_along(ranks)
  named <- nrow(table) <= most_named
  axis <- sprintf(if (named) "%s, in order" else "Rank of %s", unit_name(fit))
  look <- list(
    xlab = paste0(axis, sampling_note(table$highlight, drawn$highlight)),
    ylab = paste("Estimated", target_name(fit, alpha)), xaxt = "n"
  )
  open_plot(range(places), range(drawn[names(columns)]), look, list(...))
  graphics::abline(h = mean(table$estimate), lty = 2, col = colours[8])
  colour <- colours[1 + drawn$highlight]
  graphics::segments(places, drawn$lower, y1 = drawn$upper, col = colour, lwd = 1.3)
  graphics::points(places, drawn$estimate, pch = 16, cex = if (length(ranks) > 40) 0.5 else 0.8)
  if (named) {
    graphics::axis(1, places, rownames(drawn), las = 2, cex.axis = 0.7)
  } else {
    ticks <- evenly(places, 7)
    graphics::axis(1, ticks, counted(ranks[ticks]))
  }
  keys <- c(paste0(100 * level, "% interval"), "Highlighted", "Mean estimate")
  shown <- c(TRUE, any(table$highlight), TRUE)
  draw_legend("topleft", keys[shown], col = colours[c(1, 2, 8)][shown], lty = c(1, 1, 2)[shown])
  table
}

# Highlighted units get up to three quarters of the width, however few they are among the rest.
drawn_ranks <- function(highlight) {
  if (length(highlight) <= most_intervals) {
    return(seq_along(highlight))
  }
  marked <- evenly(which(highlight), max(most_intervals * 3 / 4, most_intervals - sum(!highlight)))
  sort(c(marked, evenly(which(!highlight), most_intervals - length(marked))))
}

evenly <- function(x, most) {
  x[round(seq(1, length(x), length.out = min(length(x), most)))]
}

sampling_note <- function(all, drawn) {
  share <- function(which) paste(counted(sum(drawn == which)), "of", counted(sum(all == which)))
  if (length(drawn) == length(all)) {
    ""
  } else if (any(all)) {
    paste0(" (drawn: ", share(TRUE), " highlighted, ", share(FALSE), " others)")
  } else {
    paste0(" (drawn: ", share(FALSE), ", evenly spaced)")
  }
}

highlighted <- function(fit, highlight) {
  units <- unit_names(fit$ids)
  if (is.logical(highlight) && identical(names(highlight), units)) {
    return(unname(highlight))
  }
  if (is.logical(highlight) || !all(as_text(highlight) %in% units)) {
    abort("highlight must be ids of the fit's units, or a result such as that of select_units().")
  }
  units %in% as_text(highlight)
}

plot_flagged <- function(fit, ..., alpha = NULL, against = NULL) {
  own <- stats::setNames(list(unname(target(fit, alpha))), fit$method)
  targets <- lapply(c(own, rival_targets(against, fit, alpha)), sort)
  dots <- list(...)
  span <- dots$xlim %||% lower_tail(targets)
  thresholds <- seq(span[1], span[2], length.out = 400)
  counts <- vapply(targets, findInterval, integer(400), x = thresholds)
  look <- list(
    xlab = paste("Threshold for the", target_name(fit, alpha)),
    ylab = paste("Units flagged, of", counted(nrow(fit$ids)))
  )
  # The names stand at the ends of the lines, in room left for them.
  dots$xlim <- span + c(0, 0.02 * (1 + max(nchar(names(targets)))) * diff(span))
  open_plot(span, c(0, max(counts)), look, dots)
  draw_named_lines(thresholds, counts)
  data.frame(threshold = thresholds, counts, check.names = FALSE)
}

# From where any method flags 1% of units to where the fit flags 20%, or all of a few.
lower_tail <- function(targets) {
  low <- min(vapply(targets, function(x) x[1 + floor(0.01 * (length(x) - 1))], 0))
  few <- length(targets[[1]]) < 50
  high <- if (few) max(unlist(targets)) else stats::quantile(targets[[1]], 0.2, names = FALSE)
  limits(c(low, high), if (high == low) 1 + abs(high) else 0, 0.04)
}

# The first column is the fit's own, so it is drawn last, darkest and thickest.
draw_named_lines <- function(x, y) {
  order <- rev(seq_len(ncol(y)))
  colour <- c("black", rep_len(colours[1:6], ncol(y) - 1))
  width <- c(3, rep(1.3, ncol(y) - 1))
  graphics::matlines(x, y[, order], type = "s", lty = 1, col = colour[order], lwd = width[order])
  heights <- kept_apart(y[nrow(y), ], 1.4 * graphics::strheight("M", cex = 0.85))
  graphics::text(max(x), heights, colnames(y), pos = 4, col = colour, cex = 0.85, xpd = NA)
}

# Lower each height as little as leaves a `gap` below the one above it.
kept_apart <- function(heights, gap) {
  order <- order(heights, decreasing = TRUE)
  steps <- gap * seq_along(heights)
  replace(heights, order, cummin(heights[order] + steps) - steps)
}

# The estimates of the same units by other fits, or by methods that are fitted now.
rival_targets <- function(against, fit, alpha) {
  fit_now <- function(methods) {
    call_python("rivals", fit = fit_for_python(fit, rows = TRUE), methods = methods, alpha = alpha)
  }
  if (is.null(against) || is.character(against)) {
    return(fit_now(if (!is.null(against)) setdiff(against, fit$method)))
  }
  if (inherits(against, "hetEB") || (length(against) && is.null(names(against)))) {
    abort("against must be names of methods, or a named list of fits.")
  }
  lapply(against, function(rival) {
    if (is_string(rival)) {
      return(fit_now(rival)[[1]])
    }
    if (!identical(unit_names(check_version(rival)$ids), unit_names(fit$ids))) {
      abort("A fit in against has other units, so its counts cannot be compared.")
    }
    unname(target(rival, alpha))
  })
}
