# Calls to R's stats package. Fits get tight tolerances, so that no difference is R stopping early.

fit_summary <- function(counts, expected, g2, df, converged) {
  # R's own Pearson statistic is NaN as soon as one fitted count is 0.
  positive <- expected > 0
  list(
    g2 = g2,
    x2 = sum((counts - expected)[positive]^2 / expected[positive]),
    df = df,
    pvalue = stats::pchisq(g2, df, lower.tail = FALSE),
    expected = unname(expected),
    converged = converged
  )
}

stats_loglin <- function(table, facets, possible) attempt({
  table <- as.array(table)
  converged <- TRUE
  fit <- withCallingHandlers(
    stats::loglin(
      table, facets,
      start = as.numeric(possible), fit = TRUE, print = FALSE, eps = 1e-13 * sum(table) + 1e-10,
      iter = 20000
    ),
    warning = function(w) converged <<- FALSE
  )
  fit_summary(table, fit$fit, fit$lrt, fit$df, converged)
})

tight_glm <- function(response, predictors, family) {
  # At a tight tolerance glm can no longer tell dependent columns, so they go first.
  pivoted <- qr(predictors)
  predictors <- predictors[, pivoted$pivot[seq_len(pivoted$rank)], drop = FALSE]
  converged <- TRUE
  fit <- withCallingHandlers(
    stats::glm(response ~ predictors - 1, family, control = list(epsilon = 1e-11, maxit = 200)),
    warning = function(w) converged <<- FALSE
  )
  fit$converged <- converged
  fit
}

stats_poisson <- function(counts, predictors, possible) attempt({
  fit <- tight_glm(counts[possible], predictors[possible, , drop = FALSE], stats::poisson())
  expected <- replace(0 * counts, possible, fit$fitted.values)
  fit_summary(counts, expected, fit$deviance, fit$df.residual, fit$converged)
})

# The table has the axes (ability, group, response). R builds the design, from a formula.
stats_logistic <- function(table, hypothesis) attempt({
  cells <- expand.grid(ability = seq_len(dim(table)[1]), group = factor(seq_len(dim(table)[2])))
  response <- cbind(c(table[, , 2]), c(table[, , 1]))
  terms <- switch(hypothesis, no_dif = ~ability, uniform = ~ ability + group, full = ~ ability * group)
  seen <- rowSums(response) > 0
  design <- stats::model.matrix(terms, cells)[seen, , drop = FALSE]
  fit <- tight_glm(response[seen, , drop = FALSE], design, stats::binomial())
  share <- replace(numeric(nrow(cells)), seen, fit$fitted.values)
  expected <- array(rowSums(response) * cbind(1 - share, share), dim(table))
  fit_summary(table, expected, fit$deviance, fit$df.residual, fit$converged)
})

stats_fisher <- function(table, draws, seed) attempt({
  table <- table[rowSums(table) > 0, colSums(table) > 0, drop = FALSE]
  exact <- attempt(stats::fisher.test(table, workspace = 2e6, conf.int = FALSE))
  if (is.null(exact$error)) {
    list(pvalue = exact$p.value, simulated = FALSE)
  } else {
    use_seed(seed)
    list(pvalue = stats::fisher.test(table, simulate.p.value = TRUE, B = draws)$p.value, simulated = TRUE)
  }
})

# Each table has the axes (group, response, stratum).
stats_mantelhaen <- function(tables, exact) {
  timed(lapply(tables, function(table) attempt({
    # mantelhaen.test refuses strata of fewer than two people, which carry no information, and
    # a single stratum. Two people of one group with one response make another such.
    table <- table[, , apply(table, 3, sum) > 1, drop = FALSE]
    if (dim(table)[3] == 1) table <- array(c(table, 2, numeric(length(table) - 1)), dim(table) + c(0, 0, 1))
    # Products of integer counts overflow in it.
    storage.mode(table) <- "double"
    test <- stats::mantelhaen.test(table, exact = exact)
    list(
      pvalue = test$p.value,
      statistic = unname(test$statistic),
      odds_ratio = unname(test$estimate),
      interval = c(test$conf.int)
    )
  })))
}
