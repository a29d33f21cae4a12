#' The regimes over time
#'
#' @param object A fit or a posterior. `state_probabilities()` also takes a [forecast()].
#' @param times Times in the window. The default is the events, and for a posterior a grid.
#' @param edges A number of equal periods, or the times between periods.
#' @param ... `kind` is `"smoothed"` for all the data, `"filtered"` for those so far, or
#'   `"predicted"` for those strictly earlier. `group` and `stream` choose one of each.
#' @return A data frame. A posterior's intensity has `mean`, `lower` and `upper`. `episodes()` gives
#'   a fit's episodes of the likeliest state. So does `decode()`, but for a model with places it gives
#'   each event's `cluster` and `role`. `background()` is the intensity without what was triggered.
#'   `jump_probabilities()` says when a posterior's path jumps, and `bin_shares()` how each bin is
#'   divided between the states.
#' @examplesIf mmppstat_available()
#' fit <- fit_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
#' decode(fit)
#' state_probabilities(fit, seq(1885, 1895, by = 2))
#' @export
state_probabilities <- function(object, times = NULL, ...) {
  invoke(object, "state_probabilities", times = times, ...)
}

#' @rdname state_probabilities
#' @export
intensity <- function(object, times = NULL, ...) {
  if (!is.null(other <- masked("intensity", object))) {
    return(hand_on(other, substitute(object), object))
  }
  invoke(object, "intensity", times = times, ...)
}

#' @rdname state_probabilities
#' @export
decode <- function(object, ...) with_chance(object, "decode", "space_time_etas", ...)

#' @rdname state_probabilities
#' @export
episodes <- function(object) invoke(object, "episodes")

#' @rdname state_probabilities
#' @export
background <- function(object, times = NULL, ...) invoke(object, "background", times = times, ...)

#' @rdname state_probabilities
#' @export
jump_probabilities <- function(object, edges = 100, ...) {
  invoke(object, "jump_probabilities", edges = edges, ...)
}

#' @rdname state_probabilities
#' @export
bin_shares <- function(object) invoke(object, "bin_shares")
