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

test_that("the requirement always names a source", {
  expect_identical(
    requirement("https://example.org/a/b.git@v1"),
    "pyhetEB[plot,data] @ git+https://example.org/a/b.git@v1"
  )
  expect_match(requirement("git+ssh://git@example.org/b"), "@ git\\+ssh://git@example.org/b$")
  expect_match(requirement("git@example.org:a/b.git"), "@ git\\+ssh://git@example.org/a/b.git$")
  checkout <- file.path(withr::local_tempdir(), "my #1 copy")
  dir.create(checkout)
  expect_refused(install_pyhetEB(checkout), "neither a git URL nor a folder")
  file.create(file.path(checkout, "pyproject.toml"))
  expect_match(requirement(checkout), "@ file:///[^/].*/my%20%231%20copy$")
  expect_refused(requirement(NULL), "not on PyPI")
})

test_that("the source is known from the environment or from remotes", {
  withr::local_envvar(HETEB_SOURCE = NA)
  expect_null(known_source(list(Package = "hetEB")))
  remote <- list(RemoteType = "xgit", RemoteUrl = "https://example.org/b.git", RemoteSha = "abc")
  expect_identical(known_source(remote), "https://example.org/b.git@abc")
  withr::local_envvar(HETEB_SOURCE = "checkout")
  expect_identical(known_source(remote), "checkout")
})

test_that("pip runs with its Python's own libraries first, and the path is then restored", {
  skip_on_os("windows")
  withr::local_envvar(LD_LIBRARY_PATH = "system")
  home <- normalizePath(withr::local_tempdir())
  dir.create(file.path(home, "bin"))
  file.create(python <- file.path(home, "bin", "python"))
  expect_identical(
    with_own_libraries(python, Sys.getenv("LD_LIBRARY_PATH")), paste0(home, "/lib:system")
  )
  expect_error(with_own_libraries(python, stop("pip failed")), "pip failed")
  expect_identical(Sys.getenv("LD_LIBRARY_PATH"), "system")
})
