# Find, question and run Python interpreters, without starting one inside R.

own_environment <- "r-hetEB"
least_python <- "3.11"

# The Python that the user named, as describe_python() gives it.
named_python <- function(python) {
  if (!is_string(python)) {
    abort("python must be one path, command or version, such as \"3.12\".")
  }
  if (grepl("^[0-9.<>=!,]+$", python)) {
    return(find_python(python))
  }
  found <- describe_python(if (file.exists(python)) path.expand(python) else Sys.which(python))
  fault <- if (is.null(found)) "it does not run" else version_fault(found$version)
  if (!is.null(fault)) {
    abort(
      listed(python), " cannot be used, since ", fault, ". Name another Python, or leave python = ",
      "out to have one found.",
      class = "hetEB_setup_error"
    )
  }
  found
}

# The first version of reticulate that can start each Python.
least_reticulate <- c("3.12" = "1.33", "3.13" = "1.40")

# Why a version of Python will not do, or NULL.
version_fault <- function(version, reticulate = utils::packageVersion("reticulate")) {
  needed <- utils::tail(least_reticulate[version >= names(least_reticulate)], 1)
  if (version < least_python) {
    paste("Python", version, "is older than the", least_python, "that pyhetEB needs")
  } else if (length(needed) && reticulate < needed) {
    paste("Python", version, "needs reticulate", needed, "or later, and yours is", reticulate)
  }
}

# The first Python that will do, and that meets `version`, such as "3.12" or ">=3.12".
find_python <- function(version = NULL) {
  faults <- character()
  for (path in candidate_pythons()) {
    found <- describe_python(path)
    if (!is.null(found) && meets(found$version, version)) {
      if (is.null(version_fault(found$version))) {
        return(found)
      }
      faults <- union(faults, version_fault(found$version))
    }
  }
  abort(
    "No Python ", version %||% paste(least_python, "or later"), " that can be used was found. ",
    paste(sprintf("%s. ", utils::head(faults, 3)), collapse = ""), "Install one, from python.org ",
    "or with reticulate::install_python(\"3.11:latest\"), and give its path as python =.",
    class = "hetEB_setup_error"
  )
}

meets <- function(version, constraints) {
  all(vapply(unlist(strsplit(constraints %||% character(), ",")), function(constraint) {
    bound <- numeric_version(sub("^[<>=!]*", "", constraint))
    compare <- match.fun(sub("^=?$", "==", sub("[0-9.]+$", "", constraint)))
    compare(version[, seq_along(unlist(bound))], bound)
  }, NA))
}

candidate_pythons <- function() {
  on_path <- strsplit(Sys.getenv("PATH"), .Platform$path.sep, fixed = TRUE)[[1]]
  pyenv <- Sys.glob(file.path(Sys.getenv("PYENV_ROOT", "~/.pyenv"), "versions", "*", "bin"))
  found <- lapply(c(on_path, pyenv), list.files, "^python(3[.0-9]*)?([.]exe)?$", full.names = TRUE)
  # Newer versions of reticulate also know the installers' folders and Windows's registry.
  known <- if ("virtualenv_starter" %in% getNamespaceExports("reticulate")) {
    starters <- getExportedValue("reticulate", "virtualenv_starter")
    tryCatch(starters(all = TRUE)$path, error = function(error) NULL)
  }
  paths <- unique(c(Sys.getenv("RETICULATE_PYTHON"), unlist(found), known))
  paths[file.exists(paths)]
}

# Its path, its version and the installation that it belongs to. NULL if it does not run.
describe_python <- function(path) {
  said <- ask_python(path, paste(
    "import sys; print('.'.join(map(str, sys.version_info[:3])));",
    "print(getattr(sys, 'base_prefix', sys.prefix))"
  ))
  version <- numeric_version(said[1], strict = FALSE)
  if (length(said) == 2 && !is.na(version)) {
    list(path = unname(path), version = version, home = normalizePath(said[2], mustWork = FALSE))
  }
}

holds_pyhetEB <- function(python) {
  has_module(python, "pyhetEB")
}

has_module <- function(python, module) {
  # The working folder is taken off the path, since it may be a checkout.
  code <- paste0(
    "import sys, importlib.util as u; sys.path[:] = filter(None, sys.path); ",
    "print(bool(u.find_spec('", module, "')))"
  )
  identical(ask_python(python, code), "True")
}

# The lines that some code prints, or none if it fails.
ask_python <- function(python, code) {
  said <- tryCatch(
    run_python(python, c("-c", code), stdout = TRUE, stderr = FALSE),
    error = identity, warning = identity
  )
  if (is.character(said)) said else character()
}

# On Linux, R puts the system's libraries on the search path of the programs that it runs. A Python
# from pyenv then loads the system's libpython in place of its own, and pip is left without SSL.
run_python <- function(python, arguments, ...) {
  old <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(old)) {
    on.exit(Sys.setenv(LD_LIBRARY_PATH = old))
    own <- file.path(dirname(dirname(normalizePath(python, mustWork = FALSE))), "lib")
    Sys.setenv(LD_LIBRARY_PATH = paste(own, old, sep = ":"))
  }
  system2(python, shQuote(arguments), ...)
}

# Folders are compared, since a virtual environment's Python is a link to another.
is_running <- function(python) {
  folder <- function(path) normalizePath(dirname(path), mustWork = FALSE)
  reticulate::py_available() && folder(reticulate::py_config()$python) == folder(python)
}
