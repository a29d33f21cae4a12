#' Forecast, and take in later data
#'
#' `forecast()` gives the law of the number of events from the end of the record until a horizon.
#' `forecast_table()` gives it by period and by subject. `append_data()` extends the record at the same parameters.
#'
#' @param object A fit, or for `forecast()` also a posterior.
#' @param horizon A length of time, in the time unit or as a `difftime`, or the date of the end.
#' @param width The length of each period. The default is one bin, or else the whole horizon.
#' @param level The coverage of intervals.
#' @param new_data Later rows with the data's columns, or just their times. The fit's `subset`
#'   is not applied to them.
#' @param end How far observation now reaches. The default is the last new event.
#' @param ... For `forecast()`: a `threshold` such as `c(magnitude = 6)`, a `stream`, a `group`,
#'   further `covariates`, and `uncertainty`, which is `TRUE` or a [bootstrap()]. Any simulation
#'   is the same every time, unless it gets a seed `rng`. For `append_data()`: `covariates` and
#'   `gaps`.
#' @return A forecast has `mean`, `std`, `prob_any` and `pmf`, and the methods `confint()` and
#'   `plot()`. `append_data()` gives a fit with `heldout_llf` and `information_gain`.
#' @examplesIf mmppstat_available()
#' coal <- mmppstat_data("coal")
#' early <- fit_mmpp(date ~ 1, coal, window = c(1851, 1930), subset = date <= 1930)
#' forecast(early, 10)
#' append_data(early, subset(coal, date > 1930), end = 1963)$information_gain
#' @export
forecast <- function(object, ...) UseMethod("forecast")

#' @rdname forecast
#' @rawNamespace S3method(generics::forecast, mmppstat_result)
#' @export
forecast.mmppstat_result <- function(object, horizon, ...) {
  invoke(object, "forecast", horizon = horizon, ...)
}

#' @rdname forecast
#' @export
forecast_table <- function(object, horizon, width = NULL, level = 0.95, ...) {
  invoke(object, "forecast_table", horizon = horizon, width = width, alpha = alpha(level), ...)
}

# Attaching this package must not hide the methods of the package forecast.
#' @export
forecast.default <- function(object, ...) {
  for (package in intersect(c("forecast", "generics"), loadedNamespaces())) {
    generic <- getExportedValue(package, "forecast")
    return(do.call(generic, list(object, ...), envir = asNamespace(package)))
  }
  refuse("forecast needs a fit or a posterior, and not an object of class ", class(object)[1], ".")
}

#' @export
confint.mmppstat_forecast <- function(object, ...) confint.mmppstat_profile(object, ...)

#' @rdname forecast
#' @export
append_data <- function(object, new_data, end = NULL, ...) {
  if (is.data.frame(new_data)) new_data <- later_rows(object, new_data)
  longer <- invoke(object, "append", new_data = new_data, end = end, ...)
  longer$formula <- object$formula
  longer
}

# With the left side of the formula, if that has to be computed.
later_rows <- function(object, data) {
  data <- as_frame(data, "newdata")
  left <- source_of(object)$like$response
  if (!is.call(left) || one_line(left) %in% names(data)) return(data)
  place <- if (is.null(object$formula)) globalenv() else environment(object$formula)
  with_response(data, stats::as.formula(call("~", left, 1), place))
}
