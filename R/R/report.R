#' Write a report for a reader who does not code
#'
#' One self-contained HTML file: what was fitted and dropped, plots, the checks in plain words, and
#' a table of the units that can be sorted and searched.
#'
#' @param fit A fit from [hetEB()] or [hetEB_stats()].
#' @param path The file to write, ending in `.html`.
#' @return `path`, invisibly.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ poly(Time, 2) | Chick, ChickWeight)
#' write_report(fit, tempfile(fileext = ".html"))
#' @export
write_report <- function(fit, path) {
  if (!is_string(path)) {
    abort("path must be the name of one file.")
  }
  ask_fit(fit, "report", list(path = path.expand(path)), rows = TRUE)
  invisible(path)
}
