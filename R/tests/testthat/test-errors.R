needs_python()
e <- published()

test_that("a fit from standard errors is Python's, with each option", {
  calls <- list(
    " " = list(), "df=e.df, method='npmle'" = list(df = e$df, method = "npmle"),
    "method='linear', by=e.region" = list(method = "linear", by = e$region),
    "method='linear', given='se'" = list(method = "linear", given = "se"),
    "method='linear', given=[e.age, 'se']" = list(
      method = "linear", given = list(age = e$age, "se")
    )
  )
  python <- in_python(c(
    "tables = []",
    sprintf("tables.append(eb.hetEB_se(e.estimate, e.se, %s).estimates)", trimws(names(calls))),
    "result = pd.concat([table[['mu', 'mu_sd']] for table in tables], axis=1)"
  ), e = e)
  for (i in seq_along(calls)) {
    fit <- do.call(hetEB_se, c(list(e$estimate, e$se, ids = e["id"]), calls[[i]]))
    expect_equal(fit$estimates[c("mu", "mu_sd")], python[2 * i + 0:1], ignore_attr = TRUE)
    expect_equal(predict(fit, transform(e, by = region)[3:5, ]), fit$estimates[3:5, ])
  }
})

test_that("with equal errors, linear shrinkage and the effects' variance are the textbook's", {
  fit <- hetEB_se(setNames(e$estimate, e$id), 0.5, method = "linear")
  signal <- var(e$estimate) - 0.25
  factor <- signal / var(e$estimate)
  expect_equal(fit$estimates$mu, mean(e$estimate) + factor * (e$estimate - mean(e$estimate)))
  expect_equal(effect_variance(fit)[["estimate"]], signal)
  width <- function(...) unname(apply(confint(fit, level = 0.9, ...), 1, diff))
  expect_equal(width(), rep(qnorm(0.95) * sqrt(factor), nrow(e)))
  python <- in_python(
    "result = eb.hetEB_se(e.estimate, 0.5, method='linear').interval(0.9, kind='ebci')",
    e = e
  )
  expect_equal(width(kind = "ebci"), python$upper - python$lower)
  robust <- tidy(fit, "units", conf.int = TRUE, conf.level = 0.9, kind = "ebci")
  expect_equal(robust$conf.high - robust$conf.low, width(kind = "ebci"))
  expect_output(print(fit), "standard errors\nMethod linear: 80 units\n")
})

test_that("incomplete pairs are dropped with their ids, and odd errors keep their meaning", {
  e$estimate[1] <- e$region[1] <- e$se[2] <- NA
  e$se[3:4] <- c(0, Inf)
  expect_warning(
    fit <- with(e, hetEB_se(estimate, se, ids = id, method = "linear", by = region)),
    "match .* by id"
  )
  expect_identical(fit$dropped, c(`missing estimate` = 1L, `missing se` = 1L))
  expect_identical(rownames(fit$estimates), e$id[-(1:2)])
  expect_equal(confint(fit)[e$id[3], ], rep(e$estimate[3], 2), ignore_attr = TRUE)
  prior <- fit$priors[[e$region[4]]]
  expect_equal(fit$estimates[e$id[4], "mu"], sum(prior$mu * prior$weight), tolerance = 1e-6)
  withr::local_pdf(NULL)
  for (kind in c("shrinkage", "prior", "sigma", "caterpillar", "flagged")) {
    expect_no_warning(plot(fit, kind))
  }
})

test_that("what needs rows is refused with the reason", {
  fit <- hetEB_se(e$estimate, e$se, method = "linear")
  withr::local_pdf(NULL)
  expect_refused(quantile(fit, 0.1), "rows.*alpha = NULL")
  expect_refused(flag_units(fit, 0, alpha = 0.1), "rows")
  expect_refused(plot(fit, "profiles", alpha = NULL), "rows")
  expect_refused(fitted(fit), "rows")
  expect_refused(normality_test(fit), "rows")
  expect_refused(predict(fit, e["estimate"]), "'estimate', 'se'")
  expect_refused(hetEB_se(e$estimate, -e$se, ids = e$id), "se must be zero or more.*u80")
  expect_refused(hetEB_se(e$estimate, e$se, given = "age"), "no table")
  expect_refused(hetEB_se(e$estimate, e$se[-1]), "lengths differ")
})
