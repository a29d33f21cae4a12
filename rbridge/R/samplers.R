#' Exact Bayesian inference
#'
#' `fit_switching_cox()` samples Dutra's (2019) process, whose intensity follows one of several
#' [forms] of the time since a jump. `sample_mmpp()` samples an MMPP by the method of Rao and Teh
#' (2013). Neither discretises time. `sample_etas()` samples ETAS with one state, in space too if
#' `space` is true. Its default priors are the generic ones. `set.seed()` makes the draws repeat.
#'
#' @inheritParams fit_mmpp
#' @param formula The event times on the left. Only an MMPP takes terms on the right.
#' @param window `c(start, end)`, the period of observation.
#' @param forms A named list of [forms].
#' @param draws,chains,tune The draws of each chain, which follow `tune` discarded ones.
#' @param rng A seed. The default is drawn from R's generator.
#' @param priors A list of [priors] or fixed values, named by parameter. The others get defaults
#'   that scale with the window and the mean rate.
#' @param method The path step: `"exact"`, or Dutra's `"sequential"`.
#' @param space Whether the model is that of [fit_space_time_etas()].
#' @param n_jobs The number of cores. The draws do not depend on it.
#' @param progress Whether to show a bar.
#' @param params Named values of all the parameters.
#' @param ... The model's other arguments, as for [fit_mmpp()].
#' @return A posterior, which has [the usual methods][fit-methods] and converts to coda. Its
#'   field `draws` is a data frame. `simulate_switching_cox()` gives a data frame of events.
#' @examplesIf mmppstat_available()
#' coal <- mmppstat_data("coal")
#' set.seed(1)
#' post <- fit_switching_cox(
#'   date ~ 1, coal, window = c(1851, 1963),
#'   forms = list(level = form_constant(varying_start = TRUE, restart = TRUE)),
#'   priors = list(level.exit_rate = prior_gamma(shape = 1, rate = 20))
#' )
#' summary(post)
#' plot(post)
#' @export
fit_switching_cox <- function(formula, data = NULL, forms = NULL, window = NULL, time_unit = NULL,
                              subset = NULL, draws = 2000, chains = 4, rng = NULL, priors = NULL,
                              tune = 1000, method = "exact", n_jobs = NULL, progress = NULL) {
  given <- own_arguments(environment(), sys.function())
  sample_model("SwitchingCox", given, substitute(subset), match.call(), parent.frame())
}

#' @rdname fit_switching_cox
#' @export
sample_mmpp <- function(formula, data = NULL, k_states = 2, ..., subset = NULL, draws = 2000,
                        chains = 4, rng = NULL, priors = NULL, tune = 1000, start_params = NULL,
                        n_jobs = NULL, progress = NULL) {
  given <- c(own_arguments(environment(), sys.function()), require_names(list(...)))
  sample_model("MMPP", given, substitute(subset), match.call(), parent.frame())
}

#' @rdname fit_switching_cox
#' @export
sample_etas <- function(formula, data = NULL, ..., space = FALSE, subset = NULL, draws = 2000,
                        chains = 4, rng = NULL, priors = NULL, tune = 500, start_params = NULL,
                        n_jobs = NULL, progress = NULL) {
  given <- c(own_arguments(environment(), sys.function()), require_names(list(...)))
  kind <- if (space) "SpaceTimeETAS" else "ETAS"
  sample_model(kind, given[names(given) != "space"], substitute(subset), match.call(), parent.frame())
}

#' @rdname fit_switching_cox
#' @export
simulate_switching_cox <- function(forms, params, window, time_unit = NULL, rng = NULL) {
  given <- list(formula = time ~ 1, data = data.frame(time = window[0]), forms = forms,
                window = window, time_unit = time_unit)
  model <- build_model("SwitchingCox", given, NULL, parent.frame())
  invoke(model, "simulate", params = params, rng = seed(rng))
}

#' @rdname fit-methods
#' @exportS3Method coda::as.mcmc.list
as.mcmc.list.mmppstat_posterior <- function(x, ...) {
  refuse_unused(...)
  chains <- split(x$draws[-(1:2)], x$draws[[1]])
  as_chain <- function(own) coda::mcmc(as.matrix(own, rownames.force = FALSE), x$tune + 1)
  coda::mcmc.list(unname(lapply(chains, as_chain)))
}

#' @rdname fit-methods
#' @exportS3Method coda::as.mcmc
as.mcmc.mmppstat_posterior <- function(x, ...) {
  refuse_unused(...)
  coda::mcmc(as.matrix(x$draws[-(1:2)], rownames.force = FALSE))
}
