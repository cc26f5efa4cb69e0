#' Extract the parts of a fit
#'
#' These work as they do for [lm()], and none but `update()` needs Python.
#'
#' @param x,object A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param row.names,optional,... Not used, except that `update()` takes arguments to change.
#' @param formula. A change to the formula, such as `. ~ . + sex` or `. ~ . | school`.
#' @param evaluate Whether to run the new call, or return it.
#' @return
#' * `coef()` and `vcov()`: the covariates' coefficients, `NA` for any that cannot be estimated, and
#'   their covariance, clustered by unit with no small-sample factor.
#' * `nobs()`: the number of rows used.
#' * `logLik()`: the log density of the purged rows. A nonparametric prior has no fixed number of
#'   parameters, so `df` is `NA`, and so is [AIC()].
#' * `fitted()` and `residuals()`: for each row used, its unit's `mu` plus the effect of its
#'   covariates, and the outcome less that. They are named by row. `na.action = na.exclude` or
#'   [augment.hetEB()] lines them up with the data.
#' * `weights()`: the weight of each row used, or `NULL` if the fit has none.
#' * `terms()`: the terms of the outcome and the covariates, without the unit.
#' * `as.data.frame()`: the table of estimates, with a row for each unit.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ Time | Chick, ChickWeight)
#' coef(fit)
#' head(fitted(fit))
#' head(as.data.frame(fit))
#' coef(update(fit, . ~ . + I(Time^2)))
#' @name hetEB-methods
#' @importFrom stats coef vcov nobs logLik fitted residuals weights formula update sigma
#' @importFrom stats model.frame terms
NULL

#' @rdname hetEB-methods
#' @export
coef.hetEB <- function(object, ...) {
  check_version(object)$coefficients
}

#' @rdname hetEB-methods
#' @export
vcov.hetEB <- function(object, ...) {
  check_version(object)$vcov
}

#' @rdname hetEB-methods
#' @export
nobs.hetEB <- function(object, ...) {
  check_version(object)$nobs
}

#' @rdname hetEB-methods
#' @export
logLik.hetEB <- function(object, ...) {
  structure(object$loglik, df = NA_real_, nobs = nobs(object), class = "logLik")
}

#' @rdname hetEB-methods
#' @export
fitted.hetEB <- function(object, ...) {
  refuse_dots(...)
  check_has_rows(object, "fitted()")
  stats::napredict(object[["na.action"]], object$rows$outcome - row_residuals(object))
}

#' @rdname hetEB-methods
#' @export
residuals.hetEB <- function(object, ...) {
  refuse_dots(...)
  check_has_rows(object, "residuals()")
  stats::naresid(object[["na.action"]], row_residuals(object))
}

# One for each row used.
row_residuals <- function(fit) {
  rows <- fit$state$rows
  values <- rows$purged - fit$state$estimates$mu[rows$unit]
  stats::setNames(values, fit$rows$names %||% fit$rows$positions)
}

#' @rdname hetEB-methods
#' @export
weights.hetEB <- function(object, ...) {
  refuse_dots(...)
  check_has_rows(object, "weights()")
  if (length(with_role(object$model$variables, "weights"))) {
    stats::napredict(object[["na.action"]], object$state$rows$weights)
  }
}

# The defaults of these would return nothing, or the wrong field, with no error.
#' @export
sigma.hetEB <- function(object, ...) {
  abort("Each unit has its own sigma. They are in fit$estimates$sigma.")
}

# R would complete fit$sigma to fit$sigma_min, the floor.
#' @export
`$.hetEB` <- function(x, name) {
  if (name == "sigma") sigma(x) else .subset2(x, name, exact = FALSE)
}

#' @export
model.frame.hetEB <- function(formula, ...) {
  abort("A fit keeps no model frame. augment(fit, data) lines its values up with the data.")
}

#' @rdname hetEB-methods
#' @export
as.data.frame.hetEB <- function(x, row.names = NULL, optional = FALSE, ...) {
  unit_table(check_version(x)$ids, x$state$estimates)
}

#' @rdname hetEB-methods
#' @export
formula.hetEB <- function(x, ...) {
  check_has_rows(x, "formula()")
  formula <- x$model$formula
  parts <- split_formula(formula)
  if ("." %in% all.vars(parts$covariates)) {
    formula[[3]] <- call("|", x$model$terms[[2]], parts$unit)
  }
  structure(formula, class = "formula", .Environment = globalenv())
}

#' @rdname hetEB-methods
#' @export
terms.hetEB <- function(x, ...) {
  check_has_rows(x, "terms()")
  sides <- call("~", x$model$formula[[2]], x$model$terms[[2]])
  `attr<-`(stats::terms(stats::as.formula(sides, globalenv())), "intercept", 1L)
}

#' @rdname hetEB-methods
#' @export
update.hetEB <- function(object, formula., ..., evaluate = TRUE) {
  call <- check_version(object)$call
  if (!missing(formula.)) {
    call$formula <- updated_formula(formula(object), stats::as.formula(formula.))
    check_same_constants(object$model, call$formula, parent.frame())
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (sum(nzchar(names(changes))) < length(changes)) {
    abort("Name each argument that update() should change.")
  }
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  if (any(grepl("^<.*>$", all.names(call)))) {
    abort("This fit was made by do.call(), so it has no call to update. Call hetEB() again.")
  }
  if (evaluate) eval(call, parent.frame()) else call
}

# The new formula is read where update() is called, and a name may mean something else there.
check_same_constants <- function(model, formula, env) {
  for (variable in with_role(model$variables, c("unit", "outcome", "covariate", "offset"))) {
    names <- intersect(ls(variable$env, all.names = TRUE), all.names(formula))
    for (name in Filter(function(name) !bindingIsActive(name, variable$env), names)) {
      if (!holds(env, name, variable$env[[name]])) {
        abort(
          listed(name), " is not here what it was when the model was fitted. Give it that value, ",
          "or call hetEB() with the formula in full."
        )
      }
    }
  }
}

# A saved function has lost its source and its environment, so only its code is compared.
holds <- function(env, name, value) {
  if (is.function(value)) {
    identical(deparse(value), deparse(get0(name, env, "function")))
  } else {
    identical(value, get0(name, env))
  }
}

# update.formula() would take 'x | unit' for one covariate.
updated_formula <- function(old, new) {
  parts <- split_formula(old)
  right <- new[[length(new)]]
  if (is_call_to(right, "|")) {
    parts$unit <- do.call(substitute, list(right[[3]], list(. = parts$unit)))
    new[[length(new)]] <- right[[2]]
  }
  sides <- stats::update.formula(call("~", parts$outcome, parts$covariates), new)
  call("~", sides[[2]], call("|", sides[[3]], parts$unit))
}
