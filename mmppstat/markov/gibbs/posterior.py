"""Sampling an MMPP, and its posterior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array, Frame, Horizon, Label
from ...base.estimate import Estimate
from ...base.forecast import Forecast
from ...base.specified import with_process
from ...exceptions import InputError, MisfitWarning, require_integer, warn
from ...inference.intervals import tail_probabilities
from ...kernels.mcmc.uniformise import Path
from ...mcmc.chains import Draws, Settings, run_chains
from ...mcmc.checks import posterior_warnings
from ...mcmc.paths import Paths
from ...mcmc.posterior import Posterior
from ...mcmc.reporter import PosteriorReporter
from ...mcmc.saving import loglike_given_path
from ...optimize.parallel import Workers
from ..forecast import Request, forecast_chain
from ..reporter import magnitude_thresholds
from .chain import MMPPChain
from .labels import MATCHED, RISING, best_starts, labelling, matched
from .path_loglike import path_loglike
from .priors import MMPPPriors, fixed_by

# Worker processes are worth starting for more than about so many seconds of sweeps.
_WORTH_PROCESSES = 8.0
_WORTH_A_WARNING = 5.0
_ONLY_FITTED = {"shared", "exposure", "frailty", "terminal", "phases", "state_names", "resolution"}
_LABELS = {
    MATCHED: "The states of each draw are relabelled to match those of the others.",
    RISING: "The states are held in order of rising rate, which their labels refer to.",
}


def _maxima(process: Any, priors: MMPPPriors, workers: Workers) -> list[Array]:
    """Those of the likelihood, if the data have any, and the middle of the priors."""
    likelihood, chain, middle = process.likelihood, process.chain, priors.medians()
    middle[chain.rates.bases] *= np.geomspace(0.7, 1.4, process.k_states)[chain.before]
    try:
        process.check_fit_is_possible(None)
        settings = process.default_search(0, None, workers)
        outcome = process.search(likelihood, settings.start_optimizer, settings)
    except InputError:
        return [middle]
    best, bases = outcome.best, chain.transitions.bases
    allowed = priors.inside(best.vector)
    if (allowed[bases] < best.vector[bases]).any() and not likelihood.layout.caps:
        rivals = [likelihood.evaluate(priors.inside(one.vector)).loglike for one in outcome.maxima]
        if (gap := best.loglike - max(rivals, default=best.loglike)) > _WORTH_A_WARNING:
            warn(
                f"The log-likelihood is {gap:.0f} higher with a state that is briefer than the "
                "priors allow. See fit().optima, and give a prior for q if you want that state."
            )
    return [best.vector, *(one.vector for one in outcome.maxima if one is not best), middle]


def sample_mmpp(
    model: Any, settings: Settings, given: Any, start_params: Any, workers: Workers
) -> MMPPPosterior:
    spec = model.process.spec
    specials = [f"{name}()" for terms in spec.formulas for name in getattr(terms, "specials", ())]
    by_transition = ["a formula for each transition"] * isinstance(spec.get("transitions"), Mapping)
    for name in [*sorted(spec.in_use & _ONLY_FITTED), *specials, *by_transition]:
        raise InputError(f"sample() is not available with {name}. Use fit(), and its bootstrap.")
    if fixed := fixed_by(model.process.layout.parameters, given):
        held = {**fixed, **model.process.structure.fixed}
        model = with_process(model, model.process.clone(fixed=held))
    likelihood, layout = model.process.likelihood, model.process.layout
    priors = MMPPPriors(likelihood, given)
    rule = labelling(likelihood, priors)
    if start_params is None:
        vectors = _maxima(model.process, priors, replace(workers, n_jobs=1))
    else:
        vectors = [layout.from_user(start_params, "start_params")]
    starts = best_starts(likelihood, priors, vectors, rule)
    chains = [
        MMPPChain(likelihood, priors, starts[n % len(starts)], rule == RISING, settings, n)
        for n in range(settings.chains)
    ]
    sweep_seconds = (1e-4 + 1e-8 * likelihood.size) * (1 + len(layout) / 4)
    if sweep_seconds * sum(chain.total for chain in chains) > _WORTH_PROCESSES:
        workers = workers.or_every_core()
    drawn = Draws.joined(run_chains(chains, workers, "Sweeps", threads=False)[1])
    if rule == MATCHED:
        drawn = matched(likelihood, drawn)
    notes = [_LABELS[rule]] if rule in _LABELS else []
    medians = priors.values(np.median(drawn.values, axis=0))
    centred = pd.Series(medians[layout.shown], layout.names)
    defaults = [(name, law, centred[name]) for name, law in priors.assignment.defaults.items()]
    notes += posterior_warnings(model.process.data.record, defaults)
    if misfit := model.process.rate_misfit(medians):
        warn(misfit, MisfitWarning)
        notes.append(misfit)
    params = pd.DataFrame(layout.to_user_rows(drawn.values), columns=layout.names)
    return MMPPPosterior(model, settings, drawn, params, priors.assignment.used, notes)


class MMPPPosteriorReporter(PosteriorReporter):
    def thresholds(self) -> list[Any]:
        return magnitude_thresholds(self.process)


class MMPPPosterior(Posterior):
    """The posterior of an MMPP. With groups, the methods about time take ``group=``."""

    _reporter_class = MMPPPosteriorReporter

    @property
    def _states(self) -> pd.Index:
        return pd.RangeIndex(self.model.process.k_states, name="state")

    def _rates(self, subject: int, offsets: Array, visits: Array, stream: Any) -> Array:
        chain, timeline = self.model.process.chain, self.model.process.data.timeline
        rows = timeline.locate(np.full(len(offsets), subject), offsets, before_events=False)[0]
        pieces, states = timeline.intervals.pieces[rows], self._paths.states[visits]
        vectors, rates = self._values[self._paths.rows], np.zeros(visits.shape)
        for channel in np.flatnonzero(self.model.process.counted(stream)[chain.kinds]):
            own = chain.rates.of_channel(vectors, channel, pieces)
            rates += own * (states == chain.before[channel])
        return rates

    def _areas(self, subject: int, path: int, cuts: Array, visits: Array) -> Array:
        chain, segments = self.model.process.chain, self.model.process.data.timeline.segments
        own = slice(*segments.bounds[subject : subject + 2])
        rates = chain.rates.values(self._values[self._paths.rows[path]])[segments.pieces[own]]
        rates = chain.by_state(rates * (self.model.process.counted(None) > 0)[chain.kinds])
        borders = np.append(segments.starts[own][:1], segments.ends[own])
        totals = (np.append(0, (one * np.diff(borders)).cumsum()) for one in rates.T)
        areas = np.diff([np.interp(cuts, borders, one) for one in totals])
        return areas[self._paths.states[visits], np.arange(len(visits))]

    def characteristics(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each state's mean duration and stationary share, and the mean rate, with intervals.

        The estimate is the median, since a duration's mean can be infinite.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.

        Returns
        -------
        pandas.DataFrame
            The ``median``, ``lower`` and ``upper`` of each.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> post = model.sample(500, 2, rng=0, priors={"q": 0.01}, tune=50, n_jobs=1)
        >>> post.characteristics().index.tolist()
        ['duration[0]', 'duration[1]', 'share[0]', 'share[1]', 'mean rate']
        """
        implied = pd.DataFrame(map(self.model.process.characteristics, self._values))
        levels = implied.quantile([0.5, *tail_probabilities(alpha)], interpolation="nearest")
        return levels.set_axis(["median", "lower", "upper"]).T

    def forecast(
        self,
        horizon: Horizon,
        *,
        threshold: float | Mapping[str, float] | None = None,
        stream: Label | None = None,
        group: Label | None = None,
        covariates: Frame | None = None,
        ndraws: int = 1000,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Forecast:
        """The posterior predictive law of the count: the exact one, averaged over the draws.

        Parameters
        ----------
        horizon : float, timedelta or datetime
            The length of the period, in the time unit, or the date on which it ends.
        threshold : float or dict, optional
            Count only events whose mark is at least this, as in ``{"magnitude": 6}``.
        stream : label, optional
            One type of event. The default is all of them together.
        group : label, optional
            One subject. The default is all of them together.
        covariates : pandas.DataFrame, optional
            Further rows of the model's `covariates`. Left out, they keep their last values.
        ndraws : int
            The most draws to average over. They are taken at even intervals.
        n_jobs : int, optional
            The number of joblib workers, or -1 for every core. The result does not depend on it.
        progress : bool, optional
            Whether to show a bar. By default long work does, on a terminal or in a notebook.

        Returns
        -------
        Forecast
            For the period from the end of the record until the horizon.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> post = model.sample(500, 2, rng=0, priors={"q": 0.01}, tune=50, n_jobs=1)
        >>> round(post.forecast(1, ndraws=100).mean)
        1
        """
        count = min(require_integer("ndraws", ndraws, 1), len(self._values))
        vectors = self._values[np.arange(count) * len(self._values) // count]
        estimate = Estimate(self.model.process, vectors[0], np.nan, None)
        request = Request.read(estimate, horizon, group, stream, threshold, covariates)
        workers = Workers.read(n_jobs, progress)
        return forecast_chain(estimate, request, (vectors, "posterior draws"), workers)


@loglike_given_path.register
def _given_path(posterior: MMPPPosterior, vector: Array, path: Paths) -> float:
    visits = Path(np.append(0, path.sizes.cumsum()), path.starts, path.states.astype(np.int8))
    return path_loglike(posterior.model.process.likelihood, vector, visits)
