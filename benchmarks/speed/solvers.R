# The R side of solvers.py: Rscript solvers.R TASK INPUT ROWS OUTPUT SCRIPT...
#
# INPUT holds a matrix of doubles with ROWS rows. OUTPUT receives the seconds
# that the task took, the peak memory in MB, and then the task's own numbers.
# Each SCRIPT is one of the bridge's.

arguments <- commandArgs(trailingOnly = TRUE)
bridge <- new.env()
for (script in arguments[-(1:4)]) sys.source(script, bridge)
cells <- readBin(arguments[2], "double", file.size(arguments[2]) / 8)
input <- matrix(cells, nrow = as.integer(arguments[3]))
rm(cells)

# mixsqp at its defaults, with none of the bridge's polishing.
plain_mixsqp <- function(lik, share = rep(1, nrow(lik))) {
  control <- list(verbose = FALSE)
  suppressWarnings(mixsqp::mixsqp(lik, share, control = control))$x
}

rebayes_wtlvmix <- function(rows) {
  fit <- bridge$run_rebayes(
    asNamespace("REBayes"), "WTLVmix", plain_mixsqp, bridge$mixture_gap,
    list(y = rows[, 1], id = rows[, 2], w = rep(1, nrow(rows)))
  )
  c(fit$gap, fit$dx)
}

task <- list(mixsqp = plain_mixsqp, REBayes = rebayes_wtlvmix)[[arguments[1]]]
for (package in c("mixsqp", arguments[1])) loadNamespace(package)
set.seed(1) # mixsqp's truncated SVD starts at random
seconds <- system.time(result <- task(input))[["elapsed"]]
peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
megabytes <- as.numeric(gsub("\\D", "", peak)) * 1024 / 1e6
writeBin(c(seconds, megabytes, result), arguments[4])
