# What R users mean by names and dates in arguments.

BY_NAME <- c("params", "start_params", "fixed", "threshold", "end", "concentration", "columns",
             "priors", "parameters")
BY_PLACE <- c("window", "region", "coords", "origin", "reference", "polygon")
MOMENTS <- c("window", "gaps", "start", "end", "horizon", "times", "edges", "now", "starts")

read_argument <- function(key, value) {
  if (key %in% BY_NAME && is.atomic(value) && !is.null(names(value))) return(as.list(value))
  if (key == "regions" && is.list(value)) return(lapply(value, longitude_first))
  if (key %in% BY_PLACE) {
    if (key != "window") value <- longitude_first(value)
    return(if (is.list(value) && !is.object(value)) unname(value) else value)
  }
  if (key == "gaps" && is.atomic(value) && !is.matrix(value)) return(list(value))
  if (key == "gaps" && setequal(names(value), c("start", "end"))) return(as.data.frame(value))
  if (key == "initial" && setequal(names(value), seq_along(value) - 1)) {
    return(value[order(as.integer(names(value)))])
  }
  value
}

longitude_first <- function(x) {
  is_swapped <- function(names) identical(tolower(substr(names, 1, 3)), c("lat", "lon"))
  if (is.matrix(x) && is_swapped(colnames(x))) return(x[, 2:1])
  if (is.matrix(x) && is_swapped(rownames(x))) return(x[2:1, ])
  if (is_swapped(names(x))) x[2:1] else x
}

# A Date begins at midnight in the time zone of the data.
with_local_dates <- function(arguments, times) {
  if (!inherits(times, "POSIXct")) return(arguments)
  local <- function(x) {
    if (inherits(x, "Date")) return(as.POSIXct(format(x), c(attr(times, "tzone"), "")[1]))
    if (is.data.frame(x)) for (name in intersect(names(x), MOMENTS)) x[[name]] <- local(x[[name]])
    if (is.list(x) && !is.object(x)) lapply(x, local) else x
  }
  for (key in intersect(names(arguments), MOMENTS)) arguments[[key]] <- local(arguments[[key]])
  arguments
}
