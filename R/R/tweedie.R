#' Posterior means from a density alone
#'
#' Tweedie's formulas for unknown variances: they turn the joint density of the units' means and
#' sample variances into posterior means, with no prior.
#'
#' @param density A function of a mean and a sample variance that gives their joint density, up to a
#'   constant factor. It is faster if it takes vectors.
#' @param mean,var The units' means and sample variances.
#' @param size The number of rows in a unit, above 3. The density depends on it, so make one call
#'   for each size.
#' @return A data frame of `mu`, `sigma` and `sigma2`. Its attribute `error` is the largest
#'   estimated relative error of the quadrature, which draws a warning above 1e-8.
#' @examplesIf has_pyhetEB()
#' # If sigma is 2 and mu is standard normal, the mean of four rows is shrunk by half.
#' density <- function(mean, var) dnorm(mean, sd = sqrt(2)) * dgamma(var, 1.5, scale = 4 / 1.5)
#' hetEB_tweedie(density, mean = 3, var = 1, size = 4)
#' @export
hetEB_tweedie <- function(density, mean, var, size) {
  if (!is.function(density)) {
    abort("density must be a function of a mean and a variance.")
  }
  reply <- call_python(
    "tweedie",
    mean = as_column(mean, "mean"), var = as_column(var, "var"), size = as_column(size, "size"),
    .callback = function(mean, var) as_numbers(density(mean, var), "The density")
  )
  `attr<-`(as_table(reply$table), "error", reply$error)
}
