#' Install the Python half of hetEB
#'
#' Installs pyhetEB, from a checkout or a git URL, into a virtual environment that hetEB finds by
#' itself in later sessions. pyhetEB is not on PyPI, so the source must be named.
#'
#' @section Which Python is used:
#' Python starts on the first call that needs it, and cannot be changed until R restarts.
#'
#' 1. The one that you chose, with the environment variable `RETICULATE_PYTHON` or with
#'    [reticulate::use_python()] and its relatives.
#' 2. The virtual environment `"r-hetEB"`, which this function makes.
#' 3. Reticulate's own choice. From reticulate 1.41 that is an environment built on demand, and
#'    hetEB asks for pyhetEB in it through `py_require()` if it knows the source.
#'
#' @param source The top folder of a pyhetEB checkout, or a git URL, which may end in `@` and a
#'   branch, tag or commit. By default, the environment variable `HETEB_SOURCE`, or else the git
#'   repository from which remotes installed this package.
#' @param envname The name or path of the virtual environment. It is created if need be.
#' @param python The Python, 3.11 or later, from which to create it.
#' @return The path of the environment's Python, invisibly.
#' @examples
#' \dontrun{
#' install_pyhetEB("~/src/pyhetEB")
#' }
#' @export
install_pyhetEB <- function(source = NULL, envname = "r-hetEB", python = NULL) {
  wanted <- requirement(source %||% known_source())
  if (!reticulate::virtualenv_exists(envname)) {
    reticulate::virtualenv_create(envname, python = python, packages = FALSE)
  }
  installed <- reticulate::virtualenv_python(envname)
  with_own_libraries(installed, reticulate::virtualenv_install(envname, wanted))
  message("pyhetEB is installed for ", installed, ". Restart R if Python is already running.")
  invisible(installed)
}

# On Linux, R puts the system's libraries on the search path of the programs that it runs. A Python
# from pyenv then loads the system's libpython in place of its own, and pip is left without SSL.
with_own_libraries <- function(python, code) {
  old <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(old)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = old))
    own <- file.path(dirname(dirname(normalizePath(python))), "lib")
    Sys.setenv(LD_LIBRARY_PATH = paste(own, old, sep = ":"))
  }
  code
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
    getExportedValue("reticulate", "py_require")(wanted, python_version = ">=3.11")
  }
}

prefer_own_environment <- function() {
  if (!reticulate::py_available() && reticulate::virtualenv_exists("r-hetEB")) {
    reticulate::use_virtualenv("r-hetEB", required = FALSE)
  }
}
