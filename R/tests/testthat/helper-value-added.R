# 120 teachers over 5 years, with gaps, two classes a year, and moves between 30 schools.
school_years <- function() {
  withr::local_seed(1)
  d <- expand.grid(pupil = 1:5, section = 1:2, year = 2011:2015, teacher = 1:120)
  period <- (d$teacher - 1) * 5 + d$year - 2010
  drift <- stats::filter(stats::rnorm(600, sd = 0.25), 0.6, "recursive")
  d$school <- sample(30, 600, replace = TRUE)[period]
  d$level <- c("low", "high")[d$teacher %% 2 + 1]
  d$x <- stats::rnorm(6000)
  shock <- stats::rnorm(1200, sd = 0.3)[2 * period - 2 + d$section]
  noise <- stats::rnorm(6000, sd = 0.5 + d$teacher %% 3 / 2)
  d$y <- d$x + stats::rexp(120, 3)[d$teacher] + drift[period] + shock + noise
  d <- d[stats::runif(600)[period] < 0.8, ]
  d[sample(nrow(d)), ]
}

# All that a saved value-added result must go on answering.
value_added_answers <- function(result, data) {
  list(
    window = leave_out(result, -1:0), coming = predict(result, 2016),
    plain = bias_test(result)$se, staff = bias_test(result, "school", data)$slope,
    errors = stats::coef(summary(result)), rows = residuals(result)[1:5]
  )
}
