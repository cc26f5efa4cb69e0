#' Test value-added forecasts for bias
#'
#' By default, regresses the residuals on the leave-out forecasts, with errors clustered by unit.
#' That slope is near 1 by construction, even if rows are sorted to units. With `cell`, regresses
#' the change in a cell's mean residual on the change in its mean forecast, where both forecasts
#' leave out both periods. That test, from changes of staff, does detect sorting within cells. It
#' has period effects, row weights and errors clustered by cell.
#'
#' @param object A result of [value_added()].
#' @param cell The cells between which units move, such as `~ school:grade`.
#' @param data The table that was fitted, in which `cell` is found. By default it is looked up under
#'   the name that it had in the fit.
#' @param x A result of `bias_test()`.
#' @param labels Words to show for columns, as in `c(sch = "school")`.
#' @param title The plot's title.
#' @param ... For `plot()`, graphical parameters.
#' @return A list of class `hetEB_bias_test` with the `slope`, which is 1 for unbiased forecasts,
#'   its standard error `se`, and the `p.value` for a slope of 1. `plot()` draws a binned scatter.
#' @examplesIf has_pyhetEB()
#' star <- transform(hetEB_star(), grade = as.integer(gr) - 1)
#' va <- value_added(score ~ sx + ses | sch, star, time = grade, cluster = tch)
#' test <- bias_test(va)
#' test
#' plot(test)
#' @export
bias_test <- function(object, cell = NULL, data = NULL) {
  run_bias_test(object, read_cells(object, substitute(cell), data, parent.frame()))
}

run_bias_test <- function(object, cells) {
  found <- ask_value_added(object, "bias_test", list(cell = cells$name), cells)
  structure(
    list(
      slope = found$slope, se = found$se, p.value = found$pvalue, cell = cells$name,
      df = found$clusters - 1, bins = as_table(found$bins), summary = found$summary,
      outcome = object$state$units$outcome, labels = object[["labels"]]
    ),
    class = "hetEB_bias_test"
  )
}

# The cells of the fitted rows that have one, with those rows' residuals. NULL if none is named.
read_cells <- function(object, expr, data, env) {
  check_value_added(object)
  if (is.null(expr)) {
    return(NULL)
  }
  data <- data %||% tryCatch(eval(object$call$data, env), error = function(error) NULL)
  if (!is.data.frame(data)) {
    abort("The cells are columns of the fitted table, which was not found. Pass it as data.")
  }
  check_same_rows(object, data)
  variables <- named_variables(spelt_out(expr, env), "cluster", data, env)
  if (!length(variables)) {
    return(NULL)
  }
  name <- factor_names(variables, "cluster")
  if (length(name) > 1) {
    abort("cell must be one factor. To cross two columns, write ~ school:grade.")
  }
  values <- lapply(variables, function(variable) {
    evaluate(bind_inputs(variable, data, nrow(data)), object$rows$positions, names(data))
  })
  known <- !Reduce(`|`, lapply(values, missing_rows), logical(object$nobs))
  if (!any(known)) {
    abort("No row has a value of ", name, ". Name other columns.")
  }
  labels <- Map(as_group, lapply(values, `[`, known), labels_of(variables))
  rows <- object$state$rows
  list(
    name = name, labels = stats::setNames(labels, labels_of(variables)),
    residual = rows$residual[known], period = rows$period[known]
  )
}

#' @rdname bias_test
#' @export
print.hetEB_bias_test <- function(x, ...) {
  kind <- "residuals on leave-out forecasts"
  if (!is.null(x[["cell"]])) kind <- paste("changes of staff within", x$cell)
  none <- coefficient_table(list(coefficients = double()), double())
  print(new_summary(x$summary, paste("Bias test:", kind), none))
  invisible(x)
}

#' @rdname bias_test
#' @param conf.level The level of the interval.
#' @export
tidy.hetEB_bias_test <- function(x, conf.level = 0.95, ...) {
  margin <- stats::qt((1 + check_fraction(conf.level, "conf.level")) / 2, x$df) * x$se
  as_tidy(data.frame(
    estimate = x$slope, std.error = x$se, statistic = (x$slope - 1) / x$se, p.value = x$p.value,
    conf.low = x$slope - margin, conf.high = x$slope + margin
  ))
}

#' @rdname bias_test
#' @export
plot.hetEB_bias_test <- function(x, ..., labels = NULL, title = NULL) {
  test <- with_labels(x, labels)
  bins <- test$bins
  outcome <- words_for(test, test$outcome)
  look <- list(xlab = "Forecast from the other periods", ylab = paste("Residual", outcome))
  if (!is.null(test[["cell"]])) {
    cell <- paste(words_for(test, strsplit(test$cell, ":", fixed = TRUE)[[1]]), collapse = " and ")
    look$xlab <- paste("Change in mean forecast, by", cell)
    look$ylab <- paste("Change in residual", outcome)
  }
  centre <- vapply(bins[c("forecast", "residual")], stats::weighted.mean, 0, bins$weight)
  look <- c(look, list(type = "p", pch = 16, main = check_title(title)))
  open_plot(bins$forecast, bins$residual, look, list(...))
  for (i in 1:2) {
    slope <- c(test$slope, 1)[i]
    graphics::abline(centre[2] - slope * centre[1], slope, col = colours[i], lty = i, lwd = 1.5)
  }
  fitted <- sprintf("Slope %.2f (s.e. %.2g)", test$slope, test$se)
  draw_legend("topleft", c(fitted, "No bias: slope 1"), col = colours[1:2], lty = 1:2, lwd = 1.5)
  invisible(bins)
}
