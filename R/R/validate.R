#' Compare methods on rows that they have not seen
#'
#' Estimates each method's mean squared error, without bias, by splitting every unit's rows at
#' random. Each method sees `train` rows of each unit. The other rows measure its error, and their
#' own noise is subtracted. With `cluster`, whole classes are held out.
#'
#' @param train The number of training rows in each unit. A unit needs two more to be tested.
#'   Smaller ones are left out, with a warning.
#' @param methods Method names, or a named list of any of: a name; a list of options, such as
#'   `list(method = "smooth", by = "grade")`, in which columns are named by strings; a function. The
#'   function gets a data frame of the training statistics (`n`, `weight`, `mean`, `var` and the
#'   columns in `by` and `given`). It returns, in the same order of rows, either estimates of mu, or
#'   a table with `mu` and `sigma` or `quantile`, or a fit from [hetEB_stats()]. By default, all
#'   the main methods are compared.
#' @param alpha The quantile to score beside mu. The risk `q` is that for `mu + sigma *
#'   qnorm(alpha)`, and assumes normal rows. The pinball loss assumes no shape.
#' @param repeats,seed The number of random splits to average over, and their seed.
#' @param baseline The name of one of the methods. Report each risk less this one's, with the
#'   standard error of that difference, which is what tells two methods apart.
#' @inheritParams hetEB
#' @return A data frame with a row for each method: the risks `mu` and `q`, and their standard
#'   errors `mu_se` and `q_se`; then the `pinball` loss of the method's own quantile, and
#'   `pinball_se`. Its attributes count the `units` scored, those `too_small` to split, and the
#'   rows `dropped`.
#' @examplesIf has_pyhetEB()
#' rows <- hetEB_simulate(300, seed = 1)$data
#' hetEB_validate(y ~ 1 | unit, rows, methods = list(
#'   npmle = "npmle", naive = "naive", halved = function(units) units$mean / 2
#' ))
#' @export
hetEB_validate <- function(formula, data = NULL, train = 8, methods = NULL, alpha = 0.1,
                           repeats = 1, seed = 0, weights = NULL, subset = NULL, by = NULL,
                           given = NULL, baseline = NULL, progress = NULL, cluster = NULL,
                           absorb = NULL, na.action = getOption("na.action"), ...) {
  methods <- if (!is.null(methods)) named_methods(methods)
  arguments <- list(
    weights = substitute(weights), subset = substitute(subset), by = substitute(by),
    given = substitute(given), cluster = substitute(cluster), absorb = substitute(absorb),
    carried = columns_of_methods(methods)
  )
  read <- read_rows(formula, data, arguments, match.call(), parent.frame(), na.action)
  options <- fit_options(
    read$model, ...,
    train = train, alpha = alpha, repeats = repeats, seed = seed, baseline = baseline,
    progress = progress
  )
  reply <- call_python(
    "validate",
    rows = read$for_python, options = options,
    methods = if (!is.null(methods)) lapply(methods, method_for_python),
    .callback = function(label, units) estimates_from(methods[[label]], as_table(units))
  )
  structure(
    labelled_table(reply$table),
    units = reply$units, too_small = reply$too_small, dropped = read$rows$dropped
  )
}

named_methods <- function(methods) {
  methods <- if (is.function(methods)) list(methods) else as.list(methods)
  unnamed <- !nzchar(names(methods) %||% character(length(methods)))
  names(methods)[unnamed] <- vapply(methods[unnamed], function(x) if (is_string(x)) x else "", "")
  if (anyDuplicated(c("", names(methods)))) {
    abort("methods needs a distinct name for each entry, as in list(mine = my_function).")
  }
  methods
}

columns_of_methods <- function(methods) {
  named <- do.call(c, lapply(unname(Filter(is.list, methods)), `[`, c("by", "given")))
  if (!all(vapply(named, function(x) is.null(x) || is.character(x), NA))) {
    abort("Within methods, name the columns of by and given as strings.")
  }
  unlist(named, use.names = FALSE)
}

# Python knows a function of the user's by the absence of any options.
method_for_python <- function(method) {
  if (is.function(method)) {
    return(NULL)
  }
  options <- if (is.list(method)) method else list(method = method)
  options$prior <- prior_atoms(options[["prior"]])
  options
}

estimates_from <- function(method, units) {
  result <- method(units)
  result <- if (inherits(result, "hetEB")) as.data.frame(result) else result
  columns <- if (is.list(result)) as.list(result) else list(mu = result)
  # From the means, if they come back, Python can tell that the rows were reordered.
  wanted <- c("mu", "sigma", "quantile", if (is.numeric(columns[["mean"]])) "mean")
  columns <- columns[intersect(wanted, names(columns))]
  Map(as_column, columns, names(columns))
}
