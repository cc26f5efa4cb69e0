# Save a value-added result of each method, with the answers that it gives today.
# Run from the folder R/: Rscript tools/make-value-added-fixtures.R
# A fixture stands for files that users hold, so one that exists is never replaced.
pkgload::load_all(quiet = TRUE)

file <- file.path("tests", "testthat", "value-added-1", "results.rds")
if (!file.exists(file)) {
  data <- subset(school_years(), teacher <= 70 & pupil <= 2, -pupil)
  # Panels this small draw warnings.
  results <- suppressWarnings(list(
    linear = value_added(y ~ x | teacher, data, year, section, by = level, drift_limit = 2),
    smooth = value_added(y ~ x | teacher, data, year, section, absorb = year, method = "smooth")
  ))
  dir.create(dirname(file), showWarnings = FALSE)
  answers <- lapply(results, value_added_answers, data)
  saveRDS(list(results = results, data = data, answers = answers), file, compress = "xz")
}
