"""The default search for a chain model."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, permutations

import numpy as np

from ..aliases import Array
from ..exceptions import warn
from ..optimize.local import LocalMaximum, em_steps, off_boundary
from ..optimize.search import Optimizer, Search, SearchResult, SearchSettings, maximize_from_each
from .likelihood import ChainLikelihood
from .starts import Starts

_RANDOM_PER_STATE = 2
_PARENTS = 2
_SCREENING_STEPS = 10
_NO_BETTER = 1e-4
_MOST_LABELLINGS = 6
_WORTH_A_WARNING = 10.0
# Long records are searched on an excerpt. It can miss rare or faint structure, so every start
# is still tried on the whole record unless the extra state has gained a decisive amount.
_STRETCHES, _STRETCH = 40, 2500
_OF_CLUSTERS, _FEWEST_CLUSTERS = 10_000, 50
_SURVIVORS = 3
_DECISIVE = 1000.0
# Chance alone can give an extra state nearly this gain.
_FAINT = 15.0
_VARIATIONS, _ROUNDS = {2: 20, 3: 72}, 3
_MOST_VARIATIONS = 96


class _Plan:
    """The starts for a likelihood. They are made for its free form, in which no state is named."""

    def __init__(self, likelihood: ChainLikelihood, settings: SearchSettings) -> None:
        rng, n_starts = settings.rng, settings.n_starts
        data, structure, k = likelihood.data, likelihood.structure, likelihood.k_states
        self._likelihood, self._rng = likelihood, rng
        self.labelled = structure.is_labelled
        self._free = likelihood.remade(data, structure.resized(k))
        smaller = likelihood.remade(data, structure.resized(k - 1))
        found = search_chain(smaller, settings.start_optimizer, settings, is_last=False)
        parents = [found.best, *(maximum for maximum in found.maxima if maximum is not found.best)]
        vectors = [parent.vector for parent in parents[:_PARENTS]]
        self._starts: Starts = likelihood.starts_class(self._free, smaller, vectors)
        planned = self._starts.planned()
        random = islice(self._starts.random(rng), None if n_starts else _RANDOM_PER_STATE * k)
        self.vectors = list(islice(self._adapted(chain(planned, random)), n_starts))

    @property
    def binned(self) -> list[Array]:
        return list(self._adapted(iter(self._starts.binned)))

    @property
    def duplicate(self) -> Array:
        return next(self._adapted(iter([self._starts.duplicate()])))

    def _adapted(self, starts: Iterator[Array]) -> Iterator[Array]:
        """Each start in rising order, and in others too where the labels mean something."""
        layout, free, k = self._likelihood.layout, self._free, self._likelihood.k_states
        for start in map(free.canonical, starts):
            orders = [tuple(range(k))]
            if self.labelled and k <= 3:
                orders = list(permutations(range(k)))
            elif self.labelled:
                shuffled = (self._rng.permutation(k).tolist() for _ in range(_MOST_LABELLINGS - 2))
                orders += [orders[0][::-1], *shuffled]
            for order in orders:
                yield layout.feasible(self._likelihood.chain.adopt(free.chain, start, order))


def search_chain(
    likelihood: ChainLikelihood,
    optimizer: Optimizer,
    settings: SearchSettings,
    is_last: bool = True,
) -> SearchResult:
    """`is_last` is false for the smaller fits from which starts grow."""
    if likelihood.k_states == 1:
        starts = likelihood.one_state_starts(settings)
        return maximize_from_each(likelihood, optimizer, starts, settings.workers)

    found, plan = Search(likelihood, optimizer, settings.workers), _Plan(likelihood, settings)
    doubled = plan.duplicate
    to_beat = likelihood.evaluate(doubled).loglike
    is_long = _is_long(likelihood)
    if likelihood.structure.phases:
        found.maximize_from(_with_phases(likelihood, plan.vectors, settings))
    elif is_long and settings.n_starts is None:
        found.maximize_from(
            [
                *_screen(likelihood, plan.vectors, settings),
                *plan.binned[: 1 if likelihood.frailty else None],
            ]
        )
    is_decided = found.maxima and (
        likelihood.structure.phases or found.maxima[0].loglike > to_beat + _DECISIVE
    )
    if not is_decided:
        found.maximize_from(
            plan.vectors if settings.n_starts else likelihood.shortlist(plan.vectors)
        )
    if is_last and not (
        is_long or plan.labelled or settings.n_starts or likelihood.structure.phases
    ):
        _vary(found, likelihood, to_beat, settings.rng)
    if is_last and found.maxima and not settings.n_starts:
        found.maximize_from(likelihood.neighbours(found.maxima[0].vector))
    if found.maxima:
        found.maximize_from(_other_openings(likelihood, found.maxima[0].vector))
    if likelihood.structure.pinned_states and not likelihood.structure.has_mask:
        _prefer_rising(found, likelihood, to_beat)

    # A run that ends at the log-likelihood of the smaller fit has merged two states or lost one.
    found.maxima[1:] = [s for s in found.maxima[1:] if abs(s.loglike - to_beat) > _NO_BETTER]
    best = found.best()
    nested = not plan.labelled and isinstance(likelihood.structure.initial, str)
    if best is not None and (best.failure or best.loglike > to_beat + _NO_BETTER or not nested):
        return found.outcome(best)

    # The extra state adds nothing. Say so in one way, whichever way the runs showed it.
    found.maxima = [lower for lower in found.maxima if lower.loglike < to_beat - _NO_BETTER]
    if best is None:
        return found.outcome(LocalMaximum(doubled, to_beat, 0, found.failures[0].failure))
    found.maxima.insert(0, replace(best, vector=doubled, loglike=to_beat))
    return replace(found.outcome(found.maxima[0]), adds_nothing=True)


def _vary(
    found: Search, likelihood: ChainLikelihood, to_beat: float, rng: np.random.Generator
) -> None:
    """While the last state's gain is faint, try variations for as long as they raise it."""
    if not (likelihood.variations_class and found.maxima):
        return
    variations, last = likelihood.variations_class(likelihood, rng), -np.inf
    found.stops_early = True
    count = _VARIATIONS.get(likelihood.k_states, _MOST_VARIATIONS)
    for turn in range(_ROUNDS):
        if not last + _NO_BETTER < found.maxima[0].loglike < to_beat + _FAINT:
            break
        last, maxima = found.maxima[0].loglike, [maximum.vector for maximum in found.maxima]
        found.maximize_from(variations.of(maxima, count // 2 if turn else count))
    found.stops_early = False


def _prefer_rising(found: Search, likelihood: ChainLikelihood, to_beat: float) -> None:
    """Fixed values refer to the states in rising order, unless no real maximum has them so."""
    typical = likelihood.chain.typical
    rising = [one for one in found.maxima if (np.diff(typical(one.vector)[1]) >= 0).all()]
    if rising and rising[0].loglike > to_beat + _NO_BETTER:
        if (forgone := found.maxima[0].loglike - rising[0].loglike) > _WORTH_A_WARNING:
            warn(
                "fixed refers to the states in order of rising rate, as transitions and phases "
                f"do. In another order the log-likelihood is {forgone:.1f} higher, so check which "
                "state you meant."
            )
        found.maxima = rising


def _is_long(likelihood: ChainLikelihood) -> bool:
    if likelihood.frailty:  # each evaluation is many passes, and clusters must stay whole
        return (
            min(likelihood.size / _OF_CLUSTERS, len(likelihood.frailty.counts) / _FEWEST_CLUSTERS)
            > 2
        )
    return likelihood.has_excerpts and likelihood.size > 2 * _STRETCHES * _STRETCH


def _with_phases(
    likelihood: ChainLikelihood, starts: list[Array], settings: SearchSettings
) -> list[Array]:
    """The maxima with exponential sojourns, each with other shapes in their place."""
    phases, layout, states = likelihood.chain.phases, likelihood.layout, range(likelihood.k_states)
    if settings.n_starts:
        shaped = (phases.variations(start) for start in starts)
        return [layout.feasible(own[turn % len(own)]) for turn, own in enumerate(shaped)]
    held = {
        name: value
        for name, value in likelihood.structure.fixed.items()
        if not name.startswith("sojourn.")
    }
    markov = likelihood.remade(
        likelihood.data, replace(likelihood.structure, phases=None, fixed=held)
    )
    found = search_chain(markov, settings.start_optimizer, settings)
    best = [found.best, *(one for one in found.maxima[:_SURVIVORS] if one is not found.best)]
    parents = [layout.inherit(markov.layout, one.vector, states) for one in best]
    return [layout.feasible(start) for parent in parents for start in phases.variations(parent)]


def _screen(
    likelihood: ChainLikelihood, vectors: list[Array], settings: SearchSettings
) -> list[Array]:
    if likelihood.frailty:
        count = len(likelihood.frailty.counts)
        few = max(count * _OF_CLUSTERS // likelihood.size, _FEWEST_CLUSTERS)
        on_excerpt = likelihood.of_clusters(np.linspace(0, count - 1, few).astype(int))
    else:
        on_excerpt = likelihood.remade(
            likelihood.data.excerpt(_STRETCHES, _STRETCH), likelihood.structure
        )
    rough = Search(on_excerpt, settings.start_optimizer, settings.workers)
    rough.maximize_from(vectors)
    return [maximum.vector for maximum in rough.maxima[:_SURVIVORS]]


def _other_openings(likelihood: ChainLikelihood, vector: Array) -> list[Array]:
    """An estimated initial law has a local maximum at each state that could open the record."""
    places, starts = likelihood.chain.initial.places, []
    for place in places[vector[places] < 0.5]:
        start = vector.copy()
        start[places] = places == place
        starts.append(start)
    return starts


def promising_start(likelihood: ChainLikelihood) -> Array:
    """The highest of the default starts after a few EM steps from each."""
    if likelihood.k_states == 1:
        return likelihood.layout.feasible(likelihood.one_state_start())
    plan = _Plan(likelihood, SearchSettings(np.random.default_rng(0)))
    best, to_beat = plan.duplicate, -np.inf
    for vector in likelihood.shortlist(plan.vectors):
        point = likelihood.evaluate(off_boundary(likelihood, vector))
        if np.isfinite(point.loglike):
            point = [point, *islice(em_steps(likelihood, point), _SCREENING_STEPS)][-1]
            if point.loglike > to_beat and not likelihood.spike(point):
                best, to_beat = point.vector, point.loglike
    return likelihood.canonical(best)
