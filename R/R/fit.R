# A fit is plain data. `state` is what Python rebuilds it from: see pyhetEB/r_api/saved.py.

# The latest format that this release reads. A result is saved in the earliest format whose readers
# get it right, so that it opens in as many releases as it can.
format_version <- 2L
first_format <- 1L

new_fit <- function(reply, call, ids, model, rows) {
  state <- reply$state
  fit <- c(
    list(estimates = unit_table(ids, state$estimates)),
    coefficients_of(state$regression),
    list(
      prior = if (!is.null(reply$prior)) as_prior(reply$prior),
      priors = if (!is.null(reply$priors)) lapply(reply$priors, as_prior)
    ),
    reply[c("loglik", "gap", "converged", "nobs")],
    list(
      sigma_min = state$options$floor,
      dropped = vapply(state$units$dropped, identity, 0L),
      method = state$options$method,
      call = small_call(call),
      format_version = reply$format,
      ids = ids, model = model, rows = rows, summary = reply$summary, traits = reply$traits,
      state = state
    )
  )
  structure(fit, class = "hetEB")
}

as_prior <- function(prior) {
  `attr<-`(as_table(prior$atoms), "form", prior$form)
}

# As in lm(), a term that cannot be estimated has the coefficient NA.
coefficients_of <- function(regression) {
  terms <- as.character(regression$terms)
  estimated <- !nzchar(regression$omitted)
  vcov <- matrix(NA_real_, length(terms), length(terms), dimnames = list(terms, terms))
  vcov[estimated, estimated] <- as.double(regression$covariance)
  beta <- replace(as.double(regression$beta), !estimated, NA)
  list(coefficients = stats::setNames(beta, terms), vcov = vcov)
}

# Where each row used came from, and its outcome.
saved_rows <- function(read, data) {
  list(
    total = read$rows$n,
    positions = read$rows$positions,
    names = row_names(data, read$rows$positions),
    outcome = read$outcome
  )
}

# do.call() puts whole objects into a call, and a formula there brings its environment along.
small_call <- function(call) {
  parts <- lapply(as.list(call), function(part) {
    if (is.call(part)) {
      return(`attributes<-`(part, NULL))
    }
    small <- is.name(part) || is.null(part) || (is.atomic(part) && length(part) <= 10)
    if (small) part else as.name(paste0("<", class(part)[1], ">"))
  })
  as.call(parts)
}

check_version <- function(x, class = "hetEB", maker = "hetEB(), hetEB_stats() or hetEB_se()") {
  version <- if (inherits(x, class)) x[["format_version"]]
  if (!is.numeric(version)) {
    abort("Expected a result of ", maker, ", but got ", class(x)[1], ".")
  }
  if (version > format_version) {
    abort(
      "This result was saved by a newer hetEB, in format ", version, ". This version reads ",
      "formats up to ", format_version, ". Update hetEB and pyhetEB.",
      class = "hetEB_version_error"
    )
  }
  lapply(x[["ids"]], load_methods)
  invisible(x)
}

# Whether the prior is `joint` for mu and sigma, whether the rows are taken to be `normal`, and
# whether the units came as estimates with standard `errors`. The first release saved none of these.
traits <- function(fit) {
  fit[["traits"]] %||% list(
    joint = !is.na(fit$sigma_min) || fit$state$options$supplied_prior, normal = TRUE, errors = FALSE
  )
}

# The fit as Python takes it. If rows are normal, few questions need them, and they are most of its
# size.
fit_for_python <- function(fit, rows = FALSE) {
  state <- check_version(fit)$state
  unneeded <- c("estimates", if (!rows && traits(fit)$normal) "rows")
  c(state[setdiff(names(state), unneeded)], list(ids = ids_for_python(fit$ids)))
}

ask_fit <- function(fit, method, options, rows = FALSE) {
  call_python("ask", fit = fit_for_python(fit, rows), method = method, options = options)
}

by_unit <- function(values, fit) {
  stats::setNames(values, unit_names(fit$ids))
}

# A table that Python sent with its row names.
labelled_table <- function(table) {
  structure(table$columns, class = "data.frame", row.names = make.unique(table$rows))
}

check_has_rows <- function(fit, what) {
  if (is.null(check_version(fit)$rows)) {
    abort(what, " needs rows as the data had them, which only a fit from hetEB() keeps.")
  }
}
