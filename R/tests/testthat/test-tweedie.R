needs_python()

test_that("the formulas give Bayes' rule, whether or not the density takes vectors", {
  mu <- c(-1, 2)
  sigma2 <- c(1, 3)
  atoms <- function(m, s) dnorm(m, mu, sqrt(sigma2 / 6)) * dgamma(s, 2.5, scale = sigma2 / 2.5)
  posterior <- prop.table(rbind(atoms(0.2, 1.5), atoms(0.7, 2)), 1)
  expected <- posterior %*% cbind(mu = mu, sigma = sqrt(sigma2), sigma2 = sigma2)
  one <- function(m, s) if (s > 0) sum(atoms(m, s)) else 0
  for (density in list(one, Vectorize(one))) {
    found <- hetEB_tweedie(density, c(0.2, 0.7), c(1.5, 2), 6)
    expect_equal(as.matrix(found), expected, tolerance = 1e-7)
  }
})

test_that("the density's own error comes through", {
  expect_error(hetEB_tweedie(function(m, s) stop("my fault"), 0, 1, 6), "^my fault$")
})
