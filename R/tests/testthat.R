library(testthat)
library(hetEB)

test_check("hetEB", stop_on_warning = TRUE)
