# Finding the algexact command, running it, and passing on what it says.

fail <- function(...) {
  stop(errorCondition(paste0(...), class = "algexact_error", call = NULL))
}

algexact_command <- function() {
  remedy <- paste(
    "Install the Python package algexact, and put its command on PATH or give its path in",
    "options(algexact.command = ) or the environment variable ALGEXACT_COMMAND."
  )
  chosen <- getOption("algexact.command", Sys.getenv("ALGEXACT_COMMAND"))
  if (!is.character(chosen) || length(chosen) != 1 || is.na(chosen)) {
    fail("The option algexact.command must be one path. ", remedy)
  }
  name <- if (nzchar(chosen)) path.expand(chosen) else "algexact"
  found <- unname(Sys.which(name))
  if (!nzchar(found)) fail("The command '", name, "' was not found. ", remedy)
  found
}

# Runs a command on the columns of `data`, and returns the decoded JSON of its result, the same as
# a data frame, and its notes.
run_algexact <- function(subcommand, data, options, quiet, out = NULL) {
  command <- algexact_command()
  if (!isTRUE(quiet) && !isFALSE(quiet)) fail("quiet must be TRUE or FALSE.")
  folder <- tempfile("algexact")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  path <- function(name) file.path(folder, name)
  write_columns(data, path("data.csv"))
  reading <- list(separator = ",", encoding = "utf-8", header = TRUE, keep_na = TRUE)
  arguments <- c(subcommand, path("data.csv"), as_flags(c(reading, options)))

  run <- function(...) {
    status <- with_own_libraries(suppressWarnings(system2(
      command, shQuote(as_bytes(c(arguments, as_flags(list(...))))),
      stdout = path("stdout"), stderr = path("stderr")
    )))
    said <- readLines(path("stderr"), encoding = "UTF-8", warn = FALSE)
    said <- gsub(sprintf("'%s'", path("data.csv")), "The data", said, fixed = TRUE)
    if (status != 0) fail(failure_text(said, status))
    said[!startsWith(said, "Saved ")]
  }
  said <- as_r_words(run(format = "csv", out = path("result.json")))
  outcome <- list(result = read_result(path("result.json")), frame = read_frame(path("stdout")))
  if (!is.null(out)) run(out = path.expand(out))

  warned <- startsWith(said, "Warning: ")
  for (text in said[warned]) warning(sub("^Warning: ", "", text), call. = FALSE)
  if (!quiet) for (text in said[!warned]) message(text)
  c(outcome, list(notes = said))
}

failure_text <- function(said, status) {
  errors <- said[startsWith(said, "Error: ")]
  if (length(errors)) return(as_r_words(sub("^Error: ", "", errors[length(errors)])))
  paste("algexact ended with status", status, paste(utils::tail(said, 3), collapse = " "))
}

# --n-resamples is n_resamples here.
as_r_words <- function(text) {
  found <- gregexpr("(?<= |^)--(?!help)[a-z]+(-[a-z]+)*", text, perl = TRUE)
  regmatches(text, found) <- lapply(regmatches(text, found), function(flags) {
    sprintf("`%s`", chartr("-", "_", substring(flags, 3)))
  })
  text
}

as_flags <- function(options) {
  if (!all(nzchar(names(options)))) fail("Give each further option a name, as in alpha = 0.01.")
  flags <- Map(function(name, value) {
    flag <- paste0("--", chartr("_.", "--", name))
    if (is.null(value) || isFALSE(value)) return(NULL)
    if (isTRUE(value)) return(flag)
    if (!is.atomic(value) || !length(value) || anyNA(value)) {
      fail(name, " must be a value or a vector, without NA.")
    }
    texts <- as_text(unclass_asis(value))
    # What is marked with I() repeats the option, so that its entries may hold commas.
    paste0(flag, "=", if (inherits(value, "AsIs")) texts else paste(texts, collapse = ","))
  }, names(options), options)
  unlist(flags, use.names = FALSE)
}

unclass_asis <- function(x) if (inherits(x, "AsIs")) unclass(x) else x

# Unmarked text reaches the command as it is, whatever R's locale.
as_bytes <- function(text) {
  if (.Platform$OS.type == "unix") Encoding(text) <- "unknown"
  text
}

# R puts its own and the system's folders first in LD_LIBRARY_PATH, from where a Python that is not
# the system's would load the wrong libraries.
with_own_libraries <- function(expression) {
  before <- Sys.getenv(c("LD_LIBRARY_PATH", "PYTHONUTF8", "PYTHONIOENCODING"), unset = NA)
  on.exit({
    Sys.unsetenv(names(before))
    if (!all(is.na(before))) do.call(Sys.setenv, as.list(before[!is.na(before)]))
  })
  folders <- strsplit(Sys.getenv("LD_LIBRARY_PATH"), ":", fixed = TRUE)[[1]]
  added <- startsWith(folders, R.home()) | grepl("^(/usr)?(/local)?/lib(64)?(/[^/]*linux[^/]*)?/?$", folders)
  Sys.setenv(
    LD_LIBRARY_PATH = paste(folders[!added], collapse = ":"),
    PYTHONUTF8 = "1",
    PYTHONIOENCODING = "utf-8"
  )
  expression
}
