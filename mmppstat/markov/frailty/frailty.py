"""A frailty as a part of a likelihood. It is integrated out by passes at several of its values."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from ...aliases import Array
from ...kernels.hmm.lattice import Lattice, Progress, advance, blend, new_progress
from ...optimize.objective import Point
from ...optimize.parameters import Domain, Layout, Parameter
from ..chain.chain import HiddenChain, Pass, Tables
from .families import FAMILIES, Family
from .quadrature import Nodes, make_lattice, spacing, widening_grid

VARIANCE = "frailty.variance"
Conditional = Callable[[Tables], Pass | None]
"""A pass at given tables, with its `runs`"""

# The log of the relative error in one cluster's likelihood is about minus this.
_DROP, _CLOSED_DROP = 17.0, 28.0
# A variance that is this small beside 1 / events hardly acts, and would have a noisy score.
_SLIGHT = 1e-3
_FIRST_VARIANCE, _ABSURD_VARIANCE = 0.3, 400.0


class _Impossible(Exception):
    pass


def _exposures(found: Pass) -> Array:
    return (
        np.diagonal(found.integrals, axis1=1, axis2=2).copy()
        if found.exposures is None
        else found.exposures
    )


class Frailty:
    def __init__(
        self, layout: Layout, family: str, chain: HiddenChain, data: Any, is_whole: bool
    ) -> None:
        """`is_whole` says that the frailty multiplies all of the intensity, and not only a part."""
        self._family, self._chain, self._is_whole = FAMILIES[family], chain, is_whole
        self.of_pieces: Array = data.segments.clusters
        self._of_laws = self.of_pieces[data.law_pieces]
        self.of_runs = self._of_laws[chain.run_laws]
        self.counts = np.bincount(self.of_runs, data.counts_by_run)
        scale = 1 / np.sqrt(self.counts @ self.counts / 2 + 1)
        (self.place,) = layout.add(
            [Parameter(VARIANCE, (), Domain.RATE, scale, start=_FIRST_VARIANCE)]
        )
        self._slight = _SLIGHT / (1 + self.counts.max())
        self._is_closed = is_whole and chain.k_states == 1
        self.rounding = 0.0 if self._is_closed else 10 * np.exp(-_DROP) * np.sqrt(len(self.counts))

    def law(self, vector: Array) -> Family:
        return self._family(max(vector[self.place], 1e-14))

    def draw(self, vector: Array, rng: np.random.Generator) -> Array:
        return self.law(vector).draw(rng, len(self.counts))

    def is_absurd(self, vector: Array) -> bool:
        return not vector[self.place] < _ABSURD_VARIANCE

    def _lattice(
        self, law: Family, tables: Tables, drop: float, sharpness: Array | float = 0.0
    ) -> tuple[Lattice, Array, Array]:
        rates, durations = (
            self._chain.by_state(tables.rates).T.copy(),
            self._chain.segments.durations,
        )
        least, most = (
            np.bincount(self.of_pieces, durations * one)
            for one in (rates.min(axis=0), rates.max(axis=0))
        )
        steps, spare = (
            spacing(law, self.counts + sharpness, drop),
            self.counts * (not self._is_whole),
        )
        if not most.max() < 1e100:
            raise _Impossible
        return make_lattice(law, self.counts, spare, (least, most), steps, drop)

    def _pass_at(
        self, values: Array, tables: Tables, conditional: Conditional
    ) -> tuple[Pass, Array]:
        """Also each cluster's log-likelihood."""
        found = conditional(tables._replace(rates=tables.rates * values[self.of_pieces, None]))
        if found is None or found.runs is None or not np.isfinite(found.loglike):
            raise _Impossible
        return found, np.bincount(self.of_runs, found.runs)

    def _passes(
        self, lattice: Lattice, progress: Progress, tables: Tables, conditional: Conditional
    ) -> Iterator[tuple[Pass, Array, Array]]:
        """Each with its nodes and the clusters' log-likelihoods, until no further one matters."""
        matters = True
        while matters:
            nodes = progress.nodes.copy()
            found, loglikes = self._pass_at(lattice.values[nodes], tables, conditional)
            matters = advance(lattice, progress, loglikes, -_DROP)
            yield found, nodes, loglikes

    def integrate(
        self, vector: Array, tables: Tables, conditional: Conditional, weighed: Array
    ) -> Pass | None:
        """The mean of the passes under the posterior. Its `runs` are the clusters.

        `weighed` is the run of each row of a pass's weights, or of each of their entries.
        """
        variance, integral = vector[self.place], self._closed if self._is_closed else self._summed
        try:
            if self.is_absurd(vector):
                raise _Impossible
            law = self._family(max(variance, self._slight))
            found, slope = integral(law, tables, conditional, self.of_runs[weighed])
            if variance < self._slight:
                found, slope = self._near_zero(
                    found, slope, variance / self._slight, tables, conditional
                )
        except _Impossible:
            return None
        score = np.zeros(len(vector))
        score[self.place] = slope
        return found._replace(score=score)

    def _closed(
        self, law: Family, tables: Tables, conditional: Conditional, _: Array
    ) -> tuple[Pass, float]:
        """With one state, a single pass gives the likelihood at every node."""
        found, loglikes = self._pass_at(np.ones(len(self.counts)), tables, conditional)
        lattice, logs, _ = self._lattice(law, tables, _CLOSED_DROP)
        firsts, sizes = lattice.bounds[:-1], np.diff(lattice.bounds)
        terms = lattice.log_weights + self.counts.repeat(sizes) * lattice.logs
        terms -= lattice.most.repeat(sizes) * (lattice.values - 1)
        peaks = np.maximum.reduceat(terms, firsts)
        weights = np.exp(terms - peaks.repeat(sizes))
        totals = np.add.reduceat(weights, firsts)
        weights /= totals.repeat(sizes)
        means, gains = np.add.reduceat(weights * lattice.values, firsts), peaks + np.log(totals)
        exposures = _exposures(found) * means[self.of_pieces, None]
        found = found._replace(
            loglike=found.loglike + gains.sum(), exposures=exposures, runs=loglikes + gains
        )
        return found, float(weights @ law.score(logs))

    def _summed(
        self, law: Family, tables: Tables, conditional: Conditional, weighed: Array
    ) -> tuple[Pass, float]:
        lattice, logs, openings = self._lattice(law, tables, _DROP)
        progress, ones = new_progress(lattice, openings), np.ones(len(openings))
        means, slopes = dict[str, Array](), np.zeros(len(openings))
        for found, nodes, loglikes in self._passes(lattice, progress, tables, conditional):  # noqa: B007
            values = lattice.values[nodes]
            parts = {
                "integrals": (found.integrals, self.of_pieces, ones),
                "exposures": (_exposures(found), self.of_pieces, values),
                "event_score": (found.event_score, self.of_pieces, values),
                "death_score": (found.death_score, self.of_pieces, ones),
                "d_laws": (found.d_laws, self._of_laws, ones),
                "weights": (found.weights, weighed, ones),
            }
            for name, (new, owners, scales) in parts.items():
                if new is not None:
                    mean = means[name] = means[name] if name in means else np.zeros(new.shape)
                    shape = len(owners), new.size // max(len(owners), 1)
                    rows = mean.reshape(shape), np.ascontiguousarray(new).reshape(shape)
                    blend(*rows, owners, progress.shares, scales)
            slopes += progress.shares * (law.score(logs[nodes]) - slopes)
        loglike = found.loglike + (progress.totals - loglikes).sum()
        return found._replace(loglike=loglike, runs=progress.totals, **cast(Any, means)), float(
            slopes.sum()
        )

    def _near_zero(
        self, slight: Pass, slope: float, share: float, tables: Tables, conditional: Conditional
    ) -> tuple[Pass, float]:
        """A parabola from no frailty to a slight one, which it joins smoothly."""
        none, loglikes = self._pass_at(np.ones(len(self.counts)), tables, conditional)
        none = none._replace(exposures=_exposures(none), runs=loglikes)
        pairs: Any = zip(none, slight, strict=True)
        between: Any = [None if a is None else a + share * (b - a) for a, b in pairs]
        chord = (slight.loglike - none.loglike) / self._slight
        between[0] += self._slight * (slope - chord) * share * (share - 1)
        return Pass(*between), chord + (slope - chord) * (2 * share - 1)

    def posterior(
        self,
        vector: Array,
        tables: Tables,
        conditional: Conditional,
        sharpness: Array | float = 0.0,
    ) -> Nodes:
        """`sharpness` brings the nodes as close as so many more events would."""
        if vector[self.place] == 0:
            return Nodes(np.ones((1, len(self.counts))), np.zeros((1, len(self.counts))))
        lattice, _, openings = self._lattice(self.law(vector), tables, _DROP, sharpness)
        progress, values, terms = new_progress(lattice, openings), [], []
        for _, nodes, loglikes in self._passes(lattice, progress, tables, conditional):
            values.append(lattice.values[nodes])
            terms.append(
                np.where(progress.shares > 0, lattice.log_weights[nodes] + loglikes, -np.inf)
            )
        return Nodes(np.array(values), np.array(terms) - progress.totals)

    def prior(self, vector: Array, posterior: Nodes) -> Nodes:
        if vector[self.place] == 0:
            return posterior
        law = self.law(vector)
        return widening_grid(law, posterior, spacing(law, self.counts, _DROP), _DROP)

    def _information(self, vector: Array) -> float:
        counts = self.counts + 0.1 * self.counts.mean() + 0.01
        return float(((counts / (1 + vector[self.place] * counts)) ** 2).sum() / 2)

    def add_information(self, point: Point, information: Array) -> None:
        """The rates' is lower, since a cluster's frailty can stand in for them."""
        variance, exposure = point.vector[self.place], point.expectations.rates.exposure
        information[self.place, self.place] = self._information(point.vector)
        if self._is_whole:
            totals, slopes = self._chain.rates.by_cluster(point.vector, exposure, self.of_pieces)
            information -= slopes * (variance / (1 + variance * totals)) @ slopes.T

    def m_step(self, point: Point, target: Array) -> None:
        """A step of Fisher's scoring."""
        variance, information = point.vector[self.place], self._information(point.vector)
        step = point.score[self.place] / information
        target[self.place] = np.clip(
            variance + step, variance / 3, 3 * variance + information**-0.5
        )
