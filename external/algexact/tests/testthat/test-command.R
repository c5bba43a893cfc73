test_that("the option comes before the environment variable, and that before PATH", {
  skip_on_os("windows")
  folder <- tempfile("a folder")
  dir.create(folder)
  paths <- file.path(folder, c("algexact", "by variable", "by option"))
  for (path in paths) writeLines(c("#!/bin/sh", "echo 'it broke' >&2", "exit 9"), path)
  Sys.chmod(paths, "700")
  before <- Sys.getenv(c("PATH", "ALGEXACT_COMMAND"))
  old <- options(algexact.command = NULL)
  on.exit({
    do.call(Sys.setenv, as.list(before))
    options(old)
  })

  Sys.setenv(PATH = paste(folder, before[["PATH"]], sep = ":"), ALGEXACT_COMMAND = "")
  expect_identical(algexact_command(), paths[1])
  Sys.setenv(ALGEXACT_COMMAND = paths[2])
  expect_identical(algexact_command(), paths[2])
  options(algexact.command = paths[3])
  expect_identical(algexact_command(), paths[3])
  expect_error(algexact_test(diag(2)), "status 9 it broke", class = "algexact_error")
  options(algexact.command = file.path(folder, "absent"))
  expect_error(algexact_test(diag(2)), "not found. Install", class = "algexact_error")
})

test_that("options become flags without loss", {
  flags <- as_flags(list(
    n_resamples = 1e5, alpha = 1 / 3, levels = c(2.5, 7), items = I(c("a,b", "-c")),
    purify = TRUE, header = FALSE, ability = NULL
  ))
  expect_identical(flags, c(
    "--n-resamples=100000", "--alpha=0.33333333333333331", "--levels=2.5,7", "--items=a,b",
    "--items=-c", "--purify"
  ))
  expect_error(as_flags(list(seed = 1, 5)), "a name")
})
