needs_python()
d <- pupils()
stats <- data.frame(t = tapply(d$y, d$teacher, mean), s = tapply(d$y, d$teacher, var), m = 8)

test_that("GLmix finds the masses of greatest likelihood, and Bayes' rule under them", {
  fit <- GLmix(d$y, v = 40, sigma = d$z)
  A <- dnorm(outer(d$y, fit$x, "-") / d$z) / d$z
  expect_s3_class(fit, c("hetEB_mixture", "GLmix", "density"), exact = TRUE)
  expect_identical(fit$status, "OPTIMAL")
  expect_equal(fit$A, A)
  expect_equal(fit$g, drop(A %*% fit$y))
  expect_lt(max(colMeans(A / fit$g)), 1 + 1e-6)
  expect_equal(fit$dy, drop(A %*% (fit$x * fit$y)) / fit$g)
  expect_equal(predict(fit, d$y[1], newsigma = d$z[1]), fit$dy[1])
  expect_equal(Lfdr(fit, cnull = 1), drop(A %*% ((fit$x >= 1) * fit$y)) / fit$g)
  expect_equal(KWDual(A, rep(1, 40), rep(1 / 320, 320))$g, fit$g, tolerance = 1e-6)
})

test_that("GLVmix has u varying fastest, and WGLVmix agrees with it", {
  fit <- with(stats, GLVmix(t, s, m, u = 12, v = 9))
  grid <- expand.grid(u = fit$u, v = fit$v)
  A <- mapply(function(u, v) {
    dnorm(stats$t, u, sqrt(v / 8)) * dgamma(stats$s, 3.5, scale = v / 3.5)
  }, grid$u, grid$v)
  expect_equal(fit[["A"]], A, ignore_attr = TRUE)
  expect_equal(fit$dv, as.vector(A %*% (grid$v * fit$fuv) / A %*% fit$fuv))
  expect_equal(predict(fit, stats[3, ]), fit$du[3])
  expect_equal(WGLVmix(d$y, d$teacher, u = 12, v = 9)$du, fit$du, tolerance = 1e-6)
})

test_that("every function gives Python's numbers under REBayes's names", {
  ours <- data.frame(
    GV = GVmix(stats$s, stats$m, v = 20)$dy, WGV = WGVmix(d$y, d$teacher, d$w, pv = 20)$dy,
    WL = WLVmix(d$y, d$teacher, d$w, 20, 20)$dv, WTL = WTLVmix(d$y, d$teacher, d$w, 20, 20)$dx
  )
  python <- in_python(c(
    "rows = d.y, d.teacher, d.w",
    "result = pd.DataFrame(dict(",
    "    GV=eb.GVmix(d.groupby('teacher').y.var(), 8, v=20).dy, WGV=eb.WGVmix(*rows, pv=20).dy,",
    "    WL=eb.WLVmix(*rows, 20, 20).dv, WTL=eb.WTLVmix(*rows, 20, 20).dx))"
  ), d = d)
  expect_equal(ours, python[-1], tolerance = 1e-6)
})

test_that("units come in the order of factor(id), also from predict", {
  for (id in list(factor(d$teacher, 40:1), paste0(c("a", "B")[d$teacher %% 2 + 1], d$teacher))) {
    fit <- WTLVmix(d$y, id, u = 10, v = 10)
    expect_equal(fit$t, as.vector(tapply(d$y, id, mean)))
    expect_identical(as.character(fit$id), levels(factor(id)))
    expect_equal(predict(fit, data.frame(y = d$y, id = id, notes = NA_character_)), fit$du)
  }
})

test_that("bad input is named in R's terms", {
  expect_refused(GLmix(c(1L, NA, 3L)), "the first at position 2\\.")
  expect_refused(WGLVmix(1:4, c("a", NA, "b", "b")), "id is missing at position 2")
  expect_refused(WGLVmix(c(1, 2, 3, 3), c("x", "x", "y", "y")), "the first being id y\\.")
  expect_refused(GLmix(d$y, tol = 1), "no option 'tol'")
  expect_refused(predict(GVmix(stats$s, 8, v = 5)), "no prior for a mean")
  expect_warning(GLmix(d$y, 10, control = list(iparam = list(threads = 1))), "MOSEK")
})

test_that("every fit prints and plots, and leaves the graphical parameters alone", {
  withr::local_pdf(NULL)
  fits <- list(
    GLmix(d$y, 10), GVmix(stats$s, 8, 10), WGVmix(d$y, d$teacher, pv = 10),
    WGLVmix(d$y, d$teacher, u = 5, v = 5), WLVmix(d$y, d$teacher, u = 5, v = 5),
    KWDual(diag(2), c(1, 1), c(0.5, 0.5))
  )
  for (fit in fits) {
    expect_output(print(fit), "OPTIMAL.*mass on")
    expect_silent(plot(fit, xlab = expression(mu), main = "Mixture"))
    expect_identical(par("mfrow"), c(1L, 1L))
  }
})
