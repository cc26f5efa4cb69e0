#' Write a report for a reader who does not code
#'
#' One self-contained HTML file: what was fitted and dropped, plots, the checks in plain words, and
#' a table of the units that can be sorted and searched.
#'
#' @param fit A fit from [hetEB()], [hetEB_stats()] or [hetEB_se()].
#' @param path The file to write, ending in `.html`.
#' @param labels,title The words to show for columns, as in [plot.hetEB()], and the page's title.
#' @param ... Not used for such a fit.
#' @return `path`, invisibly.
#' @examplesIf has_pyhetEB()
#' fit <- hetEB(weight ~ poly(Time, 2) | Chick, ChickWeight, method = "smooth")
#' write_report(fit, tempfile(fileext = ".html"), labels = c(Chick = "chick"), title = "Growth")
#' @export
write_report <- function(fit, path, ...) {
  UseMethod("write_report")
}

#' @rdname write_report
#' @export
write_report.default <- function(fit, path, labels = NULL, title = NULL, ...) {
  refuse_dots(...)
  ask_fit(fit, "report", report_options(check_version(fit), path, labels, title), rows = TRUE)
  invisible(path)
}

report_options <- function(fit, path, labels, title) {
  if (!is_string(path)) {
    abort("path must be the name of one file.")
  }
  labels <- as.list(with_labels(fit, labels)[["labels"]])
  c(
    list(path = path.expand(path)),
    if (length(labels)) list(labels = labels), if (!is.null(title)) list(title = check_title(title))
  )
}
