# Save a fit of each mixture that is not Gaussian, with the answers that it gives today.
# Run from the folder R/: Rscript tools/make-mixture-fixtures.R
# A fixture stands for files that users hold, so one that exists is never replaced.
pkgload::load_all(quiet = TRUE)

set.seed(1)
size <- sample(5:12, 30, replace = TRUE)
hits <- stats::rbinom(30, size, c(0.2, 0.6))
real <- stats::rnorm(30, c(-1, 2))
time <- stats::rgamma(30, 3, scale = c(1, 3))

folder <- file.path("tests", "testthat", "fixtures", "mixtures-1")
dir.create(folder, showWarnings = FALSE, recursive = TRUE)

predictive <- list(
  Pmix = Pmix(hits, 12, exposure = size),
  truncated = Pmix(hits + 1, 12, support = c(0, Inf)),
  Bmix = Bmix(hits, size, 12),
  B2mix = B2mix(cbind(hits, rev(hits)), cbind(size, rev(size)), 8, 7),
  HLmix = HLmix(real, 12, sigma = size / 8)
)
for (name in names(predictive)) {
  file <- file.path(folder, paste0(name, ".rds"))
  if (!file.exists(file)) {
    result <- predictive[[name]]
    saveRDS(list(result = result, answers = answers_of(result, NULL)), file, compress = "xz")
  }
}

# These can only print and plot, so they stay apart from the .rds files, which must all predict.
others <- list(
  BPmix(hits, size, 6), NPmix(real, size, 10, 3), TLmix(real, 8, df = 4), Tncpmix(real, 8, df = 4),
  Gammamix(time, 8, 3), Weibullmix(time, 8, alpha = 2), Umix(time),
  Gompertzmix(time, 8, alpha = 0.1, theta = 0.2), KWPrimal(diag(2), c(1, 1), c(0.25, 0.75))
)
file <- file.path(folder, "priors.txt")
if (!file.exists(file)) {
  printed <- function(fit) utils::capture.output(print(fit))[-1]
  dput(lapply(others, function(fit) list(result = fit, printed = printed(fit))), file)
}
