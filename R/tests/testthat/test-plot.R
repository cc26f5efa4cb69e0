needs_python()
d <- pupils()
fit <- hetEB(y ~ x | teacher, d)

test_that("each plot draws the fit's own numbers", {
  withr::local_pdf(NULL)
  expect_identical(plot(fit, main = "Title")$raw, fit$estimates$mean)
  expect_identical(plot(fit, of = "sigma")$estimate, fit$estimates$sigma)
  expect_identical(plot(fit, "sigma", xlab = expression(mu))$mu, fit$estimates$mu)
  expect_identical(plot(fit, "prior"), fit$prior)
  lowest <- sort(quantile(fit, 0.1))[1:4]
  expect_equal(plot(fit, "profiles", share = 0.1)["Bottom", "target"], mean(lowest))
  drawn <- plot(fit, "caterpillar", level = 0.8, highlight = flag_units(fit, 0))
  expect_identical(drawn$highlight, drawn$estimate <= 0)
  expect_setequal(subset(plot(fit, "caterpillar", highlight = 3:4), highlight)$teacher, 3:4)
  expect_identical(drawn$upper, unname(confint(fit, rownames(drawn), level = 0.8)[, 2]))
})

test_that("the flagged plot counts what flag_units flags, for each method", {
  withr::local_pdf(NULL)
  hom <- hetEB(y ~ x | teacher, d, method = "hom")
  for (against in list("hom", list(hom = hom))) {
    last <- plot(fit, "flagged", alpha = 0.1, against = against, xlim = c(-3, -1))[400, ]
    expect_identical(last$npmle, sum(flag_units(fit, -1, 0.1)))
    expect_identical(last$hom, sum(flag_units(hom, -1, 0.1)))
  }
})

test_that("the prior plot picks groups, and says when there is nothing to draw", {
  withr::local_pdf(NULL)
  grouped <- suppressWarnings(hetEB(y ~ x | teacher, d, method = "hom", by = school))
  expect_identical(plot(grouped, "prior", group = "south")$mu, grouped$priors$south$mu)
  expect_refused(plot(grouped, "prior", group = "east"), "'north', 'south'")
  expect_refused(plot(quick(y ~ x | teacher, d), "prior"), "has no prior")
  expect_refused(plot(fit, "priors"), "kind must be one of")
})

test_that("the normality test is Python's, and plots", {
  test <- normality_test(quick(y ~ x | teacher, d, weights = w), reps = 49, seed = 2)
  python <- in_python(c(
    "test = eb.hetEB('y ~ x | teacher', d, weights='w', method='naive').normality_test(49, 2)",
    "result = pd.Series([test.ks, test.cvm, test.ks_pvalue, test.cvm_pvalue])"
  ), d = d)
  expect_equal(c(test$ks, test$cvm, test$ks_pvalue, test$cvm_pvalue), python[[2]])
  expect_output(print(test), "320 rows, 49 replicates")
  withr::local_pdf(NULL)
  expect_silent(plot(test))
  expect_identical(par("mfrow"), c(1L, 1L))
})

test_that("the report names the units, in R's working directory", {
  withr::local_dir(withr::local_tempdir())
  d$teacher <- paste0("Teacher", d$teacher)
  write_report(hetEB(y ~ x | teacher, d), "report.html")
  expect_match(readLines("report.html", warn = FALSE), "Teacher17", all = FALSE)
  expect_refused(write_report(fit, "report.csv"), "ends in .html")
})
