library(testthat)
library(algexact)

test_check("algexact")
