# From a formula and its companion arguments to a model: a list of variables, each with its role.

formula_shape <- "Write it as score ~ x | teacher, or score ~ 1 | teacher with no covariates."

# `extras` holds the variables of weights, by and the like, which a '.' leaves out.
new_model <- function(formula, data, extras) {
  parts <- split_formula(formula)
  env <- environment(formula)
  units <- lapply(unit_expressions(parts$unit), new_variable, "unit", env)
  taken <- unlist(lapply(c(units, extras), function(variable) all.vars(variable$expr)))
  terms <- covariate_terms(parts, setdiff(names(data), taken))
  exprs <- as.list(attr(terms, "variables"))[-1]
  roles <- c("outcome", rep("covariate", length(exprs) - 1))
  roles[attr(terms, "offset")] <- "offset"
  list(
    formula = `attributes<-`(formula, NULL),
    terms = stats::delete.response(terms),
    variables = c(units, Map(new_variable, exprs, roles, list(env)), extras)
  )
}

# Text is parsed as a formula, as in lm(), but only if it is one.
as_model_formula <- function(formula, env) {
  if (is_string(formula)) {
    formula <- tryCatch(str2lang(formula), error = function(error) NULL)
  }
  if (!is_call_to(formula, "~") || length(formula) != 3) {
    abort("The first argument must be a formula with an outcome. ", formula_shape)
  }
  structure(formula, class = "formula", .Environment = environment(formula) %||% env)
}

split_formula <- function(formula) {
  right <- without_parentheses(formula[[3]])
  if (!is_call_to(right, "|")) {
    refuse_random_terms(formula[[2]], right)
    abort("The formula names no unit after a '|'. ", formula_shape)
  }
  list(outcome = formula[[2]], covariates = right[[2]], unit = right[[3]])
}

covariate_terms <- function(parts, columns) {
  if (is_call_to(parts$outcome, "+")) {
    abort("Fit one outcome at a time, or write their sum as I(", deparse_line(parts$outcome), ").")
  }
  check_term_count(parts$covariates, length(columns))
  formula <- stats::as.formula(call("~", parts$outcome, parts$covariates), baseenv())
  empty <- as_table(stats::setNames(rep(list(logical()), length(columns)), columns), 0L)
  terms <- stats::terms(formula, data = empty)
  if (any(vapply(as.list(attr(terms, "variables")), is_call_to, NA, "|"))) {
    abort("The formula must have one '|'. ", formula_shape)
  }
  if (length(attr(terms, "factors")) && any(attr(terms, "factors")[1, ] > 0)) {
    abort(listed(deparse_line(parts$outcome)), " is both the outcome and a covariate. Remove one.")
  }
  # The unit effects absorb the intercept, so factors always lose a reference level.
  attr(terms, "intercept") <- 1L
  terms
}

# terms() would take minutes over z1 * z2 * ... * z20, so products are counted before it runs.
check_term_count <- function(covariates, dot) {
  products <- Filter(function(term) is_call_to(term, c("*", "^", ":", "/")), split_sum(covariates))
  counts <- vapply(products, count_terms, 0, dot)
  if (sum(counts) > most_terms) {
    abort(
      "The formula's interactions expand to about ", counted(sum(counts)), " terms, and the limit ",
      "is ", counted(most_terms), ". Write only those that you need, such as (a + b + c)^2 for ",
      "all pairs."
    )
  }
}

# No fewer than the terms to which `expr` expands. `dot` is the number that '.' stands for.
count_terms <- function(expr, dot) {
  expr <- without_parentheses(expr)
  if (!is_call_to(expr, c("+", "-", "*", "^", ":", "/"))) {
    return(if (identical(expr, quote(.))) dot else 1)
  }
  operator <- as.character(expr[[1]])
  operands <- if (operator %in% c("-", "^")) list(expr[[2]]) else split_on(expr, operator)
  counts <- vapply(operands, count_terms, 0, dot)
  switch(operator,
    `*` = prod(counts + 1) - 1,
    `:` = prod(counts),
    `^` = sum(choose(counts, seq_len(min(counts, if (is.numeric(expr[[3]])) expr[[3]] else 1)))),
    sum(counts)
  )
}

unit_expressions <- function(expr) {
  expr <- without_parentheses(expr)
  if (is_call_to(expr, "+") && length(expr) == 3) {
    sides <- vapply(as.list(expr)[-1], deparse_line, "")
    abort(
      "'| ", deparse_line(expr), "' may mean two things. To make each combination a unit, write ",
      "'| ", sides[1], ":", sides[2], "'. To control for ", sides[2], ", write '| ", sides[1],
      "' and give absorb = ~ ", sides[2], ", or add 'factor(", sides[2], ")' to the covariates."
    )
  }
  if (is_call_to(expr, c(":", "^"))) {
    return(unique(c(unit_expressions(expr[[2]]), unit_expressions(expr[[3]]))))
  }
  if (!is.language(expr) || is_call_to(expr, c("+", "-", "*", "/", "%in%", "|"))) {
    abort("The unit must be a column, or columns joined by ':' as in '| teacher:year'.")
  }
  list(expr)
}
