needs_python()
d <- school_years()
va <- value_added(y ~ x | teacher, d, time = year, cluster = section)

test_that("the numbers are those of Python's own interface", {
  code <- "import warnings, pyhetEB as eb
with warnings.catch_warnings(record=True):
    va = eb.value_added('y ~ x | teacher', d, time='year', cluster='section', absorb='school',
                        by='level', method='smooth', drift_limit=1)
result = va.estimates.assign(window=va.leave_out((-1, 0)), staff=va.bias_test('school').slope)
result = result.join(va.predict(2016)['forecast'].rename('coming'))"
  expected <- in_python(code, d = d)
  expect_warning(
    found <- value_added(
      y ~ x | teacher, d, ~year, "section",
      absorb = school, by = level, method = "smooth", drift_limit = 1
    ),
    "typical level of school"
  )
  columns <- c("teacher", "year", "n", "mean", "forecast", "forecast_sd", "effect", "effect_sd")
  expect_equal(found$estimates[columns], expected[columns], tolerance = 1e-6)
  expect_equal(leave_out(found, -1:0), expected$window, tolerance = 1e-6)
  expect_equal(bias_test(found, school)$slope, expected$staff[1], tolerance = 1e-6)
  expect_equal(predict(found, 2016)$forecast[expected$teacher], expected$coming, tolerance = 1e-6)
  expect_identical(colnames(found$variances), c("high", "low"))
  expect_identical(found$estimates$level, c("low", "high")[expected$teacher %% 2 + 1])
  expect_identical(tidy(found, "autocovariance")$estimate, as.vector(found$autocovariance))
})

test_that("the rows' values and the bias test agree with lm()", {
  rows <- augment(va, d)
  slope <- coef(lm(y ~ x + factor(teacher), d))["x"]
  expect_equal(coef(va), slope)
  expect_equal(rows$.adjusted, d$y - slope * d$x - mean(d$y - slope * d$x), ignore_attr = TRUE)
  expect_equal(bias_test(va)$slope, coef(lm(.adjusted ~ .forecast, rows))[[2]])
  expect_equal(unname(fitted(va) + residuals(va)), d$y)
  merged <- merge(rows, as.data.frame(va), c("teacher", "year"))
  expect_equal(merged$.effect, merged$effect)
  expect_equal(augment(va)$year, d$year)
  units <- tidy(va, "units", conf.int = TRUE, conf.level = 0.9)
  expect_equal(units$conf.high, units$effect + qnorm(0.95) * units$effect_sd)
  expect_equal(glance(va)$var.unit, va$autocovariance[["0"]])
  expect_equal(tidy(bias_test(va))$p.value, bias_test(va)$p.value)
  expect_output(print(va), "120 units, 5 periods")
  expect_output(print(summary(va)), "Autocovariance of the effects")
  expect_output(print(bias_test(va, ~ school:level)), "changes of staff within school:level")
})

test_that("periods keep their class, and may be dates or school years", {
  writers <- list(
    function(year) as.Date(paste0(year, "-06-30")), function(year) paste0(year, "-", year - 1999)
  )
  for (written in writers) {
    found <- value_added(y ~ x | teacher, transform(d, year = written(year)), year, section)
    expect_equal(found$estimates$effect, va$estimates$effect)
    expect_equal(found$estimates$year, written(va$estimates$year))
    expect_equal(predict(found, written(2016)), predict(va, 2016))
  }
})

test_that("dropped rows are counted, and cells are matched to the rows that were used", {
  holed <- d
  holed$y[1:9] <- NA
  holed$school[5:20] <- NA
  found <- value_added(y ~ x | teacher, holed, year, section, na.action = na.exclude)
  kept <- holed[-(1:9), ]
  whole <- value_added(y ~ x | teacher, kept, year, section)
  expect_identical(sum(found$dropped), 9L)
  expect_identical(unname(which(is.na(residuals(found)))), 1:9)
  expect_equal(bias_test(found, school)$slope, bias_test(whole, school)$slope)
  expect_output(print(bias_test(found, school)), "Left out 11 row(s): missing school", fixed = TRUE)
})

test_that("bad input is refused in R's words", {
  expect_refused(value_added(y ~ x | teacher, d), "time = year")
  expect_refused(value_added(y ~ x | teacher, d, year, drift_limit = 9), "drift_limit = 4")
  expect_refused(bias_test(va, school, d[order(d$y), ]), "must be the fitted table")
  expect_refused(bias_test(va, schol), "no column 'schol'")
  expect_refused(bias_test(va, ~ school + level), "one factor")
  expect_refused(leave_out(va, 0.5), "c\\(-1, 0\\)")
  expect_refused(predict(va), "one period")
  expect_refused(plot(va, "paths", units = "nobody"), "no unit 'nobody'")
})

test_that("the plots draw the estimates", {
  withr::local_pdf(NULL)
  expect_equal(plot(va, title = "Drift")$estimate, unname(va$autocovariance))
  expect_equal(plot(va, "paths", units = c(7, 3)), subset(va$estimates, teacher %in% c(3, 7)))
  expect_equal(sum(plot(va, "effects", labels = c(y = "score"))$effect), nrow(va$estimates))
  expect_equal(plot(va, "bias", cell = school), bias_test(va, school)$bins)
})

test_that("a saved result works in a new process", {
  skip_if_not_installed("callr")
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(va, file)
  found <- in_new_process(function(file, data, answers_of) {
    va <- readRDS(file)
    page <- tempfile(fileext = ".html")
    write_report(va, page, labels = c(teacher = "tutor"), cell = "school", data = data)
    list(answers = answers_of(va, data), report = readLines(page, warn = FALSE))
  }, file, d, `environment<-`(value_added_answers, globalenv()))
  expect_equal(found$answers, value_added_answers(va, d))
  expect_match(found$report, "for each tutor", all = FALSE)
})

test_that("results saved by earlier releases give their stored answers", {
  saved <- readRDS(test_path("value-added-1", "results.rds"))
  expect_named(saved$results, c("linear", "smooth"))
  for (name in names(saved$results)) {
    answers <- value_added_answers(saved$results[[name]], saved$data)
    expect_equal(answers, saved$answers[[name]], tolerance = 1e-5, info = name)
  }
})
