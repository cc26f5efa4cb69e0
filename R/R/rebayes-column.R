# REBayes returns the posterior means of its two-parameter Gaussian fits as matrices of one column,
# and scripts index them with [, 1]. This package has always returned vectors, which a true matrix
# cannot replace: it would not recycle, and would lose its name in cbind(). So these are vectors
# that also take a matrix's subscripts. The class is added on reading, and is never saved in a fit.

as_fit_column <- function(x) {
  structure(x, class = c("hetEB_column", "numeric"))
}

without_column_class <- function(x) {
  if (inherits(x, "hetEB_column")) unclass(x) else x
}

#' @export
dim.hetEB_column <- function(x) {
  attr(x, "dim") %||% c(length(x), 1L)
}

#' @export
`[.hetEB_column` <- function(x, ..., drop = TRUE) {
  values <- if (...length() == 2) array(unclass(x), dim(x)) else unclass(x)
  chosen <- values[..., drop = drop]
  if (identical(ncol(chosen), 1L)) as_fit_column(as.vector(chosen)) else chosen
}

#' @export
Ops.hetEB_column <- function(e1, e2) {
  e1 <- without_column_class(e1)
  if (!missing(e2)) {
    e2 <- without_column_class(e2)
  }
  NextMethod()
}

#' @export
Math.hetEB_column <- function(x, ...) {
  x <- unclass(x)
  NextMethod()
}

#' @export
print.hetEB_column <- function(x, ...) {
  print(unclass(x), ...)
  invisible(x)
}

#' @export
as.data.frame.hetEB_column <- function(x, ..., nm = deparse1(substitute(x))) {
  as.data.frame(unclass(x), ..., nm = nm)
}

#' @export
all.equal.hetEB_column <- function(target, current, ...) {
  all.equal(unclass(target), without_column_class(current), ...)
}

# So that a user's expect_equal() against a plain vector still passes.
#' @exportS3Method waldo::compare_proxy
compare_proxy.hetEB_column <- function(x, path) {
  list(object = unclass(x), path = path)
}
