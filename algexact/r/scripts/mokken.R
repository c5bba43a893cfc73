# Calls to mokken, on a people x items matrix.

mokken_h <- function(scores, se) {
  run <- timed(mokken::coefH(scores, se = se, nice.output = FALSE, results = FALSE))
  run$value <- lapply(run$value[!startsWith(names(run$value), "cov")], unname)
  run
}

mokken_all <- function(scores, se) {
  c(
    mokken_h(scores, se)$value,
    lapply(mokken::coefZ(scores), unname),
    list(monotonicity = mokken_monotonicity(scores))
  )
}

mokken_monotonicity <- function(scores) {
  attempt({
    check <- mokken::check.monotonicity(scores)
    # summary() rounds to two decimals, so all but crit is taken from the rows that it reads.
    columns <- c("#ac", "#vi", "maxvi", "sum", "zmax", "#zsig")
    totals <- t(vapply(check$results, function(item) item[[3]]["Total", columns], numeric(6)))
    c(as.list(as.data.frame(totals)), list(crit = unname(summary(check)[, "crit"])))
  })
}
