"""Starts that cross the time scales of the chain with those of the kernel.

With the kernel's shape held, a pass needs no sums over earlier events. So many starts are run a
little way like that, and only the best under each shape go on.
"""

from collections.abc import Iterator
from itertools import groupby, islice
from typing import Any

import numpy as np

from ...aliases import Array
from ...markov.mmpp.starts import MMPPStarts
from ...markov.mmpp.variations import Variations
from ...optimize.local import LocalMaximum, maximize
from ...optimize.rng import repeatable

_SCREENING_STEPS, _SCREENING_GAIN = 12, 1e-2
_PER_SHAPE, _ALIKE = 2, 1.0
_LEAST_BACKGROUND = 0.1


def _screened(likelihood: Any, start: Array) -> LocalMaximum:
    held = likelihood.holding_shape(start)
    return maximize(held, start, _SCREENING_STEPS, lambda _: False, _SCREENING_GAIN)


def _time_scales(likelihood: Any, vector: Array) -> Array:
    leaving = likelihood.chain.typical(likelihood.canonical(vector))[0].sum(axis=1)
    return np.log(leaving + 0.3 / likelihood.segments.exposure)


def shortlist(likelihood: Any, starts: list[Array]) -> list[Array]:
    def shape_of(start: Array) -> list[float]:
        return start[likelihood.shape].tolist()

    chosen: list[LocalMaximum] = []
    for _, alike in groupby(sorted(starts, key=shape_of), shape_of):
        runs = [run for start in alike if not (run := _screened(likelihood, start)).spiked]
        known: list[Array] = []
        for run in sorted(runs, key=lambda run: -run.loglike):
            scales = _time_scales(likelihood, run.vector)
            if len(known) < _PER_SHAPE and all(
                np.abs(scales - one).max() > _ALIKE for one in known
            ):
                known.append(scales)
                chosen.append(run)
    return [run.vector for run in sorted(chosen, key=lambda run: -run.loglike)] or starts[:1]


class TriggeredStarts(MMPPStarts):
    """A smaller fit's kernel may be imitating the state that it lacks, so others are tried too."""

    def planned(self) -> list[Array]:
        smaller, best = self._smaller, self._parents[0]
        shapes = islice(smaller.trigger.shapes(repeatable(None)), smaller.trigger.n_starts)
        others = [
            _screened(smaller, smaller.with_kernel(self._with_background(best), *one)).vector
            for one in shapes
        ]
        kinds = [self._grown(self._with_background(one)) for one in (*self._parents, *others)]
        binned = [
            self._likelihood.with_kernel(one, others[-1][smaller.shape], 0.05)
            for one in self.binned
        ]
        return self._mixed(
            [iter(binned), *(own for kind in zip(*kinds, strict=True) for own in kind)]
        )

    def _with_background(self, parent: Array) -> Array:
        switching, rates = self._smaller.chain.typical(parent)
        if rates.max() > _LEAST_BACKGROUND * self._mean_rate:
            return parent
        return self._smaller.with_typical(
            parent, switching, rates + _LEAST_BACKGROUND * self._mean_rate
        )

    def random(self, rng: np.random.Generator) -> Iterator[Array]:
        """The first few keep the best kernel, whose sums are at hand."""
        trigger, starts = self._likelihood.trigger, super().random(rng)
        yield from islice(starts, 2 * self._k)
        for shape, share in islice(trigger.shapes(rng), trigger.n_starts, None):
            start = self._likelihood.with_kernel(next(starts), shape, share)
            start[self._likelihood.chain.rates.bases] *= 1 - share
            yield start


class Crossings(Variations):
    """Variations of the chain, under the kernels of the best maxima."""

    def of(self, maxima: list[Array], count: int) -> list[Array]:
        return shortlist(self._likelihood, super().of(maxima, count))
