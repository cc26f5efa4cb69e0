needs_python()
withr::local_seed(1)
n <- 80
size <- sample(5:40, n, replace = TRUE)
hits <- rbinom(n, size, c(0.2, 0.6))
real <- rt(n, 5) + c(0, 4)
time <- rgamma(n, 3, scale = c(1, 3))
ended <- seq_len(n) %% 3 > 0

on_grid <- function(grid, density) vapply(grid, density, numeric(n))

expect_optimum <- function(fit, A) {
  testthat::expect_equal(fit$g, drop(A %*% fit$y), tolerance = 1e-6)
  testthat::expect_lt(max(colMeans(A / fit$g)), 1 + 1e-5)
  testthat::expect_output(print(fit), "OPTIMAL.*mass on")
  testthat::expect_silent(plot(fit))
}

test_that("each prior on one parameter maximises the likelihood of R's own densities", {
  withr::local_pdf(NULL)
  huber <- function(z) exp(-ifelse(abs(z) < 1, z^2 / 2, abs(z) - 0.5)) / sqrt(2 * pi)
  weibull <- function(v) {
    scale <- size * exp(-v / 2)
    ifelse(ended, dweibull(time, 2, scale), pweibull(time, 2, scale, lower.tail = FALSE))
  }
  cases <- list(
    list(Pmix(hits, 20, exposure = size), function(v) dpois(hits, v * size)),
    list(
      Pmix(hits + 1, 20, c(0, Inf), size),
      function(v) dpois(hits + 1, v * size) / -expm1(-v * size)
    ),
    list(Bmix(hits, size, 20, FALSE), function(v) dbinom(hits, size, v)),
    list(TLmix(real, 20, df = 5), function(v) dt(real - v, 5)),
    list(Tncpmix(real, 0:4, df = 5), function(v) dt(real, 5, v)),
    list(HLmix(real, 20, 2, 1, 0.1), function(v) 0.9 * huber((real - v) / 2) / 2),
    list(Gammamix(time, 20, 3), function(v) dgamma(time, 3, scale = v)),
    list(Weibullmix(time, 20, alpha = 2, lambda = 1 / size, event = ended), weibull),
    list(
      Gompertzmix(time, 20, alpha = 0.1, theta = 0.2),
      function(v) 0.2 * exp(v + 0.1 * time - 2 * exp(v) * expm1(0.1 * time))
    ),
    list(Umix(time), function(v) dunif(time, 0, v))
  )
  for (case in cases) {
    fit <- case[[1]]
    A <- on_grid(fit$x, case[[2]])
    expect_optimum(fit, A)
    expect_equal(fit$dy, drop(A %*% (fit$x * fit$y)) / fit$g, tolerance = 1e-6)
  }
})

test_that("joint priors are laid out as in REBayes", {
  withr::local_pdf(NULL)
  on_pairs <- function(first, second, density) {
    atoms <- expand.grid(first, second)
    mapply(density, atoms[[1]], atoms[[2]])
  }
  x <- data.frame(hits, rev(hits))
  k <- cbind(size, rev(size))
  fit <- B2mix(x, k, 8, 6)
  expect_optimum(fit, on_pairs(fit$u, fit$v, function(u, v) {
    dbinom(hits, size, u) * rev(dbinom(hits, size, v))
  }))
  expect_equal(predict(fit, x[1:3, ], newk = k[1:3, ]), fit$dy[1:3])
  fit <- BPmix(hits, size, 8)
  expect_optimum(fit, on_pairs(fit$v, fit$u, function(v, u) dbinom(hits, size, v) * dpois(size, u)))
  fit <- NPmix(real, size, 30, 5)
  expect_optimum(fit, on_pairs(fit$v, fit$u, function(v, u) {
    dnorm(real, v, 1 / sqrt(size)) * dpois(size, u)
  }))
})

test_that("predict takes exposures and trials by name, by position or as a column", {
  rates <- Pmix(hits, exposure = size)
  shares <- Bmix(hits, size, collapse = FALSE)
  expect_s3_class(rates, c("hetEB_mixture", "Pmix", "density"), exact = TRUE)
  expect_equal(predict(rates, hits[1:3], newexposure = size[1:3]), rates$dy[1:3])
  expect_equal(predict(rates, hits[1], 2, size[1]), rates$dy[1])
  expect_equal(predict(shares, hits[1:3], 2, size[1:3]), shares$dy[1:3])
  expect_equal(predict(shares, data.frame(x = hits, k = size)[1:3, ]), shares$dy[1:3])
  expect_refused(predict(rates, 1), "newdata = data.frame\\(x, exposure\\)")
  expect_refused(predict(rates, 1, newsigma = 1), "newsigma is not for a fit from Pmix")
  expect_refused(predict(rates, 1, newk = 1), "newk is not for")
  expect_refused(Bmix(c(1, 9), 5), "at most k.*position 2\\.")
})

test_that("the grid that a warning gives runs as printed", {
  for (wild in list(9999, 10^seq(3, 6, length.out = 20))) {
    x <- c(real, wild)
    warned <- expect_warning(GLmix(x), "The even grid", class = "hetEB_data_warning")
    mended <- eval(str2lang(sub(".*instead: (.*)", "GLmix(x, \\1)", conditionMessage(warned))))
    expect_lt(mean(abs(mended$dy[1:n] - GLmix(real)$dy)), 0.1)
  }
})

test_that("the helpers keep the fit's class, R's random numbers and R's step functions", {
  fit <- GLmix(real, 40)
  smooth <- KWsmooth(fit, 1, k = 1)
  density <- drop(dnorm(outer(fit$x, fit$x, "-")) %*% fit$y)
  expect_identical(class(smooth), class(fit))
  expect_equal(smooth$y, density / sum(density) / diff(fit$x)[1])
  expect_equal(bwKW(fit), sum(fit$y * abs(fit$x - qKW(fit, 0.5))))
  expect_equal(qKW(list(x = 1:3, y = c(0.25, 0.5, 0.25)), c(0.1, 0.25, 1)), 1:3)
  expect_identical(
    withr::with_seed(2, rKW(9, fit)), withr::with_seed(2, sample(fit$x, 9, TRUE, fit$y))
  )
  joint <- GLVmix(real, time, size, 20, 6)
  expect_identical(KW2smooth(joint)$bw, bwKW2(joint))
  expect_equal(sum(KW2smooth(joint, c(2, 9))$fuv), 1)
  margin <- list(x = joint$u, y = rowSums(matrix(joint$fuv, 20)))
  expect_identical(qKW2(joint, 0.31), qKW(margin, 0.31))
  expect_equal(ThreshFDR(c(2, 9), 1:4, c(0.1, 0.2, 0.5, 1)), c(0.25, NaN))
  expect_equal(Finv(27, function(x, p) x^p, p = 3), 3)
  expect_equal(L1norm(ecdf(real), ecdf(time)), mean(abs(sort(real) - sort(time))))
  expect_equal(L1norm(stepfun(0, 0:1, right = TRUE), ecdf(3)), 3)
  expect_equal(traprule(c(0, 1, 3), c(1, 2, 5)), 8.5)
  expect_refused(L1norm(stepfun(0, c(0, 0.9)), ecdf(1)), "F must be a step function")
  expect_refused(KWsmooth(joint), "fields x, y")
})

test_that("posterior means take a matrix's subscripts, and still serve as vectors", {
  id <- rep(1:10, 8)
  for (fit in list(WGLVmix(real, id, u = 5, v = 5), WTLVmix(real, id, u = 5, v = 5))) {
    du <- unclass(fit)$du
    expect_null(attributes(du))
    expect_identical(fit$du[, 1], du)
    expect_identical(fit$du[2:3], du[2:3])
    expect_identical(dim(fit$dv), c(10L, 1L))
    expect_identical(fit$du * diag(10), du * diag(10))
    expect_identical(cbind(mu = fit$du), cbind(mu = du))
    expect_identical(data.frame(mu = fit$du), data.frame(mu = du))
    expect_identical(capture.output(fit$du), capture.output(du))
    expect_true(all.equal(fit$du, predict(fit)))
  }
})

test_that("scripts for REBayes behave as they do there", {
  fit <- GLmix(real, v = sqrt(300), method = "pogs")
  A <- "the caller's"
  expect_length(fit$x, 18)
  expect_identical(with(fit, A), fit$A)
  expect_identical(with(fit, n * y), n * fit$y)
  dual <- expect_silent(KWDual(fit$A, rep(1, 18), rep(1 / n, n), control = list(rtol = 1e-6)))
  expect_identical(KWPrimal(fit$A, rep(1, 18), rep(1 / n, n))$f, dual$f)
  expect_match(capture.output(loud <- GLmix(real, verb = 5)), "^GLmix step [0-9]+: gap")
  expect_identical(names(loud), names(fit))
})

test_that("Lfdr takes fits that have REBayes's classes and fields", {
  like_rebayes <- function(fit, fields) {
    structure(lapply(stats::setNames(nm = fields), function(x) fit[[x]]), class = class(fit)[-1])
  }
  fit <- GLmix(real, 20)
  theirs <- like_rebayes(fit, c("x", "y", "sigma", "dx", "A"))
  expect_equal(Lfdr(theirs, c(0, 3), 1), Lfdr(fit, c(0, 3), 1))
  fit <- GLVmix(real, time, size, 20, 6)
  theirs <- like_rebayes(fit, c("u", "v", "fuv", "A"))
  units <- data.frame(t = 1:2, s = 2, m = 9)
  expect_equal(Lfdr(theirs, units, 1), Lfdr(fit, units, 1))
  expect_equal(Lfdr(theirs, cnull = 1, tail = "L"), Lfdr(fit, cnull = 1, tail = "L"))
  expect_refused(Lfdr(lm(real ~ 1), cnull = 0), "needs a fitted mixture")
})

test_that("saved fits of every kind of mixture keep their meaning", {
  withr::local_pdf(NULL)
  saved <- dget(test_path("fixtures", "mixtures-1", "priors.txt"))
  expect_length(saved, 9)
  for (each in saved) {
    expect_identical(capture.output(print(each$result))[-1], each$printed)
    expect_silent(plot(each$result))
  }
})
