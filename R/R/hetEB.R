#' Estimate each unit's mean and variance by empirical Bayes
#'
#' Fits \eqn{y_{ij} = \mu_i + x_{ij}'\beta + \sigma_i e_{ij} / \sqrt{w_{ij}}}{y = mu + x'beta +
#' sigma e / sqrt(w)}, with standard normal errors and each unit's \eqn{(\mu, \sigma)}{(mu, sigma)}
#' drawn from an unknown joint prior. The coefficients come from variation within units, and
#' \eqn{\mu}{mu} is a unit's mean outcome at the overall mean of the covariates.
#'
#' @section The formula:
#' The outcome and the covariates follow [lm()]: `factor()`, `poly()`, `I()`, `offset()`,
#' interactions, `.` and variables from the formula's environment all work. The unit comes after
#' `|`. `| teacher:year` and `| teacher^year` make each pair a unit. The unit effects absorb the
#' intercept.
#'
#' Text with one percent or currency sign throughout is read as numbers. A covariate from haven
#' whose every value has a label is read as categories; write `as.numeric(x)` for a slope.
#'
#' @section Missing values:
#' A row is dropped if it lacks a value that the model needs, and is counted in `dropped` under the
#' first thing that it lacks. Blank text and SPSS's declared codes are missing, while the text
#' `"NA"` is not. Rows are dropped before transforms run, so `poly()` and `scale()` see only the
#' rows used. A term that handles `NA` itself, such as `ifelse(is.na(x), 0, x)`, keeps its rows.
#' Infinite values, and the `NaN` of `log(-1)`, are errors.
#'
#' @param formula Such as `score ~ lag + sex | teacher`, or `score ~ 1 | teacher`.
#' @param data A data frame, tibble, data.table or named list of columns.
#' @param method `"npmle"`, `"smooth"`, `"robust"`, `"linear"`, `"sieve"`, `"kernel"`, `"het-s"`,
#'   `"hom"` or `"naive"`. Use `"smooth"` where intervals or selection matter, `"robust"` if rows
#'   are skewed, heavy-tailed, bounded or whole numbers, and `"linear"` to shrink as a mixed model.
#' @param weights Precision weights: a column, given bare, as a string or as `~w`, or a vector.
#' @param subset The rows to use: a condition evaluated in `data`, or row numbers. Unlike in
#'   `lm()`, terms such as `scale(x)` and `I(x > median(x))` see only these rows.
#' @param by A unit-level column, written as for `weights`, or `"size"` for the number of rows. Each
#'   group gets its own prior.
#' @param given Unit-level columns that the prior may depend on, such as `~ experience + sex` or
#'   `c("experience", "size")`. The string `"size"` always means the number of rows.
#' @param prior A data frame of atoms with the columns `mu`, `sigma2` and `weight`, such as another
#'   fit's `prior`. It is used as it is, and none is fitted.
#' @param sigma_min The least sigma that the prior may hold. By default, the smallest positive
#'   `sqrt(SS / J)` among units of four or more rows.
#' @param tol The gap at which the NPMLE stops. A fit that misses it warns.
#' @param seed Seeds the checks in the report, and changes no estimate. R's own generator is neither
#'   read nor changed.
#' @param atoms The size of the sieve, for `method = "sieve"`.
#' @param progress Whether to show a bar. By default, only for long work on a terminal.
#' @param cluster A column, written as for `weights`, or a pair such as `~ year:class`. Rows of a
#'   unit that share its value share a shock, whose variance is estimated and allowed for.
#' @param absorb Factors whose fixed effects are taken out, with any number of levels, such as
#'   `~ school:year + grade` or `c("school:year", "grade")`.
#' @param na.action What to do with rows that lack a value. `na.omit` drops them. `na.exclude` drops
#'   them too, but [fitted()], [residuals()] and [weights()] then have `NA` in their places.
#'   `na.fail` refuses them.
#' @param ... Any other option of the same function in pyhetEB, by name.
#'
#' @return A list of class `hetEB`, which is plain R data and can be kept with [saveRDS()]. Its
#'   public fields are:
#'
#' * `estimates`: a row for each unit, sorted by id. After the ids come `n`, `mean` and `var`, the
#'   statistics of the purged outcome; `mu`, `sigma` and `sigma2`, the posterior means; and `mu_sd`.
#' * `coefficients`, `vcov`: the covariates' coefficients and their covariance, clustered by unit.
#' * `prior`, `priors`: the prior's atoms, or with `by` a list of them by group. For a smooth prior
#'   they are a fine grid, and an attribute holds the exact form.
#' * `loglik`, `gap`, `converged`, `sigma_min`: the log density of the purged rows, the NPMLE's
#'   certificate, whether `tol` was met, and the floor used.
#' * `nobs`, `dropped`: the number of rows used, and of those left out by reason.
#' * `na.action`: the places of the rows left out, as in [lm()].
#' * `method`, `call`, `format_version`.
#'
#' @seealso [hetEB-methods], [decisions], [predict.hetEB()], [plot.hetEB()], [tidy.hetEB()]
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ poly(Time, 2) | Chick, ChickWeight)
#' summary(fit)
#' head(fit$estimates)
#' @export
hetEB <- function(formula, data = NULL, method = "npmle", weights = NULL, subset = NULL, by = NULL,
                  given = NULL, prior = NULL, sigma_min = NULL, tol = 1e-5, seed = 0, atoms = NULL,
                  progress = NULL, cluster = NULL, absorb = NULL,
                  na.action = getOption("na.action"), ...) {
  arguments <- list(
    weights = substitute(weights), subset = substitute(subset), by = substitute(by),
    given = substitute(given), cluster = substitute(cluster), absorb = substitute(absorb)
  )
  read <- read_rows(formula, data, arguments, match.call(), parent.frame(), na.action)
  options <- fit_options(
    read$model, ...,
    method = method, prior = prior_atoms(prior), sigma_min = sigma_min, tol = tol, seed = seed,
    atoms = atoms, progress = progress
  )
  reply <- call_python("fit_rows", rows = read$for_python, options = options)
  fit <- new_fit(reply, match.call(), read$ids, saved_model(read), saved_rows(read, data))
  fit$na.action <- read$omitted
  fit$labels <- read$labels
  fit
}

# Python checks the names and the values, so an option that is new there needs no code here.
fit_options <- function(.model, ...) {
  options <- list(...)
  if (!all(nzchar(names(options)))) {
    abort("Unused argument: one with no name.")
  }
  for (name in names(Filter(holds_code, options))) {
    abort(name, " is no argument that takes a function or a formula. Check its name and its value.")
  }
  c(options, .model[intersect(c("by", "given", "cluster", "absorb"), names(.model))])
}

holds_code <- function(x) {
  is.function(x) || is.language(x) || (is.list(x) && any(vapply(x, holds_code, NA)))
}

prior_atoms <- function(prior) {
  fields <- c("mu", "sigma2", "weight")
  if (is.null(prior)) {
    return(NULL)
  }
  if (!is.list(prior) || !all(fields %in% names(prior))) {
    abort("prior must be a data frame of mu, sigma2 and weight, such as a fit's $prior.")
  }
  c(Map(as_column, unclass(prior)[fields], fields), list(form = attr(prior, "form")))
}
