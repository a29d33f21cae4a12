"""The likelihood of ETAS in space and time, with Zhuang's estimate of the background."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...aliases import Array
from ...exceptions import InputError
from ...kernels.quakes.branching import Places
from ...markov.search import search_chain
from ...optimize.local import (
    Callback,
    LocalMaximum,
    default_maxiter,
    finish_by_quasi_newton,
    fit_maxiter,
    maximize,
    off_boundary,
    open_by_em,
)
from ...optimize.objective import Objective
from ...optimize.rng import repeatable
from ...optimize.search import SearchSettings
from ..triggering.likelihood import TriggeredLikelihood
from ..triggering.parents import Parents, Stretches
from ..triggering.trigger import Trigger
from .background import Background

_ROUNDS, _SMOOTHINGS, _SETTLED, _OPENING = 60, 6, 1e-6, 3


def _roughly(objective: Objective, start: Array, callback: Callback) -> LocalMaximum:
    return maximize(objective, start, fit_maxiter(objective.layout), callback, 1e-2)


def _refit(objective: Objective, start: Array, change: float) -> LocalMaximum:
    point, limit = (
        objective.evaluate(off_boundary(objective, start)),
        default_maxiter(objective.layout),
    )
    if not np.isfinite(point.loglike):
        return LocalMaximum.at(point, 0)
    return finish_by_quasi_newton(
        objective, point, 0, limit, lambda _: False, np.clip(change**2, 1e-10, 1e-2)
    )


class SpaceTimeLikelihood(TriggeredLikelihood):
    """A smoothed background is estimated when it is first needed, and then held.

    It comes from the fit with one state, so that models with any number of states are nested.
    """

    trigger: Any

    @property
    def background(self) -> Background:
        return self.trigger.background or self._settle()

    @cached_property
    def floors(self) -> Array:
        parents = self.trigger.parents
        return self.background.at(parents.xy, parents.scored)

    def rounding(self, loglike: float) -> float:
        """All events share the rounding errors of the kernel's coefficients in the tables."""
        return super().rounding(loglike) + 1e-12 * self.events * bool(self.trigger.pairs.tabulated)

    def trigger_on(self, parents: Parents, stretches: Stretches) -> Trigger:
        self.background  # noqa: B018
        return super().trigger_on(parents, stretches)

    def background_places(self) -> Places:
        held = self.background
        return Places(
            np.column_stack([held.xy, held.variances]), held.weights.cumsum(), held.region.box
        )

    def one_state_starts(self, settings: SearchSettings) -> list[Array]:
        """Settling the background has searched already."""
        self.background  # noqa: B018
        if (settled := self.trigger.settled_at) is None:
            starts = super().one_state_starts(settings)
            is_long = self.trigger.pairs.tabulated and settings.n_starts is None
            return (
                [max(map(self._opened, starts), key=lambda one: one.loglike).vector]
                if is_long
                else starts
            )
        others = super().one_state_starts(settings)[: (settings.n_starts or 1) - 1]
        return [settled, *others]

    def _opened(self, start: Array) -> Any:
        """Thousands of events leave no doubt which start is best, after a few steps."""
        return open_by_em(self, self.layout.feasible(start), _OPENING, lambda _: False)[0]

    def steady(self) -> "SpaceTimeLikelihood":
        """With one state, and a background of its own."""
        structure = self.structure if self.k_states == 1 else self.structure.resized(1)
        return SpaceTimeLikelihood(self.data, structure, copy.copy(self.trigger))

    def _settle(self) -> Background:
        """Fit and smooth in turn, with each event weighted by its chance of being background."""
        trigger, parents, vector = self.trigger, self.trigger.parents, self.trigger.settled_at
        trial = self.steady()  # other threads must not see a background that is still moving
        if self.events <= len(trial.layout):
            raise InputError(
                f"The {self.events} events scored are too few to smooth a background from. "
                "Give background='uniform'."
            )
        first = Background.around(
            trigger.region, parents.xy, trigger.smoothing, not trigger.pairs.tabulated
        )
        background = trial.trigger.background = first.weighted(first.weights, blur := first.blur())
        if vector is None:
            vector = search_chain(trial, _roughly, SearchSettings(repeatable(None))).best.vector
        for _ in range(_ROUNDS):
            before, rates = (
                background.weights,
                trial.chain.rates.values(vector)[self._pieces_of_parents, 0],
            )
            triggered = vector[trial.amplitudes] * trial.trigger.pair_sums(vector[trial.shape])[0]
            triggered *= self.segments.seen_at(parents.offsets)
            for _ in range(_SMOOTHINGS):
                floors = rates.clip(1e-9 * trigger.rate) * background.own_density
                background = background.weighted(floors / (floors + triggered), blur)
            trial.floors = background.own_density[parents.scored]
            if (change := np.abs(background.weights - before).max()) < _SETTLED:
                break
            # A fit need be no closer than the background that it is for.
            if (maximum := _refit(trial, vector, change)).spiked or not np.isfinite(
                maximum.loglike
            ):
                break
            vector = maximum.vector
        else:
            background = replace(background, is_settled=False)
        trigger.settled_at, trigger.background = vector, background
        return background

    @cached_property
    def _pieces_of_parents(self) -> Array:
        """History takes the window's first."""
        parents = self.trigger.parents
        return self.segments.pieces[self.segments.holding(parents.subjects, parents.offsets)]

    def self_support(self, shares: Array) -> float:
        """The log-likelihood that events gain from their own kernels, given their `shares` of
        background."""
        own = self.background.peaks[self.trigger.parents.scored] / self.floors * shares
        return float(-np.log1p(-own.clip(max=0.999)).sum())
