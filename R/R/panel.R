#' Forecast many short series
#'
#' Fits \eqn{y_{it} = \rho y_{i,t-1} + x_{it}'\beta + \mu_i + \sigma_i e_{it}}{y = rho lag + x'beta
#' + mu + sigma e}. The estimate of rho is consistent for short series whose variances differ, and
#' the units' parameters are then estimated as by [hetEB()]. Rows may come in any order, and units
#' may start, pause and stop at any time. No lag is taken across a gap.
#'
#' @param formula Such as `y ~ x | bank`. The lag is added for you. The covariates must be strictly
#'   exogenous: they may not respond to past errors.
#' @param time A column of numbers, dates or date-times, given bare, as a string or as `~year`. The
#'   step is the longest on which all the times lie.
#' @param rho Use this value and estimate none.
#' @param initial Whether the prior depends on each unit's first outcome. By default it does, if the
#'   method shrinks at all.
#' @inheritParams hetEB
#' @return A list of class `hetEB_panel`, which is plain R data, with `print()`, `summary()`,
#'   `coef()`, [predict()][predict.hetEB_panel()] and [other methods][hetEB_panel-methods]. Its
#'   public fields are:
#'
#' * `rho`, `rho_se`, `rho_interval`: the estimate, its standard error and its 95% interval.
#' * `coefficients`: rho and the covariates' coefficients.
#' * `fit`: the [hetEB()] fit to `y - rho * lag`.
#' * `last`: each unit's last `time` and `value`, and the steps that it is `behind` the latest.
#' @examplesIf has_pyhetEB()
#' panel <- forecast_panel(log(weight) ~ 1 | Chick, ChickWeight, time = Time, subset = Time <= 20)
#' panel
#' head(predict(panel, h = 2, level = 0.9))
#' @export
forecast_panel <- function(formula, data = NULL, time, rho = NULL, initial = NULL, method = "npmle",
                           subset = NULL, by = NULL, given = NULL, sigma_min = NULL, tol = 1e-5,
                           seed = 0, progress = NULL, na.action = getOption("na.action"), ...) {
  arguments <- list(
    time = if (!missing(time)) substitute(time), subset = substitute(subset),
    by = substitute(by), given = substitute(given)
  )
  read <- read_rows(formula, data, arguments, match.call(), parent.frame(), na.action)
  times <- with_role(read$model$variables, "time")
  if (!length(times)) {
    abort("Name the column that orders each unit's rows, as in time = year.")
  }
  if (length(with_role(read$model$variables, "offset"))) {
    abort("A panel cannot have an offset(). Make it a covariate, or subtract it from the outcome.")
  }
  options <- fit_options(
    read$model, ...,
    method = method, sigma_min = sigma_min, tol = tol, seed = seed, progress = progress
  )
  reply <- call_python(
    "panel",
    rows = read$for_python, time = times[[1]]$label, dynamics = list(rho = rho, initial = initial),
    options = options
  )
  new_panel(reply, match.call(), read, times[[1]])
}

new_panel <- function(reply, call, read, time) {
  ids_at <- function(places) as_table(lapply(read$ids, `[`, places))
  options <- reply$fit$state$options
  model <- list(by = options$by, given = options$given, lagged = TRUE)
  fit <- new_fit(reply$fit, call, ids_at(reply$fitted), model, NULL)
  reply$last$time <- time$value[match(reply$last$time, read$for_python$columns[[time$label]])]
  fit$labels <- read$labels
  coefficients <- c(rho = reply$state$rho, coef(fit))
  structure(
    list(
      rho = reply$state$rho, rho_se = reply$rho_se, rho_interval = reply$rho_interval,
      coefficients = coefficients, fit = fit, last = unit_table(ids_at(reply$forecast), reply$last),
      call = fit$call, format_version = fit$format_version,
      errors = replace(coefficients, !is.na(coefficients), reply$errors),
      vcov = panel_covariance(coefficients, reply$covariance, fit),
      ids = ids_at(reply$forecast), model = saved_model(read), summary = reply$summary,
      state = reply$state
    ),
    class = "hetEB_panel"
  )
}

# A fixed rho has no variance, and the fit's own covariance then holds for the others.
panel_covariance <- function(coefficients, joint, fit) {
  terms <- names(coefficients)
  vcov <- matrix(NA_real_, length(terms), length(terms), dimnames = list(terms, terms))
  if (length(joint)) {
    vcov[!is.na(coefficients), !is.na(coefficients)] <- joint
  } else {
    vcov[-1, -1] <- fit$vcov
  }
  vcov
}

# Numbers, or a factor of ISO 8601 text, from which Python works out the calendar.
as_times <- function(x, label) {
  if (inherits(x, c("Date", "POSIXct"))) {
    distinct <- unique(x)
    daily <- inherits(x, "Date") || all(format(distinct, "%H%M%S") == "000000")
    text <- if (daily) format(distinct, "%Y-%m-%d") else format(distinct, "%FT%H:%M:%OS3", "UTC")
    return(factor(text)[match(as_plain(x), as_plain(distinct))])
  }
  if (is_labels(x)) {
    x <- factor(x)
    numbers <- suppressWarnings(as.double(levels(x)))
    if (anyNA(numbers)) {
      return(x)
    }
    x <- numbers[x]
  }
  whole_as_integer(as_column(x, label))
}

check_panel <- function(x) {
  check_version(x, "hetEB_panel", "forecast_panel()")
}

#' Forecasts from a dynamic panel
#'
#' Each unit's expected outcome `h` steps ahead. Intervals allow for the future errors and for each
#' unit's unknown mean and variance. They take rho, the coefficients and the prior as known.
#'
#' @param object A panel from [forecast_panel()].
#' @param h The number of steps.
#' @param future For a model with covariates, a table with the unit, the time and the covariates of
#'   each period up to the one forecast. `"last"` holds each unit's covariates at their last values.
#'   So does `NULL`, with a warning.
#' @param origin `"unit"` counts the steps from each unit's own last observation. `"panel"` counts
#'   from the latest of those, so that all forecasts are for one date.
#' @param level If given, the probability that the predictive intervals hold.
#' @param ... Not used by `predict()`. `forecast()` is another name for it.
#' @return A vector named by unit, or with `level` a matrix with the columns `fit`, `lwr` and `upr`.
#' @examplesIf has_pyhetEB()
#' panel <- forecast_panel(log(weight) ~ 1 | Chick, ChickWeight, time = Time, subset = Time <= 20)
#' head(predict(panel, origin = "panel"))
#' @export
predict.hetEB_panel <- function(object, h = 1, future = NULL, origin = "unit", level = NULL, ...) {
  refuse_dots(...)
  check_panel(object)
  if (is.list(h)) {
    abort("h is the number of steps. Give the table by name, as in predict(panel, future = rows).")
  }
  if (!is.null(future) && !identical(future, "last")) {
    future <- future_rows(object$model, future)
  }
  reply <- call_python(
    "forecast",
    state = object$state, fit = fit_for_python(object$fit), ids = lapply(object$ids, as_text),
    future = future, options = list(h = h, origin = origin, level = level)
  )
  forecasts <- by_unit(reply$fit, object)
  limits <- reply$limits
  if (is.null(limits)) forecasts else cbind(fit = forecasts, lwr = limits$lower, upr = limits$upper)
}

# The rows need no outcome. Their units meet the panel's by label, whatever class either has.
future_rows <- function(model, future) {
  model$variables <- with_role(model$variables, c("unit", "covariate", "time"))
  read <- read_new_rows(model, future, "future")
  replace(read$for_python, "ids", list(lapply(read$ids, as_text)))
}

#' @importFrom generics forecast
#' @export
generics::forecast

#' @rdname predict.hetEB_panel
#' @export
forecast.hetEB_panel <- function(object, ...) {
  predict(object, ...)
}
