# Fit lme4's mixed model to each CSV file, and write the units' predicted means beside it.
# Usage: Rscript lme4.R FORMULA FILE...   The outcome is y, and the unit is t.
arguments <- commandArgs(trailingOnly = TRUE)
formula <- as.formula(arguments[1])
absorbs <- any(c("school", "pupil") %in% all.vars(formula))
control <- lme4::lmerControl(calc.derivs = FALSE)
for (path in arguments[-1]) {
  data <- read.csv(path)
  fit <- suppressMessages(lme4::lmer(formula, data, control = control))
  effect <- lme4::ranef(fit, condVar = FALSE)$t
  # As in pyhetEB, the absorbed effects average zero over the rows.
  level <- if (absorbs) mean(data$y) - mean(effect[as.character(data$t), 1]) else lme4::fixef(fit)
  write.csv(data.frame(t = rownames(effect), mu = level + effect[, 1]), paste0(path, ".mu"))
}
