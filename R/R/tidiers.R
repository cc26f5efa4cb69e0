#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' A fit as tidy tables
#'
#' Methods for broom's generics. They return tibbles if tibble is installed, and otherwise data
#' frames. Only the units' intervals need Python.
#'
#' @param x A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param effects `"coefficients"`, `"units"` or `"prior"`.
#' @param conf.int,conf.level Whether to add intervals from [confint.hetEB()], and their level.
#' @param kind The kind of the units' intervals, as in [confint.hetEB()].
#' @param ... Ignored, as broom requires.
#' @return `tidy()` has a row for each coefficient, unit or atom of the prior. `glance()` has one
#'   row for the fit.
#' @seealso [augment.hetEB()]
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight)
#' tidy(fit, conf.int = TRUE)
#' tidy(fit, "units")
#' glance(fit)
#' @export
tidy.hetEB <- function(x, effects = "coefficients", conf.int = FALSE, conf.level = 0.95, ...,
                       kind = "posterior") {
  tables <- list(coefficients = tidy_coefficients, units = as.data.frame, prior = prior_table)
  table <- tables[[check_choice(effects, names(tables), "effects")]](check_version(x))
  if (conf.int) {
    table <- with_limits(table, confint(x, level = conf.level, effects = effects, kind = kind))
  }
  as_tidy(table)
}

with_limits <- function(table, limits) {
  cbind(table, conf.low = unname(limits[, 1]), conf.high = unname(limits[, 2]))
}

tidy_coefficients <- function(fit, ...) {
  table <- data.frame(as.character(names(coef(fit))), unname(coefficient_table(fit, ...)))
  stats::setNames(table, c("term", "estimate", "std.error", "statistic", "p.value"))
}

# The atoms of the prior, or of each group's.
prior_table <- function(fit) {
  if (is.null(fit[["prior"]]) && is.null(fit$priors)) {
    abort("method = \"", fit$method, "\" has no prior.")
  }
  groups <- Map(function(group, atoms) cbind(group = group, atoms), names(fit$priors), fit$priors)
  fit[["prior"]] %||% do.call(rbind, unname(groups))
}

#' @rdname tidy.hetEB
#' @export
glance.hetEB <- function(x, ...) {
  as_tidy(data.frame(
    method = check_version(x)$method, nobs = x$nobs, n.units = nrow(x$ids),
    n.dropped = sum(x$dropped), logLik = x$loglik, gap = x$gap, converged = x$converged,
    sigma.min = x$sigma_min
  ))
}

#' Add a fit's values to its rows
#'
#' @param x A fit from [hetEB()].
#' @param data The table that was fitted, with all its rows in the same order. By default, the ids
#'   and the outcome of the rows used.
#' @param newdata Not supported: use [predict.hetEB()] to estimate new units.
#' @param ... Ignored, as broom requires.
#' @return The table with the columns `.fitted` and `.resid`, as from [fitted.hetEB()], and `.mu`
#'   and `.sigma`, the estimates for the row's unit. They are `NA` in rows that were left out.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight, subset = Time > 0)
#' augment(fit, ChickWeight)
#' @export
augment.hetEB <- function(x, data = NULL, newdata = NULL, ...) {
  check_has_rows(x, "augment()")
  if (!is.null(newdata)) {
    abort("augment() takes only the fitted data. Use predict() for new rows.")
  }
  unit <- x$state$rows$unit
  residuals <- unname(row_residuals(x))
  added <- list(
    .fitted = x$rows$outcome - residuals, .resid = residuals,
    .mu = x$state$estimates$mu[unit], .sigma = x$state$estimates$sigma[unit]
  )
  if (is.null(data)) {
    outcome <- stats::setNames(list(x$rows$outcome), x$state$units$outcome)
    return(as_tidy(as_table(c(lapply(x$ids, `[`, unit), outcome, added))))
  }
  beside_data(x, data, added)
}

# The fitted table, with the columns `added`, which have a value for each row used.
beside_data <- function(fit, data, added) {
  check_same_rows(fit, data)
  added <- lapply(added, `[`, match(seq_len(nrow(data)), fit$rows$positions))
  as_tidy(as_table(c(as.list(data)[!names(data) %in% names(added)], added), nrow(data)))
}

# Values go back by position, so a table that was sorted or filtered since would be mislabelled.
check_same_rows <- function(fit, data) {
  variables <- with_role(fit$model$variables, c("unit", "outcome"))
  sized <- is.data.frame(data) && nrow(data) == fit$rows$total
  same <- sized && all(vapply(variables, is_unchanged, NA, fit, data))
  if (is.na(same)) {
    caution(
      "data lacks the fit's unit or outcome, so the order of its rows could not be checked. They ",
      "are taken to be in the order that was fitted."
    )
  } else if (!same) {
    abort("data must be the fitted table: all its ", counted(fit$rows$total), " rows, in order.")
  }
}

# NA if the data cannot say.
is_unchanged <- function(variable, fit, data) {
  expr <- variable$expr
  if (is_call_to(expr, "$") && is.name(expr[[2]]) && !all(variable$columns %in% names(data))) {
    # The table d of d$y is taken to be the data.
    variable$columns <- as.character(expr[[3]])
    variable$expr <- as.name(variable$columns)
    variable$forms <- NULL
  }
  if (!all(variable$columns %in% names(data))) {
    return(NA)
  }
  value <- value_in(bind_saved_inputs(variable, data), fit$rows$positions)
  if (variable$role == "outcome") {
    return(isTRUE(all.equal(as_column(value, variable$label), fit$rows$outcome)))
  }
  fitted_ids <- as_text(fit$ids[[variable$label]])
  identical(as_text(as_id(value, variable$label)), fitted_ids[fit$state$rows$unit])
}

as_tidy <- function(table) {
  rownames(table) <- NULL
  if (requireNamespace("tibble", quietly = TRUE)) tibble::as_tibble(table) else table
}
