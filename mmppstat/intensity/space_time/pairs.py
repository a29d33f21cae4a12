"""Each event's sum over its earlier ones in space and time."""

from functools import cached_property, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...aliases import Array
from ...events.region import Region
from ...kernels.quakes.pairs import Sources, triggered_sums
from ..etas.productivity import log_productivities
from ..triggering.parents import Parents
from .far_field import FarField

FEWEST_FOR_TABLES = 2500


class Kernel(NamedTuple):
    """A `q` of 0 makes it normal in space."""

    alpha: float
    c: float
    p: float
    spread: float
    q: float
    gamma: float
    floor: float
    """What is added to every spread"""
    taper: float
    decay: float
    """That of the magnitudes' law, if mc varies"""

    def spreads(self, excess: Array) -> tuple[Array, Array]:
        """And the derivatives of their logs by `spread`."""
        growths = np.exp(self.gamma * excess)
        spreads = self.spread * growths + self.floor
        return spreads, growths / spreads

    def of_sizes(self, excess: Array, deficits: Any) -> tuple[Array, ...]:
        """What `Sources` has beside times and places."""
        (spreads, by_spread), q = self.spreads(excess), self.q
        precisions = (1.0 if q else 0.5) / spreads
        peaks = (q - 1 if q else 1.0) * precisions / np.pi
        logs, by_alpha = log_productivities(self.alpha, self.decay, excess, deficits)
        return excess, logs + np.log(peaks), precisions, by_spread, by_alpha

    def in_space(self, squares: Array, excess: Array, deficit: float) -> Array:
        (_, log_peaks, precisions, by_spread, by_alpha), q = self.of_sizes(excess, deficit), self.q
        scaled = np.outer(squares, precisions)
        logs = np.log1p(scaled) if q else scaled
        terms = np.exp(log_peaks - (q or 1) * logs)
        wide = terms * ((q * scaled / (1 + scaled) if q else scaled) - 1)
        columns = terms, terms * by_alpha, wide, wide * by_spread, wide * by_spread * excess
        return np.stack([*columns, terms * logs], axis=-1)


class Pairs:
    """Unless it must be `exact`, a long record's far pairs come from tables."""

    def __init__(self, parents: Parents, region: Region, has_tail: bool, exact: bool) -> None:
        self.parents, self.points = parents, region.points(parents.xy).T.copy()
        self._tabulate = partial(FarField, region=region, has_tail=has_tail)
        bounds = np.append(np.flatnonzero(parents.waits < 0), len(parents))
        # Tables would not repay a few new events after a long history.
        self.tabulated = [
            slice(first, stop)
            for first, stop in pairwise(bounds)
            if not exact
            and parents.scored[first:stop].sum() >= max(FEWEST_FOR_TABLES, (stop - first) / 4)
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_far"}

    @cached_property
    def _far(self) -> list[FarField]:
        return [self._tabulate(self.parents.take(own)) for own in self.tabulated]  # type: ignore[arg-type]

    def _add(self, kernel: Kernel, sources: Sources, ranges: list[Array], sums: Array) -> None:
        targets = self.parents.offsets, self.points
        triggered_sums(
            sources,
            (kernel.c, kernel.p, kernel.q, kernel.taper),
            targets,
            np.column_stack(ranges),
            sums,
        )

    def sources(self, kernel: Kernel) -> Sources:
        return Sources(
            self.parents.offsets,
            self.points,
            *kernel.of_sizes(self.parents.excess, self.parents.deficits),
        )

    def exact(self, kernel: Kernel, wanted: Array) -> Array:
        """The columns of `triggered_sums`."""
        sums, sides = np.zeros((len(wanted), 9)), (side[wanted] for side in self.parents.earlier)
        self._add(kernel, self.sources(kernel), [wanted, *sides], sums)
        return sums

    def sums(self, kernel: Kernel, wanted: Array) -> Array:
        if not self.tabulated:
            return self.exact(kernel, wanted)
        sources, events = self.sources(kernel), np.arange(len(self.parents))
        sums, (firsts, stops) = np.zeros((len(events), 9)), self.parents.earlier
        firsts = firsts.copy()
        for own, far in zip(self.tabulated, self._far, strict=True):
            far.add_sums(kernel.c, kernel.p, kernel.taper, kernel.in_space, sums[own])
            sums[own][sums[own, 0] < 0] = 0  # a sum of next to nothing may come out below it
            ranges = [events[own], 0 * far.recent, far.singled.searchsorted(far.recent)]
            self._add(kernel, sources.take(own.start + far.singled), ranges, sums[own])
            firsts[own] = own.start + far.recent
        self._add(kernel, sources, [events, firsts, stops], sums)
        return sums[wanted]
