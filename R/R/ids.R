# Units are numbered here, and their ids keep their R class. Python sees numbers and labels only.

# Each row's unit, and a table of the ids in sorted order. Each combination in use is a unit.
number_units <- function(columns) {
  columns <- Map(as_id, columns, names(columns))
  codes <- sorted_codes(columns[[1]])
  for (column in columns[-1]) {
    more <- sorted_codes(column)
    codes <- sorted_codes((codes - 1) * max(more) + more)
  }
  member <- integer(max(codes))
  member[codes] <- seq_along(codes)
  ids <- lapply(columns, function(x) used_levels(x[member]))
  list(codes = codes, ids = as_table(ids))
}

used_levels <- function(x) {
  if (is.factor(x) && any(tabulate(x, nlevels(x)) == 0)) x[, drop = TRUE] else x
}

as_id <- function(x, label) {
  if (inherits(x, "POSIXlt")) {
    x <- as.POSIXct(x)
  }
  if (!is.atomic(x) || is.complex(x) || is.raw(x) || NCOL(x) != 1) {
    abort(label, " must have one label, number or date in each row.")
  }
  if (inherits(x, c("factor", "integer64", "Date", "POSIXct"))) {
    return(unname(load_methods(x)))
  }
  check_digits(as_plain(x), label)
}

check_digits <- function(x, label) {
  if (is.double(x) && any(abs(x) > 2^53, na.rm = TRUE)) {
    abort(
      label, " holds labels as large as ", format(max(abs(x), na.rm = TRUE)), " in floating ",
      "point, which cannot keep every digit, so different labels may have merged. Read the column ",
      "from its source as text or integer64."
    )
  }
  x
}

sorted_codes <- function(x) {
  if (inherits(x, "integer64")) {
    return(bit64::match.integer64(x, sort(unique(x))))
  }
  x <- as_plain(x)
  if (is_compact(x)) {
    # Counting is several times faster than hashing.
    x <- as.integer(x - min(x) + 1L)
    return(cumsum(tabulate(x) > 0)[x])
  }
  match(x, sorted_values(x))
}

# Text is sorted by code point, so the order is Python's and does not depend on the locale.
sorted_values <- function(x) {
  distinct <- unique(x)
  keys <- if (is.character(x)) enc2utf8(distinct) else distinct
  distinct[order(keys, method = "radix", na.last = NA)]
}

is_compact <- function(x) {
  is.numeric(x) && as.double(max(x)) - min(x) < min(4 * length(x), 1e9) &&
    (is.integer(x) || all(x == trunc(x)))
}

# Text that tells values apart. as.character() would write the id 100000 as "1e+05".
as_text <- function(x) {
  if (is.object(load_methods(x)) || !is.double(x)) {
    return(as.character(x))
  }
  text <- sprintf("%.15g", x + 0)
  inexact <- as.double(text) != x | abs(x) >= 1e15
  replace(text, inexact, sprintf("%.17g", x[inexact]))
}

# The levels in use, in the order of units.
as_group <- function(x, label) {
  found <- number_units(stats::setNames(list(x), label))
  structure(found$codes, levels = as_text(found$ids[[1]]), class = "factor")
}

unit_names <- function(ids) {
  labels <- lapply(unname(ids), as_text)
  if (length(labels) == 1) labels[[1]] else make.unique(do.call(paste, c(labels, sep = ":")))
}

# The ids as Python shows them in messages and reports.
ids_for_python <- function(ids) {
  lapply(ids, function(x) {
    if (is.object(x) || !is.numeric(x) || any(abs(x) >= 2^31)) as_text(x) else whole_as_integer(x)
  })
}

whole_as_integer <- function(x) {
  if (all(abs(x) < 2^31 & x == trunc(x))) as.integer(x) else x
}

# A table with a row for each unit. Its row names are the ids, so table["17", ] is unit 17.
unit_table <- function(ids, columns) {
  labels <- unit_names(ids)
  names(ids) <- utils::tail(make.unique(c(names(columns), names(ids))), length(ids))
  structure(c(ids, columns), class = "data.frame", row.names = labels)
}
