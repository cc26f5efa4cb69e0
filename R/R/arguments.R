# The arguments that name columns: weights, by, given, time, cluster and absorb.

# The environment in which an argument was written. `expr` is its entry in match.call(), which is
# ..1 or the like if it came through the dots of a wrapper or of lapply(). `env` is the caller's.
written_in <- function(expr, env) {
  if (!is.name(expr) || !grepl("^[.][.][0-9]+$", as.character(expr))) {
    return(env)
  }
  owner <- env
  while (!exists("...", owner, inherits = FALSE)) {
    owner <- parent.env(owner)
  }
  frame <- Position(function(frame) identical(frame, owner), sys.frames())
  if (is.na(frame) || is.primitive(sys.function(frame))) {
    return(env)
  }
  parent <- sys.parents()[frame]
  # A frame is its own parent if it was called from an environment that is not on the stack.
  caller <- if (parent < frame) sys.frame(parent) else do.call(parent.frame, list(), envir = owner)
  dots <- match.call(sys.function(frame), sys.call(frame), FALSE, caller)$...
  written_in(dots[[as.integer(substring(as.character(expr), 3))]], caller)
}

# The variables that the caller's arguments name. `exprs` holds those arguments unevaluated, and
# `envs` where each was written.
argument_variables <- function(exprs, data, envs) {
  found <- Map(function(expr, role) {
    variables <- named_variables(spelt_out(expr, envs[[role]]), role, data, envs[[role]])
    if (role == "cluster" && length(factor_names(variables, role)) > 1) {
      abort("cluster must be one column. To make each pair of values a class, write ~ year:class.")
    }
    if (length(variables) > 1 && !role %in% c("given", "carried", factor_roles)) {
      abort(role, " must be one column. To cross two, write interaction(a, b).")
    }
    variables
  }, exprs, names(exprs))
  do.call(c, unname(found))
}

# A column may come bare, as a string, as a one-sided formula or as a vector of values.
named_variables <- function(expr, role, data, env) {
  value <- if (is_reference(expr, data)) tryCatch(eval(expr, env), error = identity) else expr
  if (is.null(value)) {
    return(list())
  }
  if (is_call_to(value, "~")) {
    env <- environment(value) %||% env
    return(do.call(c, lapply(summands(value, role), term_variables, role, data, env)))
  }
  if (is_column_names(value, data, role)) {
    return(do.call(c, lapply(unname(unique(value)), string_variables, role, data)))
  }
  if (is_call_to(expr, "c") && !is_reference(expr, data)) {
    return(do.call(c, lapply(unname(as.list(expr)[-1]), named_variables, role, data, env)))
  }
  if (!is.language(expr)) {
    # do.call() passes values in place of an expression.
    env <- list2env(stats::setNames(list(expr), role), parent = baseenv())
    expr <- as.name(role)
  }
  term_variables(expr, role, data, env)
}

# These take factors, each of which may cross several columns, as school:year does.
factor_roles <- c("cluster", "absorb")

term_variables <- function(expr, role, data, env) {
  if (!role %in% factor_roles) {
    return(list(argument_variable(expr, role, data, env)))
  }
  # Written bare, school + year would otherwise be the sum of two ids.
  do.call(c, lapply(split_sum(expr), function(term) {
    parts <- split_on(term, c(":", "^"))
    if (any(vapply(parts, is_call_to, NA, c("+", "-", "*", "/", "%in%", "|")))) {
      abort(role, " takes columns, or columns joined by ':' as in ~ school:year.")
    }
    crossed(lapply(parts, new_variable, role, env))
  }))
}

# Mark variables as the parts of one factor, under the name by which Python knows it.
crossed <- function(variables) {
  labels <- labels_of(variables)
  quoted <- length(labels) > 1 & grepl(":", labels, fixed = TRUE)
  name <- paste(ifelse(quoted, paste0("`", labels, "`"), labels), collapse = ":")
  lapply(variables, replace, "factor", name)
}

factor_names <- function(variables, role) {
  unique(unlist(lapply(with_role(variables, role), `[[`, "factor")))
}

# Whether an argument is evaluated outside the data, where it may turn out to name columns.
is_reference <- function(expr, data) {
  is_call_to(expr, "~") || !any(all.vars(expr) %in% names(data))
}

is_column_names <- function(value, data, role) {
  if (!is.character(value) || length(value) <= 1) {
    return(is.character(value))
  }
  known <- function(name) all(columns_in(name, role, data) %in% c(names(data), "size"))
  is.na(Position(Negate(known), value))
}

columns_in <- function(name, role, data) {
  paired <- role %in% factor_roles && !name %in% names(data)
  if (paired) trimws(strsplit(name, ":", fixed = TRUE)[[1]], whitespace = "[ `]") else name
}

string_variables <- function(name, role, data) {
  columns <- columns_in(name, role, data)
  if (!is_string(name) || !length(columns) || !all(nzchar(columns))) {
    abort(role, " must name a column.")
  }
  if (name == "size" && role %in% c("by", "given", "carried")) {
    return(list(size_variable(role)))
  }
  variables <- lapply(lapply(columns, as.name), new_variable, role, emptyenv())
  if (role %in% factor_roles) crossed(variables) else variables
}

argument_variable <- function(expr, role, data, env) {
  variable <- new_variable(expr, role, env)
  if (variable$label != "size" || !role %in% c("by", "given")) {
    return(variable)
  }
  if (!"size" %in% names(data) && length(get0("size", env)) <= 1) {
    return(size_variable(role))
  }
  # Python keeps the plain name for the number of rows.
  replace(variable, "label", "`size`")
}

# Stands for a unit's number of rows, which is counted and not read.
size_variable <- function(role) {
  list(role = role, label = "size", expr = NULL)
}

summands <- function(formula, role) {
  exprs <- if (length(formula) == 2) split_sum(formula[[2]])
  # Weights are arithmetic, as in fixest. Elsewhere x^2 or a * b may mean a formula's terms.
  operators <- if (!role %in% factor_roles) {
    c(":", "%in%", if (role != "weights") c("-", "*", "/", "^"))
  }
  if (is.null(exprs) || any(vapply(exprs, is_call_to, NA, operators))) {
    abort(
      role, " takes a one-sided formula of columns joined by '+', such as ~ experience + sex. ",
      "Put arithmetic inside I()."
    )
  }
  if (identical(exprs, list(1))) list() else if (role == "weights") exprs else unique(exprs)
}
