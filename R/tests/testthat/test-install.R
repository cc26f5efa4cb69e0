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

# A script that answers as a Python of that version would. It makes environments of links to itself,
# and logs each call of pip beside the link.
fake_python <- function(version, env = parent.frame()) {
  testthat::skip_on_os("windows")
  home <- normalizePath(withr::local_tempdir(.local_envir = env))
  dir.create(file.path(home, "bin"))
  python <- file.path(home, "bin", "python3")
  writeLines(con = python, c(
    "#!/bin/sh", "PATH=/usr/bin:/bin", "for last; do :; done", "case \"$*\" in",
    sprintf("*version_info*) echo %s; echo '%s' ;;", version, home),
    "*\"find_spec('pip')\"*) echo True ;;",
    "*find_spec*) test -e \"$0.log\" && echo True ;;",
    "'-m venv'*) rm -rf \"$last\"; mkdir -p \"$last/bin\"; touch \"$last/pyvenv.cfg\"",
    "  ln -s \"$0\" \"$last/bin/python\" ;;",
    "'-m pip'*) echo \"$LD_LIBRARY_PATH $*\" >> \"$0.log\" ;;", "esac"
  ))
  Sys.chmod(python, "755")
  python
}

local_machine <- function(pythons, env = parent.frame()) {
  withr::local_envvar(
    PATH = paste(dirname(pythons), collapse = ":"), RETICULATE_PYTHON = NA,
    WORKON_HOME = withr::local_tempdir(.local_envir = env), RETICULATE_VIRTUALENV_ROOT = NA,
    .local_envir = env
  )
}

install <- function(...) suppressMessages(install_pyhetEB("https://example.org/b.git", ...))
made_from <- function(python) Sys.readlink(python)

test_that("an old Python that comes first is passed over, and is refused if named", {
  old <- fake_python("3.10.13")
  good <- fake_python("3.11.7")
  local_machine(c(old, good))
  expect_error(install(python = old), "3.10.13 is older than the 3.11", class = "hetEB_setup_error")
  expect_error(install(python = "3.10"), "No Python 3.10 that can be used")
  expect_error(install(python = "no-such-python"), "does not run")
  expect_false(reticulate::virtualenv_exists("r-hetEB"))
  expect_identical(made_from(install()), good)
})

test_that("a Python that reticulate cannot start is not used", {
  expect_match(version_fault(numeric_version("3.12.1"), "1.28"), "needs reticulate 1.33")
  expect_match(version_fault(numeric_version("3.13.0"), "1.35"), "needs reticulate 1.40")
  expect_null(version_fault(numeric_version("3.11.9"), "1.28"))
  expect_null(version_fault(numeric_version("3.14.0"), "1.44"))
})

test_that("a second call replaces the code, and pip runs with its Python's own libraries", {
  good <- fake_python("3.11.7")
  local_machine(good)
  withr::local_envvar(LD_LIBRARY_PATH = "system")
  install()
  calls <- readLines(paste0(install(), ".log"))
  expect_identical(grepl("--force-reinstall --no-deps", calls), c(FALSE, TRUE, FALSE))
  expect_match(calls, paste0(dirname(dirname(good)), "/lib:system -m pip install"), fixed = TRUE)
  expect_identical(Sys.getenv("LD_LIBRARY_PATH"), "system")
})

test_that("hetEB's own stale environment is made afresh, and any other is left alone", {
  pythons <- c(fake_python("3.10.13"), fake_python("3.11.7"), fake_python("3.11.9"))
  local_machine(pythons)
  for (name in c("r-hetEB", "mine")) {
    system2(pythons[1], c("-m venv", file.path(reticulate::virtualenv_root(), name)))
  }
  expect_error(install("mine"), "3.10.13 is older.*virtualenv_remove", class = "hetEB_setup_error")
  expect_identical(made_from(reticulate::virtualenv_python("mine")), pythons[1])
  expect_identical(made_from(install()), pythons[2])
  expect_identical(made_from(install(python = pythons[3])), pythons[3])
  expect_identical(made_from(install()), pythons[3])
  unlink(pythons[3])
  expect_identical(made_from(install()), pythons[2])
})

test_that("r-hetEB comes before a project's environment, and after the user's own choice", {
  needs_python()
  skip_on_os("windows")
  skip_if_not_installed("callr")
  withr::local_dir(withr::local_tempdir())
  expect_true(has_pyhetEB())
  for (folder in c("r-hetEB", ".venv")) {
    run_python(reticulate::py_config()$python, c("-m", "venv", "--without-pip", folder))
  }
  # An empty package is enough to show which environment was picked.
  package <- file.path(Sys.glob("r-hetEB/lib/*/site-packages"), "pyhetEB")
  dir.create(package)
  file.create(file.path(package, c("__init__.py", "r_api.py")))
  start <- function(chosen) {
    Sys.unsetenv(c("RETICULATE_PYTHON", "PYTHONPATH", "R_SESSION_INITIALIZED"))
    if (chosen) reticulate::use_virtualenv("./.venv", required = TRUE)
    tryCatch(asNamespace("hetEB")$bridge()$`__file__`, error = conditionMessage)
  }
  env <- c(WORKON_HOME = getwd(), VIRTUAL_ENV = file.path(getwd(), ".venv"))
  expect_match(in_new_process(start, FALSE, env = env), "r-hetEB/lib/.*r_api.py$")
  expect_match(in_new_process(start, TRUE, env = env), "[.]venv.*'r-hetEB' has pyhetEB, but")
})
