algexact_test <- function(x, model = NULL, ..., statistic = NULL, strategy = "exact",
                          structural_zeros = NULL, seed = 1) {
  counts <- as_counts(x, model)
  axes <- axis_names(counts)
  margins <- margins_of(model, axes)
  used <- sort(unique(unlist(margins)))
  if (!length(used)) fail("model names no variable; give one such as ~ a + b.")
  zeros <- zero_cells(structural_zeros, counts, used)
  counts <- array(apply(counts, used, sum), dim(counts)[used], dimnames(counts)[used])

  # The command sees numbered axes and levels, so that no label can be misread.
  cells <- as.list(expand.grid(lapply(dim(counts), seq_len)))
  names(cells) <- paste0("axis", used)
  # It orders the axes as the formula first names them, so each is first named alone.
  formula <- formula_of(c(as.list(used), margins), paste0("axis", seq_along(axes)))
  options <- list(
    model = formula, count = "count", statistic = statistic, strategy = strategy,
    structural_zeros = zeros, seed = seed, ...
  )
  run <- run_algexact("table", c(cells, list(count = c(counts))), options, quiet = TRUE)

  result <- run$result
  result$note <- gsub(result$model_name, "the model", result$note, fixed = TRUE)
  result$model_name <- formula_of(margins, axes)
  if (!is.null(result$expected)) {
    result$expected <- array(result$expected, dim(counts), dimnames(counts))
  }
  frame <- result[vapply(result, function(v) is.atomic(v) && length(v) == 1 && !is.array(v), NA)]
  first <- c("model_name", "statistic_name", "statistic", "pvalue")
  frame <- frame[c(first, setdiff(names(frame), c(first, "algexact_version")))]
  structure(as.data.frame(frame, stringsAsFactors = FALSE), result = result)
}

formula_of <- function(margins, axes) {
  terms <- vapply(margins, function(margin) paste(axes[margin], collapse = "*"), "")
  paste(terms, collapse = " + ")
}

as_counts <- function(x, model) {
  if (is.data.frame(x)) x <- tabulate_frame(as_people(x), model)
  if (inherits(x, "ftable")) x <- as.table(x)
  if (!is.array(x) || !is.numeric(x)) fail("x must be a table, a matrix of counts or a data frame.")
  check_counts(x)
  x
}

check_counts <- function(x) {
  if (!is.numeric(x) || !length(x) || !all(is.finite(x) & x >= 0 & x == round(x))) {
    fail("Counts must be whole numbers of 0 or more, without NA.")
  }
}

tabulate_frame <- function(data, model) {
  two_sided <- inherits(model, "formula") && length(model) == 3
  count <- if (two_sided) all.vars(model[[2]]) else intersect("Freq", names(data))
  if (two_sided && !(length(count) == 1 && count %in% names(data))) {
    fail("The left side of model must name the column of counts.")
  }
  weights <- if (length(count)) data[[count]] else rep(1, nrow(data))
  check_counts(weights)
  data <- data[!names(data) %in% count]
  if (inherits(model, "formula")) {
    data <- data[sort(unique(unlist(margins_of(model, names(data)))))]
  }
  factors <- lapply(data, function(x) if (is.factor(x)) x else factor(x))
  if (!length(factors) || prod(vapply(factors, nlevels, 1)) > 1e7) {
    fail("x gives no table of a usable size; name its variables in model, as in ~ a + b.")
  }
  lost <- sum(weights[!stats::complete.cases(data)])
  if (lost) warning("Left out for a missing label: a count of ", lost, ".", call. = FALSE)
  tapply(weights, factors, sum, default = 0)
}

axis_names <- function(counts) {
  given <- c(names(dimnames(counts)), character(length(dim(counts))))[seq_along(dim(counts))]
  ifelse(nzchar(given), given, paste0("Var", seq_along(given)))
}

# Returns the margins of a model as vectors of axis numbers.
margins_of <- function(model, axes) {
  if (is.null(model)) return(as.list(seq_along(axes)))
  if (inherits(model, "formula")) {
    blank <- structure(rep(list(logical()), length(axes)), names = axes, class = "data.frame")
    # terms() evaluates nothing, and expands the dot and ^ as in any R model.
    parsed <- tryCatch(
      stats::terms(if (length(model) == 3) model[-2] else model, data = blank),
      error = function(e) fail("model cannot be read: ", conditionMessage(e))
    )
    variables <- vapply(as.list(attr(parsed, "variables"))[-1], function(variable) {
      if (is.name(variable)) as.character(variable) else paste(deparse(variable), collapse = "")
    }, "")
    factors <- attr(parsed, "factors")
    model <- lapply(seq_along(attr(parsed, "term.labels")), function(j) variables[factors[, j] > 0])
  }
  if (!is.list(model)) fail("model must be a formula such as ~ a*b + c, or a list of margins.")
  margins <- unique(lapply(model, function(margin) {
    at <- match(margin, if (is.character(margin)) axes else seq_along(axes))
    if (anyNA(at) || !length(at)) {
      fail("model names '", margin[is.na(at)][1], "', but the variables are ", toString(axes), ".")
    }
    sort(unique(at))
  }))
  inside <- function(a, b) length(a) < length(b) && all(a %in% b)
  Filter(function(margin) !any(vapply(margins, inside, NA, a = margin)), margins)
}

zero_cells <- function(zeros, counts, axes) {
  if (is.null(zeros)) return(NULL)
  if (!is.logical(zeros) || anyNA(zeros) || !identical(unname(dim(zeros)), unname(dim(counts)))) {
    fail("structural_zeros must be a logical array with the dimensions of the table.")
  }
  if (any(counts[zeros] > 0)) fail("A structural zero holds a count; correct the table or the model.")
  cells <- which(as.array(apply(zeros, axes, all)), arr.ind = TRUE)
  if (length(cells)) I(apply(cells, 1, paste, collapse = ","))
}
