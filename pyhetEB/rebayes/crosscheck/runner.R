# Run REBayes's own functions on a solver of our choosing, and leave no trace.
# Throughout, `home` is REBayes's namespace.

# Call `work` and return its value, its warnings and any error, all as data.
# Compiled code seeds the session's random numbers, so they are put back.
guarded <- function(work, arguments) {
  name <- ".Random.seed"
  seed <- get0(name, globalenv(), inherits = FALSE)
  on.exit(
    if (is.null(seed)) {
      rm(list = intersect(name, names(globalenv())), envir = globalenv())
    } else {
      assign(name, seed, globalenv())
    }
  )
  out <- list(value = NULL, warnings = character(), error = character())
  note <- function(condition) {
    out$warnings <<- union(out$warnings, conditionMessage(condition))
    invokeRestart("muffleWarning")
  }
  tryCatch(
    {
      value <- withCallingHandlers(do.call(work, arguments), warning = note)
      out["value"] <- list(value)
    },
    error = function(condition) out$error <<- conditionMessage(condition)
  )
  out
}

version_of <- function(home) {
  unname(getNamespaceVersion(home))
}

# REBayes's own KWDual, held to a tolerance that is fit for a comparison.
mosek_solver <- function(home) {
  function(lik, share) {
    home[["KWDual"]](lik, rep(1, ncol(lik)), share, rtol = 1e-10)$f
  }
}

# Why MOSEK cannot be used, or "" if it can. Rmosek loads without a licence, so
# the only test is to solve a problem.
mosek_fault <- function(home) {
  share <- c(0.25, 0.75)
  attempt <- function() {
    utils::capture.output(mass <- mosek_solver(home)(diag(2), share))
    right <- length(mass) == 2 && isTRUE(max(abs(mass - share)) < 1e-4)
    if (right) "" else "it did not solve a test problem (is it licensed?)"
  }
  tryCatch(suppressWarnings(suppressMessages(attempt())), error = function(e) {
    paste0("a test problem failed (", trimws(conditionMessage(e)), ")")
  })
}

# Copies of REBayes's functions that find `stand_in` under the name KWDual.
# The namespace is never written to, so not even an interrupt can spoil it.
with_solver <- function(home, stand_in) {
  copies <- new.env(parent = home)
  for (name in ls(home)) {
    item <- home[[name]]
    if (is.function(item) && identical(environment(item), home)) {
      environment(item) <- copies
      assign(name, item, envir = copies)
    }
  }
  assign("KWDual", stand_in, envir = copies)
  copies
}

# A row near the smallest double has already lost its smaller entries.
usable_rows <- function(lik) {
  total <- rowSums(lik)
  is.finite(total) & total > 1e-290
}

# Call the function `name`. The result gains `gap`, the largest of its solves.
# If some likelihoods overflow, the result is only `lost`, marking the units.
run_rebayes <- function(home, name, solver, measure_gap, arguments) {
  gaps <- numeric()
  stand_in <- function(lik, d, share, ...) {
    lik <- as.matrix(lik)
    share <- as.vector(share)
    lost <- !usable_rows(lik)
    if (any(lost)) {
      stop(errorCondition("overflow", lost = lost, class = "overflow"))
    }
    mass <- solver(lik, share)
    gaps <<- c(gaps, measure_gap(lik, share, mass))
    list(f = mass, g = as.vector(lik %*% (mass * d)), status = "OPTIMAL")
  }
  fit <- tryCatch(
    unclass(do.call(with_solver(home, stand_in)[[name]], arguments)),
    overflow = identity
  )
  if (inherits(fit, "overflow")) {
    return(list(lost = as.double(fit$lost)))
  }
  if (length(gaps) == 0) {
    stop("this version of REBayes does not solve through KWDual")
  }
  fit[["A"]] <- NULL
  c(lapply(Filter(is.numeric, fit), as.double), gap = max(gaps))
}
