#' Fit ETAS or the stress release model
#'
#' With m the magnitude less `mc`, and sums over earlier events, the intensity of ETAS is
#' `mu + A * sum(exp(alpha * m) * (1 + (t - time) / c)^-p)`. That of stress release is
#' `exp(a + b * (t - c * sum(10^(0.75 * m))))`. Events before the window act as history.
#' `fit_space_time_etas()` is the model of Zhuang, Ogata and Vere-Jones (2002). In both
#' kinds of ETAS, `k_states` lets a hidden Markov chain switch the background `mu`.
#'
#' @inheritParams fit_mmpp
#' @inheritParams fit_cluster_filter
#' @param formula The event times, as in `time ~ 1`. For ETAS, terms on the right act on the log of
#'   the background, as for [fit_mmpp()].
#' @param groups The name of a column of subjects, which do not trigger each other.
#' @param window `c(start, end)`. Without it, the first event is the only history.
#' @param magnitude The name of a column.
#' @param mc Smaller events are left out, and counted. The default is the least magnitude. For
#'   ETAS it may vary: give a data frame of `time` and `mc`, each of which holds until the next.
#' @param after_shocks Whether `mc` rises after each large event.
#' @param tapered Whether Omori's law is multiplied by `exp(-taper * delay)`.
#' @param priors `"generic"`, or a named list of [priors]. The fit is then the posterior mode.
#' @param b_value,max_magnitude,corner_magnitude The Gutenberg-Richter law of simulated magnitudes,
#'   which may be cut off or tapered. By default they are drawn from the catalogue's own. If those
#'   are rounded, the law is rounded alike.
#' @param streams The name of a column of regions, for the linked stress release model.
#' @param exponent The 0.75 of the stress release model.
#' @param location_error That of each coordinate, below which no kernel shrinks. By default a grid
#'   of rounded epicentres is detected.
#' @param exact Whether to sum all pairs one by one. Otherwise the far pairs of a long catalogue are
#'   interpolated.
#' @param kernel The spread of offspring: `"power"` or `"normal"`.
#' @param background `"smoothed"` or `"uniform"`.
#' @param neighbours,min_bandwidth An event's smoothing kernel reaches to this neighbour, and at
#'   least this far.
#' @return A fit, which has [the usual methods][fit-methods].
#' @examplesIf mmppstat_available()
#' fit <- fit_etas(time ~ 1, mmppstat_data("ridgecrest"), mc = 3.5)
#' summary(fit)
#' @export
fit_etas <- function(formula, data = NULL, magnitude = "magnitude", mc = NULL, window = NULL,
                     time_unit = NULL, fixed = NULL, b_value = NULL, max_magnitude = NULL,
                     subset = NULL, params = NULL, start_params = NULL, method = "auto",
                     n_starts = NULL, rng = NULL, ..., k_states = 1, initial = NULL,
                     min_duration = NULL, groups = NULL, gaps = NULL, covariates = NULL,
                     transitions = NULL, step = NULL, forbidden = NULL, shared = NULL,
                     exposure = NULL, frailty = NULL, frailty_family = NULL, phases = NULL,
                     state_names = NULL, corner_magnitude = NULL, after_shocks = FALSE,
                     priors = NULL, tapered = FALSE) {
  fit_model("ETAS", ...)
}

#' @rdname fit_etas
#' @export
fit_stress_release <- function(formula, data = NULL, magnitude = "magnitude", mc = NULL,
                               window = NULL, time_unit = NULL, fixed = NULL, b_value = NULL,
                               max_magnitude = NULL, subset = NULL, params = NULL,
                               start_params = NULL, method = "auto", n_starts = NULL, rng = NULL,
                               ..., streams = NULL, exponent = 0.75, corner_magnitude = NULL) {
  fit_model("StressRelease", ...)
}

#' @rdname fit_etas
#' @export
fit_space_time_etas <- function(formula, data = NULL, magnitude = "magnitude", mc = NULL,
                                coords = c("longitude", "latitude"), region = NULL, metric = "km",
                                window = NULL, time_unit = NULL, kernel = "power",
                                background = "smoothed", neighbours = 5, min_bandwidth = NULL,
                                fixed = NULL, b_value = NULL, max_magnitude = NULL, subset = NULL,
                                params = NULL, start_params = NULL, method = "auto",
                                n_starts = NULL, rng = NULL, ..., k_states = 1, initial = NULL,
                                min_duration = NULL, groups = NULL, gaps = NULL, covariates = NULL,
                                transitions = NULL, step = NULL, forbidden = NULL, shared = NULL,
                                exposure = NULL, frailty = NULL, frailty_family = NULL,
                                phases = NULL, state_names = NULL, corner_magnitude = NULL,
                                after_shocks = FALSE, priors = NULL, location_error = NULL,
                                exact = FALSE, tapered = FALSE) {
  fit_model("SpaceTimeETAS", ...)
}

#' Fit a Hawkes process
#'
#' Every event raises the rate for a while. With a sum over earlier events, the intensity is
#' `mu + branching * decay * sum(exp(-decay * (t - time)))`. With `k_states`, a hidden Markov chain
#' switches the background `mu`, so the regimes are those that remain beside the triggering.
#'
#' @inheritParams fit_mmpp
#' @param formula On the left, the event times. On the right, `1`, or terms that act on the log of
#'   the background, as for [fit_mmpp()].
#' @param window `c(start, end)`. Earlier events trigger later ones, but are not scored.
#' @param streams The name of a column of event types, which excite each other.
#' @param groups The name of a column of independent subjects.
#' @return A fit, which has [the usual methods][fit-methods]. Its fields include `branching`, the
#'   matrix from each row's stream to each column's, and `branching_ratio`.
#' @seealso [background()], [episodes()], [decluster()], [select_order()]
#' @examplesIf mmppstat_available()
#' fit <- fit_hawkes(date ~ 1, mmppstat_data("coal"), k_states = 2, window = c(1851, 1963))
#' summary(fit)
#' episodes(fit)
#' @export
fit_hawkes <- function(formula, data = NULL, k_states = 1, window = NULL, time_unit = NULL,
                       initial = NULL, min_duration = NULL, streams = NULL, groups = NULL,
                       gaps = NULL, covariates = NULL, transitions = NULL, step = NULL,
                       forbidden = NULL, fixed = NULL, subset = NULL, params = NULL,
                       start_params = NULL, method = "auto", n_starts = NULL, rng = NULL, ...,
                       shared = NULL, exposure = NULL, frailty = NULL, frailty_family = NULL,
                       terminal = NULL, phases = NULL, state_names = NULL) {
  fit_model("Hawkes", ...)
}

#' Decluster a catalogue
#'
#' `fit_cluster_filter()` fits Wu's (2009) model of single events, and of clusters of which
#' `max_active` can be active at a time. `gardner_knopoff()` uses the fixed windows of Gardner and
#' Knopoff (1974), and `nearest_neighbours()` the links of Zaliapin and Ben-Zion (2013).
#'
#' @inheritParams fit_mmpp
#' @param formula The event times, as in `time ~ 1`.
#' @param window `c(start, end)`, the period of observation.
#' @param coords The names of two columns.
#' @param region `list(c(x0, x1), c(y0, y1))`, or a polygon as a matrix with a row for each corner.
#'   The default is the least rectangle that holds the events.
#' @param max_active How many clusters can be active at once, up to 3.
#' @param b_value,dimension Those of the magnitudes and of the epicentres, which scale a link.
#' @param kind Whether a cluster centres on its first event, `"mother"`, or its latest, `"domino"`.
#' @param metric `"km"` for longitude and latitude, or `"plane"`.
#' @param threshold A centre is dropped once its probability is about this small. For
#'   neighbours, the log of the proximity below which a link is short. By default it is estimated.
#' @param time,magnitude The names of columns.
#' @param foreshocks How far a window reaches back, as a share of its length.
#' @param object A result of these functions, or of [fit_etas()], [fit_space_time_etas()] or
#'   [fit_hawkes()].
#' @param keep `"main"` for the singles and each cluster's first event or main shock, `"largest"`
#'   for its largest, or `"all"`.
#' @param ... For a fit, `maxiter`, `tol`, `n_jobs` and `progress`. For the probabilities,
#'   `kind = "filtered"` gives those in real time. Models with triggering decluster at random.
#' @return `decluster()` gives the rows that remain, with their `cluster`, `role` and
#'   `cluster_probability`. `cluster_probabilities()` gives a vector named by row. For a model
#'   with triggering, `background_probabilities()` gives one less those.
#' @examplesIf mmppstat_available()
#' quakes <- mmppstat_data("ridgecrest")
#' windows <- gardner_knopoff(quakes)
#' decluster(windows)
#' @export
fit_cluster_filter <- function(formula, data = NULL, coords = c("longitude", "latitude"),
                               region = NULL, kind = "mother", metric = "km", window = NULL,
                               time_unit = NULL, threshold = 1e-16, fixed = NULL, subset = NULL,
                               params = NULL, start_params = NULL, method = "auto",
                               n_starts = NULL, rng = NULL, ..., max_active = 1) {
  fit_model("ClusterFilter", ...)
}

#' @rdname fit_cluster_filter
#' @export
gardner_knopoff <- function(data, time = "time", magnitude = "magnitude",
                            coords = c("longitude", "latitude"), time_unit = NULL,
                            foreshocks = 1) {
  data <- as_frame(data)
  call <- remote_call(NULL, "gardner_knopoff", own_arguments(environment(), sys.function()))
  evaluate(call, likeness(data, data[[time]]))
}

#' @rdname fit_cluster_filter
#' @export
nearest_neighbours <- function(data, time = "time", magnitude = "magnitude",
                               coords = c("longitude", "latitude"), time_unit = NULL, b_value = 1,
                               dimension = 1.6, threshold = NULL) {
  data <- as_frame(data)
  call <- remote_call(NULL, "nearest_neighbours", own_arguments(environment(), sys.function()))
  evaluate(call, likeness(data, data[[time]]))
}

#' @rdname fit_cluster_filter
#' @export
decluster <- function(object, keep = "main", ...) {
  if (!is.null(other <- masked("decluster", object))) {
    return(hand_on(other, substitute(object), object))
  }
  with_chance(object, "decluster", c("etas", "hawkes", "space_time_etas"), keep = keep, ...)
}

# Some models draw their families, and set.seed() should decide them.
with_chance <- function(.object, .name, .models, ..., rng = NULL) {
  is_random <- inherits(.object, paste0("mmppstat_", .models))
  invoke(.object, .name, ..., rng = if (is_random) seed(rng) else rng)
}

#' @rdname fit_cluster_filter
#' @export
cluster_probabilities <- function(object, ...) invoke(object, "cluster_probabilities", ...)

#' @rdname fit_cluster_filter
#' @export
background_probabilities <- function(object) invoke(object, "background_probabilities")
