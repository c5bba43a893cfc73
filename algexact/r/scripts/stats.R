# Calls to R's stats package. Fits get tight tolerances, so that a difference is not R stopping early.

stats_loglin <- function(table, facets) {
  fit <- stats::loglin(table, facets, fit = TRUE, print = FALSE, eps = 1e-9, iter = 5000)
  # loglin's own Pearson statistic is NaN as soon as one fitted count is 0.
  positive <- fit$fit > 0
  pearson <- sum((table - fit$fit)[positive]^2 / fit$fit[positive])
  list(g2 = fit$lrt, x2 = pearson, df = fit$df, expected = unname(fit$fit))
}

stats_glm <- function(response, predictors, family) {
  # At a tight tolerance glm can no longer tell dependent columns, so they go first.
  pivoted <- qr(predictors)
  predictors <- predictors[, pivoted$pivot[seq_len(pivoted$rank)], drop = FALSE]
  fit <- stats::glm(
    response ~ predictors - 1,
    family = getExportedValue("stats", family),
    control = list(epsilon = 1e-12, maxit = 200)
  )
  list(
    g2 = fit$deviance,
    x2 = sum(stats::residuals(fit, "pearson")^2),
    df = fit$df.residual,
    pvalue = stats::pchisq(fit$deviance, fit$df.residual, lower.tail = FALSE),
    fitted = unname(fit$fitted.values)
  )
}

stats_fisher <- function(table) {
  attempt(list(pvalue = stats::fisher.test(table, workspace = 2e7)$p.value))
}

# Each table has the axes (group, response, stratum).
stats_mantelhaen <- function(tables, exact) {
  timed(lapply(tables, function(table) attempt({
    # mantelhaen.test refuses strata of fewer than two people, which carry no information.
    table <- table[, , apply(table, 3, sum) > 1, drop = FALSE]
    # Products of integer counts overflow in it.
    storage.mode(table) <- "double"
    test <- if (dim(table)[3] == 1 && exact) {
      stats::fisher.test(table[, , 1])
    } else {
      stats::mantelhaen.test(table, exact = exact, correct = FALSE)
    }
    list(pvalue = test$p.value, odds_ratio = unname(test$estimate), interval = c(test$conf.int))
  })))
}
