needs_python()
d <- pupils()

test_that("ids keep their class, and each unit keeps its own rows", {
  skip_if_not_installed("bit64")
  kinds <- list(
    d$teacher - 20L, d$teacher * 1e5, d$teacher / 3, sprintf("%03d", d$teacher),
    paste0("\u00e9", d$teacher), factor(d$teacher, 50:1), as.Date("2020-01-01") + d$teacher,
    bit64::as.integer64("9007199254740992000") + d$teacher, bit64::as.integer64(20 - d$teacher)
  )
  for (id in kinds) {
    d$id <- id
    estimates <- quick(y ~ 1 | id, d)$estimates
    expect_identical(class(estimates$id), class(id))
    expect_identical(nrow(estimates), 40L)
    unit <- match(as.character(id), as.character(estimates$id))
    expect_equal(estimates$mean[unit], ave(d$y, d$teacher))
  }
})

test_that("units are sorted, and named as they are written", {
  d$id <- d$teacher * 1e5
  expect_identical(rownames(quick(y ~ 1 | id, d)$estimates)[1:2], c("100000", "200000"))
  d$id <- c("b", "B", "a", "10", "9")[d$teacher %% 5 + 1]
  fit <- despite_odd_ids(quick(y ~ 1 | id, d))
  expect_identical(fit$estimates$id, c("10", "9", "B", "a", "b"))
  d$id <- factor(d$id, c("b", "unused", "a", "B", "9", "10"))
  fit <- despite_odd_ids(quick(y ~ 1 | id, d))
  expect_identical(levels(fit$estimates$id), c("b", "a", "B", "9", "10"))
})

test_that("each pair is a unit with ':' or '^'", {
  estimates <- quick(y ~ 1 | teacher:year, d)$estimates
  expected <- aggregate(y ~ year + teacher, d, mean)
  expect_equal(estimates[c("year", "teacher", "mean")], expected, ignore_attr = TRUE)
  expect_identical(rownames(estimates)[1], "1:2001")
  expect_identical(quick(y ~ 1 | teacher^year, d)$estimates, estimates)
})

test_that("a unit column named like a statistic does not hide it", {
  d$n <- d$teacher
  estimates <- quick(y ~ 1 | n, d)$estimates
  expect_identical(estimates$n, rep(8L, 40))
  expect_identical(estimates$n.1, 1:40)
})

test_that("ids that floating point may have merged are refused", {
  expect_refused(quick(y ~ 1 | I(1e18 + teacher), d), "cannot keep every digit")
})
