needs_python()
d <- pupils()

test_that("every decision is Python's, unit by unit", {
  fit <- hetEB(y ~ x | teacher, d, method = "smooth", weights = w)
  ours <- data.frame(
    q = quantile(fit, 0.1), flag = flag_units(fit, 0, 0.25), below = prob_below(fit, 0, 0.1),
    rank = ranks(fit), chosen = select_units(fit, 0.3, "upper", fdr = 0.1),
    confint(fit, level = 0.8, alpha = 0.9)
  )
  python <- in_python(c(
    "fit = eb.hetEB('y ~ x | teacher', d, method='smooth', weights='w')",
    "result = pd.concat([fit.quantile(0.1), fit.flag(0, 0.25), fit.prob_below(0, 0.1),",
    "    fit.ranks(), fit.select(0.3, tail='upper', fdr=0.1), fit.interval(0.8, 0.9)], axis=1)",
    "result = result.astype(float)"
  ), d = d)
  expect_equal(data.matrix(ours), data.matrix(python[-1]), tolerance = 1e-6, ignore_attr = TRUE)
  expect_identical(rownames(ours), as.character(python$teacher))
})

test_that("by and given take columns in any spelling, and give Python's estimates", {
  # Groups this small draw a warning, which is not the point here.
  fit <- function(...) suppressWarnings(hetEB(y ~ x | teacher, d, method = "hom", ...))$estimates
  python <- in_python(c(
    "import warnings",
    "def mu(**options):",
    "    with warnings.catch_warnings(action='ignore'):",
    "        return eb.hetEB('y ~ x | teacher', d, method='hom', **options).estimates.mu",
    "result = pd.DataFrame({'by': mu(by='school'), 'given': mu(given=['experience', 'school'])})"
  ), d = d)
  for (estimates in list(fit(by = school), fit(by = "school"), fit(by = ~school))) {
    expect_equal(estimates$mu, python$by, tolerance = 1e-6)
  }
  for (columns in list(~ experience + school, c("experience", "school"))) {
    expect_equal(fit(given = columns)$mu, python$given, tolerance = 1e-6)
  }
  expect_equal(fit(given = c(experience, school))$mu, python$given, tolerance = 1e-6)
  units <- fit()
  covariates <- d[match(units$teacher, d$teacher), c("experience", "school")]
  from_stats <- with(units, hetEB_stats(mean, var, n, method = "hom", given = covariates))
  expect_equal(from_stats$estimates$mu, python$given, tolerance = 1e-6)
  expect_equal(predict(from_stats, cbind(units, covariates))$mu, from_stats$estimates$mu)
  expect_refused(fit(given = z), "'z' must be constant within units")
  expect_refused(fit(by = ~ school + experience), "one column")
  expect_refused(fit(given = ~ school * experience), "joined by '\\+'")
})

test_that("the string \"size\" is the number of rows, and a bare size is the data's column", {
  expect_named(hetEB(y ~ x | teacher, d, method = "hom", by = size)$priors, "8")
  d$size <- 100
  expect_named(hetEB(y ~ x | teacher, d, method = "hom", by = size)$priors, "100")
  expect_warning(fit <- hetEB(y ~ x | teacher, d, method = "hom", by = "size"), "without quotes")
  expect_named(fit$priors, "8")
})

test_that("levels and units are picked plainly", {
  fit <- hetEB(y ~ x | I(100 + teacher), d, method = "linear")
  expect_identical(quantile(fit, c(0.1, 0.5))[, "10%"], quantile(fit, alpha = 0.1))
  expect_identical(confint(fit, "103"), confint(fit, 3))
  expect_identical(confint(fit, "x"), confint.default(fit))
  expect_refused(confint(fit, 103), "Give ids as text")
  expect_refused(quantile(fit), "Give the level")
  expect_refused(quantile(fit, 10), "Write 10% as 0.1")
  expect_refused(ranks(d), "result of hetEB")
  expect_refused(ranks(quick(y ~ x | teacher, d)), "no posterior")
})

test_that("a smooth prior is reused exactly, unless its atoms were changed", {
  fit <- hetEB(y ~ x | teacher, d, method = "smooth")
  again <- hetEB(y ~ x | teacher, d, prior = fit$prior)
  expect_equal(confint(again), confint(fit), tolerance = 1e-12)
  moved <- fit$prior
  moved$mu <- moved$mu + 100
  expect_warning(far <- hetEB(y ~ x | teacher, d, prior = moved), "far from all that the prior")
  expect_gt(min(far$estimates$mu), 90)
})

test_that("decisions under a fitted discrete prior warn, with a remedy in R's words", {
  fit <- hetEB(y ~ x | teacher, d)
  decisions <- list(
    confint, ranks, function(fit) prob_below(fit, 0), function(fit) select_units(fit, 0.2),
    function(fit) draws(fit, 2), function(fit) tidy(fit, "units", conf.int = TRUE)
  )
  linear <- update(fit, method = "linear")
  for (decide in decisions) {
    expect_warning(decide(fit), "discrete.*method = \"smooth\"", class = "hetEB_warning")
    expect_no_warning(decide(linear))
  }
})

test_that("draws follow each unit's posterior, and leave R's generator alone", {
  fit <- hetEB(y ~ x | I(100 + teacher), d, method = "linear")
  withr::local_seed(1)
  before <- .Random.seed
  drawn <- draws(fit, 4000, seed = 1)
  expect_identical(.Random.seed, before)
  expect_identical(rownames(drawn), rownames(fit$estimates))
  scores <- (drawn - fit$estimates$mu) / fit$estimates$mu_sd
  expect_lt(max(abs(rowMeans(scores))), 5 / sqrt(4000))
  expect_equal(sd(scores), 1, tolerance = 0.01)
  expect_identical(dim(draws(fit, 1)), c(40L, 1L))
})
