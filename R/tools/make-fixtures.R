# Save a result of each new kind, in the folder of the latest format, with today's answers.
# Run from the folder R/: Rscript tools/make-fixtures.R
# A fixture stands for files that users hold, so one that exists is never replaced.
pkgload::load_all(quiet = TRUE)

rows <- pupils()[1:280, ]
rows <- rows[stats::ave(rows$y, rows$teacher, FUN = length) > 3, ]
new_rows <- transform(rows[rows$teacher <= 6, ], y = y + x / 4)
units <- hetEB(y ~ 1 | teacher, rows, method = "naive")$estimates
bank_rows <- banks()
estimates <- published()
degree <- 2

fit <- function(...) {
  formula <- y ~ poly(x, degree) + g | teacher
  # Groups this small draw a warning.
  list(suppressWarnings(hetEB(formula, rows, weights = "w", ...)), new_rows)
}

results <- list(
  joint = fit(),
  smooth = fit(method = "smooth"),
  location = fit(method = "het-s"),
  naive = fit(method = "naive"),
  kernel = fit(method = "kernel"),
  given = fit(given = c("experience", "school")),
  groups = fit(by = "school"),
  sizes = fit(method = "hom", by = "size"),
  supplied = fit(prior = data.frame(mu = c(0, 1), sigma2 = c(1, 2), weight = 0.5)),
  stats = list(hetEB_stats(units$mean, units$var, units$n), units[1:6, c("mean", "var", "n")]),
  errors = list(
    with(estimates, hetEB_se(estimate, se, ids = id, given = "se")), estimates[1:6, ]
  ),
  freedom = list(with(estimates, hetEB_se(estimate, se, df, method = "npmle")), estimates[1:6, ]),
  design = list(
    hetEB(y ~ x | teacher, classes(), "linear", cluster = year, absorb = ~ room + g:year),
    transform(classes(), y = y + x / 4)[classes()$teacher <= 6, ]
  ),
  robust = list(
    hetEB(y ~ 1 | teacher, skewed(), "robust", given = experience), skewed()[1:60, ]
  ),
  `robust-normal` = list(hetEB(y ~ poly(x, 2) | teacher, rows, "robust"), new_rows),
  panel = list(
    forecast_panel(y ~ x | bank, bank_rows, time = "year"),
    transform(bank_rows[bank_rows$year == 2007, ], year = 2008)
  ),
  GLmix = list(GLmix(units$mean, 20), NULL),
  WGLVmix = list(WGLVmix(rows$y, rows$teacher, u = 8, v = 8), NULL),
  WTLVmix = list(WTLVmix(rows$y, rows$teacher, u = 20, v = 20), NULL)
)

existing <- basename(list.files(file.path("tests", "testthat", "fixtures"), recursive = TRUE))
folder <- file.path("tests", "testthat", "fixtures", paste0("format-", format_version))
dir.create(folder, showWarnings = FALSE)
for (name in names(results)[!paste0(names(results), ".rds") %in% existing]) {
  saved <- stats::setNames(results[[name]], c("result", "data"))
  saved$answers <- despite_atoms(answers_of(saved$result, saved$data))
  saveRDS(saved, file.path(folder, paste0(name, ".rds")), compress = "xz")
}
