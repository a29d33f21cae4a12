#' Surprising counts, and a live feed
#'
#' `surprise()` gives the chance of a count as extreme as each one that came, given all that came
#' before it. `monitor()` makes a filter that goes on from the end of the record and keeps no
#' history. `update()` gives the monitor after new events or counts, and `skip_to()` after a period
#' in which the feed was down. Both leave the old one as it was. A monitor survives `saveRDS()` and
#' [save_result()]. `quantile_residuals()` are standard normal if a model of bins is right.
#'
#' @param object A fit of [fit_mmpp()], [fit_poisson()], [fit_binned_mmpp()], [fit_map()] or
#'   [fit_hawkes()], or for `update()` and `skip_to()` a monitor.
#' @param width For event times, the length of the periods in which they are counted: a number, a
#'   `difftime`, or text such as `"5min"`.
#' @param tail `"upper"` for so many or more, `"lower"` for so few or fewer, or `"both"`.
#' @param group The subject to follow, if there are several.
#' @param times The new events, or a data frame of them. For bins, the next counts or their rows.
#' @param now Until when the events are complete. The default is the last of them.
#' @param ... For `surprise()`: a `stream`, `randomize` and `rng`. For `update()`: the events'
#'   `streams`, and new rows of `covariates`.
#' @return `surprise()` and `quantile_residuals()` give data frames. An updated monitor has
#'   `probabilities`, `intensity`, `surprise`, `count` and `now`.
#' @examplesIf mmppstat_available()
#' fit <- fit_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
#' head(surprise(fit, 1))
#' live <- update(monitor(fit), c(1963.2, 1963.3, 1963.7), now = 1964)
#' live$surprise
#' @export
surprise <- function(object, width = NULL, tail = "upper", ...) {
  invoke(object, "surprise", width = width, tail = tail, ...)
}

#' @rdname surprise
#' @export
quantile_residuals <- function(object) invoke(object, "quantile_residuals")

#' @rdname surprise
#' @export
monitor <- function(object, group = NULL, tail = "upper") {
  as_monitor(invoke(object, "start_monitor", group = group, tail = tail), object)
}

as_monitor <- function(fields, fit) structure(c(fields, list(fit = fit)), class = "mmppstat_monitor")

# One that comes from a file or from Python holds its fit as bytes.
monitored_fit <- function(object) {
  if (!inherits(object, "mmppstat_monitor")) refuse("This needs a monitor. Make one with monitor(fit).")
  if (!is.null(object[["fit"]])) return(object[["fit"]])
  invoke(NULL, "unpack", content = object[["content"]], name = "The monitor's fit")
}

#' @rdname surprise
#' @export
update.mmppstat_monitor <- function(object, times = NULL, now = NULL, ...) {
  fit <- monitored_fit(object)
  if (is.data.frame(times)) times <- later_rows(fit, times)
  as_monitor(invoke(fit, "update_monitor", state = object$state, times = times, now = now, ...), fit)
}

#' @rdname surprise
#' @export
skip_to <- function(object, now) {
  fit <- monitored_fit(object)
  as_monitor(invoke(fit, "skip_monitor", state = object$state, now = now), fit)
}

#' @export
print.mmppstat_monitor <- function(x, ...) {
  refuse_unprinted(...)
  writeLines(c(x$title, x[["reading"]]))
  invisible(x)
}
