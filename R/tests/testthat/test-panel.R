needs_python()
d <- banks()
# One bank ends early, and one has no two years in a row.
d <- d[!(d$bank == "b2" & d$year > 2005) & !(d$bank == "b10" & d$year %% 2 == 0), ]
future <- expand.grid(bank = unique(d$bank), year = 2006:2009)
future$x <- sin(seq_len(nrow(future)))

test_that("a panel and its forecasts are Python's", {
  panel <- forecast_panel(y ~ x | bank, d, time = year)
  ours <- predict(panel, h = 2, future = future, origin = "panel", level = 0.8)
  python <- in_python(c(
    "panel = eb.forecast_panel('y ~ x | bank', d, time='year')",
    "how = dict(h=2, future=future, origin='panel')",
    "result = pd.concat([panel.forecast(**how), panel.interval(0.8, **how), panel.last], axis=1)",
    "result = result.assign(rho=panel.rho, se=panel.coefficients.iloc[1, 1])"
  ), d = d, future = future)
  expect_identical(rownames(ours), python$bank)
  expect_equal(ours, as.matrix(python[2:4]), tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(panel$last, python[names(panel$last)], ignore_attr = TRUE)
  expect_equal(c(panel$rho, coef(summary(panel))["x", 2]), c(python$rho[1], python$se[1]))
  expect_identical(setdiff(panel$last$bank, panel$fit$estimates$bank), "b10")
  expect_output(print(panel), "Dynamic panel: y ~ x \\| bank.*rho")
  expect_output(print(summary(panel)), "95% interval.*forecast from\\s+the prior")
})

test_that("a forecast is rho times the last value, plus mu", {
  panel <- forecast_panel(y ~ 1 | bank, d, "year", rho = 0.5, method = "hom", initial = FALSE)
  expected <- 0.5 * d$y[d$bank == "b2" & d$year == 2005] + panel$fit$estimates["b2", "mu"]
  expect_equal(forecast(panel)[["b2"]], expected)
})

test_that("time may be a date, a date-time or a factor, and keeps its class", {
  fit <- function(data) forecast_panel(y ~ 1 | bank, data, year, rho = 0.5, method = "naive")
  months <- as.Date(paste0("2020-", d$year - 2000, "-01"))
  # These hours run across a change of the clocks.
  hours <- as.POSIXct("2020-10-24 22:00", "Europe/London") + 3600 * (d$year - 2000)
  for (times in list(months, hours, factor(d$year - 2000), d$year / 4)) {
    panel <- fit(transform(d, year = times))
    expect_equal(predict(panel), predict(fit(d)))
    expect_equal(panel$last["b2", "time"], times[d$year == 2005][1])
  }
})

test_that("what a panel cannot do is refused", {
  panel <- forecast_panel(y ~ x | bank, d, year, rho = 0.5, method = "naive")
  expect_warning(predict(panel), "last values")
  expect_refused(predict(panel, h = 3, future = future), "future lacks")
  expect_refused(predict(panel, future = future[1:2]), "future has no column 'x'")
  expect_refused(predict(panel, newdata = future), "Unused argument")
  expect_refused(predict(panel$fit, d), "predict\\(\\) on the panel")
  expect_refused(forecast_panel(y ~ x | bank, d), "time = year")
  expect_refused(forecast_panel(y ~ offset(x) | bank, d, year), "offset")
  expect_refused(forecast_panel(y ~ x | bank, rbind(d, d[1, ]), year), "more than one row")
})

test_that("a panel explains what it cannot do", {
  rows <- banks()
  panel <- forecast_panel(y ~ x | bank, rows, time = year, method = "hom")
  expect_refused(predict(panel, rows), "future = rows")
  expect_refused(fitted(panel), "no fitted values")
  expect_refused(residuals(panel), "no fitted values")
})

test_that("a panel's vcov, confint, nobs and tidy agree with its estimates", {
  panel <- forecast_panel(y ~ x | bank, d, year, method = "naive")
  errors <- coef(summary(panel))[, "Std. Error"]
  expect_equal(sqrt(diag(vcov(panel))), errors)
  expect_equal(confint(panel)["rho", ], panel$rho_interval, ignore_attr = TRUE)
  expect_equal(confint(panel, "x", 0.8), confint.default(panel, "x", 0.8))
  expect_identical(nobs(panel), sum(paste(d$bank, d$year - 1) %in% paste(d$bank, d$year)))
  tidied <- tidy(panel, conf.int = TRUE)
  expect_identical(tidied$term, c("rho", "x"))
  expect_equal(c(tidied$std.error, tidied$conf.low), unname(c(errors, confint(panel)[, 1])))
  expect_identical(glance(panel)$rho, panel$rho)
  fixed <- update(panel, rho = 0.5)
  expect_equal(vcov(fixed)[, "x"], c(rho = NA, x = c(vcov(fixed$fit))))
  old <- readRDS(test_path("fixtures", "format-1", "panel.rds"))$result
  expect_equal(sqrt(diag(vcov(old))), coef(summary(old))[, "Std. Error"])
})
