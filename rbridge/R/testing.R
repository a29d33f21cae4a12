#' Forecasts as catalogues and maps, and their tests
#'
#' The forecast of a catalogue model comes from simulated continuations of the record.
#' `catalogs()` gives their events, `forecast_grid()` their counts in square cells, and `to_csep()`
#' writes the file that pyCSEP reads. `spatial_residuals()` sets the counts of a fit beside those
#' that it expects. `backtest()` fits a model again before each of some times, and forecasts what
#' followed.
#'
#' @param forecast What [forecast()] gives for a catalogue model.
#' @param object A fit. For `spatial_residuals()`, one of [fit_space_time_etas()].
#' @param cell The side of a cell, in the coordinates' unit.
#' @param path The file to write.
#' @param starts The times from which to forecast.
#' @param horizon The length of each period.
#' @param level The coverage of the intervals.
#' @param ... For `backtest()`: another fit as `baseline`, `threshold`, `priors`, `uncertainty`,
#'   `nsim`, `rng` and `n_jobs`. For `to_csep()`, the `depth` that all events get.
#' @return Data frames. A backtest has `table`, `coverage`, `information_gain` and `notes`, and
#'   works with `plot()` and [report()].
#' @examplesIf mmppstat_available()
#' fit <- fit_etas(time ~ 1, mmppstat_data("ridgecrest"), mc = 3.5)
#' head(catalogs(forecast(fit, 1, nsim = 100)))
#' coal <- fit_mmpp(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
#' backtest(coal, c(1920, 1930), 10)
#' @export
backtest <- function(object, starts, horizon, level = 0.95, ...) {
  invoke(object, "backtest", starts = starts, horizon = horizon, alpha = alpha(level), ...)
}

#' @rdname backtest
#' @export
catalogs <- function(forecast) invoke(forecast, "catalogs")

#' @rdname backtest
#' @export
forecast_grid <- function(forecast, cell = NULL) invoke(forecast, "grid", cell = cell)

#' @rdname backtest
#' @export
to_csep <- function(forecast, path, ...) {
  invoke(forecast, "to_csep", path = path.expand(path), ...)
  invisible(path)
}

#' @rdname backtest
#' @export
spatial_residuals <- function(object, cell = NULL) invoke(object, "spatial_residuals", cell = cell)
