test_that("Python's errors are R conditions with no traceback", {
  needs_python()
  error <- tryCatch(hetEB(y ~ x | teacher, pupils(), method = "npml"), error = identity)
  expect_s3_class(error, c("hetEB_input_error", "hetEB_error", "error", "condition"), exact = TRUE)
  expect_match(conditionMessage(error), "^method must be one of [^\n]*Did you mean 'npmle'\\?$")
  expect_refused(hetEB(y ~ x | teacher, pupils(), seed = 1.5), "whole number")
  expect_refused(hetEB(y ~ x | teacher, pupils(), tol = NA), "one finite number")
  expect_refused(hetEB(y ~ x | teacher, pupils(), tol = c(0.1, 0.2)), "one finite number")
})

test_that("a warning comes every time, and can be caught by class", {
  needs_python()
  for (time in 1:2) {
    expect_warning(quick(y ~ experience | teacher, pupils()), class = "hetEB_data_warning")
  }
})

test_that("loading starts no Python, and a missing module is explained", {
  needs_python()
  skip_if_not_installed("callr")
  # A broken package of the same name, ahead of the real one, stands in for its absence.
  shadow <- withr::local_tempdir()
  writeLines("raise ModuleNotFoundError('no pyhetEB here')", file.path(shadow, "pyhetEB.py"))
  found <- in_new_process(function(fit) {
    started <- reticulate::py_available()
    utils::capture.output(print(fit), summary(fit), tidy(fit), glance(fit), augment(fit))
    grDevices::pdf(NULL)
    plot(fit)
    list(vcov(fit), quantile(fit, 0.1), flag_units(fit, 0), confint(fit, "x"), logLik(fit))
    started <- started || reticulate::py_available()
    list(started = started, ready = has_pyhetEB(), error = tryCatch(ranks(fit), error = identity))
  }, hetEB(y ~ x | teacher, pupils()), env = c(PYTHONPATH = shadow))
  expect_false(found$started)
  expect_false(found$ready)
  expect_s3_class(found$error, "hetEB_setup_error")
  expect_match(conditionMessage(found$error), "no pyhetEB here.*install_pyhetEB.*RETICULATE_PYTHON")
})

test_that("R's defaults are Python's, and its dots take what Python's function takes", {
  needs_python()
  expect_true(has_pyhetEB())
  reticulate::py_run_string(paste(
    "def _defaults(name):", "    import inspect, pyhetEB",
    "    found = inspect.signature(getattr(pyhetEB, name)).parameters.values()",
    "    return {each.name: each.default for each in found if each.default is not each.empty}",
    sep = "\n"
  ))
  twins <- c(
    hetEB = hetEB, hetEB_stats = hetEB_stats, hetEB_se = hetEB_se, forecast_panel = forecast_panel,
    validate = hetEB_validate
  )
  for (name in names(twins)) {
    python <- lapply(reticulate::py$`_defaults`(name), unlist)
    # R leaves the choice of methods to Python.
    shared <- setdiff(intersect(names(python), names(formals(twins[[name]]))), "methods")
    expect_equal(lapply(formals(twins[[name]])[shared], eval), python[shared], info = name)
  }
  expect_refused(hetEB(y ~ x | teacher, pupils(), sigmamin = 1), "Did you mean .sigma_min")
  expect_refused(hetEB(y ~ x | teacher, pupils(), family = binomial()), "family is no argument")
  expect_refused(forecast_panel(y ~ x | bank, banks(), year, weights = "x"), "not .weights")
})
