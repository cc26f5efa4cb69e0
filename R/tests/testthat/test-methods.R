needs_python()
d <- pupils()

test_that("on STAR, R agrees with Python, and with lm's unit dummies", {
  star <- hetEB_star()
  fit <- hetEB(score ~ lag + sx + ses | tch, star)
  python <- in_python(c(
    "fit = eb.hetEB('score ~ lag + sx + ses | tch', eb.datasets.star())",
    "result = fit.estimates.assign(loglik=fit.loglik, dropped=sum(fit.dropped.values()))"
  ))
  expect_equal(fit$estimates, python[names(fit$estimates)], tolerance = 1e-8, ignore_attr = TRUE)
  expect_equal(c(logLik(fit), sum(fit$dropped)), c(python$loglik[1], python$dropped[1]))
  # The least squares of lm(), on a sparse matrix: its 973 dense dummies take many seconds.
  used <- na.omit(star[c("score", "lag", "sx", "ses", "tch")])
  x <- Matrix::sparse.model.matrix(~ lag + sx + ses + factor(tch), used)
  dummies <- Matrix::solve(Matrix::crossprod(x), Matrix::crossprod(x, used$score))
  expect_equal(coef(fit), setNames(as.vector(dummies), colnames(x))[2:4], tolerance = 1e-8)
  # plm's within estimator with vcovHC(method = "arellano", type = "HC0").
  errors <- c(lag = 0.01062114222, sxM = 0.01135183486, sesN = 0.01403287966)
  expect_equal(sqrt(diag(vcov(fit))), errors, tolerance = 1e-8)
  expect_identical(nobs(fit), 12913L)
})

test_that("with no shrinkage, fitted values and residuals are lm's, row names and all", {
  d$y[3] <- NA
  for (table in list(d, d[order(d$x), ])) {
    fit <- quick(y ~ x + offset(z) | teacher, table, weights = w)
    theirs <- lm(y ~ x + offset(z) + factor(teacher), table, weights = w)
    expect_equal(fitted(fit), fitted(theirs))
    expect_equal(residuals(fit), residuals(theirs))
  }
})

test_that("the log-likelihood is the mixture's density of the rows", {
  prior <- data.frame(mu = c(-1, 1), sigma2 = c(2, 3), weight = c(0.3, 0.7))
  density <- function(y) {
    sum(prior$weight * mapply(function(m, v) prod(dnorm(y, m, sqrt(v))), prior$mu, prior$sigma2))
  }
  fit <- hetEB(y ~ 1 | teacher, d, prior = prior)
  expect_equal(as.numeric(logLik(fit)), sum(log(tapply(d$y, d$teacher, density))))
  expect_equal(fit$prior, prior)
  expect_refused(hetEB(y ~ 1 | teacher, d, prior = 1), "data frame of mu, sigma2 and weight")
})

test_that("update changes the covariates, the unit or an argument", {
  fit <- hetEB(y ~ x | teacher, d, method = "naive")
  expect_equal(formula(update(fit, . ~ . + z)), y ~ x + z | teacher, ignore_attr = TRUE)
  expect_equal(formula(update(fit, ~ z | .:year)), y ~ z | teacher:year, ignore_attr = TRUE)
  expect_identical(nobs(update(fit, subset = g == "a")), sum(d$g == "a"))
})

test_that("print and summary say what was fitted and dropped", {
  d$x[1:3] <- NA
  fit <- hetEB(y ~ x | teacher, d)
  expect_output(print(fit), "y ~ x \\| teacher.*40 units, 317 rows.*missing x: 3")
  expect_output(print(summary(fit)), "missing x +3.*Converged +yes.*Std. Error.*Across units")
  expect_equal(coef(summary(fit))[, "z value"], unname(coef(fit) / sqrt(c(vcov(fit)))))
})

test_that("the tidiers give broom's columns", {
  fit <- hetEB(y ~ x + g | teacher, d)
  tidied <- tidy(fit, conf.int = TRUE, conf.level = 0.9)
  expect_identical(tidied$term, c("x", "gb", "gc"))
  expect_equal(tidied$conf.high, tidied$estimate + qnorm(0.95) * tidied$std.error)
  expect_identical(tidy(fit, "units")$mu, fit$estimates$mu)
  expect_equal(sum(tidy(fit, "prior")$weight), 1)
  expect_identical(nrow(tidy(quick(y ~ 1 | teacher, d), conf.int = TRUE)), 0L)
  expect_identical(as.list(glance(fit)[c("nobs", "n.units")]), list(nobs = 320L, n.units = 40L))
})

test_that("augment lines up with the data, and refuses other data", {
  d$x[5] <- NA
  fit <- hetEB(y ~ x | teacher, d)
  augmented <- augment(fit, d)
  expect_equal(augmented$.mu, replace(fit$estimates$mu[d$teacher], 5, NA))
  expect_equal(augmented$.fitted, augmented$.mu + (d$x - mean(d$x, na.rm = TRUE)) * coef(fit))
  expect_equal(augment(fit)$.resid, augmented$.resid[-5])
  expect_refused(augment(fit, d[order(d$teacher), ]), "in order")
  expect_refused(augment(fit, d[-5, ]), "320 rows")
})

test_that("counts may be doubles, and R's random numbers are left alone", {
  withr::local_seed(1)
  before <- .Random.seed
  expect_lte(nrow(hetEB(y ~ x | teacher, d, method = "sieve", atoms = 3, seed = 2)$prior), 3)
  expect_identical(.Random.seed, before)
})

test_that("update expands a dot, and does not swap a constant for another of its name", {
  fit <- hetEB(y ~ . | teacher, d[c("y", "x", "z", "teacher")], method = "naive")
  expect_equal(coef(update(fit, . ~ . - z)), coef(quick(y ~ x | teacher, d)))
  make <- function(k) hetEB(y ~ I(x^k) | teacher, d, method = "naive")
  k <- 1
  expect_refused(update(make(2), . ~ . + z), "'k' is not here what it was")
  expect_refused(update(do.call(hetEB, list(y ~ x | teacher, d, "naive"))), "made by do.call")
  bend <- function(v) pmax(v, 0)
  fit <- hetEB(y ~ bend(x^k) | teacher, d, method = "naive")
  expect_equal(coef(update(fit, . ~ . + z)), coef(quick(y ~ bend(x^k) + z | teacher, d)))
})

test_that("augment checks the order of rows, or says that it cannot", {
  fit <- quick(d$y ~ d$x | d$teacher)
  expect_equal(augment(fit, d)$.mu, fit$estimates$mu[d$teacher])
  expect_refused(augment(fit, d[order(d$x), ]), "in order")
  fit <- quick(y ~ x | teacher, d)
  expect_warning(augment(fit, d["x"]), "could not be checked", class = "hetEB_data_warning")
})

test_that("lm's extractors answer or refuse, and never return a stray field", {
  d$x[5] <- NA
  fit <- quick(y ~ x | teacher, d, weights = w)
  expect_equal(weights(fit), weights(lm(y ~ x, d, weights = w)))
  expect_null(weights(quick(y ~ x | teacher, d)))
  expect_refused(sigma(fit), "own sigma")
  expect_refused(fit$sigma, "own sigma")
  expect_refused(model.frame(fit), "no model frame")
})
