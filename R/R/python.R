# Python starts on first use, and is reached through one function.

# Raised whenever the messages between this package and pyhetEB.r_api change.
protocol <- 1L

session <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  declare_requirement()
}

bridge <- function() {
  if (is.null(session$bridge)) {
    prefer_own_environment()
    session$bridge <- tryCatch(reticulate::import("pyhetEB.r_api"), error = explain_missing)
  }
  session$bridge
}

explain_missing <- function(error) {
  python <- if (reticulate::py_available()) reticulate::py_config()$python
  abort(
    "hetEB needs the Python package pyhetEB, which did not load",
    if (!is.null(python)) paste0(" in ", python), ": ",
    sub("\n.*", "", conditionMessage(error)), "\n",
    "Run install_pyhetEB(\"<checkout or git URL>\") and restart R. Or, before Python starts, set ",
    "the environment variable RETICULATE_PYTHON to a Python (3.11 or later) that has pyhetEB.",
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
