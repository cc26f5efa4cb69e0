#' Install the Python half of hetEB
#'
#' Installs pyhetEB, from a checkout or a git URL, into a virtual environment that hetEB finds by
#' itself in later sessions. pyhetEB is not on PyPI, so the source must be named. Call it again to
#' update: the code at the source always replaces the installed code.
#'
#' @section Which Python is used:
#' Python starts on the first call that needs it, and cannot be changed until R restarts.
#'
#' 1. The one that you chose, with the environment variable `RETICULATE_PYTHON` or
#'    `RETICULATE_PYTHON_ENV`, or with [reticulate::use_python()] and its relatives.
#' 2. The virtual environment `"r-hetEB"`, which this function makes, if it has pyhetEB. It comes
#'    before `VIRTUAL_ENV` and before a `.venv` in the working folder.
#' 3. Reticulate's own choice. From reticulate 1.41 that may be an environment built on demand, and
#'    hetEB asks for pyhetEB in it through `py_require()` if it knows the source.
#'
#' @param source The top folder of a pyhetEB checkout, or a git URL, which may end in `@` and a
#'   branch, tag or commit. By default, the environment variable `HETEB_SOURCE`, or else the git
#'   repository from which remotes installed this package.
#' @param envname The name or path of the virtual environment. It is created if need be. One whose
#'   Python is broken, too old or not `python` is made afresh if it is `"r-hetEB"`. Any other may
#'   hold work of yours, so it is refused.
#' @param python The Python, 3.11 or later, from which to create it: a path, a command or a version
#'   such as `"3.12"`. By default, the first on the `PATH` or under pyenv that is recent enough,
#'   and that your version of reticulate can start.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_pyhetEB("~/src/pyhetEB")
#' }
#' @export
install_pyhetEB <- function(source = NULL, envname = "r-hetEB", python = NULL) {
  wanted <- requirement(source %||% known_source())
  installed <- prepare_environment(envname, if (!is.null(python)) named_python(python))
  if (holds_pyhetEB(installed)) {
    # pip keeps a package whose version number has not changed, though its commit has.
    pip_install(installed, c("--force-reinstall", "--no-deps", wanted))
  }
  pip_install(installed, wanted)
  message(
    "pyhetEB is installed for ", installed, ". ",
    if (envname != own_environment) "Set RETICULATE_PYTHON to that path to use it. ",
    if (envname == own_environment) overriding_variable(installed),
    if (reticulate::py_available()) "Python is already running, so restart R."
  )
  invisible(installed)
}

# The path of the environment's Python, once it is one into which pyhetEB can be installed.
prepare_environment <- function(envname, starter) {
  python <- reticulate::virtualenv_python(envname)
  folder <- dirname(dirname(python))
  exists <- reticulate::virtualenv_exists(envname)
  fault <- if (exists) environment_fault(python, starter)
  if (exists && is.null(fault)) {
    return(python)
  }
  if (exists) {
    check_replaceable(envname, python, fault)
  }
  starter <- starter %||% find_python()
  if (exists) {
    message("Making the environment ", listed(envname), " afresh, since ", fault, ".")
  }
  if (run_python(starter$path, c("-m", "venv", if (exists) "--clear", folder)) != 0) {
    abort(
      starter$path, " could not make a virtual environment in ", folder, ". On Debian and Ubuntu, ",
      "install python3-venv. Or name another Python with python =.",
      class = "hetEB_setup_error"
    )
  }
  python
}

# Why an environment cannot be used as it is, or NULL.
environment_fault <- function(python, starter) {
  found <- describe_python(python)
  if (is.null(found)) {
    "its Python no longer runs"
  } else if (!is.null(version_fault(found$version))) {
    version_fault(found$version)
  } else if (!is.null(starter) && !identical(found[c("version", "home")], starter[-1])) {
    paste("it was not made from", starter$path)
  } else if (!has_module(python, "pip")) {
    "it has no pip"
  }
}

check_replaceable <- function(envname, python, fault) {
  remedy <- if (envname != own_environment) {
    paste0("Give another envname, or run reticulate::virtualenv_remove(", deparse(envname), ").")
  } else if (is_running(python)) {
    "This session is running it, so restart R and call install_pyhetEB() before anything else."
  }
  if (!is.null(remedy)) {
    abort(
      "The environment ", listed(envname), " cannot be used, since ", fault, ". ", remedy,
      class = "hetEB_setup_error"
    )
  }
}

pip_install <- function(python, arguments) {
  if (run_python(python, c("-m", "pip", "install", "--no-user", arguments)) != 0) {
    abort(
      "pip could not install ", utils::tail(arguments, 1), ". Its output above gives the cause. A ",
      "git URL needs git, and the packages that pyhetEB uses come from PyPI.",
      class = "hetEB_setup_error"
    )
  }
}

# pip's name for pyhetEB at a source. It is never the bare name, which PyPI would resolve.
requirement <- function(source) {
  if (!is_string(source)) {
    abort("source must be a pyhetEB checkout or its git URL, since pyhetEB is not on PyPI.")
  }
  source <- sub("^([[:alnum:]_-]+@[[:alnum:].-]+):", "ssh://\\1/", source)
  # Older versions of pip refuse a git URL that has no host.
  source <- sub("file:///", "file://localhost/", source, fixed = TRUE)
  url <- if (grepl("://", source, fixed = TRUE)) sub("^(git\\+)?", "git+", source)
  paste("pyhetEB[plot,data] @", url %||% checkout_url(source))
}

checkout_url <- function(path) {
  if (!file.exists(file.path(path, "pyproject.toml"))) {
    abort(listed(path), " is neither a git URL nor a folder that holds pyhetEB's pyproject.toml.")
  }
  parts <- strsplit(normalizePath(path, winslash = "/"), "/", fixed = TRUE)[[1]]
  escaped <- vapply(parts[-1], utils::URLencode, "", reserved = TRUE, repeated = TRUE)
  paste0("file:///", paste(c(parts[1][nzchar(parts[1])], escaped), collapse = "/"))
}

known_source <- function(description = utils::packageDescription("hetEB")) {
  if (nzchar(Sys.getenv("HETEB_SOURCE"))) {
    return(Sys.getenv("HETEB_SOURCE"))
  }
  remote <- as.list(description)
  url <- switch(remote$RemoteType %||% "none",
    github = if (identical(remote$RemoteHost, "api.github.com")) {
      paste("https://github.com", remote$RemoteUsername, remote$RemoteRepo, sep = "/")
    },
    git2r = ,
    xgit = remote$RemoteUrl
  )
  if (!is.null(url)) paste(c(url, remote$RemoteSha), collapse = "@")
}

# A source that has gone must not stop the package loading: saved fits still print without Python.
declare_requirement <- function() {
  wanted <- tryCatch(requirement(known_source()), hetEB_error = function(error) NULL)
  if (!is.null(wanted) && "py_require" %in% getNamespaceExports("reticulate")) {
    declare <- getExportedValue("reticulate", "py_require")
    declare(wanted, python_version = paste0(">=", least_python))
  }
}
