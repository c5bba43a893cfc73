# From the command's output to R's objects.

read_result <- function(path) {
  document <- jsonlite::read_json(path)
  if (!identical(document$format, "algexact-result") || !isTRUE(document$format_version == 1)) {
    fail("This R package cannot read the results of that algexact; install both from one release.")
  }
  c(decode(document$result), list(algexact_version = document$algexact_version))
}

decode <- function(value) {
  if (!is.list(value)) return(value)
  if (is.null(names(value))) return(decode_vector(value))
  switch(value$kind,
    float = unname(c(nan = NA, inf = Inf, "-inf" = -Inf)[value$value]),
    fraction = value$value,
    array = {
      values <- decode_vector(value$values)
      shape <- unlist(value$shape)
      # The last axis runs fastest there, and the first here.
      if (length(shape) > 1) aperm(array(values, rev(shape))) else values
    },
    series = stats::setNames(decode_vector(value$values), labels_of(value$index)),
    frame = {
      columns <- lapply(value$data, function(column) decode_vector(column$values))
      rows <- make.unique(labels_of(value$index))
      structure(columns, names = labels_of(value$columns), row.names = rows, class = "data.frame")
    },
    mapping = stats::setNames(
      lapply(value$pairs, function(pair) decode(pair[[2]])),
      vapply(value$pairs, function(pair) label_of(pair[[1]]), "")
    ),
    lapply(value$fields, decode)
  )
}

decode_vector <- function(values) {
  entries <- lapply(values, function(entry) if (is.null(entry)) NA else decode(entry))
  if (!length(entries)) return(logical())
  scalar <- vapply(entries, function(entry) is.atomic(entry) && length(entry) == 1, logical(1))
  if (all(scalar)) unlist(entries) else entries
}

label_of <- function(label) paste(unlist(decode(label)), collapse = ", ")

labels_of <- function(index) vapply(index$labels, label_of, "")

text_columns <- "^(item|test|verdict|verdict_adjusted|method|ets_class|note|favours)(\\[.*)?$"

read_frame <- function(path) {
  frame <- utils::read.csv(
    path,
    colClasses = "character", na.strings = character(), check.names = FALSE, encoding = "UTF-8"
  )
  frame[] <- Map(function(name, text) {
    numbers <- suppressWarnings(as.numeric(text))
    given <- nzchar(text)
    if (grepl(text_columns, name)) {
      undefused(text)
    } else if (any(given) && all(text[given] %in% c("True", "False"))) {
      as.logical(text)
    } else if (anyNA(numbers[given])) {
      undefused(text)
    } else {
      numbers
    }
  }, names(frame), frame)
  frame
}

# The command puts an apostrophe before text that a spreadsheet would take for a formula.
undefused <- function(text) sub("^'(?=[-=+@])", "", text, perl = TRUE)
