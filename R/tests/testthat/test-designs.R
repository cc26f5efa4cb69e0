needs_python()
d <- classes()
linear <- function(...) hetEB(y ~ x | teacher, d, "linear", ...)

test_that("a fit with classes and absorbed factors is Python's, also once it is rebuilt", {
  fit <- hetEB(y ~ x | teacher, d, "smooth", cluster = year, absorb = ~ room + g:year)
  new <- transform(d[d$teacher <= 5, ], y = y + x)
  python <- in_python(c(
    "fit = eb.hetEB('y ~ x | teacher', d, method='smooth', cluster='year',",
    "               absorb=['room', 'g:year'])",
    "result = fit.estimates.join(fit.interval(0.8)).assign(new=fit.predict(new).mu)",
    "result = result.assign(x=fit.purge.bse['x'], **fit.effect_variance())"
  ), d = d, new = new)
  close <- function(ours, theirs) expect_equal(ours, theirs, tolerance = 1e-6, ignore_attr = TRUE)
  close(fit$estimates, python[names(fit$estimates)])
  close(confint(fit, level = 0.8), as.matrix(python[c("lower", "upper")]))
  close(predict(fit, transform(new, room = as.integer(room)))$mu, python$new[1:5])
  close(c(sqrt(vcov(fit)), effect_variance(fit)), unlist(python[1, c("x", "estimate", "se")]))
  dummies <- lm(y ~ x + factor(teacher) + factor(room) + g:factor(year), d)
  close(coef(fit), coef(dummies)["x"])
  expect_output(print(fit), "Shocks shared within: year\nAbsorbed: room, g:year")
})

test_that("factors may be written in any of the usual ways", {
  expected <- linear(absorb = c("room", "g:year"))$estimates
  names <- c("room", "g : year")
  fits <- list(
    linear(absorb = names), linear(absorb = c(room, g:year)), linear(absorb = room + g^year),
    linear(absorb = ~ factor(room) + interaction(g, year)),
    linear(absorb = ~ d$room + base::c(g):year)
  )
  for (fit in fits) expect_equal(fit$estimates, expected, tolerance = 1e-6)
  expected <- linear(cluster = "year:g")$estimates
  for (fit in list(linear(cluster = year:g), linear(cluster = paste(d$year, d$g)))) {
    expect_equal(fit$estimates, expected, tolerance = 1e-6)
  }
  expect_refused(linear(cluster = ~ year + g), "year:class")
  expect_refused(linear(absorb = ~ room * g), "joined by ':'")
  expect_refused(linear(absorb = "rooms:g"), "no column 'rooms'")
})

test_that("a row without its label is dropped, and '.' leaves the labels out", {
  d$room[1:2] <- NA
  fit <- hetEB(y ~ . | teacher, d[c("y", "x", "teacher", "room")], "linear", absorb = room)
  expect_named(coef(fit), "x")
  expect_identical(fit$dropped, c(`missing room` = 2L))
  expect_refused(predict(fit, d[c("y", "x", "teacher")]), "no column 'room'")
})

test_that("a column may be both absorbed and a group", {
  fit <- suppressWarnings(linear(absorb = ~ school:year, by = school))
  expect_named(fit$priors, c("north", "south"))
  expect_equal(suppressWarnings(predict(fit, d))$mu, fit$estimates$mu, tolerance = 1e-6)
})
