#' Fit a Markov modulated Poisson process
#'
#' Events come at a rate that a hidden Markov chain sets. `fit_poisson()` is the baseline with
#' one state. The fit tries many starts, and gives the same answer every time.
#'
#' A rate needs its covariates between events too. So a term is constant for each subject, comes
#' from `covariates`, or is a function of time, such as `trend(time)` or
#' `cycle(time, "year", harmonics = 2)`. R evaluates the terms on one row for each stretch of
#' time in which they are constant, and those rows set the knots of `ns()` and the basis of
#' `poly()`.
#'
#' These terms are special. `offset(x)` has the coefficient 1. `pspline(x, k = 10)` is smooth, with
#' its smoothness estimated, and `pspline(time, cycle = "day")` joins up. `frailty(id)` is a gamma
#' multiplier of the rates, and `frailty(id, distribution = "gaussian")` or `(1 | id)` a log-normal
#' one. `cluster(id)` gives sandwich errors. Without `groups`, those name the subjects too. Other
#' packages' special terms, such as `strata()` and `s()`, are refused.
#'
#' @param formula On the left, the event times: numbers, `Date`, `POSIXct` or `difftime`. Or
#'   `Surv(start, stop, status)`, whose rows bring their own windows, gaps and covariates. On the
#'   right, `1`, or terms that act on the log of each rate.
#' @param data A data frame with a row for each event, in any order. No row is dropped for an `NA`.
#' @param k_states The number of hidden states. They count from 0, in order of rising rate.
#' @param window `c(start, end)`, the period of observation. Text is UTC, and a `Date` begins in
#'   the data's time zone. Without it,
#'   the first event is the origin and the last is the end. With `groups` it may be a data
#'   frame of that column, `start`, `end` and any covariates.
#' @param time_unit For dates: `"second"`, `"minute"`, `"hour"`, `"day"` (the default), `"week"`
#'   or `"year"`.
#' @param initial The law of the first state: `"stationary"`, `"event"`, `"estimated"` or
#'   probabilities. The default is the first with a window, and the second without.
#' @param min_duration The least mean duration of a state.
#' @param marks A list of [families][marks], each named by a column, by columns as in `"x + y"`, or
#'   by a formula as in `"magnitude ~ depth"`.
#' @param streams,groups The name of a column of event types, or of independent subjects.
#' @param gaps Periods without recording: a list of `c(start, end)`, or a data frame.
#' @param covariates A data frame with the time column, whose values hold until its next row.
#' @param transitions A formula such as `~ x` for the switching rates, or one for each, as in
#'   `list("0->1" = ~ x, terminal = ~ age)`.
#' @param shared `TRUE`, or the terms that have one coefficient for all states.
#' @param exposure The name of a covariate that multiplies the rate.
#' @param frailty,frailty_family The name of the column of subjects or of their clusters, and
#'   `"gamma"` (the default) or `"lognormal"`. They are another way to write `frailty()`.
#' @param terminal The name of a column of the windows, or of each subject's last row, that is 1 for
#'   an end by death.
#' @param phases The number of phases of each state's sojourn, which then need not be exponential.
#' @param state_names Names for the states, in order of rising rate.
#' @param resolution The grid to which the times were cut down, such as `"1s"`. Each then stands for
#'   the cell that begins with it.
#' @param step The width of the grid on which functions of time are evaluated.
#' @param forbidden Transitions that cannot happen, such as `"1->0"`.
#' @param fixed Named values of parameters to hold.
#' @param subset A condition on the rows. One on the columns of a `window` frame chooses subjects.
#'   Without such a frame, a subject that loses all its events drops out, with a warning if the
#'   condition also takes part of another's.
#' @param params Named values of all the parameters. They are taken as given, and nothing is
#'   fitted, which is how to simulate from a model or to get its states. To carry a fit's
#'   basis along with them, use [update()][update.mmppstat_result].
#' @param start_params Starting values, in place of the search.
#' @param method `"auto"`, `"em"`, or an optimiser such as `"bfgs"` or `"nm"`.
#' @param n_starts The number of starts.
#' @param rng A seed for the random starts.
#' @param ... `maxiter`, `tol`, `cov_type`, `cov_kwds`, `n_jobs` and `progress`.
#' @return A fit, which has [the usual methods][fit-methods] and survives `saveRDS()`. Its fields
#'   include `coefficients`, `bse`, `llf`, `converged`, `optima`, `generator`, `rates`,
#'   `stationary` and `expected_durations`.
#' @seealso [state_probabilities()], [gof()], [bootstrap()], [compare()], [forecast()]
#' @examplesIf mmppstat_available()
#' coal <- mmppstat_data("coal")
#' fit <- fit_mmpp(date ~ 1, coal, k_states = 2, window = c(1851, 1963), time_unit = "year")
#' summary(fit)
#' plot(fit)
#'
#' drift <- fit_poisson(date ~ poly(date, 2), coal, window = c(1851, 1963), step = 1)
#' AIC(fit, drift)
#' @export
fit_mmpp <- function(formula, data = NULL, k_states = 2, window = NULL, time_unit = NULL,
                     initial = NULL, min_duration = NULL, marks = NULL, streams = NULL,
                     groups = NULL, gaps = NULL, covariates = NULL, transitions = NULL, step = NULL,
                     forbidden = NULL, fixed = NULL, subset = NULL, params = NULL,
                     start_params = NULL, method = "auto", n_starts = NULL, rng = NULL, ...,
                     shared = NULL, exposure = NULL, frailty = NULL, frailty_family = NULL,
                     terminal = NULL, phases = NULL, state_names = NULL, resolution = NULL) {
  fit_model("MMPP", ...)
}

#' @rdname fit_mmpp
#' @export
fit_poisson <- function(formula, data = NULL, window = NULL, time_unit = NULL, marks = NULL,
                        streams = NULL, groups = NULL, gaps = NULL, covariates = NULL, step = NULL,
                        fixed = NULL, subset = NULL, params = NULL, start_params = NULL,
                        method = "auto", n_starts = NULL, rng = NULL, ..., exposure = NULL,
                        frailty = NULL, frailty_family = NULL, terminal = NULL, resolution = NULL) {
  fit_model("Poisson", ...)
}

#' Fit an MMPP to counts in bins
#'
#' By default the likelihood is exact: the chain may switch any number of times within a bin.
#'
#' @inheritParams fit_mmpp
#' @param formula The counts on the left, with `NA` for a missing bin, and terms on the right.
#' @param data A data frame with a row for each bin.
#' @param width The width of every bin, such as `5` or `"5min"`, or the name of a column. Left out, it
#'   is 1, or between bins the spacing of dated ones.
#' @param switching `"within"` (the default), or `"between"` for a state that holds through each bin.
#' @param family `"poisson"` (the default), or `"negbin"`, which implies `"between"`.
#' @param time The name of a column of the bins' starts. Without it, they follow one another.
#' @param groups The name of a column of independent subjects.
#' @inherit fit_mmpp return
#' @examplesIf mmppstat_available()
#' years <- data.frame(year = 1851:1962)
#' years$count <- tabulate(floor(mmppstat_data("coal")$date) - 1850, 112)
#' fit_binned_mmpp(count ~ 1, years, time = "year")
#' @export
fit_binned_mmpp <- function(formula, data = NULL, k_states = 2, width = 1, time = NULL,
                            time_unit = NULL, initial = NULL, min_duration = NULL, groups = NULL,
                            transitions = NULL, forbidden = NULL, fixed = NULL, subset = NULL,
                            params = NULL, start_params = NULL, method = "auto", n_starts = NULL,
                            rng = NULL, ..., shared = NULL, exposure = NULL, frailty = NULL,
                            frailty_family = NULL, phases = NULL, state_names = NULL,
                            switching = NULL, family = NULL) {
  fit_model("BinnedMMPP", ...)
}

#' Fit a Markovian arrival process
#'
#' Like an MMPP, but an event may also change the state. Many matrices give the same process, so
#' only the [characteristics()] have standard errors.
#'
#' @inheritParams fit_mmpp
#' @param formula The event times, as in `time ~ 1`.
#' @param batch The name of a column with the number of events at each time.
#' @param groups The name of a column of independent subjects.
#' @return A fit as from [fit_mmpp()], with the matrices `d0` and `d1`.
#' @examplesIf mmppstat_available()
#' fit <- fit_map(date ~ 1, mmppstat_data("coal"), window = c(1851, 1963))
#' characteristics(fit)
#' @export
fit_map <- function(formula, data = NULL, k_states = 2, batch = NULL, window = NULL,
                    time_unit = NULL, initial = NULL, groups = NULL, gaps = NULL, subset = NULL,
                    params = NULL, start_params = NULL, method = "auto", n_starts = NULL,
                    rng = NULL, ...) {
  fit_model("MAP", ...)
}
