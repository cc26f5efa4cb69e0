# Python starts on first use, and is reached through one function.

# Raised whenever the messages between this package and pyhetEB.r_api change.
protocol <- 2L

session <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  declare_requirement()
}

bridge <- function() {
  if (is.null(session$bridge)) {
    session$bridge <- tryCatch(error = explain_missing, {
      prefer_own_environment()
      reticulate::import("pyhetEB.r_api")
    })
  }
  session$bridge
}

# Reticulate puts a mere hint after VIRTUAL_ENV and ./.venv, so the environment must be required.
prefer_own_environment <- function() {
  if (!reticulate::py_available() && !length(choosing_variables()) && own_environment_is_ready()) {
    # Reticulate warns before it sets aside the user's use_python(), and stopping there keeps it.
    tryCatch(reticulate::use_virtualenv(own_environment, required = TRUE), warning = identity)
  }
}

own_environment_is_ready <- function() {
  reticulate::virtualenv_exists(own_environment) &&
    holds_pyhetEB(reticulate::virtualenv_python(own_environment))
}

# The environment variables by which the user has chosen a Python.
choosing_variables <- function() {
  values <- Sys.getenv(c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV"))
  values[nzchar(values)]
}

# A sentence, if a variable keeps hetEB from using its own environment's `python`.
overriding_variable <- function(python) {
  chosen <- utils::head(choosing_variables(), 1)
  if (length(chosen) && !chosen %in% c(python, own_environment, dirname(dirname(python)))) {
    paste0(
      names(chosen), " is set to ", chosen, ", which comes before the environment ",
      listed(own_environment), ". Unset it, in .Renviron if it is set there. "
    )
  }
}

explain_missing <- function(error) {
  python <- if (reticulate::py_available()) reticulate::py_config()$python
  own <- reticulate::virtualenv_python(own_environment)
  overriding <- overriding_variable(own)
  remedy <- if (!is.null(python) && !is_running(own) && own_environment_is_ready()) {
    paste0(
      "The environment ", listed(own_environment), " has pyhetEB, but another Python was chosen ",
      "or started first. ", overriding, "Restart R, and call reticulate::use_virtualenv(\"",
      own_environment, "\") before any other use of Python."
    )
  } else {
    paste0(
      "Run install_pyhetEB(\"<checkout or git URL>\") and restart R. ", overriding, "Or, before ",
      "Python starts, set the environment variable RETICULATE_PYTHON to a Python (", least_python,
      " or later) that has pyhetEB."
    )
  }
  abort(
    "hetEB needs the Python package pyhetEB, which did not load",
    if (!is.null(python)) paste0(" in ", python), ": ",
    sub("\n.*", "", conditionMessage(error)), "\n", remedy,
    class = "hetEB_setup_error"
  )
}

# Run one of the operations in pyhetEB/r_api/calls.py, with the dots as its arguments.
# The operation may call `.callback`, an R function, with named arguments.
call_python <- function(.operation, ..., .callback = NULL) {
  request <- to_wire(list(...))
  failure <- new.env()
  callback <- if (!is.null(.callback)) wired(.callback, failure)
  reply <- from_wire(bridge()$call(protocol, .operation, request, callback))
  for (found in reply$warnings) {
    caution(found$message, class = found$class)
  }
  if (identical(reply$error$class, "hetEB_callback_error")) {
    stop(failure$error)
  }
  if (!is.null(reply$error)) {
    abort(reply$error$message, class = reply$error$class)
  }
  reply$value
}

# An error is kept for the caller, since passing through Python would lose its class.
wired <- function(f, failure) {
  function(node) {
    tryCatch(to_wire(do.call(f, from_wire(node))), error = function(error) {
      failure$error <- error
      list(type = "failure")
    })
  }
}

#' Is pyhetEB ready to use?
#'
#' Starts Python, if it has not started, and tries to load pyhetEB.
#'
#' @return `TRUE` or `FALSE`. To learn why it is `FALSE`, fit a model: the error gives the cause.
#' @seealso [install_pyhetEB()]
#' @examplesIf interactive()
#' has_pyhetEB()
#' @export
has_pyhetEB <- function() {
  tryCatch(is_string(call_python("version")), hetEB_setup_error = function(error) FALSE)
}
