#' Test that rows are normal within units
#'
#' Compares the leave-one-out studentised residuals with the mixture of t distributions that they
#' follow if rows are normal, whatever each unit's mean and variance. The p-values come from a
#' parametric bootstrap, and are never below `1 / (reps + 1)`.
#'
#' @param fit A fit from [hetEB()].
#' @param reps,seed The number of bootstrap replicates, and their seed.
#' @param x The result of `normality_test()`.
#' @param kind `"density"`, `"qq"` or both.
#' @param ... Graphical parameters.
#' @return A list with the Kolmogorov-Smirnov and Cramer-von Mises statistics `ks` and `cvm`, their
#'   p-values `ks_pvalue` and `cvm_pvalue`, `reps`, `nobs`, the sorted `residuals`, and the number
#'   of units `dropped` by reason.
#' @examplesIf has_pyhetEB()
#' test <- normality_test(hetEB(weight ~ poly(Time, 2) | Chick, ChickWeight))
#' test
#' plot(test)
#' @export
normality_test <- function(fit, reps = 999, seed = 0) {
  if (is.null(check_version(fit)$state$rows)) {
    abort("The normality test needs rows, and only a fit from hetEB() has them.")
  }
  options <- list(reps = reps, seed = seed)
  test <- call_python("normality", fit = fit_for_python(fit, rows = TRUE), options = options)
  test$dropped <- vapply(test$dropped, identity, 0L)
  structure(c(test, format_version = first_format), class = "hetEB_normality")
}

#' @export
print.hetEB_normality <- function(x, ...) {
  check_version(x, "hetEB_normality")
  infinite <- sum(is.infinite(x$residuals))
  writeLines(c(
    paste("Normality within units:", counted(x$nobs), "rows,", counted(x$reps), "replicates"),
    sprintf("  Kolmogorov-Smirnov  %-10.4gp = %.3g", x$ks, x$ks_pvalue),
    sprintf("  Cramer-von Mises    %-10.4gp = %.3g", x$cvm, x$cvm_pvalue),
    if (length(x$dropped)) paste0("Units left out (", dropped_text(x$dropped), ")"),
    if (infinite) paste("Infinite residuals (the unit's other rows are equal):", counted(infinite))
  ))
  invisible(x)
}

#' @rdname normality_test
#' @export
plot.hetEB_normality <- function(x, kind = c("density", "qq"), ...) {
  check_version(x, "hetEB_normality")
  kinds <- list(density = draw_residual_density, qq = draw_residual_quantiles)
  chosen <- kinds[vapply(kind, check_choice, "", names(kinds), "kind")]
  if (length(chosen) > 1) {
    old <- graphics::par(mfrow = c(1, length(chosen)))
    on.exit(graphics::par(old))
  }
  for (draw in chosen) {
    draw(x, list(...))
    draw_legend("topleft", "If rows are normal", col = colours[2], lwd = 2)
  }
  invisible(x)
}

draw_residual_density <- function(test, dots) {
  reach <- min(max(test$expected$quantile), 6)
  edges <- seq(-reach, reach, length.out = 1 + min(max(2 * test$nobs^(1 / 3), 7), 80))
  # Residuals beyond the plot still count towards the total, as they do under the curve.
  heights <- diff(findInterval(edges, test$residuals)) / (test$nobs * diff(edges))
  top <- 1.15 * max(heights, test$expected$density)
  open_plot(range(edges), c(0, top), list(xlab = "Studentised residual", ylab = "Density"), dots)
  graphics::rect(edges[-length(edges)], 0, edges[-1], heights, col = faint(colours[1]), border = NA)
  graphics::lines(test$expected$quantile, test$expected$density, col = colours[2], lwd = 2)
}

draw_residual_quantiles <- function(test, dots) {
  observed <- test$residuals[floor(test$expected$level * test$nobs) + 1]
  look <- list(xlab = "Quantile of the t mixture", ylab = "Quantile of the residuals")
  open_plot(test$expected$quantile, observed, look, dots)
  graphics::abline(0, 1, col = colours[2], lwd = 2)
  graphics::points(test$expected$quantile, observed, pch = 16, cex = 0.6, col = colours[1])
}
