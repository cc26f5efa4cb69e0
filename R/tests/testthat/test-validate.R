needs_python()

test_that("validation gives Python's table", {
  d <- pupils()
  ours <- hetEB_validate(
    y ~ x | teacher, d,
    train = 4, weights = w, repeats = 2, seed = 3, baseline = "naive",
    methods = list("naive", floored = list(sigma_min = 1), half = function(units) units$mean / 2)
  )
  python <- in_python(c(
    "methods = {'naive': 'naive', 'floored': {'sigma_min': 1}, 'half': lambda u: u['mean'] / 2}",
    "result = eb.validate('y ~ x | teacher', d, train=4, weights='w', repeats=2, seed=3,",
    "                     baseline='naive', methods=methods)"
  ), d = d)
  expect_identical(rownames(ours), python$method)
  expect_equal(ours, python[-1], ignore_attr = TRUE)
  expect_identical(attributes(ours)[c("units", "too_small")], list(units = 40L, too_small = 0L))
})

test_that("a user's function may fit, and its errors keep their class", {
  own <- function(units) hetEB_stats(units$mean, units$var, units$n, method = "hom")
  risks <- hetEB_validate(y ~ x | teacher, pupils(), train = 4, methods = list("hom", own = own))
  expect_equal(unlist(risks["own", ]), unlist(risks["hom", ]), tolerance = 1e-4)
  broken <- list(broken = function(units) stop(errorCondition("mine", class = "my_error")))
  expect_error(hetEB_validate(y ~ x | teacher, pupils(), 4, broken), class = "my_error")
  expect_refused(hetEB_validate(y ~ x | teacher, pupils(), 4, own), "distinct name")
})

test_that("a user's function may not reorder the units", {
  halved <- function(units) transform(units, mu = mean / 2)
  risk <- function(method) hetEB_validate(y ~ x | teacher, pupils(), 4, list(own = method))$mu
  expect_equal(risk(halved), risk(function(units) units$mean / 2))
  expect_refused(risk(function(units) halved(units[order(units$mean), ])), "another order")
  refit <- function(units) with(units[rev(seq_along(units$n)), ], hetEB_stats(mean, var, n))
  expect_refused(risk(refit), "another order")
})

test_that("simulated tables line up with a fit", {
  sim <- hetEB_simulate(30, rep(c(4, 6), 15), seed = 1, var_mu = 4)
  expect_equal(quick(y ~ 1 | unit, sim$data)$estimates[1:4], sim$stats, ignore_attr = TRUE)
  expect_gt(cor(sim$truth$mu, sim$oracle$mu), 0.9)
  expect_refused(hetEB_simulate(30, seed = 1, varmu = 4), "Did you mean 'var_mu'")
})

test_that("validation takes a design, Python's own methods by default, and scores pinball loss", {
  d <- classes()
  d$pair <- ave(d$x, d$teacher, FUN = seq_along) %% 4
  d$y <- d$y + sin(7 * d$teacher * d$pair)
  ours <- hetEB_validate(
    y ~ x | teacher, d, 4, c("linear", "naive"),
    cluster = pair, absorb = ~room
  )
  python <- in_python(c(
    "result = eb.validate('y ~ x | teacher', d, train=4, methods=['linear', 'naive'],",
    "                     cluster='pair', absorb='room')"
  ), d = d)
  expect_equal(ours, python[-1], ignore_attr = TRUE, tolerance = 1e-6)
  expect_true(all(c("pinball", "pinball_se") %in% names(ours)))
  expect_true(all(c("linear", "robust") %in% rownames(hetEB_validate(y ~ x | teacher, d, 4))))
})
