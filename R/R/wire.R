# How values cross to Python and back. pyhetEB/r_api/wire.py is the other end, and describes the
# nodes. Only lists, raw vectors and ASCII tags cross: reticulate converts those alike in every
# version, whichever numpy and pandas are installed.

to_wire <- function(x) {
  if (is.null(x)) {
    return(list(type = "null"))
  }
  if (is.factor(x)) {
    return(list(type = "factor", codes = to_wire(as.integer(x)), levels = to_wire(levels(x))))
  }
  if (is.list(x)) {
    items <- lapply(unname(unclass(x)), to_wire)
    return(list(type = "list", items = items, names = to_wire(names(x))))
  }
  if (is.matrix(x)) {
    return(list(type = "matrix", values = to_wire(as_plain(x)), dim = to_wire(dim(x))))
  }
  vector_to_wire(as_plain(x))
}

vector_to_wire <- function(x) {
  if (anyNA(x)) {
    # NaN is the only missing value that Python is given.
    if (is.character(x)) abort("Text cannot be NA here.")
    x <- replace(as.double(x), is.na(x), NaN)
  }
  data <- switch(typeof(x),
    character = writeBin(enc2utf8(x), raw(), useBytes = TRUE),
    logical = as.raw(x),
    writeBin(x, raw())
  )
  list(type = typeof(x), data = data)
}

from_wire <- function(node) {
  data <- node[["data"]]
  switch(node[["type"]],
    null = NULL,
    double = nan_as_na(read_numbers(data, "double", 8)),
    integer = read_numbers(data, "integer", 4),
    logical = as.logical(data),
    character = `Encoding<-`(readBin(data, "character", sum(data == 0)), "UTF-8"),
    factor = factor_from_wire(from_wire(node$codes), from_wire(node$levels)),
    matrix = array(from_wire(node$values), from_wire(node$dim)),
    list = stats::setNames(lapply(node$items, from_wire), from_wire(node$names))
  )
}

# readBin() takes a raw vector a value at a time, but a connection in blocks.
read_numbers <- function(data, type, size) {
  connection <- rawConnection(data)
  on.exit(close(connection))
  readBin(connection, type, length(data) / size)
}

factor_from_wire <- function(codes, levels) {
  structure(replace(codes, codes == 0, NA), levels = levels, class = "factor")
}

nan_as_na <- function(x) {
  if (anyNA(x)) replace(x, is.na(x), NA) else x
}
