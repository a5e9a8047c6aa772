library(testthat)
library(curvet)

test_check("curvet")
