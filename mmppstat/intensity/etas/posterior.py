"""Sampling ETAS, and its posterior."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array, Frame, Horizon, Label, Seed
from ...base.estimate import Estimate
from ...base.fit_reporter import larger_magnitudes
from ...base.specified import with_process
from ...exceptions import InputError, replaying, require_integer
from ...mcmc.chains import Chain, Draws, Settings, run_chains
from ...mcmc.metropolis import Walker
from ...mcmc.paths import Paths
from ...mcmc.posterior import Posterior
from ...mcmc.priors import Uniform
from ...mcmc.reporter import PosteriorReporter
from ...mcmc.saving import loglike_given_path
from ...optimize.parallel import Workers
from ...optimize.parameters import REAL
from ...report.words import between, figure
from ..catalog_forecast import CatalogForecast
from ..forecast import forecast_catalog
from ..triggering.results import read_request

_STEPS_AT_ONCE, _KEPT_CURVES = 20, 200
_WORTH_PROCESSES = 5e7


class _Density:
    """The posterior's, of the free parameters, with positive ones on the log scale."""

    def __init__(self, process: Any, vector: Array) -> None:
        self._process, self._vector, layout = process, vector, process.layout
        self._free, self._is_log = ~layout.fixed, ~layout.within(*REAL)[~layout.fixed]
        self._lows = np.array([one.bounds[0] for one in layout.parameters])[self._free]

    def place(self, vector: Array) -> tuple[Array, Array]:
        """And its derivatives."""
        values = vector[self._free]
        above = np.where(self._is_log, values - self._lows, 1.0).clip(1e-300)
        return np.where(self._is_log, np.log(above), values), 1 / above

    def vector(self, place: Array) -> Array:
        vector = self._vector.copy()
        vector[self._free] = np.where(
            self._is_log, self._lows + np.exp(place.clip(-300, 300)), place
        )
        return vector

    def __call__(self, place: Array) -> float:
        vector, likelihood = self.vector(place), self._process.likelihood
        cost = likelihood.layout.prior
        is_beyond = any(vector[own].sum() > limit for own, limit in likelihood.layout.caps)
        if is_beyond or not cost.allows(vector) or likelihood.is_absurd(vector):
            return -np.inf
        height = likelihood.evaluate(vector).loglike - cost.log_jacobian(vector)
        return float(height + place[self._is_log].sum())


class _Chain(Chain):
    """It has no hidden path. One visit stands for that in the draws whose curves are kept."""

    def __init__(
        self, process: Any, start: Array, information: Array, settings: Settings, number: int
    ) -> None:
        super().__init__(settings, number, settings.tune + settings.draws)
        self._process, self._density = process, _Density(process, start)
        place, slopes = self._density.place(start)
        free = ~process.layout.fixed
        values, axes = np.linalg.eigh(information[np.ix_(free, free)] / np.outer(slopes, slopes))
        self._walker = Walker(
            self._density, place, axes / values.clip(0.25, 1e10) @ axes.T, settings.tune
        )

    def step(self) -> Draws | None:
        settings, kept, first = self.settings, [], max(self.done - self.settings.tune, 0)
        for _ in range(min(_STEPS_AT_ONCE, self.total - self.done)):
            self._walker.step(self.rng)
            self.done += 1
            kept += [self._density.vector(self._walker.here)] * (self.done > settings.tune)
        if not kept:
            return None
        stride, openings = (
            1 + settings.draws * settings.chains // _KEPT_CURVES,
            self._process.scope.start_offsets,
        )
        rows = np.flatnonzero((first + np.arange(len(kept))) % stride == 0)
        visits = np.tile(openings, len(rows))
        paths = Paths(
            rows,
            np.ones((len(rows), len(openings)), int),
            visits,
            np.zeros(len(visits), np.int8),
            visits[:0],
        )
        distinct, places = np.unique(kept, axis=0, return_inverse=True)
        loglikes = np.array(list(map(self._process.likelihood.loglike, distinct)))[places]
        return Draws(np.array(kept), loglikes, np.zeros(len(kept), int), paths)


def _inside(process: Any, vector: Array) -> Array:
    """A mode may lie just beyond a bound, or at 0."""
    cost, layout = process.layout.prior, process.layout
    vector = np.where(layout.at_zero(vector), layout.scales, vector)
    for place, prior in cost.by_place.items():
        vector[place] = np.clip(vector[place], prior.lower + 1e-9, prior.upper - 1e-9)
    for _ in range(100):
        if cost.allows(vector):
            return vector
        vector[process.likelihood.amplitudes] *= 0.98
        vector = layout.feasible(vector)
    raise InputError("No start was found that the priors allow. Widen them, or give start_params.")


def _information(process: Any, vector: Array) -> Array:
    """For the first proposals. The curvature of a fit would include the walls at any bounds."""
    likelihood, cost = process.likelihood, process.layout.prior
    information = likelihood.complete_information(likelihood.evaluate(vector)) + cost(vector)[2]
    for place, prior in cost.by_place.items():
        information[place, place] += isinstance(prior, Uniform) / prior._spread**2
    return information


def sample_etas(
    model: Any, settings: Settings, given: Any, start: Any, workers: Workers
) -> ETASPosterior:
    process = model.process
    if process.k_states > 1 or process.structure.frailty or process.layout.penalties:
        raise InputError(
            "sample() is for one state, without a frailty or smooth terms. Use fit(priors=...)."
        )
    if given is None or isinstance(given, Mapping):
        given = process.generic_priors() | dict(given or {})
    with replaying():
        mode = model.fit(start, priors=given)
    process = mode.model.process
    if process.layout.fixed.all() or not mode.converged:
        raise InputError(
            "There is no mode to start from. See what fit(priors=...) says, and free a parameter."
        )
    if "D" in model.param_names and "D" not in {*process.spec.priors, *process.structure.fixed}:
        raise InputError("On the plane, D has no generic prior. Give one in priors.")
    vector = _inside(process, mode.estimate.vector)
    chains = [
        _Chain(process, vector, _information(process, vector), settings, n)
        for n in range(settings.chains)
    ]
    if (process.nobs + 1000) * sum(chain.total for chain in chains) > _WORTH_PROCESSES:
        workers = workers.or_every_core()
    drawn = Draws.joined(run_chains(chains, workers, "Steps", threads=False)[1])
    params = pd.DataFrame(process.layout.to_user_rows(drawn.values), columns=process.layout.names)
    used = {name: repr(prior) for name, prior in process.spec.priors.items()}
    notes = [
        f"Forecasts draw {process.magnitudes.words(process.catalog.reading.mc)}.",
        *process.catalog.notes(),
    ]
    # The draws already answer to the priors, and a file need not hold them twice.
    plain = with_process(mode.model, process.holding_priors({}))
    return ETASPosterior(plain, settings, drawn, params, used, notes)


class ETASPosteriorReporter(PosteriorReporter):
    has_paths = False

    def findings(self) -> Iterator[str]:
        for name, row in self.result.table().iterrows():
            yield (
                f"{name} is about {figure(row['mean'])} (95%: "
                f"{between(row['lower'], row['upper'])})."
            )

    def thresholds(self) -> list[Any]:
        return larger_magnitudes(self.process.catalog.reading.mc)


class ETASPosterior(Posterior):
    """The posterior of ETAS. It has one state, and so no jumps."""

    _reporter_class = ETASPosteriorReporter

    @property
    def _states(self) -> pd.Index:
        return self.model.process.states

    def _backgrounds(self, vector: Array, subjects: Array, offsets: Array) -> Array:
        chain = self.model.process.chain
        return chain.rates.values(vector)[
            chain.segments.pieces[chain.segments.holding(subjects, offsets)], 0
        ]

    def _rates(self, subject: int, offsets: Array, visits: Array, stream: Any) -> Array:
        process, subjects = self.model.process, np.full(len(offsets), subject)
        places, seen, counted = (
            process.likelihood.places,
            process.chain.segments.seen_at(offsets),
            process.counted(stream),
        )
        return np.column_stack(
            [
                self._backgrounds(one, subjects, offsets)
                + seen * process.trigger.rates_before(one[places], subjects, offsets, counted)
                for one in self._values[self._paths.rows]
            ]
        )

    def _areas(self, subject: int, path: int, cuts: Array, visits: Array) -> Array:
        process, vector = self.model.process, self._values[self._paths.rows[path]]
        segments = process.chain.segments
        finer = np.union1d(
            cuts,
            segments.starts[slice(*segments.bounds[subject : subject + 2])].clip(cuts[0], cuts[-1]),
        )
        subjects, starts = np.full(len(finer), subject), finer[:-1]
        areas = process.trigger.areas(vector[process.likelihood.places], subjects, finer)[
            1:
        ] * segments.seen_at(starts)
        areas += np.diff(finer) * self._backgrounds(vector, subjects[1:], starts)
        return np.add.reduceat(areas, finer.searchsorted(cuts[:-1]))

    def forecast(
        self,
        horizon: Horizon,
        *,
        threshold: float | Mapping[str, float] | None = None,
        group: Label | None = None,
        covariates: Frame | None = None,
        nsim: int = 10_000,
        ndraws: int = 500,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> CatalogForecast:
        """The posterior predictive law of the count, with simulated catalogues.

        Parameters
        ----------
        horizon, threshold, group, covariates, nsim, rng, n_jobs, progress
            As for the `forecast` of a fit.
        ndraws : int
            How many of the draws are used, evenly spread.

        Returns
        -------
        CatalogForecast
            The law of the count, and the catalogues behind it.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> post = mp.ETAS.from_formula("time ~ 1", quakes, mc=4).sample(1000, 2, rng=0, n_jobs=1)
        >>> bool(post.forecast(1, threshold=6, ndraws=50).mean < 1)
        True
        """
        count = min(require_integer("ndraws", ndraws, 1), len(self._values))
        vectors = self._values[np.arange(count) * len(self._values) // count]
        estimate = Estimate(self.model.process, vectors[0], np.nan, None)
        request = read_request(estimate, horizon, threshold, None, group, covariates, True)
        if not self.converged:
            request = replace(request, notes=(*request.notes, "The chains have not mixed well."))
        draws, workers = (vectors, "posterior draws"), Workers.read(n_jobs, progress)
        return forecast_catalog(estimate, request, draws, nsim, rng, workers)


@loglike_given_path.register
def _given_path(posterior: ETASPosterior, vector: Array, path: Paths) -> float:
    return float(posterior.model.process.likelihood.loglike(vector))
