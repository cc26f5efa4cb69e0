# Take R expressions apart.

# Replace get(name) and eval(code) by what they stand for. A column is found by its name in the
# expression, so one that these hid would be taken from the workspace.
spelt_out <- function(expr, env) {
  hides <- is.call(expr) && any(c("get", "eval") %in% all.names(expr))
  if (!hides || is_call_to(expr, c("function", "~", "quote"))) {
    return(expr)
  }
  hidden <- hidden_expression(expr, env)
  if (!is.null(hidden)) {
    return(spelt_out(hidden, env))
  }
  for (i in which(vapply(as.list(expr), is.call, NA))) {
    expr[[i]] <- spelt_out(expr[[i]], env)
  }
  expr
}

# NULL unless `expr` is such a call, with no argument that says where to look.
hidden_expression <- function(expr, env) {
  callee <- sub("^base::", "", deparse_line(expr[[1]]))
  if (length(expr) != 2 || !callee %in% c("get", "eval")) {
    return(NULL)
  }
  value <- tryCatch(eval(expr[[2]], env), error = function(error) NULL)
  if (callee == "get") as_name(value) else as_code(value)
}

as_name <- function(value) {
  if (is_string(value) && nzchar(value)) as.name(value)
}

as_code <- function(value) {
  if (is.expression(value) && length(value) == 1) {
    value <- value[[1]]
  }
  if (is.name(value) || is.call(value)) value
}

# An expression and its parts, in the order written. `parts_of` lists those of one call. A sum of
# 200 terms is 200 calls deep, which is too deep for recursion.
unfolded <- function(expr, parts_of) {
  found <- list()
  waiting <- list(expr)
  while (length(waiting)) {
    found[length(found) + 1] <- waiting[1]
    waiting <- c(if (is.call(waiting[[1]])) unname(parts_of(waiting[[1]])), waiting[-1])
  }
  found
}

arguments_of <- function(call) {
  as.list(call)[-1]
}

called_names <- function(expr) {
  unlist(lapply(Filter(is.call, unfolded(expr, arguments_of)), function(call) {
    callee <- if (is_call_to(call[[1]], c("::", ":::"))) call[[1]][[3]] else call[[1]]
    if (is.name(callee)) as.character(callee)
  }))
}

# The pieces of an expression that may hold data: names, and extractions such as d$x.
leaves <- function(expr) {
  parts <- unfolded(expr, function(call) {
    if (is_call_to(call, c("$", "@"))) {
      if (!is_extraction(call)) list(call[[2]])
    } else if (is_call_to(call, "function")) {
      lapply(codetools::findGlobals(eval(call, baseenv()), FALSE)$variables, as.name)
    } else if (!is_call_to(call, c("::", ":::"))) {
      arguments_of(call)
    }
  })
  unique(Filter(function(part) is_extraction(part) || is.name(part) && nzchar(part), parts))
}

is_extraction <- function(expr) {
  is_call_to(expr, c("$", "@")) && is.name(expr[[2]])
}

leaf_names <- function(expr) {
  unique(vapply(leaves(expr), function(leaf) all.vars(leaf)[1], ""))
}

split_sum <- function(expr) {
  split_on(expr, "+")
}

split_on <- function(expr, operator) {
  joins <- function(part) is_call_to(part, c("(", operator))
  Filter(Negate(joins), unfolded(expr, function(call) if (joins(call)) arguments_of(call)))
}

is_call_to <- function(expr, names) {
  is.call(expr) && is.name(expr[[1]]) && as.character(expr[[1]]) %in% names
}

without_parentheses <- function(expr) {
  if (is_call_to(expr, "(")) without_parentheses(expr[[2]]) else expr
}

# The spelling by which model.matrix() knows a variable.
deparse_line <- function(expr) {
  paste(deparse(expr, width.cutoff = 500L, backtick = !is.name(expr)), collapse = " ")
}

# With the back-quotes that a formula needs.
deparse_term <- function(expr) {
  paste(deparse(expr, width.cutoff = 500L, backtick = TRUE), collapse = " ")
}
