need_command <- function() {
  if (Sys.getenv("ALGEXACT_REQUIRE_R") != "1") {
    tryCatch(algexact_command(), algexact_error = function(e) skip(conditionMessage(e)))
  }
}

# Six items, of which the first is much easier for the second group.
simulated <- function(groups = c("a", "b"), n = 180) {
  set.seed(3)
  group <- rep(groups, length.out = n)
  logits <- outer(rnorm(n), seq(-1, 1, length.out = 6), "+")
  logits[, 1] <- logits[, 1] + 2.5 * (group == groups[2])
  scores <- 1L * (logits > rlogis(6 * n))
  colnames(scores) <- paste0("Q", 1:6)
  list(scores = scores, group = group)
}

mantel_haenszel <- function(scores, group, item) {
  counts <- table(group, scores[, item], rowSums(scores))
  mantelhaen.test(counts[, , apply(counts, 3, sum) > 1], exact = TRUE)
}
