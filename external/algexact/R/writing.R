# From R's data to the file that the command reads.

as_text <- function(x) {
  if (is.double(x) && !is.object(x)) {
    text <- sprintf("%.15g", x)
    rounded <- which(suppressWarnings(as.numeric(text)) != x)
    text[rounded] <- sprintf("%.17g", x[rounded])
    return(replace(text, is.na(x), NA))
  }
  text <- as.character(x)
  # In the C locale R would escape unmarked text that is UTF-8 already.
  unmarked <- Encoding(text) == "unknown" & validUTF8(text)
  if (any(unmarked)) Encoding(text[unmarked]) <- "UTF-8"
  enc2utf8(text)
}

# The command ignores case and spacing in names and labels, and reads 1 and 01 as one number. So it
# gets stand-ins that it leaves alone and tells apart, and that differ as little as they can.
stand_ins <- function(labels) {
  texts <- trimws(gsub("[\\p{Z}\\p{Cc}\\p{Cf}]+", " ", as_text(labels), perl = TRUE))
  texts[is.na(texts) | texts %in% c("", ".")] <- "unnamed"
  keys <- function(texts) {
    numbers <- suppressWarnings(as.numeric(sub(",", ".", texts, fixed = TRUE)))
    ifelse(is.finite(numbers), as_text(numbers), tolower(texts))
  }
  while (any(again <- duplicated(keys(texts)))) {
    texts[again] <- sprintf("%s (%d)", texts[again], which(again))
  }
  texts
}

originals <- function(returned, sent, labels) {
  ifelse(returned %in% sent, labels[match(returned, sent)], returned)
}

as_people <- function(data) {
  if (is.table(data) || !(is.data.frame(data) || is.matrix(data))) {
    fail("data must be a data frame or a matrix, with a row for each person.")
  }
  data <- as.data.frame(data, stringsAsFactors = FALSE)
  plain <- vapply(data, function(x) is.atomic(x) && NCOL(x) == 1, logical(1))
  if (!all(plain)) {
    fail("The column '", names(data)[!plain][1], "' is a list or a matrix; make it plain columns.")
  }
  if (!nrow(data) || !ncol(data)) fail("data is empty; give a row for each person.")
  data
}

# An ordered factor is scored by its levels, unless those are rising numbers already.
as_scores <- function(x) {
  if (is.logical(x)) return(as.integer(x))
  if (!is.ordered(x)) return(x)
  x <- factor(x, levels(x), exclude = NA, ordered = TRUE)
  numbers <- suppressWarnings(as.numeric(levels(x)))
  if (anyNA(numbers) || is.unsorted(numbers, strictly = TRUE)) as.integer(x) - 1L else numbers[x]
}

# Returns the people as the command gets them, with the names they had in R.
prepare <- function(data) {
  list(columns = stats::setNames(lapply(data, as_scores), stand_ins(names(data))), names = names(data))
}

# Columns are given by name or number. Other text is left to the command, as a pattern or a range.
column_names <- function(people, wanted, argument) {
  if (is.null(wanted)) return(NULL)
  sent <- names(people$columns)
  if (is.numeric(wanted) && length(wanted) && all(wanted %in% seq_along(sent))) return(I(sent[wanted]))
  if (!is.character(wanted) || !length(wanted) || anyNA(wanted)) {
    fail(argument, " must be names of columns, or their numbers from 1 to ", length(sent), ".")
  }
  twice <- intersect(wanted, people$names[duplicated(people$names)])
  if (length(twice)) fail("Several columns are named '", twice[1], "'; give ", argument, " by number.")
  I(originals(wanted, people$names, sent))
}

write_columns <- function(columns, path) {
  quoted <- function(x) {
    text <- as_text(x)
    ifelse(is.na(text), "", paste0("\"", gsub("\"", "\"\"", text, fixed = TRUE), "\""))
  }
  rows <- do.call(paste, c(unname(lapply(columns, quoted)), sep = ","))
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeLines(c(paste(quoted(names(columns)), collapse = ","), rows), connection, useBytes = TRUE)
}
