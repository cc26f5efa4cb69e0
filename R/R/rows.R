# Read a table under a model. The result is what Python's data layer calls Rows.

# `arguments` holds weights, by, subset and the like unevaluated, `call` is the matched call that
# gave them, and `env` is its caller's.
read_rows <- function(formula, data, arguments, call, env, na.action) {
  kind <- na_kind(na.action, env)
  envs <- lapply(stats::setNames(nm = names(arguments)), function(name) {
    written_in(call[[name]], env)
  })
  formula <- as_model_formula(formula, env)
  check_data(data, "data")
  extras <- argument_variables(arguments[names(arguments) != "subset"], data, envs)
  model <- new_model(formula, data, extras)
  model$by <- unlist(lapply(with_role(extras, "by"), `[[`, "label"))
  model$cluster <- factor_names(extras, "cluster")
  model$absorb <- factor_names(extras, "absorb")
  model$sized <- "size" %in% labels_of(with_role(extras, "given"))
  variables <- Filter(function(variable) !is.null(variable$expr), model$variables)
  n <- count_rows(variables[[1]], data)
  subset <- list(label = "subset", expr = spelt_out(arguments$subset, envs$subset))
  subset$env <- envs$subset
  subset$inputs <- data_columns(data, subset$expr)
  rows <- subset_rows(all_rows(n), evaluate(subset, NULL, names(data)))
  variables <- lapply(variables, bind_inputs, data, n)
  found <- complete_rows(lapply(variables, with_reading), rows, names(data))
  check_missing_allowed(found$rows, kind)
  read <- encode_rows(model, lapply(found$variables, with_levels), found$rows)
  read$labels <- variable_labels(variables)
  read$omitted <- omitted_rows(found$rows, kind, data)
  if (length(variables) < length(model$variables) && "size" %in% names(data)) {
    check_size_column(data[["size"]][found$rows$positions], read$for_python$codes)
  }
  read
}

check_size_column <- function(size, codes) {
  if (!is.numeric(size) || !isTRUE(all(size == tabulate(codes)[codes]))) {
    caution(
      "In by and given, \"size\" means the number of rows used in each unit, so the data's own ",
      "column was not used. To use that column, write size without quotes."
    )
  }
}

# Read new rows as a fit's own were read.
read_new_rows <- function(model, data, name = "newdata") {
  check_data(data, name)
  for (variable in Filter(function(variable) variable$unsafe, model$variables)) {
    abort(
      variable$label, " depends on the whole column, so on new rows it would mean something else. ",
      "Use scale() or poly(), which remember the fitted data, or make that column before the fit."
    )
  }
  variables <- lapply(model$variables, bind_saved_inputs, data, name)
  found <- complete_rows(variables, all_rows(count_rows(variables[[1]], data)), names(data))
  encode_rows(model, lapply(found$variables, with_saved_levels, found$rows), found$rows)
}

check_data <- function(data, name) {
  if (!is.null(data) && (!is.list(data) || is.null(names(data)))) {
    abort(name, " must be a data frame or a named list of columns, not ", class(data)[1], ".")
  }
}

count_rows <- function(unit, data) {
  if (is.data.frame(data)) {
    n <- nrow(data)
  } else {
    unit$inputs <- data_columns(data, unit$expr)
    n <- NROW(evaluate(unit, NULL, names(data)))
  }
  if (n == 0) {
    abort("The data has no rows. Check the filter or file that it came from.")
  }
  n
}

encode_rows <- function(model, variables, rows) {
  warn_of_codes(variables, rows)
  values <- function(roles) {
    chosen <- with_role(variables, roles)
    stats::setNames(lapply(chosen, `[[`, "value"), labels_of(chosen))
  }
  numbers <- function(role) unname(Map(as_column, values(role), names(values(role))))
  units <- number_units(values("unit"))
  was_text <- vapply(with_role(variables, "unit"), `[[`, NA, "is_text")
  units$ids[was_text] <- lapply(units$ids[was_text], as.character)
  covariates <- with_role(variables, c("covariate", "offset"))
  design <- design_columns(model$terms, covariates, length(rows$positions), model$contrasts)
  outcome <- unlist(numbers("outcome")) %||% double(length(units$codes))
  given <- given_columns(values("given"))
  columns <- c(
    Map(as_times, values("time"), names(values("time"))),
    Map(as_group, values("by"), names(values("by"))),
    given, given_columns(values("carried")),
    Map(as_group, values(factor_roles), names(values(factor_roles)))
  )
  model$contrasts <- design$contrasts
  model$given <- c(names(given), if (model$sized) "size")
  model$variables <- variables
  list(
    model = model, rows = rows, ids = units$ids, outcome = outcome, names = design$names,
    for_python = list(
      y = Reduce(`-`, numbers("offset"), outcome),
      x = design$columns,
      names = design$names,
      weights = unlist(numbers("weights")),
      codes = units$codes,
      ids = ids_for_python(units$ids),
      columns = columns[!duplicated(names(columns))],
      dropped = as.list(rows$dropped),
      outcome = deparse_line(model$formula[[2]]),
      formula = deparse_line(model$formula)
    )
  )
}

# Unit-level covariates as numbers or factors. A matrix, such as poly()'s, gives several.
given_columns <- function(values) {
  columns <- Map(function(value, label) {
    if (NCOL(value) > 1) {
      parts <- lapply(seq_len(ncol(value)), function(j) as_numbers(value[, j], label))
      return(stats::setNames(parts, paste0(label, colnames(value) %||% seq_along(parts))))
    }
    column <- if (is_labels(value)) as_group(value, label) else as_numbers(value, label)
    stats::setNames(list(column), label)
  }, values, names(values))
  do.call(c, unname(columns))
}

# The model as a fit keeps it: transforms remember what they learnt, and the rows are gone.
saved_model <- function(read) {
  model <- read$model
  model$variables <- lapply(model$variables, function(variable) {
    variable$expr <- fitted_transform(variable)
    variable$unsafe <- is.call(variable$expr) && variable$role != "unit" &&
      depends_on_other_rows(variable, read$rows$positions, variable$value)
    saved_variable(variable)
  })
  model
}
