# The R end of _session.py: a serialized request in, a serialized reply out.

answer <- function(bytes) {
  reply <- tryCatch(
    reply_to(unserialize(bytes)),
    error = function(e) list(error = conditionMessage(e)),
    interrupt = function(e) list(interrupted = TRUE)
  )
  plain_bytes(reply)
}

reply_to <- function(request) {
  # The session may be the user's own, so its random stream is put back.
  seed <- globalenv()$.Random.seed
  kinds <- RNGkind()
  on.exit(restore_random_stream(seed, kinds))

  versions <- list(R = as.character(getRversion()))
  for (package in request$packages) {
    if (!nzchar(system.file(package = package))) return(list(unloadable = package))
    loaded <- tryCatch(suppressWarnings(suppressMessages(loadNamespace(package))), error = identity)
    if (inherits(loaded, "error")) {
      return(list(unloadable = package, error = conditionMessage(loaded)))
    }
    versions[[package]] <- unname(getNamespaceVersion(package))
  }
  warnings <- list()
  value <- withCallingHandlers(
    suppressMessages(do.call(request$name, as.list(request$arguments))),
    warning = function(w) {
      warnings[[length(warnings) + 1]] <<- conditionMessage(w)
      invokeRestart("muffleWarning")
    }
  )
  list(value = value, warnings = warnings, versions = versions)
}

use_seed <- function(seed) {
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
}

restore_random_stream <- function(seed, kinds) {
  if (is.null(seed)) {
    suppressWarnings(do.call(RNGkind, as.list(kinds)))
    rm(".Random.seed", envir = globalenv())
  } else {
    assign(".Random.seed", seed, envir = globalenv())
  }
}

plain_bytes <- function(x) serialize(plain(x), NULL, version = 2)

# Keeps what _rds.py reads: vectors and lists, with the attributes that give shape and labels.
plain <- function(x) {
  if (is.null(x)) return(NULL)
  if (!typeof(x) %in% c("logical", "integer", "double", "character", "list")) {
    stop("an object of type ", typeof(x), " is not a table, a matrix or a data frame")
  }
  kept <- attributes(x)
  kept <- kept[intersect(names(kept), c("names", "dim", "dimnames", "levels", "class", "row.names"))]
  attributes(x) <- NULL
  if (is.list(x)) x <- lapply(x, plain)
  if (is.character(x)) x <- as_utf8(x)
  attributes(x) <- lapply(kept, plain)
  x
}

as_utf8 <- function(x) {
  # In the C locale R would escape unmarked text that is UTF-8 already.
  unmarked <- Encoding(x) == "unknown" & validUTF8(x)
  if (any(unmarked)) Encoding(x[unmarked]) <- "UTF-8"
  enc2utf8(x)
}

# Returns the value of `expression`, with the wall and CPU seconds that it took.
timed <- function(expression) {
  cpu <- function() sum(proc.time()[-3], na.rm = TRUE)
  used <- cpu()
  start <- Sys.time()
  force(expression)
  seconds <- as.numeric(Sys.time() - start, units = "secs")
  list(value = expression, seconds = seconds, cpu_seconds = cpu() - used)
}

# Lets one quantity fail without losing the others.
attempt <- function(expression) {
  tryCatch(expression, error = function(e) list(error = conditionMessage(e)))
}

read_rds <- function(path) attempt(list(object = plain(readRDS(path))))

unbox_object <- function(box) plain_bytes(attempt(list(object = plain(box[[1]]))))

nothing <- function() NULL

package_versions <- function(names) {
  lapply(stats::setNames(nm = names), function(name) {
    if (nzchar(system.file(package = name))) utils::packageDescription(name)$Version
  })
}
