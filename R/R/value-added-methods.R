#' Methods for value-added
#'
#' Only `write_report()` needs Python.
#'
#' @param x,object,fit A result of [value_added()].
#' @param digits The number of significant digits to show.
#' @param effects `"coefficients"`; `"units"`, for the effect of each unit in each period; or, for
#'   `tidy()`, `"autocovariance"`.
#' @param parm,level For `confint()`, the rows that are wanted and the level.
#' @param conf.int,conf.level Whether `tidy()` adds intervals, and their level.
#' @param data The table that was fitted, with all its rows in the same order.
#' @param path The file to write, ending in `.html`.
#' @param labels Words to show for columns, as in `c(tch = "teacher")`.
#' @param title The report's title.
#' @param cell Cells for the test from changes of staff, as for [bias_test()].
#' @param row.names,optional,... Not used.
#' @return `residuals()` are net of the covariates and of the unit's effect in the period.
#'   `augment()` adds them as `.resid`, with `.fitted`, `.effect`, `.forecast`, and `.adjusted`: the
#'   residual with the effect left in, which vam calls `score_r`. Intervals are normal ones.
#' @examplesIf has_pyhetEB()
#' star <- transform(hetEB_star(), grade = as.integer(gr) - 1)
#' va <- value_added(score ~ sx + ses | sch, star, time = grade, cluster = tch)
#' summary(va)
#' tidy(va, "units", conf.int = TRUE)
#' augment(va, star)
#' @name value_added-methods
NULL

#' @rdname value_added-methods
#' @export
print.hetEB_value_added <- function(x, digits = 4, ...) {
  sizes <- counted(c(nrow(check_value_added(x)$ids), length(x$state$times), x$nobs))
  sizes <- paste(sizes, c("units", "periods", "rows"), collapse = ", ")
  dropped <- if (length(x$dropped)) paste0("Rows dropped (", dropped_text(x$dropped), ")")
  writeLines(c(value_added_title(x), paste0("Method ", x$method, ": ", sizes), dropped))
  writeLines(c("", "Variances:"))
  print(x$variances, digits = digits)
  writeLines(c("", "The first estimates:"))
  print(utils::head(x$estimates, 5), digits = digits, row.names = FALSE)
  invisible(x)
}

value_added_title <- function(x) {
  paste("Value-added:", x$state$units$formula)
}

#' @rdname value_added-methods
#' @export
summary.hetEB_value_added <- function(object, ...) {
  coefficients <- coefficient_table(check_value_added(object))
  new_summary(object$summary, value_added_title(object), coefficients)
}

#' @export
coef.hetEB_value_added <- function(object, ...) {
  check_value_added(object)$coefficients
}

#' @export
vcov.hetEB_value_added <- function(object, ...) {
  check_value_added(object)$vcov
}

#' @export
nobs.hetEB_value_added <- function(object, ...) {
  check_value_added(object)$nobs
}

#' @export
formula.hetEB_value_added <- function(x, ...) {
  structure(check_value_added(x)$model$formula, class = "formula", .Environment = globalenv())
}

#' @rdname value_added-methods
#' @export
as.data.frame.hetEB_value_added <- function(x, row.names = NULL, optional = FALSE, ...) {
  check_value_added(x)$estimates
}

#' @rdname value_added-methods
#' @export
residuals.hetEB_value_added <- function(object, ...) {
  refuse_dots(...)
  stats::naresid(object[["na.action"]], row_values(object)$.resid)
}

#' @rdname value_added-methods
#' @export
fitted.hetEB_value_added <- function(object, ...) {
  refuse_dots(...)
  stats::napredict(object[["na.action"]], row_values(object)$.fitted)
}

# What a value-added fit says of each row used.
row_values <- function(x) {
  rows <- check_value_added(x)$state$rows
  effect <- x$state$estimates$effect[rows$period]
  resid <- stats::setNames(rows$residual - effect, x$rows$names %||% x$rows$positions)
  list(
    .fitted = x$rows$outcome - resid, .resid = resid, .adjusted = rows$residual, .effect = effect,
    .forecast = x$state$estimates$forecast[rows$period]
  )
}

#' @rdname value_added-methods
#' @export
confint.hetEB_value_added <- function(object, parm = NULL, level = 0.95, effects = "coefficients",
                                      ...) {
  refuse_dots(...)
  z <- stats::qnorm(interval_tails(level))
  if (check_choice(effects, c("coefficients", "units"), "effects") == "units") {
    found <- check_value_added(object)$state$estimates
    limits <- found$effect + outer(found$effect_sd, z)
    keys <- object$estimates[seq_len(ncol(object$ids) + 1)]
    return(interval_table(limits, unit_names(keys), level, parm))
  }
  limits <- coef(object) + outer(sqrt(diag(vcov(object))), z)
  interval_table(limits, names(coef(object)), level, parm)
}

#' @rdname value_added-methods
#' @export
tidy.hetEB_value_added <- function(x, effects = "coefficients", conf.int = FALSE,
                                   conf.level = 0.95, ...) {
  tables <- list(coefficients = tidy_coefficients, units = as.data.frame, autocovariance = by_lag)
  table <- tables[[check_choice(effects, names(tables), "effects")]](check_value_added(x))
  if (conf.int) {
    table <- with_limits(table, confint(x, level = conf.level, effects = effects))
  }
  as_tidy(table)
}

by_lag <- function(x) {
  values <- as.matrix(x$autocovariance)
  table <- data.frame(lag = as.vector(row(values)) - 1L, estimate = as.vector(values))
  if (is.null(colnames(values))) table else cbind(group = colnames(values)[col(values)], table)
}

#' @rdname value_added-methods
#' @export
glance.hetEB_value_added <- function(x, ...) {
  variances <- check_value_added(x)$variances
  # Each group has its own, and one row cannot hold them.
  if (is.matrix(variances)) variances <- variances[, 1] * NA
  as_tidy(data.frame(
    method = x$method, nobs = x$nobs, n.units = nrow(x$ids), n.periods = length(x$state$times),
    n.classes = length(x$state$classes$size), n.dropped = sum(x$dropped),
    as.list(stats::setNames(variances, paste0("var.", names(variances))))
  ))
}

#' @rdname value_added-methods
#' @export
augment.hetEB_value_added <- function(x, data = NULL, ...) {
  if ("newdata" %in% ...names()) {
    abort("augment() takes only the fitted data. Use predict() for another period.")
  }
  added <- lapply(row_values(x), unname)
  if (is.null(data)) {
    keys <- x$estimates[setdiff(names(x$estimates), names(x$state$estimates))]
    outcome <- stats::setNames(list(x$rows$outcome), x$state$units$outcome)
    return(as_tidy(as_table(c(lapply(keys, `[`, x$state$rows$period), outcome, added))))
  }
  beside_data(x, data, added)
}
