"""A chain model's forecast, at its estimates or averaged over their uncertainty."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ..aliases import Array
from ..base.estimate import Estimate
from ..base.forecast import CountLaw, Forecast
from ..base.forecast_inputs import read_horizon
from ..events.scope import Scope
from ..exceptions import InputError
from ..kernels.hmm.generating import MOST_COUNTS
from ..optimize.parallel import Workers
from .chain.outlook import Outlook
from .frailty.quadrature import Nodes
from .smoothing import Closings

Count = tuple[Array, float, float]
"""The probability of each count, the mean, and the probability of any"""
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Request:
    """What is to be counted, whatever the parameters."""

    ahead: Any
    """The process on the coming period"""
    subjects: Array
    counted: Array
    thresholds: list[Any] | None
    words: str

    @classmethod
    def read(
        cls,
        estimate: Estimate,
        horizon: Any,
        group: Any,
        stream: Any,
        threshold: Any,
        covariates: Any,
    ) -> "Request":
        latest, fitted = estimate.latest, estimate.fitted
        scope, counted = latest.scope, fitted.counted(stream)
        everyone = np.arange(len(scope.starts))
        subjects = everyone if group is None else np.array([scope.subject(group)])
        horizons = read_horizon(scope, subjects, horizon)
        ahead = fitted.on(fitted.ahead(latest, subjects, horizons, covariates))
        words = "events" + ("" if stream is None else f" in {stream}")
        words += scope.about(subjects[0]) if len(subjects) == 1 else f" of {len(subjects)} subjects"
        if threshold is None:
            return cls(ahead, subjects, counted, None, words)
        thresholds = fitted.thresholds(threshold, ahead, subjects)
        words += f" with {thresholds[0].name} of at least {thresholds[0].value:g}"
        return cls(ahead, subjects, counted, thresholds, words)

    @property
    def period(self) -> Scope:
        """From the first of the subjects' starts to the last of their ends."""
        scope, own = self.ahead.scope, self.subjects
        first, last = scope.starts[own].sort_values()[:1], scope.ends[own].sort_values()[-1:]
        return replace(scope, starts=first, ends=last, subjects=None)

    def notes_on_period(self) -> list[str]:
        scope, own = self.ahead.scope, self.subjects
        differ = scope.ends[own].nunique() > 1 or scope.starts[own].nunique() > 1
        notes = ["Each subject's period starts where its own record ends."] * differ
        if scope.clusters is not None:
            notes.append("It allows for what the record says of each frailty.")
        if scope.fates is not None:
            dead = int((scope.fates[own] > 0).sum())
            said = (
                "The subject has died."
                if len(own) == 1
                else f"{dead:,} subjects have died, and add nothing."
            )
            notes += ["Events stop at death."] * (dead < len(own)) + [said] * (dead > 0)
        return notes

    @property
    def state_names(self) -> pd.Index:
        states = self.ahead.states
        return states if self.ahead.scope.fates is None else pd.Index([*states, "dead"])

    def outlooks(self, vector: Array, openings: Array) -> list[Outlook]:
        chain, fates = self.ahead.chain, self.ahead.scope.fates
        with np.errstate(all="ignore"):
            tables = chain.tables(vector)
        found = []
        for place, subject in enumerate(self.subjects):
            exceedances = self.thresholds[place].exceedances(vector) if self.thresholds else None
            own = (
                openings[subject],
                self.counted,
                exceedances,
                fates is not None and bool(fates[subject]),
            )
            found.append(self.ahead.outlook(vector, tables, subject, *own))
        return found

    def cases(self, vector: Array, closings: Closings) -> tuple[Nodes, Array, Array]:
        """Under a frailty: its nodes, the closing states at each, and those states' mixture."""
        ahead = self.ahead.likelihood
        most = ahead.chain.by_state(ahead.chain.rates.values(vector)).max(axis=1)
        nodes, states = closings.cases(
            np.bincount(ahead.frailty.of_pieces, most * ahead.segments.durations)
        )
        return (
            nodes,
            states,
            logsumexp(states + nodes.log_weights[:, ahead.frailty.of_runs, None], axis=0),
        )

    def clusters(self, vector: Array, closings: Any) -> tuple[list[Outlook], list["Cluster"]]:
        """Each subject's outlook, and the living in sets that are independent of each other."""
        scope, members = self.ahead.scope, defaultdict(list)
        living = [
            place
            for place, one in enumerate(self.subjects)
            if scope.fates is None or not scope.fates[one]
        ]
        if not isinstance(closings, Closings):
            outlooks = self.outlooks(vector, closings)
            return outlooks, [Cluster([place], np.ones(1), [[outlooks[place]]]) for place in living]
        nodes, states, mixed = self.cases(vector, closings)
        outlooks, clusters, weights = self.outlooks(vector, mixed), [], nodes.weights
        for place in living:
            members[scope.clusters.codes[self.subjects[place]]].append(place)
        for code, places in members.items():
            used = np.flatnonzero(weights[:, code] > _NEGLIGIBLE)
            cases = [
                [
                    outlooks[p].given(nodes.values[node, code], states[node, self.subjects[p]])
                    for p in places
                ]
                for node in used
            ]
            clusters.append(Cluster(places, weights[used, code] / weights[used, code].sum(), cases))
        return outlooks, clusters

    def answer(self, vector: Array, closings: Any) -> tuple[Outlook, Array, float, float]:
        """One subject's outlook, and for all together the masses, mean and probability of any."""
        outlooks, clusters = self.clusters(vector, closings)
        return outlooks[-1], *of_sum(
            mixture(one.weights, (of_sum(own.counts() for own in case) for case in one.cases))
            for one in clusters
        )


class Cluster(NamedTuple):
    """Subjects that are independent given their frailty."""

    places: list[int]
    """Among those of the request"""
    weights: Array
    cases: list[list[Outlook]]
    """For each weight, the outlook of each subject"""


def mixture(weights: Array, counts: Iterable[Count]) -> Count:
    masses, figures = np.zeros(0), np.zeros(2)
    for weight, (law, *rest) in zip(weights, counts, strict=True):
        if len(law) > len(masses):
            masses = np.pad(masses, (0, len(law) - len(masses)))
        masses[: len(law)] += weight * law
        figures += weight * np.array(rest)
    return masses, figures[0], figures[1]


def of_sum(counts: Iterable[Count]) -> Count:
    found, total = [], 0.0
    for count in counts:
        found.append(count)
        if (total := total + count[1]) > MOST_COUNTS:
            raise InputError(
                "The count of all subjects can exceed 30 million. Forecast a shorter horizon."
            )
    laws, _, of_any = zip(*found or [(np.ones(1), 0.0, 0.0)], strict=True)
    with np.errstate(divide="ignore"):
        prob_any = -np.expm1(np.log1p(-np.minimum(of_any, 1)).sum())
    return _law_of_sum(laws), total, abs(float(prob_any))


def _law_of_sum(laws: Sequence[Array]) -> Array:
    if len(laws) == 1:
        return laws[0]
    halves = _law_of_sum(laws[::2]), _law_of_sum(laws[1::2])
    size = len(halves[0]) + len(halves[1]) - 1
    masses = np.fft.irfft(np.fft.rfft(halves[0], size) * np.fft.rfft(halves[1], size), size)
    return np.trim_zeros(np.where(masses > 1e-16, masses, 0.0), "b")


def _refiltered(process: Any, request: Request, vector: Array) -> Any:
    """Other parameters also change what the record says of the present state."""
    if not np.isfinite(process.likelihood.evaluate(vector).loglike):
        return None
    return request.answer(vector, process.filter(vector).closings())


def _added(answers: Iterable[Any]) -> tuple[list[Any], Array]:
    """The answers without their laws, and the mean of those, which may be too long to keep."""
    kept, masses = [], np.zeros(0)
    for outlook, law, mean, prob_any in answers:
        kept.append((outlook, mean, prob_any))
        if len(law) > len(masses):
            masses = np.pad(masses, (0, len(law) - len(masses)))
        masses[: len(law)] += law
    return kept, masses / max(len(kept), 1)


def mean_states(outlooks: list[Outlook], depths: Array) -> Array:
    return np.mean([outlook.states(depths) for outlook in outlooks], axis=0)


def forecast_chain(
    estimate: Estimate, request: Request, draws: tuple[Array, str] | None, workers: Workers
) -> Forecast:
    notes = list(request.ahead.assumptions())
    if estimate.converged is False:
        notes.append("The fit did not converge.")
    elif misfit := (estimate.history.fit.estimate if estimate.history else estimate).rate_misfit:
        notes.append(misfit)
    if draws is None:
        answers, masses = _added([request.answer(estimate.vector, estimate.closing)])
    else:
        vectors, source = draws
        task = partial(_refiltered, estimate.process, request)
        batch = 1 + 200_000 // (2000 + estimate.process.nobs)
        answers, masses = _added(filter(None, workers.map(task, list(vectors), "Draws", batch)))
        if not answers:
            raise InputError(f"The record is impossible under all the {source}.")
        notes.append(f"It is averaged over {len(answers)} of {len(vectors)} {source}.")
    outlooks, means, of_any = zip(*answers, strict=True)
    states = partial(mean_states, list(outlooks)) if len(request.subjects) == 1 else None
    mean, prob_any = float(np.mean(means)), float(np.mean(of_any))
    said = (*notes, *request.notes_on_period())
    return Forecast(
        request.period,
        CountLaw(masses, mean, prob_any, states, request.words, said, request.state_names),
    )
