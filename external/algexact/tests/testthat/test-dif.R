test_that("odd names, factors and NA survive, and the numbers are mantelhaen.test's", {
  need_command()
  made <- simulated(c("NA", "=b"))
  scores <- made$scores
  scores[c(2, 9), 3] <- NA
  made$group[5] <- NA
  group <- factor(made$group, c("unused", "NA", "=b"))
  data <- data.frame(scores, group)
  data$Q2 <- ordered(c("z", "a")[data$Q2 + 1], c("z", "a"))
  data$Q3 <- data$Q3 == 1
  data$Q4 <- factor(data$Q4, 1:0)
  names(data) <- c("=1+1", "a, \"b\"\n", "$(exit 1); 'x' ", "Gr\u00f6\u00dfe", "q*", "Q*", "--out")
  found <- algexact_dif(data, "--out", items = 1:6, quiet = TRUE)

  expect_identical(found$item, names(data)[1:6])
  expect_identical(found$favours[1], "=b")
  expect_identical(found$verdict[1], "uniform")
  expect_type(found$testable, "logical")
  kept <- complete.cases(scores, group)
  expect_equal(found$n, rep(177, 6))
  for (item in 1:6) {
    theirs <- mantel_haenszel(scores[kept, ], droplevels(group[kept]), item)
    expect_equal(found$mh_p[item], theirs$p.value, tolerance = 1e-9)
    expect_equal(found$odds_ratio[item], unname(theirs$estimate), tolerance = 5e-3)
  }
  counts <- attr(found, "result")$results[["=1+1"]]$table
  expect_equal(apply(counts, 2:3, sum), table(droplevels(group[kept]), scores[kept, 1]), ignore_attr = TRUE)
})

test_that("labels that differ in case or spacing stay apart, and a report is saved", {
  need_command()
  made <- simulated(c("x", "X", " x"))
  report <- tempfile("a report", fileext = ".html")
  said <- capture_messages(
    found <- algexact_dif(made$scores, made$group, reference = "X", strategy = "asymptotic", out = report)
  )
  expect_match(said, "Items", all = FALSE)
  expect_identical(found[["favours[ x]"]][1], "X")
  pair <- made$group != " x"
  counts <- table(made$group[pair], made$scores[pair, 1], rowSums(made$scores)[pair])
  theirs <- mantelhaen.test(counts[, , apply(counts, 3, sum) > 1], exact = TRUE)
  expect_equal(found[["mh_p[x]"]][1], theirs$p.value, tolerance = 1e-9)
  expect_match(readLines(report, 1), "html", ignore.case = TRUE)
})

test_that("the command's errors are R errors", {
  need_command()
  made <- simulated()
  expect_error(
    algexact_dif(made$scores, made$group, family = "logistc"),
    "^`?family`? must be one of.*Did you mean 'logistic'", class = "algexact_error"
  )
})

test_that("wrong arguments are named", {
  made <- simulated()
  data <- data.frame(made$scores, gender = made$group)
  expect_error(algexact_dif(data, "gendr"), "Did you mean 'gender'", class = "algexact_error")
  expect_error(algexact_dif(data, c("a", "b")), "each of the 180 people")
  expect_error(algexact_dif(data), "Give group")
  expect_error(algexact_dif(1:3, "gender"), "data frame or a matrix")
  expect_error(algexact_dif(data, "gender", items = 0:3), "numbers from 1 to 7")
})
