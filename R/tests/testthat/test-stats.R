needs_python()
d <- pupils()
means <- tapply(d$y, d$teacher, mean)
variances <- tapply(d$y, d$teacher, var)

test_that("statistics give the fit that their rows give", {
  fit <- hetEB_stats(means, variances, table(d$teacher))
  expect_warning(rows <- hetEB(y ~ 1 | teacher, d), "skewed")
  expect_equal(numbers(fit$estimates), numbers(rows$estimates), tolerance = 1e-4)
  expect_equal(logLik(fit), logLik(rows))
  expect_identical(fit$estimates$unit, names(means))
})

test_that("one atom of prior, one unit and a single row need no special case", {
  prior <- data.frame(mu = 1, sigma2 = 4, weight = 1)
  fit <- hetEB_stats(3, NA, 1, ids = "NA", prior = prior)
  expect_equal(quantile(fit, 0.1), c(`NA` = qnorm(0.1, 1, 2)))
  expect_equal(as.numeric(logLik(fit)), dnorm(3, 1, 2, log = TRUE))
})

test_that("the input's order is kept, also by predict", {
  ids <- data.frame(school = rep(c("b", "a"), 20), teacher = 40:1)
  fit <- hetEB_stats(means, variances, 8, ids = ids)
  expect_equal(fit$estimates[1:2], ids, ignore_attr = TRUE)
  expect_equal(predict(fit, fit$estimates[c(9, 2), ]), fit$estimates[c(9, 2), ])
})

test_that("statistics that do not pair up or make sense are refused", {
  expect_refused(hetEB_stats(means, rev(variances), 8), "different names")
  expect_refused(hetEB_stats(1:3, 1:2, 8), "mean has 3, var has 2")
  expect_refused(hetEB_stats(1:3, 1:3, c(8L, NA, 8L)), "size must be a whole number")
  expect_refused(hetEB_stats(1:3, 1:3, 2.5), "size must be a whole number")
  expect_refused(hetEB_stats(1:3, 1:3, 8, ids = c("a", NA, "b")), "missing at position 2")
  expect_refused(hetEB_stats(1:3, 1:3, 8, ids = c(1, 2, 1)), "must be unique")
  expect_refused(hetEB_stats(factor(1:3), 1:3, 8), "mean must hold numbers")
  fit <- hetEB_stats(means, variances, 8, method = "naive")
  expect_refused(fitted(fit), "needs rows")
  expect_refused(predict(fit, d), "columns 'mean', 'var', 'n'")
})

test_that("the same units in two orders are refused", {
  expect_refused(hetEB_stats(means, variances, 8, ids = unique(d$teacher)), "different orders")
  expect_refused(hetEB_stats(means, rev(variances), 8, ids = 101:140), "different orders")
  given <- data.frame(experience = 40:1, row.names = as.character(40:1))
  expect_refused(hetEB_stats(means, variances, 8, given = given), "different names")
  fit <- hetEB_stats(unname(means), unname(variances), 8, ids = 40:1, method = "naive")
  expect_equal(fit$estimates["40", "mean"], means[[1]])
})

test_that("sorting a data.table afterwards does not relabel the units", {
  skip_if_not_installed("data.table")
  table <- data.table::data.table(id = c(3L, 1L, 2L), mean = c(30, 10, 20))
  fit <- hetEB_stats(table$mean, c(1, 1, 2), 5, ids = table$id, method = "naive")
  data.table::setorderv(table, "id")
  expect_equal(fit$estimates$unit, c(3, 1, 2))
  expect_equal(quantile(fit, 0.5), c(`3` = 30, `1` = 10, `2` = 20))
})
