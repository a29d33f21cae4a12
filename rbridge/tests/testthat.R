library(testthat)
library(mmppstat)

test_check("mmppstat")
