# The look that all plots share.

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
colours <- c("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "black", "grey46")

faint <- function(colour, alpha = 0.4) {
  grDevices::adjustcolor(colour, alpha)
}

# Axes that hold x and y, by default with nothing drawn. The user's `dots` override the `look`.
open_plot <- function(x, y, look, dots) {
  look <- utils::modifyList(list(type = "n", bty = "l", las = 1), look)
  draw <- function(...) graphics::plot(x, y, ...)
  do.call(draw, utils::modifyList(look, dots), quote = TRUE)
}

# Points get smaller and fainter as there are more of them.
point_look <- function(n) {
  list(
    type = "p", pch = 16, cex = min(max(3 / n^0.25, 0.3), 1),
    col = faint(colours[1], min(max(25 / sqrt(n), 0.25), 0.9))
  )
}

# Area shows mass. The outline keeps an atom of tiny mass in sight.
draw_bubbles <- function(x, y, mass, colour) {
  held <- mass > 0
  size <- bubble_size(mass[held])
  graphics::points(x[held], y[held], pch = 21, cex = size, col = colour, bg = faint(colour))
}

bubble_size <- function(mass) {
  0.15 + 9 * sqrt(mass)
}

draw_bubble_key <- function(largest) {
  masses <- c(0.001, 0.01, 0.05, 0.2)
  masses <- rev(utils::tail(masses[masses <= max(2 * largest, 0.01)], 3))
  draw_legend(
    "topright", paste0(100 * masses, "%"),
    pch = 21, pt.cex = bubble_size(masses), col = colours[8], title = "Prior mass",
    x.intersp = 1.8, y.intersp = 1.6
  )
}

draw_legend <- function(place, labels, ...) {
  graphics::legend(place, legend = labels, bty = "n", cex = 0.85, ...)
}

# Show at least a tenth of `scale`, so that rounding is not blown up into a pattern.
limits <- function(values, scale, margin = 0) {
  ends <- range(values)
  mean(ends) + c(-1, 1) * (0.5 + margin) * max(diff(ends), scale / 10)
}
