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
  fit <- update(fit, method = "linear")
  drawn <- plot(fit, "caterpillar", level = 0.8, highlight = flag_units(fit, 0))
  expect_identical(drawn$highlight, drawn$estimate <= 0)
  expect_setequal(subset(plot(fit, "caterpillar", highlight = 3:4), highlight)$teacher, 3:4)
  expect_identical(drawn$upper, unname(confint(fit, rownames(drawn), level = 0.8)[, 2]))
})

test_that("each plot shows the numbers that Python's shows", {
  withr::local_pdf(NULL)
  big <- hetEB_simulate(60, 8, seed = 1)$data
  fit <- hetEB(y ~ 1 | unit, big, method = "smooth")
  atoms <- update(fit, method = "npmle")
  python <- in_python(c(
    "from matplotlib.figure import Figure",
    "fit, atoms = (eb.hetEB('y ~ 1 | unit', big, method=name) for name in ('smooth', 'npmle'))",
    "drawn = lambda kind, fit=fit, **how: fit.plot(kind, ax=Figure().subplots(), **how)",
    "points = lambda ax: np.asarray(ax.collections[0].get_offsets()).T",
    "counts = [line.get_xydata().T for line in drawn('flagged', alpha=0.1, against=['hom']).lines]",
    "bars = np.array(drawn('caterpillar', level=0.8).collections[0].get_segments())",
    "parts = dict(",
    "    shrinkage=points(drawn('shrinkage', of='sigma')), sigma=points(drawn('sigma')),",
    "    prior=points(drawn('prior', atoms)), caterpillar=bars[..., 1].T,",
    "    flagged=[*counts[0], counts[-1][1]],",
    "    profiles=[line.get_xdata()[0] for line in drawn('profiles').lines[1::2]])",
    "result = pd.concat({kind: pd.Series(np.ravel(each)) for kind, each in parts.items()})"
  ), big = big)
  ours <- list(
    shrinkage = plot(fit, of = "sigma")[-1], sigma = plot(fit, "sigma")[-1],
    prior = with(plot(atoms, "prior"), c(mu, sqrt(sigma2))),
    caterpillar = plot(fit, "caterpillar", level = 0.8)[c("lower", "upper")],
    flagged = plot(fit, "flagged", alpha = 0.1, against = "hom"),
    profiles = plot(fit, "profiles")$target
  )
  theirs <- split(python[[3]], python[[1]])[names(ours)]
  expect_equal(lapply(ours, unlist, use.names = FALSE), theirs, tolerance = 1e-6)
})

test_that("a normal prior is drawn as its density", {
  prior <- hetEB(y ~ x | teacher, d, method = "linear")$prior
  centre <- sum(prior$weight * prior$mu)
  spread <- sqrt(sum(prior$weight * (prior$mu - centre)^2))
  curve <- mean_density(prior)
  expect_equal(curve$y, dnorm(curve$x, centre, spread), tolerance = 0.01)
})

test_that("a few highlighted units among many all get room", {
  highlight <- seq_len(973) %in% c(1:44, 300)
  ranks <- drawn_ranks(highlight)
  expect_length(ranks, most_intervals)
  expect_true(all(c(which(highlight), 973) %in% ranks))
})

test_that("labels come from the caller, then from the columns, in plots and in the report", {
  attr(d$y, "label") <- "reading score"
  attr(d$teacher, "label") <- "staff number"
  fit <- hetEB(y ~ x | teacher, d, method = "linear")
  file <- withr::local_tempfile()
  words <- function(...) {
    withr::with_pdf(file, plot(fit, ...), compress = FALSE, useKerning = FALSE)
    readLines(file, warn = FALSE)
  }
  shown <- words("caterpillar", labels = c(teacher = "tutor"), title = "Year 1")
  for (text in c("(Estimated mean of reading score)", "(tutor, in order)", "(Year 1)")) {
    expect_match(shown, text, fixed = TRUE, useBytes = TRUE, all = FALSE)
  }
  file <- withr::local_tempfile(fileext = ".html")
  page <- readLines(write_report(fit, file, list(teacher = "tutor"), "Year 1"), warn = FALSE)
  for (text in c("reading score", "tutor", "<title>Year 1")) {
    expect_match(page, text, fixed = TRUE, all = FALSE)
  }
  expect_refused(plot(fit, labels = "tutor"), "by name")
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
