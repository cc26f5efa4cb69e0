needs_python()
d <- pupils()

test_that("na.exclude and na.omit line values up as they do for lm, as argument or option", {
  d$y[c(3, 50)] <- NA
  d$z[7] <- NA
  rownames(d) <- paste0("p", seq_len(nrow(d)))
  for (action in list(na.exclude, "na.exclude", na.omit)) {
    fit <- quick(y ~ x | teacher, d, weights = w, subset = z > 1.1, na.action = action)
    theirs <- lm(y ~ x + factor(teacher), d, weights = w, subset = z > 1.1, na.action = action)
    for (part in list(fitted, residuals, weights, na.action)) {
      expect_equal(part(fit), part(theirs), ignore_attr = "names")
    }
    expect_identical(names(fitted(fit))[1:3], names(fitted(theirs))[1:3])
  }
  withr::local_options(na.action = "na.exclude")
  d$w[9] <- 0
  fit <- quick(y ~ x | teacher, d, weights = w)
  expect_identical(which(is.na(residuals(fit))), c(p3 = 3L, p9 = 9L, p50 = 50L))
  expect_equal(augment(fit, d)$.resid, unname(residuals(fit)))
  expect_identical(nobs(fit), 317L)
})

test_that("na.fail refuses missing values only, and another action is not followed quietly", {
  d$w[1] <- 0
  d$z[2] <- NA
  expect_identical(nobs(quick(y ~ x | teacher, d, weights = w, na.action = na.fail)), 319L)
  expect_identical(nobs(quick(y ~ z | teacher, d, subset = -2, na.action = na.fail)), 319L)
  expect_warning(quick(y ~ z | teacher, d, na.action = na.pass), "dropped \\(missing z: 1\\)")
  expect_refused(quick(y ~ x | teacher, d, na.action = "na.omitt"), "na.action must be")
  withr::local_options(na.action = "na.fail")
  expect_refused(quick(y ~ z | teacher, d), "missing z: 1.*na.fail")
  expect_refused(hetEB_validate(y ~ z | teacher, d, 4), "na.fail")
  expect_refused(forecast_panel(y ~ z | teacher, d, year), "na.fail")
})

test_that("fixef and ranef add up to the fitted values, through either package's generic", {
  fit <- hetEB(y ~ x + g | teacher, d, weights = w)
  effects <- ranef(fit)$teacher
  rebuilt <- model.matrix(~ x + g, d) %*% fixef(fit) + effects[as.character(d$teacher), 1]
  expect_equal(drop(rebuilt), fitted(fit))
  expect_equal(mean(effects$`(Intercept)`), 0)
  expect_equal(c(attr(effects, "postVar")), fit$estimates$mu_sd^2)
  expect_identical(list(ranef, fixef), list(nlme::ranef, nlme::fixef))
  from_stats <- with(fit$estimates, hetEB_stats(mean, var, n, method = "naive"))
  expect_equal(fixef(from_stats), c(`(Intercept)` = mean(fit$estimates$mean)))
})

test_that("terms are those of the outcome and the covariates", {
  found <- terms(quick(log(z) ~ . + offset(w) | teacher, d[c("z", "x", "g", "teacher", "w")]))
  expect_identical(labels(found), c("x", "g", "w"))
  expect_identical(found[[2]], quote(log(z)))
  expect_length(attr(found, "offset"), 1)
  expect_length(labels(terms(quick(y ~ 1 | teacher, d))), 0)
})

test_that("lme4's formula is answered with the one to write", {
  remedy <- function(formula) {
    message <- conditionMessage(expect_refused(quick(formula, d), "lme4"))
    sub(".*Write ([^.]*).*", "\\1", message)
  }
  expect_identical(remedy(y ~ x + g + (1 | teacher)), "y ~ x + g | teacher")
  expect_identical(remedy(y ~ (1 | teacher) + 1), "y ~ 1 | teacher")
  expect_identical(remedy(y ~ x + (1 + x || teacher)), "y ~ x | teacher")
  expect_identical(remedy(y ~ x + (1 | teacher / year)), "y ~ x | teacher, cluster = ~ year")
  expect_identical(remedy(y ~ (1 | teacher) + (1 | g)), "y ~ 1 | teacher, absorb = ~ g")
})
