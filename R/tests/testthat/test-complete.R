needs_python()
d <- pupils()

test_that("every kind of NA is dropped and counted, as Python counts it", {
  d$count <- as.integer(round(10 * d$z))
  d$passed <- d$w > 1
  d$f <- factor(d$year)
  clean <- d
  d$teacher[1:2] <- NA
  d$y[2:4] <- c(NA, NaN, NA)
  d$count[5] <- NA
  d$passed[6] <- NA
  d$g[7:9] <- c(NA, "", "  ")
  d$f[10] <- NA
  d$w[11:13] <- c(NA, 0, 0)
  fit <- quick(y ~ count + passed + g + f | teacher, d, weights = w)
  expect_identical(fit$dropped, c(
    `missing teacher` = 2L, `missing y` = 2L, `missing count` = 1L, `missing passed` = 1L,
    `missing g` = 3L, `missing f` = 1L, `missing w` = 1L, `zero weight` = 2L
  ))
  expected <- quick(y ~ count + passed + g + f | teacher, clean[-(1:13), ], weights = w)
  expect_identical(fit$estimates, expected$estimates)
  python <- in_python(
    c(
      "fit = eb.hetEB('y ~ count + passed + g + C(f) | teacher', d, weights='w', method='naive')",
      "result = pd.Series(fit.dropped)"
    ),
    d = d
  )
  expect_identical(fit$dropped, setNames(python[[2]], python[[1]]))
})

test_that("missing values from Stata, SPSS and bit64 are dropped", {
  skip_if_not_installed("haven")
  skip_if_not_installed("bit64")
  d$big <- round(1e3 * d$w)
  expected <- quick(y ~ x + log(z) + big | teacher, d[-(1:5), ])
  d$x <- haven::labelled(replace(d$x, 1, haven::tagged_na("a")), c(refused = haven::tagged_na("a")))
  d$z <- haven::labelled_spss(replace(d$z, 2:3, c(99, 500)), na_values = 99, na_range = c(400, 600))
  d$big <- bit64::as.integer64(replace(d$big, 4, NA))
  d$teacher <- haven::labelled(replace(d$teacher, 5, NA), c(first = 1L))
  fit <- quick(y ~ x + log(z) + big | teacher, d)
  expect_identical(
    fit$dropped,
    c(`missing teacher` = 1L, `missing x` = 1L, `missing z` = 2L, `missing big` = 1L)
  )
  expect_equal(fit$estimates, expected$estimates)
})

test_that("transforms see only the rows used", {
  d$x[1:3] <- NA
  d$y[4:60] <- NA
  formula <- y ~ poly(x, 2) + scale(z) + I(w - mean(w)):z | teacher
  expect_equal(coef(quick(formula, d)), coef(quick(formula, d[-(1:60), ])))
})

test_that("a transform's own NA are counted, and hidden from the other transforms", {
  fit <- quick(y ~ cut(z, quantile(z)) + poly(x, 2) | teacher, d)
  expect_identical(fit$dropped, c(`missing cut(z, quantile(z))` = 1L))
  d$band <- cut(d$z, quantile(d$z))
  expect_equal(unname(coef(fit)), unname(coef(quick(y ~ band + poly(x, 2) | teacher, d))))
})

test_that("a term that handles NA keeps its rows, as in lm", {
  d$x[1:30] <- NA
  d$g[31:60] <- NA
  fit <- quick(y ~ ifelse(is.na(x), 0, x) + is.na(x) + addNA(g) | teacher, d)
  theirs <- coef(lm(y ~ ifelse(is.na(x), 0, x) + is.na(x) + addNA(g) + factor(teacher), d))
  expect_equal(coef(fit), theirs[2:6])
  expect_length(fit$dropped, 0)
  expect_equal(predict(fit, d)$mu, fit$estimates$mu)
})

test_that("a missing id never becomes a unit, and the id \"NA\" stays one", {
  d$name <- ifelse(d$teacher == 1, "NA", paste0("t", d$teacher))
  d$name[d$teacher == 2] <- NA
  for (formula in c(y ~ x | name, y ~ x | paste(name), y ~ x | addNA(name))) {
    fit <- despite_odd_ids(quick(formula, d))
    expect_identical(fit$dropped, c(`missing name` = 8L))
    expect_identical(fit$estimates["NA", "n"], 8L)
  }
  d$name <- addNA(d$name)
  expect_identical(despite_odd_ids(quick(y ~ x | name, d))$dropped, c(`missing name` = 8L))
})

test_that("values that cannot be fitted are errors that name the row", {
  d$y[1] <- NA
  d$z[7] <- 0
  expect_refused(quick(y ~ log(z) | teacher, d), "log\\(z\\) is not finite.*-Inf in row 7")
  expect_refused(suppressWarnings(quick(y ~ sqrt(z - 1) | teacher, d)), "NaN in row 7")
  expect_refused(quick(y ~ x | teacher, d, weights = z - 0.5), "negative in 1 rows: -0.5 in row 7")
  d$x <- NA
  expect_refused(quick(y ~ x | teacher, d), "No rows are left.*missing x: 319")
})
