"""The default search for a chain model."""

from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ...kernels.jit import Array
from ..climb import Summit, Watcher, climb, default_maxiter, em_steps, off_boundary
from ..objective import Objective
from ..search import Climber, Outcome, Search
from .likelihood import ChainLikelihood
from .starts import Starts

_RANDOM_STARTS_PER_STATE = 2
_PARENTS = 2
_SCREENING_STEPS = 10
_NO_BETTER = 1e-4
# Long records are searched on an excerpt. It can miss rare or faint structure, so every start
# is still tried on the whole record unless the extra state has gained a decisive amount.
_STRETCHES, _STRETCH = 40, 2500
_SURVIVORS = 3
_DECISIVE = 1000.0


def _climb_fully(objective: Objective, start: Array, watch: Watcher) -> Summit:
    return climb(objective, start, default_maxiter(objective.layout), watch)


def _one_state_start(likelihood: ChainLikelihood) -> Array:
    rate = np.array([likelihood.events / likelihood.timeline.segments.exposure])
    return likelihood.with_typical(np.zeros(len(likelihood.layout)), np.zeros((1, 1)), rate)


def _plan(
    likelihood: ChainLikelihood, n_starts: int | None, rng: np.random.Generator
) -> tuple[list[Array], Starts]:
    smaller = likelihood.with_states(likelihood.k_states - 1)
    found = search(smaller, _climb_fully, n_starts, rng)
    best = found.best
    parents = [best, *(summit for summit in found.maxima if summit is not best)][:_PARENTS]
    starts = Starts(likelihood, smaller, [parent.vector for parent in parents])
    planned = starts.planned()
    if n_starts is None:
        n_starts = len(planned) + _RANDOM_STARTS_PER_STATE * likelihood.k_states
    return list(islice(chain(planned, starts.random(rng)), n_starts)), starts


def search(
    likelihood: ChainLikelihood, climber: Climber, n_starts: int | None, rng: np.random.Generator
) -> Outcome:
    found = Search(likelihood, climber)
    if likelihood.k_states == 1:
        found.climb_from([_one_state_start(likelihood)])
        return found.outcome(found.best() or found.failures[0])

    vectors, starts = _plan(likelihood, n_starts, rng)
    doubled = starts.duplicate()
    height = likelihood.evaluate(doubled).loglike
    if n_starts is None and likelihood.size > 2 * _STRETCHES * _STRETCH:
        found.climb_from([*_screen(likelihood, vectors), *starts.binned])
    if not (found.maxima and found.maxima[0].loglike > height + _DECISIVE):
        found.climb_from(vectors)
    if found.maxima:
        found.climb_from(_other_openings(likelihood, found.maxima[0].vector))
    # A climb that ends at the height of the smaller fit has merged two states or lost one.
    rivals = [summit for summit in found.maxima[1:] if abs(summit.loglike - height) > _NO_BETTER]
    found.maxima[1:] = rivals
    best = found.best()
    if best is not None and (best.failure or best.loglike > height + _NO_BETTER):
        return found.outcome(best)
    if isinstance(likelihood.structure.initial, np.ndarray) and best is not None:
        return found.outcome(best)

    # The extra state adds nothing. Say so in one way, whichever way the climbs showed it.
    summit = Summit(doubled, height, 0 if best is None else best.iterations)
    spikes = [failure for failure in found.failures if failure.spiked]
    found.maxima = [lower for lower in found.maxima if lower.loglike < height - _NO_BETTER]
    if spikes and best is None:
        return found.outcome(replace(summit, failure=spikes[0].failure))
    found.maxima.insert(0, summit)
    return found.outcome(summit)


def _screen(likelihood: ChainLikelihood, vectors: list[Array]) -> list[Array]:
    excerpt = likelihood.timeline.excerpt(_STRETCHES, _STRETCH)
    rough = Search(ChainLikelihood(excerpt, likelihood.structure), _climb_fully)
    rough.climb_from(vectors)
    return [summit.vector for summit in rough.maxima[:_SURVIVORS]]


def _other_openings(likelihood: ChainLikelihood, vector: Array) -> list[Array]:
    """An estimated initial law has a local maximum at each state that could open the record."""
    places, starts = likelihood.initial.places, []
    for place in places[vector[places] < 0.5]:
        start = vector.copy()
        start[places] = places == place
        starts.append(start)
    return starts


def promising_start(likelihood: ChainLikelihood) -> Array:
    """The highest of the default starts after a few EM steps from each."""
    if likelihood.k_states == 1:
        return _one_state_start(likelihood)
    vectors, starts = _plan(likelihood, None, np.random.default_rng(0))
    points = []
    for vector in vectors:
        start = likelihood.evaluate(off_boundary(likelihood, vector))
        point = [start, *islice(em_steps(likelihood, start), _SCREENING_STEPS)][-1]
        if not likelihood.spike(point.vector):
            points.append((point.loglike, point.vector))
    best = max(points, key=lambda point: point[0], default=(0.0, starts.duplicate()))
    return likelihood.canonical(best[1])
