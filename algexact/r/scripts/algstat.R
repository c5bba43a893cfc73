# Calls to algstat. Its cells run with the last axis fastest, as ours do; its moves are columns.

# Runs `work(folder)` with latte told where 4ti2 and LattE are, and leaves no trace of either.
with_programs <- function(programs, work) {
  before <- Sys.getenv(c("FOURTITWO", "4TI2", "LATTE"), unset = NA)
  folder <- tempfile("algexact")
  dir.create(folder)
  on.exit({
    unlink(folder, recursive = TRUE)
    Sys.unsetenv(names(before))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  latte::set_4ti2_path(programs)
  latte::set_latte_path(programs)
  # A program that fails shows only as a file that latte cannot open.
  timed(attempt(suppressWarnings(work(folder))))
}

algstat_hmat <- function(shape, facets) unname(algstat::hmat(shape, facets))

algstat_lawrence <- function(design, levels) unname(algstat::lawrence(design, k = levels - 1))

algstat_basis <- function(matrix, programs) {
  # fmarkov is markov without its memory of earlier answers, which would falsify the time.
  with_programs(programs, function(folder) unname(latte::fmarkov(matrix, dir = folder, p = "arb")))
}

algstat_count <- function(matrix, totals, programs) {
  with_programs(programs, function(folder) {
    as.character(algstat::count_fiber(matrix, totals, dir = folder, cache = FALSE))
  })
}

internal <- function(name) utils::getFromNamespace(name, "algstat")

algstat_loglinear <- function(table, facets, moves, iter, burn, thin, seed) {
  use_seed(seed)
  run <- timed(algstat::loglinear(facets, table, iter = iter, burn = burn, thin = thin, moves = moves))
  fit <- run$value
  # loglinear stops its fit when the margins are within 0.1, which hides ties. So the traces are
  # taken again, by algstat's own functions, from a fit that has converged.
  expected <- c(aperm(stats_loglin(table, facets, table >= 0)$expected))
  statistics <- function(tables) list(
    PR = internal("computeUProbsCpp")(tables),
    G2 = internal("computeG2sCpp")(tables, expected),
    X2 = internal("computeX2sCpp")(tables, expected),
    FT = internal("computeCRsCpp")(tables, expected, -1 / 2),
    CR = internal("computeCRsCpp")(tables, expected, 2 / 3),
    NM = internal("computeNMsCpp")(tables, expected)
  )
  run$value <- list(
    pvalues = as.list(fit$p.value),
    observed = statistics(matrix(aperm(table))),
    traces = statistics(fit$steps),
    acceptance = fit$accept_prob
  )
  run
}

# The recipe of Agrawal et al. for models that loglinear() does not take.
algstat_metropolis <- function(counts, moves, iter, burn, thin, seed) {
  log_weights <- internal("computeUProbsCpp")
  use_seed(seed)
  timed({
    chain <- algstat::metropolis(counts, moves, iter = iter, burn = burn, thin = thin)
    observed <- log_weights(matrix(counts))
    trace <- log_weights(chain$steps)
    list(
      pvalues = list(PR = mean(trace <= observed)),
      observed = list(PR = observed),
      traces = list(PR = trace),
      acceptance = chain$accept_prob
    )
  })
}
