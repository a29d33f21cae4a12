"""What is expected of one subject's coming bins."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from ...aliases import Array
from ...events.scope import distinct_rows
from ...exceptions import InputError
from ...kernels.hmm.generating import MOST_COUNTS
from ..live.predictive import Stretch
from .counts import log_generating

_LOST, _NEGLIGIBLE = 1e-11, -45.0


@dataclass(frozen=True)
class BinOutlook:
    """It offers what `Outlook` does. All its tables are by phase."""

    means: Array
    """(bins, phases)"""
    steps: Array
    """(bins, phases, phases) from each bin to the next"""
    widths: Array
    dispersions: Array | None
    opening: Array
    members: Array

    @classmethod
    def of(cls, bins: Stretch, dispersions: Array | None, opening: Array) -> "BinOutlook":
        switching, widths, phases = (
            bins.tables.switching[bins.pieces],
            bins.lengths,
            bins.chain.phases,
        )
        firsts, alike = distinct_rows([*switching.reshape(len(widths), -1).T, widths])
        moves = switching[firsts] * widths[firsts, None, None]
        steps = expm(moves - moves.sum(axis=2)[:, :, None] * np.eye(phases.size)).clip(0)[alike]
        means = phases.spread(bins.tables.rates[bins.pieces]) * (widths * bins.observed)[:, None]
        dispersions = None if dispersions is None else phases.spread(dispersions)
        return cls(
            means, steps, widths, dispersions, opening, np.eye(bins.chain.k_states)[phases.states]
        )

    @cached_property
    def laws(self) -> Array:
        laws = np.empty(self.means.shape)
        laws[0] = np.exp(self.opening)
        for place, step in enumerate(self.steps[:-1]):
            laws[place + 1] = laws[place] @ step
        return laws

    def states(self, depths: Array) -> Array:
        places = (
            (self.widths.cumsum() * (1 + 1e-12)).searchsorted(depths).clip(max=len(self.widths) - 1)
        )
        return self.laws[places] @ self.members

    def given(self, frailty: float, opening: Array) -> "BinOutlook":
        return replace(self, means=frailty * self.means, opening=opening)

    def in_parts(self, edges: Array) -> Iterator["BinOutlook"]:
        borders, width = np.append(0, self.widths.cumsum()), self.widths.max()
        places = borders.searchsorted(edges + 1e-6 * width, "right") - 1
        if (np.abs(borders[places] - edges) > 1e-6 * width).any():
            raise InputError(f"width must be a whole number of bins, which are {width:g} wide.")
        for own in map(slice, places[:-1], places[1:]):
            with np.errstate(divide="ignore"):
                opening = np.log(self.laws[own.start])
            yield replace(
                self,
                means=self.means[own],
                steps=self.steps[own],
                widths=self.widths[own],
                opening=opening,
            )

    def _generating(self, shifts: Array) -> tuple[Array, float]:
        """E[z^N] where `shifts` is z - 1, and the log of a bound on it at the last of those."""
        values, bound, last = np.exp(self.opening) * np.ones((len(shifts), 1), complex), 0.0, None
        for means, step in zip(self.means, self.steps, strict=True):
            if last is None or (means != last).any():
                logs, last = log_generating(shifts[:, None], means, self.dispersions), means
                factors, highest = np.exp(logs), logs[-1].real.max()
            values, bound = (values * factors) @ step, bound + highest
        return values.sum(axis=1), bound

    def counts(self) -> tuple[Array, float, float]:
        mean = float((self.laws * self.means).sum())
        size = 2 ** int(np.log2(min(2 * mean + 64, 4.0 * MOST_COUNTS)) + 1)
        while size <= MOST_COUNTS:
            values, done, bound = np.zeros(size // 2 + 1, complex), 0, 0.0
            # Each bin's function falls steadily away from z = 1, so most points are not needed.
            while done < len(values) and bound > _NEGLIGIBLE:
                points = np.arange(done, min(2 * done + 256, len(values)))
                values[points], bound = self._generating(np.expm1(-2j * np.pi / size * points))
                done += len(points)
            masses = np.fft.irfft(values)
            if mean - np.arange(size) @ masses < _LOST * size:  # or counts have wrapped round
                any_at_all = (
                    mean if mean < 1e-9 else 1 - self._generating(-np.ones(1, complex))[0][0].real
                )
                return np.where(masses > 1e-16, masses, 0.0), mean, float(any_at_all)
            size *= 2
        raise InputError(
            "The count can exceed 30 million. Forecast a shorter horizon, or use forecast_table."
        )
