# Which rows can be used. A row that cannot is counted under the first thing that it lacks.

# `positions` are the rows kept so far, and `dropped` counts the others by reason. `chosen` are
# those that subset asked for.
all_rows <- function(n) {
  dropped <- stats::setNames(integer(), character())
  list(n = n, positions = seq_len(n), chosen = seq_len(n), whole = TRUE, dropped = dropped)
}

# The kept rows as take_rows() wants them: NULL saves copying a table that has lost none.
kept <- function(rows) {
  if (!rows$whole) rows$positions
}

count_dropped <- function(rows, reason, count) {
  if (count > 0) {
    rows$dropped[reason] <- sum(rows$dropped[reason], count, na.rm = TRUE)
  }
  rows
}

# `unusable` has a value for each row that is kept so far, or is FALSE.
drop_rows <- function(rows, reason, unusable) {
  if (any(unusable)) {
    rows <- count_dropped(rows, reason, sum(unusable))
    rows$positions <- rows$positions[!unusable]
    rows$whole <- FALSE
  }
  if (!length(rows$positions)) {
    abort(
      "No rows are left once incomplete ones are dropped (", dropped_text(rows$dropped), "). ",
      "Fill in those columns or leave them out of the model."
    )
  }
  rows
}

dropped_text <- function(dropped) {
  paste0(names(dropped), ": ", counted(dropped), collapse = ", ")
}

subset_rows <- function(rows, subset) {
  if (is.null(subset)) {
    return(rows)
  }
  if (is.logical(subset) && length(subset) == rows$n) {
    rows$chosen <- which(subset | is.na(subset))
    rows <- drop_rows(rows, "missing subset", is.na(subset))
    return(drop_rows(rows, "outside subset", !subset[rows$positions]))
  }
  if (!is_row_numbers(subset, rows$n)) {
    abort("subset must be row numbers, or logical for each of the ", counted(rows$n), " rows.")
  }
  if (length(subset) == rows$n && rows$n > 2 && all(subset %in% 0:1)) {
    abort("subset holds only 0 and 1, which would be row numbers. Write a condition, as x == 1.")
  }
  rows$chosen <- rows$positions <- rows$positions[subset]
  rows$whole <- FALSE
  rows <- count_dropped(rows, "outside subset", rows$n - length(unique(rows$positions)))
  drop_rows(rows, "outside subset", FALSE)
}

is_row_numbers <- function(x, n) {
  is.numeric(x) && !anyNA(x) && all(abs(x) <= n) && (all(x >= 0) || all(x <= 0))
}

# Drop rows before any transform runs, so that poly() and scale() see only the rows used.
drop_missing_inputs <- function(rows, variable) {
  for (leaf in leaves(variable$expr)) {
    input <- if (all.vars(leaf)[1] %in% names(variable$inputs)) value_in(variable, NULL, leaf)
    lacking <- if (is.atomic(input) && NROW(input) == rows$n) missing_rows(input)
    if (any(lacking)) {
      unusable <- take_rows(lacking, kept(rows)) & !copes_with_missing(variable, rows, input)
      rows <- drop_rows(rows, paste("missing", deparse_line(leaf)), unusable)
    }
  }
  rows
}

# The rows in which an expression such as ifelse(is.na(x), 0, x) has a value whatever x lacks.
# Units get no such chance, since paste() would turn a missing id into the label "NA".
copes_with_missing <- function(variable, rows, input) {
  if (is.name(variable$expr) || variable$role %in% id_roles) {
    return(FALSE)
  }
  value <- quiet_value_in(variable, kept(rows))
  if (NROW(value) != length(rows$positions) || !is.atomic(value)) {
    return(FALSE)
  }
  # A declared code such as -99 is a number to most functions, so a value proves nothing there.
  declared <- if (inherits(input, "haven_labelled_spss")) declared_missing(input)[rows$positions]
  !missing_rows(value) & !(declared %||% FALSE)
}

drop_zero_weights <- function(rows, variable, columns) {
  weights <- as_column(evaluate_rows(variable, rows, columns), variable$label)
  negative <- which(weights < 0)
  if (length(negative)) {
    abort(
      "The weights ", listed(variable$label), " are negative in ", counted(length(negative)),
      " rows: ", weights[negative[1]], " in row ", rows$positions[negative[1]], ". Weights are ",
      "precisions. Make them positive, or zero to leave a row out."
    )
  }
  drop_rows(rows, "zero weight", weights %in% 0)
}

evaluate_rows <- function(variable, rows, columns) {
  value <- evaluate(variable, kept(rows), columns)
  if (inherits(value, "POSIXlt")) {
    value <- as.POSIXct(value)
  }
  if (!is.atomic(value) || NROW(value) != length(rows$positions) || !length(variable$inputs)) {
    abort(variable$label, " must give one value for each of the ", counted(rows$n), " rows.")
  }
  value
}

# Infinities and the NaN of log(-1) are refused, since dropping them would select on their values.
check_finite <- function(value, variable, rows) {
  if (!is.double(value) || inherits(value, "integer64") || is.finite(sum(unclass(value)))) {
    return(invisible())
  }
  values <- as_plain(value)
  bad <- which(is.infinite(values) | is.nan(values))
  if (length(bad)) {
    places <- (bad - 1) %% NROW(value) + 1
    abort(
      variable$label, " is not finite in ", counted(length(unique(places))), " of ",
      counted(NROW(value)), " rows: it is ", values[bad[1]], " in row ", rows$positions[places[1]],
      ". Infinite values, a log of zero or less and a division by zero cannot be fitted. Correct ",
      "those rows, set them to NA, or change the formula."
    )
  }
}

# Evaluate the variables on the rows that lack nothing. Each gains its `value`.
complete_rows <- function(variables, rows, columns) {
  variables <- lapply(variables, with_text_coded)
  for (variable in variables) {
    rows <- drop_missing_inputs(rows, variable)
  }
  for (variable in with_role(variables, "weights")) {
    rows <- drop_zero_weights(rows, variable, columns)
  }
  variables <- lapply(variables, with_value, rows, columns)
  drop_missing_values(variables, rows, columns)
}

# Hashing text is the slowest step in reading it, so a column of text becomes a factor at once.
with_text_coded <- function(variable) {
  text <- if (is.name(variable$expr) && length(variable$inputs)) variable$inputs[[1]]
  variable$is_text <- is.character(text) && !is.matrix(text) && variable$role %in% label_roles
  if (variable$is_text) {
    text <- as_plain(text)
    levels <- if (variable$role == "covariate") sort(unique(text)) else sorted_values(text)
    variable$inputs[[1]] <- structure(match(text, levels), levels = levels, class = "factor")
  }
  variable
}

id_roles <- c("unit", "cluster", "absorb")
label_roles <- c(id_roles, "covariate", "by", "given")

with_value <- function(variable, rows, columns) {
  variable$value <- evaluate_rows(variable, rows, columns)
  if (variable$role == "given") {
    # Fitting poly() gives equal inputs values that differ by rounding, and the prior would have a
    # knot at each. Applying the fitted transform does not.
    variable$expr <- fitted_transform(variable)
    variable$value <- evaluate_rows(variable, rows, columns)
  }
  check_finite(variable$value, variable, rows)
  variable
}

# A transform such as cut() may make missing values of its own. It keeps the values that it gave,
# since running it again could make more, and the others run again on the rows that remain.
drop_missing_values <- function(variables, rows, columns) {
  left <- seq_along(rows$positions)
  gaps <- lapply(variables, missing_values)
  lacking <- vapply(gaps, any, NA)
  for (i in which(lacking)) {
    rows <- drop_rows(rows, paste("missing", variables[[i]]$label), gaps[[i]][left])
    left <- left[!gaps[[i]][left]]
  }
  if (any(lacking)) {
    variables[!lacking] <- lapply(variables[!lacking], with_value, rows, columns)
    variables[lacking] <- lapply(variables[lacking], function(variable) {
      variable$expr <- fitted_transform(variable)
      replace(variable, "value", list(take_rows(variable$value, left)))
    })
  }
  list(variables = variables, rows = rows)
}

missing_values <- function(variable) {
  value <- variable$value
  if (variable$role != "covariate" && anyNA(levels(value))) {
    # addNA() makes NA a level that a covariate may have, but it identifies no unit or group.
    return(missing_rows(factor(value)))
  }
  if (is.name(variable$expr)) FALSE else missing_rows(value)
}

with_role <- function(variables, roles) {
  Filter(function(variable) variable$role %in% roles, variables)
}
