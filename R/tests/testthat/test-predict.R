needs_python()
d <- pupils()

test_that("some of the fitted units, predicted alone, get their fitted estimates", {
  knot <- 1.5
  bend <- function(v) pmax(v - knot, 0)
  fit <- hetEB(
    scale(y) ~ poly(x, 2) + bend(z) + sapply(w, function(v) v > knot) + g + offset(z) | teacher, d,
    weights = w
  )
  knot <- 0
  withr::local_options(contrasts = c("contr.helmert", "contr.poly"))
  expect_equal(predict(fit, d[d$teacher %in% 3:4, ]), fit$estimates[3:4, ], ignore_attr = "dropped")
  expect_identical(predict(fit), fit$estimates)
})

test_that("one new row with one level is purged by the fitted coefficients", {
  fit <- hetEB(y ~ x + g | teacher, d)
  row <- data.frame(y = 1, x = 2, g = "c", teacher = "new")
  shift <- c(2, 0, 1) - colMeans(model.matrix(~ x + g, d))[-1]
  expect_equal(predict(fit, row)$mean, 1 - sum(shift * coef(fit)))
})

test_that("rows left out of newdata are counted", {
  fit <- quick(y ~ x | teacher, d)
  d$x[1:2] <- NA
  expect_warning(table <- predict(fit, d), "missing x: 2", class = "hetEB_data_warning")
  expect_identical(attr(table, "dropped"), c(`missing x` = 2L))
})

test_that("new data that the model cannot read are refused", {
  x <- d$x
  fit <- quick(y ~ x + g | teacher, d)
  expect_refused(predict(fit, d[names(d) != "x"]), "newdata has no column 'x'")
  expect_refused(predict(fit, transform(d, g = "q")), "level 'q' in row 1")
  expect_refused(predict(fit, transform(d, x = g)), "held numbers in the fit")
  expect_refused(predict(fit, data = d), "Unused argument: 'data'")
})

test_that("a term that depends on the whole column is not applied to new rows", {
  formulas <- c(
    y ~ I(x - mean(x)) | teacher, y ~ I(x > median(x)) | teacher, y ~ I(scale(x)^2) | teacher,
    y ~ cut(x, 3) | teacher, rank(y) ~ x | teacher, y ~ as.numeric(factor(g)) | teacher
  )
  for (formula in formulas) {
    expect_refused(predict(quick(formula, d), d[1:50, ]), "depends on the whole column")
  }
})

test_that("a term that imputes a few rows from the others is not applied to new rows", {
  d$x[5] <- NA
  fit <- quick(y ~ ifelse(is.na(x), mean(x, na.rm = TRUE), x) | teacher, d)
  expect_refused(predict(fit, d[1:50, ]), "depends on the whole column")
  fit <- quick(y ~ ifelse(is.na(x), 0, x) | teacher, d)
  expect_equal(predict(fit, d)$mu, fit$estimates$mu)
})

test_that("new dates and durations must be on the fit's scale", {
  d$day <- as.Date("2020-01-01") + round(100 * d$z)
  d$wait <- as.difftime(d$w, units = "days")
  fit <- quick(y ~ day + as.numeric(wait) | teacher, d)
  expect_equal(predict(fit, d)$mu, fit$estimates$mu)
  expect_refused(predict(fit, transform(d, day = as.POSIXct(day))), "date-times, but held dates")
  units(d$wait) <- "hours"
  expect_refused(predict(fit, d), "in hours, but held durations in days")
})

test_that("a factor inside a term keeps the fit's levels", {
  d$g <- factor(d$g)
  fit <- quick(y ~ as.numeric(g) | teacher, d)
  rows <- d[d$g != "a", ]
  expect_equal(predict(fit, droplevels(rows)), predict(fit, rows))
  expect_equal(predict(fit, transform(rows, g = as.character(g))), predict(fit, rows))
})

test_that("poly() in given treats equal values as equal", {
  fit <- hetEB(y ~ x | teacher, d, given = ~ poly(experience, 2) + school)
  expect_no_warning(table <- predict(fit, d))
  expect_equal(table$mu, fit$estimates$mu)
  curve <- fit$state$units$columns[["poly(experience, 2)2"]]
  experience <- fit$ids$teacher %% 7
  expect_identical(curve, curve[match(experience, experience)])
  expect_equal(curve, poly(d$experience, 2)[match(fit$ids$teacher, d$teacher), 2])
})

test_that("scale() may take its options by position", {
  fit <- hetEB(y ~ scale(x, TRUE, FALSE) | teacher, d, given = ~ scale(experience, TRUE, FALSE))
  expect_equal(predict(fit, d[d$teacher %in% 3:4, ])$mu, fit$estimates$mu[3:4])
})
