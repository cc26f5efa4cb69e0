# All that a saved result must go on answering. tools/make-fixtures.R stores these beside each one,
# so a question may be added here only under a new name.
answers_of <- function(result, data) {
  if (inherits(result, "hetEB_mixture")) {
    return(list(
      mean = predict(result), median = predict(result, Loss = 1), tail = Lfdr(result, cnull = 0)
    ))
  }
  if (inherits(result, "hetEB_panel")) {
    return(list(
      forecast = predict(result, h = 2, future = "last", level = 0.8),
      future = predict(result, future = data), errors = stats::coef(summary(result))
    ))
  }
  posterior <- !result$method %in% c("naive", "kernel")
  testable <- length(coef(result)) && is.null(result$model$absorb)
  Filter(length, list(
    predict = predict(result, data),
    quantile = if (!"se" %in% names(result$estimates)) quantile(result, 0.1),
    variance = effect_variance(result),
    summary = stats::coef(summary(result)),
    interval = if (posterior) confint(result, level = 0.8),
    below = if (posterior) prob_below(result, 0),
    ranks = if (posterior) ranks(result),
    selected = if (posterior) select_units(result, 0.25),
    fitted = if (length(coef(result))) fitted(result),
    normality = if (testable) unlist(normality_test(result, 1)[c("ks", "cvm")])
  ))
}
