#' Fit from each unit's mean, variance and number of rows
#'
#' For when only aggregates are at hand. The results keep the order of the input.
#'
#' @param mean,var,size One value for each unit; `size` may be one number. `var` is the sample
#'   variance of the rows, not of their mean, and may be `NA` where `size` is 1.
#' @param ids The units' ids, as a vector or a data frame. By default the names of `mean`, such as
#'   [tapply()] gives, or else 1, 2, 3 and so on. Ids that are those names in another order are an
#'   error.
#' @param by `"size"`, or a vector with each unit's group.
#' @param given `"size"`, or a vector, matrix, data frame or named list of unit-level covariates.
#' @inheritParams hetEB
#' @return A fit, as from [hetEB()], but with no rows and no coefficients.
#' @examplesIf has_pyhetEB()
#' fit <- with(chickwts, hetEB_stats(
#'   tapply(weight, feed, mean), tapply(weight, feed, var), table(feed)
#' ))
#' fit$estimates
#' predict(fit, data.frame(mean = 300, var = 2500, n = 4))
#' @export
hetEB_stats <- function(mean, var, size, ids = NULL, method = "npmle", by = NULL, given = NULL,
                        prior = NULL, sigma_min = NULL, tol = 1e-5, seed = 0, atoms = NULL,
                        progress = NULL, ...) {
  columns <- list(by = if (!identical(by, "size")) by, given = given_table(given))
  model <- list(
    by = if (identical(by, "size")) "size" else if (!is.null(by)) "by",
    given = if (identical(given, "size")) "size" else names(columns$given)
  )
  read <- read_stats(list(mean = mean, var = var, size = size), ids, columns$by, columns$given)
  options <- fit_options(
    model, ...,
    method = method, prior = prior_atoms(prior), sigma_min = sigma_min, tol = tol, seed = seed,
    atoms = atoms, progress = progress
  )
  reply <- call_python("fit_stats", stats = read$for_python, options = options)
  new_fit(reply, match.call(), read$ids, model, NULL)
}

# The unit-level covariates as a named list.
given_table <- function(given) {
  if (is.null(given) || identical(given, "size")) {
    return(NULL)
  }
  if (is.matrix(given)) {
    given <- stats::setNames(asplit(given, 2), colnames(given))
  }
  columns <- if (is.list(given)) as.list(given) else list(given = given)
  if (is.data.frame(given) && is.character(attr(given, "row.names"))) {
    plain <- !vapply(columns, is.matrix, NA)
    columns[plain] <- lapply(columns[plain], stats::setNames, rownames(given))
  }
  names(columns) <- names(columns) %||% paste0("given", seq_along(columns))
  if (anyDuplicated(c(names(columns), "", "size", "by", "mean", "var", "n"))) {
    abort("The columns of given need distinct names, other than size, by, mean, var and n.")
  }
  columns
}

read_stats <- function(stats, ids, by, given) {
  n <- length(stats$mean)
  if (n == 0) {
    abort("There are no units: mean is empty.")
  }
  if (length(stats$size) == 1) {
    stats$size <- rep(unname(stats$size), n)
  }
  extras <- c(if (!is.null(by)) list(by = by), given)
  if (!is.null(ids)) {
    check_same_order(c(stats, extras), stats_ids(ids))
  }
  ids <- stats_ids(ids %||% common_names(c(stats, extras)) %||% seq_len(n))
  check_unit_values(c(stats, ids, extras), c(ids, extras), n)
  columns <- c(if (!is.null(by)) list(by = as_group(by, "by")), given_columns(given))
  numbers <- Map(as_column, stats, names(stats))
  list(ids = ids, for_python = c(numbers, list(ids = ids_for_python(ids), columns = columns)))
}

# Values that carry names must pair up by name as well as by position.
common_names <- function(values) {
  named <- Filter(length, lapply(values, names))
  for (name in names(named)) {
    if (!identical(named[[name]], named[[1]])) {
      abort(
        names(named)[1], " and ", name, " have different names, so their values may not pair up. ",
        "Put them in one order, or unname() them to pair them by position."
      )
    }
  }
  if (length(named)) named[[1]]
}

# Ids may rename the units. But the same labels in another order, as from unique() beside tapply(),
# would give each unit another's numbers.
check_same_order <- function(values, ids) {
  named <- Filter(length, lapply(values, names))
  if (length(named) && !any(vapply(ids, anyNA, NA))) {
    named <- c(list(ids = unit_names(ids)), named)
  }
  for (i in seq_along(named)) {
    first <- Position(function(labels) setequal(labels, named[[i]]), named)
    if (length(named[[first]]) == length(named[[i]]) && !identical(named[[first]], named[[i]])) {
      abort(
        names(named)[first], " and ", names(named)[i], " name the same units in different orders. ",
        "Put them in one order, or unname() them to pair them by position."
      )
    }
  }
}

stats_ids <- function(ids) {
  columns <- if (is.data.frame(ids)) as.list(ids) else list(unit = ids)
  # Indexing copies them. data.table sorts a column in place, which would relabel the fit's units.
  as_table(lapply(Map(as_id, columns, "ids"), function(x) x[seq_along(x)]))
}

check_unit_values <- function(values, required, n) {
  sizes <- vapply(values, NROW, 0)
  if (any(sizes != n)) {
    abort(
      "The lengths differ: ", paste(names(values), "has", counted(sizes), collapse = ", "),
      ". Give each one value for every unit."
    )
  }
  for (i in seq_along(required)) {
    lacking <- which(missing_rows(required[[i]]))
    if (length(lacking)) {
      abort(names(required)[i], " is missing at position ", lacking[1], ". Every unit needs one.")
    }
  }
}

# New statistics for a fit from hetEB_stats().
read_new_stats <- function(fit, data) {
  check_data(data, "newdata")
  size <- if ("size" %in% names(data) && !"n" %in% names(data)) "size" else "n"
  given <- setdiff(fit$model$given, "size")
  needed <- c("mean", "var", size, setdiff(fit$model$by, "size"), given)
  if (!all(needed %in% names(data))) {
    abort("A fit to statistics predicts from a table with the columns ", listed(needed), ".")
  }
  ids <- if (is.data.frame(data) && .row_names_info(data) > 0) attr(data, "row.names")
  data <- as.list(data)
  id_names <- setdiff(names(fit$ids), needed)
  if (length(id_names) && all(id_names %in% names(data))) {
    ids <- as_table(data[id_names])
  }
  stats <- stats::setNames(data[c("mean", "var", size)], c("mean", "var", "size"))
  read_stats(stats, ids, if ("by" %in% needed) data[["by"]], data[given])
}
