"""The likelihood of ETAS in space and time, with Zhuang's estimate of the background."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...aliases import Array
from ...exceptions import InputError
from ...inference.replicates import refit
from ...kernels.quakes.branching import Places
from ...markov.search import search_chain
from ...optimize.local import maximize_fully
from ...optimize.rng import repeatable
from ...optimize.search import SearchSettings
from ..triggering.likelihood import TriggeredLikelihood
from ..triggering.parents import Parents, Stretches
from ..triggering.trigger import Trigger
from .background import Background

_ROUNDS, _SMOOTHINGS, _SETTLED = 60, 6, 1e-6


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
        return self.background.density(parents.xy[parents.scored])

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
            return super().one_state_starts(settings)
        others = super().one_state_starts(settings)[: (settings.n_starts or 1) - 1]
        return [settled, *others]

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
        background = trial.trigger.background = Background.around(
            trigger.region, parents.xy, trigger.smoothing
        )
        if vector is None:
            vector = search_chain(
                trial, maximize_fully, SearchSettings(repeatable(None))
            ).best.vector
        for _ in range(_ROUNDS):
            if (maximum := refit(trial, vector)).spiked or not np.isfinite(maximum.loglike):
                break
            vector, before = maximum.vector, background.weights
            sums = trigger.pair_sums(vector[trial.shape], np.arange(len(parents)))[0]
            triggered = vector[trial.amplitudes] * sums
            rates = trial.chain.rates.values(vector)[self._pieces_of_parents, 0].clip(
                1e-9 * trigger.rate
            )
            for _ in range(_SMOOTHINGS):
                floors = rates * background.density(parents.xy)
                background = replace(background, weights=floors / (floors + triggered))
            trial.floors = background.density(parents.xy[parents.scored])
            if np.abs(background.weights - before).max() < _SETTLED:
                break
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
