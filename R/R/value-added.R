#' Value-added over several periods
#'
#' Estimates each unit's effect in each period, allowing effects to drift, as Chetty, Friedman and
#' Rockoff do. A row is its covariates' part, plus its unit's effect in that period, plus a shock
#' that its class shares, plus noise. Effects are deviations from the overall mean.
#'
#' @param formula Such as `score ~ lag + factor(grade) | teacher`. Slopes are estimated within
#'   units.
#' @param time A column of numbers, dates or school years such as `"2012-13"`, given bare, as a
#'   string or as `~year`. Lags count the longest step on which all the times lie.
#' @param cluster The column that tells apart a unit's classes within a period, or several as in
#'   `~ a:b`. Without it, each unit has one class in each period.
#' @param absorb Factors whose effects are taken out with those of the covariates, as in
#'   `~ grade + school:year`.
#' @param by A column that is constant within units. Each of its groups has its own mean, variances
#'   and autocovariances. All share the covariates' slopes.
#' @param method `"linear"` is Chetty, Friedman and Rockoff's estimator. `"smooth"` also gives each
#'   unit its own row variance, and learns the prior of the part of the effect that lasts.
#' @param drift_limit Lags beyond this one reuse its autocovariance. By default every lag has its
#'   own.
#' @inheritParams hetEB
#' @return A list of class `hetEB_value_added`, which is plain R data. Its public fields are:
#'
#' * `estimates`: a row for each unit and period. `n` and `mean` describe that period's residuals.
#'   `forecast` and `forecast_sd` use only the unit's other periods, and are `NA` if it has none.
#'   `effect` and `effect_sd` use every period.
#' * `variances`, `autocovariance`: the row, class and unit variances, and the autocovariance of the
#'   effects by lag. With `by`, each is a matrix with a column for each group.
#' * `coefficients`, `method`, `nobs`, `dropped`: as for [hetEB()].
#' @seealso [leave_out()], [bias_test()], [plot.hetEB_value_added()] and the
#'   [methods][value_added-methods].
#' @examplesIf has_pyhetEB()
#' star <- transform(hetEB_star(), grade = as.integer(gr) - 1)
#' va <- value_added(score ~ sx + ses | sch, star, time = grade, cluster = tch)
#' va
#' @export
value_added <- function(formula, data = NULL, time, cluster = NULL, absorb = NULL, by = NULL,
                        method = "linear", drift_limit = NULL, subset = NULL,
                        na.action = getOption("na.action")) {
  arguments <- list(
    time = if (!missing(time)) substitute(time), cluster = substitute(cluster),
    absorb = substitute(absorb), by = substitute(by), subset = substitute(subset)
  )
  read <- read_rows(formula, data, arguments, match.call(), parent.frame(), na.action)
  times <- with_role(read$model$variables, "time")
  if (!length(times)) {
    abort("Name the column of periods, as in time = year.")
  }
  options <- c(
    list(time = times[[1]]$label, method = method, drift_limit = drift_limit),
    Filter(length, read$model[intersect(c("cluster", "absorb", "by"), names(read$model))])
  )
  reply <- call_python("value_added", rows = read$for_python, options = options)
  new_value_added(reply, match.call(), read, data)
}

new_value_added <- function(reply, call, read, data) {
  state <- reply$state
  beside <- with_role(read$model$variables, c("time", "by"))
  keys <- c(
    lapply(read$ids, `[`, state$classes$unit + 1),
    stats::setNames(lapply(beside, as_written, reply$member), labels_of(beside))
  )
  by_group <- function(values, rows) {
    dimnames(values) <- list(rows, reply$groups)
    if (is.null(reply$groups)) values[, 1] else values
  }
  result <- c(
    list(
      estimates = keyed_table(keys[!duplicated(names(keys))], state$estimates),
      variances = by_group(reply$variances, c("row", "class", "unit")),
      autocovariance = by_group(reply$autocovariance, seq_len(nrow(reply$autocovariance)) - 1)
    ),
    coefficients_of(state$regression),
    list(
      method = state$options$method, nobs = length(read$outcome),
      dropped = vapply(state$units$dropped, identity, 0L), call = small_call(call),
      format_version = first_format, ids = read$ids, model = saved_model(read),
      rows = saved_rows(read, data), na.action = read$omitted, labels = read$labels,
      summary = reply$summary, state = state
    )
  )
  structure(result, class = "hetEB_value_added")
}

# Some rows of a variable. Text that was read as a factor is text again.
as_written <- function(variable, rows) {
  values <- variable$value[rows]
  if (isTRUE(variable$is_text)) as.character(values) else values
}

# A key whose name is taken, such as a unit called n, gives way.
keyed_table <- function(keys, columns) {
  names(keys) <- utils::tail(make.unique(c(names(columns), names(keys))), length(keys))
  as_table(c(keys, columns))
}

check_value_added <- function(x) {
  check_version(x, "hetEB_value_added", "value_added()")
}

ask_value_added <- function(x, method, options, cells = NULL) {
  state <- check_value_added(x)$state
  state <- c(state[names(state) != "rows"], list(ids = ids_for_python(x$ids)))
  call_python("ask_value_added", state = state, method = method, options = options, cells = cells)
}

#' Value-added from some of a unit's periods
#'
#' `leave_out()` estimates the effect in each period t without the periods `t + offsets`.
#' `predict()` forecasts each unit's effect in one period from its earlier periods alone. Both keep
#' the pooled parameters of the whole fit.
#'
#' @param object A result of [value_added()].
#' @param offsets Whole numbers of steps. `0` gives `forecast`. `-1:0`, `0:1` and `-2:2` give the
#'   three quasi-experimental scores of Stata's vam.
#' @param period One period, written as the fitted ones were. It may lie beyond them.
#' @param ... Not used.
#' @return `leave_out()` returns a number for each row of `object$estimates`. `predict()` returns a
#'   table with a row for each unit: its earlier `periods`, their rows `n`, and `forecast` and
#'   `forecast_sd`. An estimate is `NA` if no period is left for it.
#' @examplesIf has_pyhetEB()
#' star <- transform(hetEB_star(), grade = as.integer(gr) - 1)
#' va <- value_added(score ~ sx + ses | sch, star, time = grade, cluster = tch)
#' head(leave_out(va, -1:0))
#' head(predict(va, 4))
#' @export
leave_out <- function(object, offsets) {
  ask_value_added(object, "leave_out", list(offsets = as_numbers(offsets, "offsets")))
}

#' @rdname leave_out
#' @export
predict.hetEB_value_added <- function(object, period, ...) {
  refuse_dots(...)
  if (missing(period) || !is.atomic(period) || length(period) != 1 || is.na(period)) {
    abort("Give one period to forecast, as in predict(va, 2025).")
  }
  found <- ask_value_added(object, "predict", list(period = as_times(period, "period")))
  unit_table(object$ids, found)
}

#' @rdname value_added-methods
#' @export
write_report.hetEB_value_added <- function(fit, path, labels = NULL, title = NULL, cell = NULL,
                                           data = NULL, ...) {
  refuse_dots(...)
  cells <- read_cells(fit, substitute(cell), data, parent.frame())
  options <- c(report_options(fit, path, labels, title), list(cell = cells$name))
  ask_value_added(fit, "report", options, cells)
  invisible(path)
}
