# The R-side stand-in for MOSEK: find the masses that maximise the sum of
# share * log(density), where density is the product of `lik` and the masses.
#
# It shares neither code nor method with the Python solver, which it is there to
# check. mixsqp comes close in a few steps but may never pass a gap of 1e-3, so
# an interior-point method finishes the job.

# The gradient at each atom. The gap is its largest value less 1.
mixture_gradient <- function(lik, share, mass) {
  drop(crossprod(lik, share / drop(lik %*% mass)))
}

# Primal-dual path following, to minimise total mass less the log-likelihood.
follow_path <- function(lik, share, mass, tol) {
  mass <- 0.9 * mass + 0.1 / length(mass)
  slack <- rep(1, length(mass))
  room <- function(value, step) 1 / max(1, -step / value / 0.99)
  for (iteration in seq_len(200)) {
    density <- drop(lik %*% mass)
    scaled <- lik * (sqrt(share) / density)
    gradient <- drop(crossprod(scaled, sqrt(share)))
    duality <- sum(mass * slack)
    if (max(gradient) * sum(mass) - 1 < tol && duality < tol / 100) break
    centre <- max(0.1 * duality, tol / 1000) / length(mass)
    system <- crossprod(scaled)
    diag(system) <- diag(system) * (1 + 1e-13) + slack / mass
    upper <- chol(system)
    half <- backsolve(upper, gradient - 1 + centre / mass, transpose = TRUE)
    step <- backsolve(upper, half)
    slack_step <- (centre - slack * step) / mass - slack
    # The quadratic model of the log fails where a density would fall by much.
    size <- min(room(mass, step), room(density / 2, drop(lik %*% step)))
    mass <- mass + size * step
    slack <- slack + room(slack, slack_step) * slack_step
  }
  mass / sum(mass)
}

# Solve on the atoms in use, add those with a gradient above 1, and repeat.
polish <- function(lik, share, mass, tol) {
  used <- which(mass > 1e-8)
  uncovered <- rowSums(lik[, used, drop = FALSE]) < 1e-8
  used <- union(used, max.col(lik[uncovered, , drop = FALSE], "first"))
  for (pass in seq_len(100)) {
    found <- follow_path(lik[, used, drop = FALSE], share, mass[used], tol / 10)
    mass <- replace(numeric(ncol(lik)), used, found)
    gradient <- mixture_gradient(lik, share, mass)
    wanted <- setdiff(order(-gradient)[seq_len(sum(gradient > 1))], used)
    if (max(gradient) - 1 <= tol || length(wanted) == 0) break
    used <- c(used, utils::head(wanted, 50))
  }
  mass
}

# mixsqp's masses. Atoms that no unit can use are held back from it.
mixsqp_masses <- function(lik, share) {
  usable <- colSums(lik) > 0
  if (sum(usable) == 1) {
    return(as.numeric(usable))
  }
  lik <- lik[, usable, drop = FALSE]
  # Its cost is cubic in the atoms that hold mass, so it starts from only as
  # many as cover every unit.
  start <- numeric(ncol(lik))
  cover <- numeric(nrow(lik))
  while (min(cover) < 0.1) {
    atom <- which.max(lik[which.min(cover), ])
    start[atom] <- 1
    cover <- cover + lik[, atom]
  }
  # Its truncated SVD would make the result depend on random numbers.
  control <- list(verbose = FALSE, tol.svd = 0, maxiter.sqp = 10)
  # It warns when it stops early. The gap, measured afterwards, is what counts.
  fit <- suppressWarnings(
    mixsqp::mixsqp(lik, share, start / sum(start), control = control)
  )
  replace(numeric(length(usable)), usable, fit$x)
}

# Dividing each row by its largest entry changes neither masses nor gap.
scale_rows <- function(lik) {
  top <- lik[cbind(seq_len(nrow(lik)), max.col(lik, "first"))]
  stopifnot(is.finite(top), top > 0)
  lik <- lik / top
  lik[lik < 1e-100] <- 0
  lik
}

solve_mixture <- function(lik, share, tol = 1e-11) {
  lik <- scale_rows(lik)
  share <- share / sum(share)
  polish(lik, share, mixsqp_masses(lik, share), tol)
}

mixture_gap <- function(lik, share, mass) {
  mass <- pmax(mass, 0) / sum(pmax(mass, 0))
  max(mixture_gradient(scale_rows(lik), share / sum(share), mass) - 1, 0)
}
