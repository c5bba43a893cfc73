# Answers the requests of _rscript.py, one for each line of standard input, until that closes.
local({
  folder <- Sys.getenv("ALGEXACT_R_FOLDER")
  scripts <- new.env(parent = baseenv())
  home <- file.path(dirname(Sys.getenv("ALGEXACT_R_WORKER")), "scripts")
  for (script in list.files(home, "[.]R$", full.names = TRUE)) sys.source(script, envir = scripts)
  request <- file.path(folder, "request")
  calls <- file("stdin", "r")
  while (length(readLines(calls, 1))) {
    reply <- scripts$answer(readBin(request, "raw", file.size(request)))
    writeBin(reply, file.path(folder, "answer"))
    cat("\nalgexact: answered\n")
    flush(stdout())
  }
})
