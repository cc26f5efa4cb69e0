needs_python()
d <- pupils()

test_that("coefficients are lm's with unit dummies, under lm's names", {
  d$o <- ordered(d$g)
  d$`odd name` <- d$z
  d$day <- as.Date("2020-01-01") + round(100 * d$z)
  degree <- 3
  outside <- d$z^2
  squash <- function(v) tanh(v / degree)
  sides <- c(
    "x + g", "poly(x, degree) + factor(year)", "I(x^2) + log(z)", "x * g", "x:g + z",
    "o + scale(z)", "`odd name` + I(x > 0)", "outside + squash(x)", "splines::ns(x, 3)", "day",
    "x + offset(2 * z)", "C(factor(g), contr.sum)", "relevel(factor(g), 'c')", "d$x + cbind(z, w)",
    "(x + z + w)^2 - x:w", "cut(x, c(-1, 0, 1, 5))", "g / x", "g * factor(year)"
  )
  for (side in sides) {
    ours <- coef(quick(as.formula(paste("y ~", side, "| teacher")), d))
    theirs <- coef(lm(as.formula(paste("y ~ factor(teacher) +", side)), d))
    theirs <- theirs[!grepl("teacher|Intercept", names(theirs))]
    expect_equal(ours, theirs, tolerance = 1e-8, info = side)
  }
})

test_that("the intercept's absence changes nothing, and '.' means the other columns", {
  full <- coef(quick(y ~ x + g | teacher, d))
  expect_equal(coef(quick(y ~ 0 + x + g | teacher, d)), full)
  expect_equal(coef(quick(y ~ . | teacher, d[c("x", "y", "g", "teacher")])), full)
  expect_named(coef(quick(y ~ . | teacher, d[c("x", "y", "w", "teacher")], weights = w)), "x")
  expect_length(coef(quick(y ~ 1 | teacher, d)), 0)
})

test_that("weights may be given in any of the usual ways", {
  expected <- coef(lm(y ~ x + factor(teacher), d, weights = w))["x"]
  name <- "w"
  wrapper <- function(formula, precision) quick(formula, d, weights = precision)
  fits <- list(
    quick(y ~ x | teacher, d, weights = w), quick(y ~ x | teacher, d, weights = "w"),
    quick(y ~ x | teacher, d, weights = ~w), quick(y ~ x | teacher, d, weights = name),
    quick(y ~ x | teacher, d, weights = d$w), quick(y ~ x | teacher, d, weights = sqrt(w)^2),
    wrapper(y ~ x | teacher, d$w), do.call(hetEB, list(y ~ x | teacher, d, "naive", weights = d$w))
  )
  for (fit in fits) expect_equal(coef(fit), expected, tolerance = 1e-10)
  expect_identical(coef(wrapper(y ~ x | teacher, NULL)), coef(quick(y ~ x | teacher, d)))
  expect_refused(quick(y ~ x | teacher, d, weights = 1:3), "one value for each of the 320 rows")
})

test_that("subset is evaluated in the data, before any transform", {
  limit <- 1.7
  fit <- quick(y ~ poly(x, 2) | teacher, d, subset = z < limit)
  expect_equal(coef(fit), coef(quick(y ~ poly(x, 2) | teacher, d[d$z < limit, ])))
  expect_identical(fit$dropped, c(`outside subset` = sum(d$z >= limit)))
  for (rows in list(-(1:20), c(1:300, 1:10))) {
    expected <- quick(y ~ x | teacher, d[rows, ])$estimates
    expect_equal(quick(y ~ x | teacher, d, subset = rows)$estimates, expected)
  }
  expect_refused(quick(y ~ x | teacher, d, subset = c(TRUE, FALSE)), "each of the 320 rows")
  expect_refused(quick(y ~ x | teacher, d, subset = z > 5), "No rows are left")
})

test_that("any kind of table gives the same fit and is left unchanged", {
  skip_if_not_installed("tibble")
  skip_if_not_installed("data.table")
  expected <- quick(y ~ x + g | teacher, d)$estimates
  for (make in list(tibble::as_tibble, data.table::as.data.table, as.list)) {
    table <- make(d)
    expect_identical(quick(y ~ x + g | teacher, table)$estimates, expected)
    expect_equal(table, make(pupils()))
  }
  expect_identical(with(d, quick(y ~ x + g | teacher))$estimates, expected)
  expect_identical(quick("y ~ x + g | teacher", d)$estimates, expected)
  expect_identical(nobs(quick(sin(1:50) ~ 1 | gl(10, 5))), 50L)
})

test_that("a term that cannot be estimated is NA, with a warning that names it", {
  expect_warning(
    fit <- quick(y ~ school + x | teacher, d), "schoolsouth",
    class = "hetEB_data_warning"
  )
  expect_equal(coef(fit), c(schoolsouth = NA, coef(quick(y ~ x | teacher, d))))
  expect_identical(is.na(diag(vcov(fit))), is.na(coef(fit)))
  expect_warning(quick(y ~ x + g | teacher, d, subset = g == "a"), "Dropped g")
})

test_that("a formula that may be a mistake is refused with the remedy", {
  expect_refused(quick(y ~ x, d), "names no unit")
  expect_refused(quick(~ x | teacher, d), "with an outcome")
  expect_refused(quick(d, y ~ x | teacher), "first argument must be a formula")
  expect_refused(quick(y ~ x | teacher + year, d), "teacher:year.*factor\\(year\\)")
  expect_refused(quick(y ~ x | school / teacher, d), "joined by ':'")
  expect_refused(quick(y ~ x | school | teacher, d), "one '\\|'")
  expect_refused(quick(y ~ y + x | teacher, d), "both the outcome and a covariate")
  expect_refused(quick(y + z ~ x | teacher, d), "one outcome at a time")
  expect_refused(quick(cbind(y, z) ~ x | teacher, d), "one column of numbers")
  expect_refused(quick(g ~ x | teacher, d), "g must hold numbers")
  expect_refused(quick(y ~ lag(x) | teacher, d), "across units")
  expect_refused(quick(y ~ x | techer, d), "no column 'techer'. Did you mean 'teacher'")
  expect_refused(quick(y ~ log(time) | teacher, d), "no column 'time'")
  expect_refused(quick(y ~ log(g) | teacher, d), "log\\(g\\) cannot be evaluated")
  expect_refused(quick(y ~ x | z, d), "Every unit has one row")
  expect_refused(quick(y ~ x | teacher, as.matrix(d)), "must be a data frame")
  expect_refused(quick(y ~ x | teacher, d[0, ]), "no rows")
  expect_refused(quick(y ~ x | teacher, cbind(d, x = 1)), "more than one column named 'x'")
  expect_refused(quick(y ~ x | teacher, transform(d, x = c("n/a", x[-1]))), "as text, beside 'n/a'")
  expect_refused(quick(y ~ factor(z):factor(w) | teacher, d), "102,400 levels")
})

test_that("text is never run", {
  hostile <- "stop('ran'); __import__('os').abort()"
  d[[hostile]] <- d$w
  d$teacher <- paste(hostile, d$teacher)
  expect_identical(nobs(quick(y ~ x | teacher, d, weights = hostile)), 320L)
  expect_refused(quick("stop('ran')", d), "must be a formula")
})

test_that("get() and eval() read the data before the workspace", {
  d$x[3] <- NA
  x <- y <- w <- d$z
  name <- "x"
  expected <- quick(y ~ x | teacher, d, weights = w, subset = x > -1)
  formulas <- c(
    get("y") ~ get(name) | get("teacher"), y ~ eval(as.name(name)) | teacher,
    y ~ I(1 * eval(parse(text = name))) | teacher
  )
  for (formula in formulas) {
    fit <- quick(formula, d, weights = get("w"), subset = get(name) > -1)
    expect_equal(unname(coef(fit)), unname(coef(expected)))
    expect_equal(predict(fit, d[-3, ])$mu, predict(expected, d[-3, ])$mu)
  }
  expect_named(coef(quick(y ~ get(name) | teacher, d)), "get(name)")
})

test_that("a formula of weights is arithmetic, and no other drops an operator", {
  for (weights in c(~ w^2, ~ 1 / z^2, ~ w - 0.25)) {
    d$precision <- eval(weights[[2]], d)
    expected <- coef(lm(y ~ x + factor(teacher), d, weights = precision))["x"]
    expect_equal(coef(quick(y ~ x | teacher, d, weights = weights)), expected)
  }
  expect_refused(quick(y ~ x | teacher, d, weights = ~ w + w), "one column")
  expect_refused(hetEB(y ~ x | teacher, d, given = ~ experience^2), "inside I")
})

test_that("arguments that came through dots are read where they were written", {
  keep <- d$z > 0
  inner <- function(...) hetEB(..., method = "naive")
  outer <- function(note, ...) lapply(1, function(i) inner(...))[[1]]
  caller <- function() {
    keep <- d$z > 1.5
    precision <- d$w
    list(
      inner(y ~ x | teacher, d, subset = keep, weights = precision),
      outer(y ~ x | teacher, note = "", d, weights = precision, subset = keep),
      lapply(c(y ~ x | teacher), hetEB, d, "naive", subset = keep, weights = precision)[[1]]
    )
  }
  expected <- coef(lm(y ~ x + factor(teacher), d, subset = z > 1.5, weights = w))["x"]
  for (fit in caller()) {
    expect_equal(coef(fit), expected)
  }
})

test_that("an indicator is not taken for row numbers", {
  expect_refused(quick(y ~ x | teacher, d, subset = as.integer(z > 1.5)), "only 0 and 1")
})
