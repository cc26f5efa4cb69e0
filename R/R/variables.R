# One variable of a model: an expression, what it reads from each row, and what a fit keeps of it.

new_variable <- function(expr, role, env) {
  label <- deparse_line(expr)
  expr <- spelt_out(expr, env)
  across <- intersect(called_names(expr), c("lag", "lead", "shift", "diff"))
  if (length(across)) {
    abort(across[1], "() in a formula would run across units. Make that column first.")
  }
  list(role = role, label = label, expr = expr, env = env)
}

# Find the values that have a row for each row of the data: in the data first, as lm() does.
bind_inputs <- function(variable, data, n) {
  variable$inputs <- list()
  for (name in leaf_names(variable$expr)) {
    value <- if (name %in% names(data)) data_column(data, name) else get0(name, variable$env)
    if (has_rows(value, n)) {
      variable$inputs[[name]] <- load_methods(value)
    } else if (name %in% names(data)) {
      variable$env <- list2env(data_columns(data, as.name(name)), parent = variable$env)
    }
  }
  if (!length(variable$inputs) && is.call(variable$expr)) bind_whole(variable, n) else variable
}

# An expression such as gl(20, 5) reads no column, and so is one.
bind_whole <- function(variable, n) {
  value <- quiet_value_in(variable, NULL)
  if (has_rows(value, n)) {
    variable$inputs[[variable$label]] <- value
    variable$expr <- as.name(variable$label)
  }
  variable
}

has_rows <- function(value, n) {
  if (is_plain_list(value)) {
    return(length(value) == n || any(vapply(value, NROW, 0) == n))
  }
  !is.null(value) && (is.atomic(value) || is.list(value)) && NROW(value) == n
}

# New data must bring every input itself. lm() would quietly take one from the workspace.
bind_saved_inputs <- function(variable, data, name = "data") {
  absent <- setdiff(variable$columns, names(data))
  if (length(absent)) {
    abort(name, " has no column ", listed(absent[1]), ". ", suggestion(absent[1], names(data)))
  }
  variable$inputs <- lapply(stats::setNames(nm = variable$columns), data_column, data = data)
  variable <- as_read(variable)
  for (column in names(variable$forms)) {
    label <- paste(listed(column), "in", name)
    variable$inputs[[column]] <- in_form(variable$inputs[[column]], variable$forms[[column]], label)
  }
  variable
}

# What gives each input's numbers their meaning: its scale, and a factor's levels where an
# expression such as as.numeric(f) may read their order.
input_forms <- function(variable) {
  if (variable$role %in% number_roles) {
    lapply(variable$inputs, function(x) {
      list(scale = scale_of(x), levels = if (is.call(variable$expr) && is.factor(x)) levels(x))
    })
  }
}

scale_of <- function(x) {
  if (inherits(x, "difftime")) {
    paste("durations in", units(x))
  } else if (inherits(x, c("Date", "POSIXt"))) {
    if (inherits(x, "Date")) "dates" else "date-times"
  } else if (is.numeric(x)) {
    "numbers"
  } else {
    "other"
  }
}

in_form <- function(x, form, label) {
  scales <- c(form$scale, scale_of(x))
  if (scales[1] != scales[2] && !"other" %in% scales) {
    abort(label, " holds ", scales[2], ", but held ", scales[1], " in the fit. Convert it.")
  }
  if (is.null(form$levels) || !is_labels(x) || identical(levels(x), form$levels)) {
    return(x)
  }
  levels <- union(form$levels, levels(as.factor(x)))
  factor(x, levels, exclude = if (!anyNA(levels)) NA)
}

data_columns <- function(data, expr) {
  lapply(stats::setNames(nm = intersect(leaf_names(expr), names(data))), data_column, data = data)
}

data_column <- function(data, name) {
  if (sum(names(data) == name, na.rm = TRUE) > 1) {
    abort("The data has more than one column named ", listed(name), ". Rename or drop one.")
  }
  load_methods(.subset2(data, name))
}

suggestion <- function(name, available) {
  distance <- utils::adist(name, as.character(available), ignore.case = TRUE)
  if (length(distance) && min(distance) <= max(1, nchar(name) / 3)) {
    paste0("Did you mean ", listed(available[which.min(distance)]), "?")
  } else {
    paste0("Its columns are: ", if (length(available)) listed(available, 20) else "none", ".")
  }
}

# The variable's value in some rows, or in all of them if `rows` is NULL.
value_in <- function(variable, rows, expr = variable$expr) {
  eval(expr, lapply(variable$inputs, take_rows, rows), variable$env)
}

quiet_value_in <- function(...) {
  tryCatch(suppressWarnings(value_in(...)), error = function(error) NULL)
}

# As value_in(), but a failure is explained. `columns` names the columns of the data.
evaluate <- function(variable, rows, columns) {
  value <- tryCatch(value_in(variable, rows), error = identity)
  if (inherits(value, "error") || is.function(value)) {
    for (name in setdiff(leaf_names(variable$expr), c(names(variable$inputs), columns))) {
      if (is.null(get0(name, variable$env)) || is.function(get0(name, variable$env))) {
        abort("The data has no column ", listed(name), ". ", suggestion(name, columns))
      }
    }
    cause <- if (is.function(value)) "it is a function" else conditionMessage(value)
    abort(variable$label, " cannot be evaluated: ", cause)
  }
  value
}

# The expression with what poly(), scale() and the like learnt from the rows written into it.
fitted_transform <- function(variable) {
  expr <- variable$expr
  if (is_call_to(expr, "scale") && length(expr) > 2 && is.matrix(variable$value)) {
    # makepredictcall() sets center and scale by name, beside any that were given by position.
    expr <- match.call(scale, expr)
  }
  stats::makepredictcall(variable$value, expr)
}

# What predict() needs, with no rows and none of the caller's other objects.
saved_variable <- function(variable) {
  variable$columns <- names(variable$inputs)
  variable$forms <- input_forms(variable)
  constants <- setdiff(leaf_names(variable$expr), variable$columns)
  variable$env <- small_environment(constants, called_names(variable$expr), variable$env)
  variable[setdiff(names(variable), c("inputs", "value", "is_text"))]
}

# Copy the named objects, and in turn those that the caller's own functions mention. A package's
# objects are not copied: they are looked up when they are needed.
small_environment <- function(values, functions, env, seen = character()) {
  small <- new.env(hash = FALSE, parent = topenv(env))
  for (name in setdiff(c(values, functions), seen)) {
    value <- own_object(name, env, if (name %in% values) "any" else "function")
    if (typeof(value) == "closure" && !isNamespace(environment(value))) {
      value <- small_function(value, name, seen)
    }
    if (!is.null(value)) {
      assign(name, value, small)
    } else {
      link_to_package(name, get0(name, env, "function"), small)
    }
  }
  small
}

# Make `name` stand for package::name, so that it is found where the package is not attached.
link_to_package <- function(name, f, env) {
  home <- if (typeof(f) == "closure") environment(f)
  if (isNamespace(home) && name %in% getNamespaceExports(home)) {
    lookup <- call("::", as.name(getNamespaceName(home)), as.name(name))
    makeActiveBinding(name, as.function(list(lookup), baseenv()), env)
  }
}

small_function <- function(f, name, seen) {
  used <- codetools::findGlobals(f, merge = FALSE)
  f <- utils::removeSource(f)
  environment(f) <- small_environment(used$variables, used$functions, environment(f), c(seen, name))
  assign(name, f, environment(f))
  f
}

# The caller's object of that name. NULL if there is none, or if it is a package's.
own_object <- function(name, env, mode) {
  while (!isNamespace(env) && !identical(env, baseenv()) && !identical(env, emptyenv())) {
    value <- tryCatch(get0(name, env, mode, inherits = FALSE), error = function(error) NULL)
    if (!is.null(value)) {
      return(if (!startsWith(environmentName(env), "package:")) value)
    }
    env <- parent.env(env)
  }
  NULL
}

# Whether a row's value depends on other rows, as in I(x - mean(x)), judged on a few rows taken
# alone. On new data such a term would mean something else.
depends_on_other_rows <- function(variable, rows, value) {
  probes <- unique(c(round(seq(1, NROW(value), length.out = 12)), unusual_rows(variable, rows)))
  for (probe in c(as.list(probes), list(probes))) {
    alone <- quiet_value_in(variable, rows[probe])
    if (!is.null(alone) && !isTRUE(all.equal(bare(alone), bare(take_rows(value, probe))))) {
      return(TRUE)
    }
  }
  FALSE
}

# Imputing and trimming change only the rows where an input is missing or extreme.
unusual_rows <- function(variable, rows) {
  unlist(use.names = FALSE, lapply(variable$inputs, function(input) {
    if (is.atomic(input) && is.null(dim(input))) {
      x <- input[rows]
      c(which.max(missing_rows(x)), if (is.numeric(x)) c(which.min(x), which.max(x)))
    }
  }))
}

bare <- function(x) {
  if (is.factor(x)) as.character(x) else as.vector(unclass(x))
}
