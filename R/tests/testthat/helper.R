# The project's own checks set HETEB_REQUIRE_PYTHON, so that no test can vanish unseen.
needs_python <- function() {
  if (!nzchar(Sys.getenv("HETEB_REQUIRE_PYTHON"))) {
    testthat::skip_if_not(has_pyhetEB(), "pyhetEB is not installed")
  }
}

# 40 teachers in 2 schools, with 8 pupils each in shuffled order.
pupils <- function() {
  withr::local_seed(1)
  teacher <- sample(rep(1:40, 8))
  x <- stats::rnorm(320)
  sigma <- exp(stats::rnorm(40, sd = 0.3))
  data.frame(
    y = stats::rnorm(40)[teacher] + x + x^2 / 2 + sigma[teacher] * stats::rnorm(320),
    x = x,
    z = stats::runif(320, 1, 2),
    g = sample(c("a", "b", "c"), 320, replace = TRUE),
    w = stats::runif(320, 0.5, 2),
    year = sample(2001:2002, 320, replace = TRUE),
    teacher = teacher,
    school = c("north", "south")[teacher %% 2 + 1],
    experience = teacher %% 7
  )
}

# For tests of how data are read, which need no prior.
quick <- function(...) {
  call <- sys.call()
  call[[1]] <- quote(hetEB)
  call$method <- "naive"
  eval(call, parent.frame())
}

# For ids that are meant to look like slips of the pen, such as "b" beside "B".
despite_odd_ids <- function(code) {
  withCallingHandlers(code, hetEB_data_warning = function(warning) {
    if (grepl("look the same|looks like a missing value", conditionMessage(warning))) {
      invokeRestart("muffleWarning")
    }
  })
}

expect_refused <- function(code, message) {
  testthat::expect_error({{ code }}, message, class = "hetEB_input_error")
}

# The statistics and estimates, without the ids.
numbers <- function(table) {
  unname(as.matrix(table[c("n", "mean", "var", "mu", "sigma")]))
}

# Run Python's own interface on tables that cross as CSV files. `code` sees
# them by name, and leaves a pandas object in `result`.
in_python <- function(code, ...) {
  tables <- list(...)
  withr::local_dir(withr::local_tempdir())
  for (name in names(tables)) {
    exact <- lapply(tables[[name]], function(x) if (is.double(x)) sprintf("%.17g", x) else x)
    utils::write.csv(exact, paste0(name, ".csv"), row.names = FALSE)
  }
  writeLines(c(
    "import numpy as np, pandas as pd, pyhetEB as eb",
    sprintf("%s = pd.read_csv('%1$s.csv', float_precision='round_trip')", names(tables)),
    code,
    "result.to_csv('result.csv')"
  ), "script.py")
  reticulate::import("runpy", convert = FALSE)$run_path("script.py")
  utils::read.csv("result.csv")
}

# Run a function in a new R process that has loaded this copy of the package.
in_new_process <- function(f, ..., env = character()) {
  environment(f) <- globalenv()
  callr::r(
    function(path, f, arguments) {
      if (dir.exists(file.path(path, "Meta"))) {
        library("hetEB", lib.loc = dirname(path), character.only = TRUE)
      } else {
        getExportedValue("pkgload", "load_all")(path, quiet = TRUE)
      }
      do.call(f, arguments)
    },
    list(getNamespaceInfo("hetEB", "path"), f, list(...)),
    env = c(callr::rcmd_safe_env(), env)
  )
}

# 60 banks over 7 years, in shuffled order, with rho = 0.5.
banks <- function() {
  withr::local_seed(2)
  d <- expand.grid(bank = paste0("b", 1:60), year = 2001:2007, stringsAsFactors = FALSE)
  d$x <- stats::rnorm(420)
  shocks <- matrix(stats::rnorm(60) + d$x + stats::rnorm(420), 60)
  d$y <- c(t(apply(shocks, 1, stats::filter, 0.5, "recursive")))
  d[sample(420), ]
}

# 80 estimates with standard errors, whose ids are not in sorted order.
published <- function() {
  withr::local_seed(3)
  se <- stats::runif(80, 0.3, 0.8)
  data.frame(
    id = paste0("u", 80:1), estimate = stats::rnorm(80) + se * stats::rnorm(80), se = se,
    df = 4:7, region = c("east", "west"), age = stats::runif(80)
  )
}

# The pupils, in classes that share a shock and in rooms that have effects of their own.
classes <- function() {
  d <- pupils()
  withr::local_seed(4)
  d$room <- sample(100000 * (1:12), 320, replace = TRUE)
  d$y <- d$y + stats::rnorm(80)[2 * d$teacher + d$year - 2002] + stats::rnorm(12)[d$room / 100000]
  d
}

# For tests in which the prior's being discrete is not the point.
despite_atoms <- function(code) {
  withCallingHandlers(code, hetEB_warning = function(warning) {
    if (grepl("prior is discrete", conditionMessage(warning))) invokeRestart("muffleWarning")
  })
}

# 50 teachers with 12 exponential outcomes each.
skewed <- function() {
  withr::local_seed(5)
  teacher <- sample(rep(1:50, 12))
  scale <- exp(stats::rnorm(50, sd = 0.4))
  data.frame(y = scale[teacher] * stats::rexp(600), teacher = teacher, experience = teacher %% 7)
}
