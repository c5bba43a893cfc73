algexact_manifest <- function(data, ..., items = NULL, missing = "drop", seed = 1, exclude = NULL,
                              out = NULL, quiet = FALSE) {
  people <- prepare(as_people(data))
  options <- list(
    items = column_names(people, items, "items"),
    exclude = column_names(people, exclude, "exclude"),
    missing = missing, seed = seed, ...
  )
  run <- run_algexact("manifest", people$columns, options, quiet, out)
  structure(run$frame, notes = run$notes, result = run$result)
}
