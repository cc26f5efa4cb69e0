#' @description
#' Start with [hetEB()] for rows, [hetEB_se()] for estimates with standard errors, or
#' `vignette("hetEB")`. The computing is done by the Python package
#' pyhetEB, which [install_pyhetEB()] installs.
#'
#' @section Saved results:
#' Every result is plain R data. One kept with [saveRDS()] works in a new session and in later
#' releases. A fit holds the outcome of each row used, but not the other columns of the data.
#'
#' @section Errors and warnings:
#' Errors have the class `hetEB_error`, and one of `hetEB_input_error` (the message names the cause
#' and the remedy), `hetEB_setup_error` (something is not installed), `hetEB_version_error` (a
#' result is from a newer release) and `hetEB_python_error` (anything else). Warnings have the class
#' `hetEB_warning`, and one of `hetEB_data_warning`, `hetEB_convergence_warning` and
#' `hetEB_python_warning`.
#' @aliases hetEB-package NULL
#' @keywords internal
"_PACKAGE"
