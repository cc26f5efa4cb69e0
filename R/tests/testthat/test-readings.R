needs_python()
d <- pupils()
d$level <- round(200 * d$z)

test_that("a uniform percent or currency sign is read as a number, in new rows too", {
  expected <- hetEB(level ~ x + I(10 * round(100 * w)) | teacher, d)
  d$present <- paste0(d$level, "%")
  d$pay <- paste0("$", format(10 * round(100 * d$w), big.mark = ",", trim = TRUE))
  fit <- hetEB(present ~ x + pay | teacher, d)
  expect_equal(unname(coef(fit)), unname(coef(expected)))
  expect_equal(predict(fit, d)$mu, expected$estimates$mu)
  expect_equal(predict(fit, transform(d, present = level))$mu, expected$estimates$mu)
  expect_equal(augment(fit, d)$.resid, unname(residuals(expected)))
  d$pay[1:3] <- c(NA, "", "n/a")
  expect_identical(quick(y ~ pay | teacher, d)$dropped, c(`missing pay` = 3L))
})

test_that("numbers with a suffix and times of day are refused, with a remedy that runs", {
  d$`lexile level` <- paste0(d$level %/% 8 * 5, "L")
  expect_refused(quick(y ~ `lexile level` | teacher, d), "suffix.*factor\\(`lexile level`\\)")
  # So many indicators may draw a warning of their own.
  terms <- function(formula) length(coef(suppressWarnings(quick(formula, d))))
  expect_gt(terms(y ~ factor(`lexile level`) | teacher), 20)
  d$start <- sprintf("%02d:%02d", d$level %/% 60, d$level %% 60)
  expect_refused(quick(y ~ start | teacher, d), "dates or times")
  expect_refused(quick(d$y ~ d$start | d$teacher), "dates or times")
  d$start <- factor(sprintf("09:%02d", d$level %% 30))
  found <- tryCatch(quick(y ~ start | teacher, d), hetEB_data_warning = conditionMessage)
  expect_match(found, "dates or times")
  d$room <- paste0("room ", d$level %% 25)
  expect_identical(terms(y ~ room | teacher), 24L)
})

test_that("a far code draws a warning whose remedy runs, unless the term deals with it", {
  data <- transform(d, x = replace(x, 1:4, -999))
  for (formula in c(y ~ x | teacher, y ~ poly(x, 2) | teacher, x ~ z | teacher)) {
    found <- expect_warning(quick(formula, data), "-999 in 4 rows", class = "hetEB_data_warning")
  }
  expect_no_warning(quick(y ~ ifelse(x == -999, 0, x) | teacher, data))
  expect_no_warning(quick(y ~ x | teacher, data, subset = x > -999))
  eval(str2lang(sub(".* run (.*) first.*", "\\1", conditionMessage(found))))
  expect_identical(quick(y ~ x | teacher, data)$dropped, c(`missing x` = 4L))
})

test_that("haven's labelled codes are categories if every one has a label", {
  skip_if_not_installed("haven")
  codes <- match(d$g, c("c", "a", "b"))
  labels <- c(c = 1, a = 2, b = 3, refused = 9)
  d$coded <- haven::labelled_spss(replace(as.double(codes), 1, 9), labels, na_values = 9)
  fit <- hetEB(y ~ coded | teacher, d, "linear")
  expected <- hetEB(y ~ factor(g, c("c", "a", "b")) | teacher, d[-1, ], "linear")
  expect_equal(coef(fit), setNames(coef(expected), c("codeda", "codedb")))
  expect_identical(fit$dropped, c(`missing coded` = 1L))
  for (column in list(d$coded, codes, d$g)) {
    expect_equal(predict(fit, replace(d, "coded", list(column))[-1, ])$mu, fit$estimates$mu)
  }
  expect_refused(predict(fit, replace(d, "coded", 4)), "level '4'")
  expect_length(coef(quick(y ~ as.numeric(coded) | teacher, d)), 1)
  d$level <- haven::labelled(replace(d$level, 1, 300), c(absent = 300))
  expect_warning(fit <- quick(y ~ level | teacher, d), "300 \\(absent\\)")
  expect_named(coef(fit), "level")
})

test_that("a long sum is read, and a huge product is refused", {
  wide <- cbind(d, setNames(as.data.frame(outer(d$x, 1:200)), paste0("v", 1:200)))
  joined <- function(shape, count, by) sprintf(shape, paste0("v", seq_len(count), collapse = by))
  fit <- quick(joined("y ~ I(%s) | teacher", 200, " + "), wide)
  expect_equal(sum(1:200) * unname(coef(fit)), unname(coef(quick(y ~ x | teacher, d))))
  expect_refused(quick(joined("y ~ %s | teacher", 14, " * "), wide), "16,383 terms.*limit")
  expect_refused(quick(y ~ .^3 | teacher, wide), "limit is 2,048")
})
