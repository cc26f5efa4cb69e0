needs_python()
d <- pupils()
fixtures <- list.files(test_path("fixtures"), "[.]rds$", recursive = TRUE, full.names = TRUE)

test_that("results saved by every earlier release give their stored answers", {
  for (file in fixtures) {
    saved <- readRDS(file)
    answers <- despite_atoms(answers_of(saved$result, saved$data))[names(saved$answers)]
    # Quadrature may be refined from one release to the next.
    expect_equal(answers, saved$answers, tolerance = 1e-5, info = file)
    expect_output(print(saved$result), "units|OPTIMAL")
  }
})

test_that("there is a fixture of every kind that Python can save", {
  expect_true(has_pyhetEB())
  forms <- reticulate::import("pyhetEB.forms")
  fields <- unlist(lapply(fixtures, function(file) readRDS(file)$result$state$rule))
  family <- reticulate::import("pyhetEB.mixture.shapes.family")$FAMILY
  kinds <- c(names(forms$RULE$kinds), names(forms$PRIOR$kinds), names(family$kinds))
  expect_setequal(fields[grepl("kind$", names(fields))], kinds)
})

test_that("every method works in a new process, where the caller's objects are gone", {
  skip_if_not_installed("callr")
  skip_if_not_installed("bit64")
  d$teacher <- bit64::as.integer64("1000000000000000000") + d$teacher
  knot <- 1.5
  bend <- function(v) pmax(v - knot, 0)
  withr::local_package("splines")
  fit <- hetEB(y ~ ns(x, 2) + bend(z) | teacher, d, method = "smooth", given = experience)
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(fit, file)
  found <- in_new_process(function(file, data, answers_of) {
    fit <- readRDS(file)
    names <- rownames(as.data.frame(fit))
    grDevices::pdf(NULL)
    for (kind in c("shrinkage", "prior", "sigma", "profiles", "caterpillar", "flagged")) {
      plot(fit, kind)
    }
    report <- write_report(fit, tempfile(fileext = ".html"))
    list(names = names, answers = answers_of(fit, data), report = readLines(report, warn = FALSE))
  }, file, d, `environment<-`(answers_of, globalenv()))
  expect_identical(found$names[1], "1000000000000000001")
  expect_equal(found$answers, answers_of(fit, d))
  expect_equal(found$answers$predict$mu, fit$estimates$mu)
  expect_match(found$report, "1000000000000000017", all = FALSE)
})

test_that("a fit carries neither the caller's other objects nor its unused columns", {
  make <- function(ballast) {
    degree <- 2
    helper <- function(v) v^degree
    log <- ballast
    d$notes <- rep(paste(ballast, collapse = ""), nrow(d))
    do.call(hetEB, list(y ~ helper(x) + log(z) | teacher, d, "naive", given = NULL, weights = ~w))
  }
  size <- function(fit) length(serialize(fit, NULL))
  expect_identical(size(make(sqrt(1:1000))), size(make(1)))
})

test_that("a newer format is refused, whether or not Python is needed", {
  fit <- hetEB(y ~ x | teacher, d)
  newer <- replace(fit, "format_version", format_version + 1L)
  for (method in list(print, summary, coef, predict, plot, ranks, tidy, logLik, normality_test)) {
    expect_error(method(newer), "saved by a newer hetEB", class = "hetEB_version_error")
  }
  fit$state$rule$kind <- "from the future"
  expect_refused(ranks(fit), "Update pyhetEB")
})

test_that("a fit has a later format only if the first release would misread it", {
  format_of <- function(...) hetEB(y ~ x | teacher, d, "linear", ...)$format_version
  expect_identical(c(format_of(), format_of(absorb = g)), 1:2)
  for (file in grep("format-[0-9]", fixtures, value = TRUE)) {
    expect_match(file, paste0("format-", readRDS(file)$result$format_version))
  }
})
