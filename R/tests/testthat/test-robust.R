needs_python()
d <- skewed()
fit <- hetEB(y ~ 1 | teacher, d, method = "robust", given = experience)

test_that("every quantile comes from the learnt shape, also once the fit is saved", {
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(fit, file)
  fit <- readRDS(file)
  new <- d[1:100, ]
  python <- in_python(c(
    "fit = eb.hetEB('y ~ 1 | teacher', d, method='robust', given='experience')",
    "result = pd.concat([fit.quantile(0.05), fit.quantile(0.9), fit.interval(0.8, 0.05),",
    "    fit.ranks(), fit.draws(1, seed=3), fit.predict(new).mu], axis=1)"
  ), d = d, new = new)
  ours <- cbind(
    quantile(fit, c(0.05, 0.9)), confint(fit, level = 0.8, alpha = 0.05), ranks(fit),
    draws(fit, 1, seed = 3), predict(fit, new)[rownames(fit$estimates), "mu"]
  )
  expect_equal(ours, as.matrix(python[-1]), tolerance = 1e-6, ignore_attr = TRUE)
  low <- ours[, 1]
  expect_gt(min(low), 0)
  expect_lt(median(with(fit$estimates, mu + qnorm(0.05) * sigma)), 0)
  expect_identical(flag_units(fit, mean(low), 0.05), low <= mean(low))

  withr::local_pdf(NULL)
  expect_equal(plot(fit, "caterpillar", alpha = 0.05)$estimate, unname(sort(low)))
  expect_equal(plot(fit, "profiles", alpha = 0.05)["Bottom", "target"], mean(sort(low)[1:2]))
  counts <- plot(fit, "flagged", alpha = 0.05, against = "linear")
  expect_identical(counts$robust[200], sum(low <= counts$threshold[200]))
})

test_that("it can be a rival, and is refused without rows", {
  withr::local_pdf(NULL)
  counts <- plot(update(fit, method = "linear"), "flagged", alpha = 0.05, against = "robust")
  expect_identical(counts$robust[400], sum(flag_units(fit, counts$threshold[400], 0.05)))
  expect_refused(with(fit$estimates, hetEB_stats(mean, var, n, method = "robust")), "rows")
})

test_that("a method that takes rows as normal warns, and names the remedy in R's words", {
  expect_warning(hetEB(y ~ 1 | teacher, d, "hom"), "method = \"robust\"")
})
