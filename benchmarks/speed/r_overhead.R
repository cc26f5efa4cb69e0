# Time hetEB() from R, for r_overhead.py. Arguments: the package's library, a CSV file, the formula
# and the number of repeats. Prints the median seconds and the log-likelihood.
arguments <- commandArgs(trailingOnly = TRUE)
library(hetEB, lib.loc = arguments[1])
rows <- utils::read.csv(arguments[2])
formula <- stats::as.formula(arguments[3])

fit <- hetEB(formula, rows)
seconds <- replicate(as.integer(arguments[4]), system.time(hetEB(formula, rows))[["elapsed"]])
cat(sprintf("%.17g", c(stats::median(seconds), logLik(fit))), "\n")
