through_python <- function(x) {
  wire <- reticulate::import("pyhetEB.r_api.wire", convert = FALSE)
  from_wire(reticulate::py_to_r(wire$encode(wire$decode(to_wire(x)))))
}

test_that("values come back from Python as they went", {
  needs_python()
  values <- list(
    doubles = c(pi, -1e-310, Inf, NA), one = 1, none = double(), integers = c(1L, -2147483647L),
    logicals = c(TRUE, FALSE), text = c("NA", "", "caf\u00e9", "a\nb"), no_text = character(),
    factor = factor(c("b", "a"), c("b", "a", "unused")), matrix = matrix(1:6 / 7, 2), null = NULL,
    nested = list(list(1L), list(), list(`a b` = "x"))
  )
  expect_identical(through_python(values), values)
})

test_that("integer and logical NA cross as missing, not as numbers", {
  needs_python()
  expect_identical(through_python(c(1L, NA)), c(1, NA))
  expect_identical(through_python(c(FALSE, NA)), c(0, NA))
  expect_refused(to_wire(c("a", NA)), "cannot be NA")
})

test_that("text in another encoding is translated", {
  needs_python()
  expect_identical(through_python(iconv("caf\u00e9", "UTF-8", "latin1")), "caf\u00e9")
})

test_that("what is not data is refused", {
  expect_refused(to_wire(list(mean)), "got function")
})
