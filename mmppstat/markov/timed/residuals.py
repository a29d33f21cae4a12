"""Residuals of the chain models, from what was predictable before each event."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_softmax, softmax

from ...aliases import Array
from ...events.timeline import Timeline
from ...inference.residuals import Rescaled, Residuals
from ...kernels.hmm.chain import Chain, Intervals, Trace, make_intervals
from ...kernels.hmm.engine import Engine
from ...marks.cluster import Cluster
from ...marks.family import Margin
from ...marks.reading import in_order
from ...marks.term import MarkTerm
from ..smoothing import clusters_of_intervals, in_turn, totals_before
from .likelihood import TimedLikelihood

_RIVALS = 99


Tabler = Callable[[TimedLikelihood], tuple[Intervals, Chain]]


def _trace_apart(intervals: Intervals, chain: Chain) -> Trace:
    """With each interval in two: its wait, and its outcome."""
    lengths, pieces, outcomes, run_bounds, run_laws = intervals
    apart = make_intervals(
        np.column_stack([lengths, 0 * lengths]).ravel(),
        pieces.repeat(2),
        np.column_stack([0 * outcomes, outcomes]).ravel(),
        2 * run_bounds,
        run_laws,
    )
    return Engine(apart, chain.hazard.shape[1]).trace(chain)


def predictions(
    likelihood: TimedLikelihood, vector: Array, tabler: Tabler | None = None
) -> tuple[Array, Array]:
    """Each interval's integrated intensity, and the states' log weights before its outcome.

    `tabler` gives other tables than the likelihood's. A cluster's subjects are taken in turn, and
    the weights include its frailty.
    """
    tabler = tabler or (lambda own: (own.engine.intervals, own.engine_input(vector)))
    if not likelihood.frailty:
        trace = _trace_apart(*tabler(likelihood))
        hazards, logs = -trace.loglike[::2], trace.filtered[1::2]
    else:
        clusters = clusters_of_intervals(likelihood).repeat(2)
        totals, logs = np.full(len(clusters), -np.inf), np.full((1, 1), -np.inf)
        for log_weights, values, given in in_turn(likelihood, vector):
            trace = _trace_apart(*tabler(given))
            so_far = log_weights.repeat(2) + totals_before(trace.loglike, clusters)
            own = (
                log_softmax(trace.filtered[1::2], axis=1) + (so_far[1::2] + np.log(values))[:, None]
            )
            totals, logs = np.logaddexp(totals, so_far), np.logaddexp(logs, own)
        hazards = totals[::2] - totals[1::2]
    hazards = np.where(likelihood.intervals.lengths > 0, hazards, 0.0).clip(0)
    return hazards, likelihood.chain.phases.fold_logs(logs)


def with_deaths(
    timeline: Timeline, hazards: Array, marks: dict[str, Array]
) -> tuple[Rescaled, dict[str, Array]]:
    """The waits for an event or a death. The latter has no marks."""
    if timeline.is_death is None:
        return Rescaled.of_intervals(hazards, timeline.is_event), marks
    is_either = timeline.is_event | timeline.is_death
    places = np.cumsum(timeline.is_event)[timeline.is_death]
    padded = {name: np.insert(values, places, np.nan) for name, values in marks.items()}
    return Rescaled.of_intervals(hazards, is_either), padded


def event_residuals(
    likelihood: TimedLikelihood, vector: Array, rng: np.random.Generator
) -> Residuals:
    timeline, (hazards, logs) = likelihood.data, predictions(likelihood, vector)
    is_event, kinds, labels = timeline.is_event, timeline.kinds, timeline.kind_labels
    rates, pieces = _by_kind(likelihood, vector), timeline.intervals.pieces[is_event]
    with np.errstate(divide="ignore"):
        logs, log_rates = logs[is_event], np.log(rates)
    marks, streams = {}, {}
    if kinds is not None and labels is not None and len(labels) > 1:
        marks[str(labels.name)] = kind_residuals(logs, rates[pieces], kinds, rng)
    if likelihood.stream_labels is not None and timeline.is_death is None:
        for kind, label in enumerate(likelihood.stream_labels):
            own = is_event.copy()
            own[own] = kinds == kind
            alone = predictions(likelihood, vector, partial(_on_its_own, vector, kind))[0]
            streams[label] = Rescaled.of_intervals(alone, own)
    logs += log_rates[pieces, 0 if kinds is None else kinds]
    marks |= _mark_residuals(likelihood.terms, vector, logs, rng)
    waits, marks = with_deaths(timeline, hazards, marks)
    return Residuals(waits, streams, marks)


def _by_kind(likelihood: TimedLikelihood, vector: Array) -> Array:
    """(pieces, kinds, k) the rate of each kind of event in each state."""
    chain = likelihood.chain
    is_of_kind = chain.kinds == np.arange(likelihood.data.kind_count)[:, None]
    return chain.by_state(chain.rates.values(vector)[:, None] * is_of_kind)


def kind_residuals(logs: Array, rates: Array, kinds: Array, rng: np.random.Generator) -> Array:
    """From the states' log weights before each event, and the `rates` (events, kinds, k) then."""
    totals, events = rates.sum(axis=1), np.arange(len(kinds))
    through = rates.cumsum(axis=1) / np.where(totals > 0, totals, 1)[:, None]
    below = np.where(kinds[:, None] > 0, through[events, kinds - 1], 0.0)
    with np.errstate(divide="ignore"):
        weights = logs + np.log(totals)
    return _mixed(weights, list(map(Margin, below.T, through[events, kinds].T)), rng)


def _on_its_own(vector: Array, kind: int, likelihood: TimedLikelihood) -> tuple[Intervals, Chain]:
    """One stream is an MMPP too, and is rescaled by what its own past predicts."""
    tables, rates = (
        likelihood.chain.tables(vector),
        likelihood.chain.phases.spread(_by_kind(likelihood, vector)),
    )
    factors, size = np.ones(rates.shape), rates.shape[2]
    factors[:, kind] = rates[:, kind] / likelihood.mean_rate
    factors = np.vstack([np.ones(size), factors.reshape(-1, size)])
    hazard = rates[:, kind] * likelihood.segments.observed[:, None]
    return likelihood.intervals, Chain(tables.switching, hazard, factors, tables.laws)


def _mixed(logs: Array, margins: list[Any], rng: np.random.Generator) -> Array:
    """The predictive mixture's distribution function, randomised over any jump in it."""
    below, through, given = (
        np.column_stack([np.broadcast_to(part, len(logs)) for part in parts])
        for parts in zip(*margins, strict=True)
    )
    spread = below + rng.random((len(logs), 1)) * (through - below)
    return (softmax(logs + given, axis=1) * spread).sum(axis=1).clip(0, 1)


def _mark_residuals(
    terms: list[MarkTerm], vector: Array, logs: Array, rng: np.random.Generator
) -> Iterator[tuple[str, Array]]:
    own, earlier = {id(term.mark): term for term in terms}, np.zeros(logs.shape)
    columns = {name for term in terms for name in term.mark.columns}
    for mark in in_order([term.mark for term in terms]):
        term = own[id(mark)]
        # A mark that another's formula uses has already said something about the state.
        weights = logs + earlier if columns & set(mark.terms.variables) else logs
        with np.errstate(all="ignore"):
            found = _of_mark(term, vector, weights[mark.events], rng) if len(mark.values) else {}
            term.add_logs(vector, earlier.T)
        for name, values in found.items():
            everyone = np.full(len(logs), np.nan)
            everyone[mark.events] = values
            yield name, everyone


def _of_mark(
    term: MarkTerm, vector: Array, logs: Array, rng: np.random.Generator
) -> dict[str, Array]:
    mark, family = term.mark, term.mark.family
    by_state = [term.arguments(vector, state) for state in range(logs.shape[1])]
    if isinstance(family, Cluster):
        picks = rng.random(len(logs))
        parts = [family._margins(mark.values, params, picks) for params in by_state]
        return {f"{mark.name} {p}": _mixed(logs, [own[p] for own in parts], rng) for p in parts[0]}
    found = {}
    for place, values in enumerate(mark.values.reshape(len(logs), -1).T):
        margins = [family._margin(place, values, params) for params in by_state]
        if margins[0] is None:
            found[str(mark.columns[place])] = _ranked(family, values, by_state, logs, rng)
        else:
            found[str(mark.columns[place])] = _mixed(logs, margins, rng)
    return found


def _ranked(
    family: Any, values: Array, by_state: list[Any], logs: Array, rng: np.random.Generator
) -> Array:
    """Without a distribution function: the randomised rank among draws from the mixture."""
    count, bounds = len(values), softmax(logs, axis=1).cumsum(axis=1)[:, :-1]
    below, tied = np.zeros((2, count))
    for _ in range(_RIVALS):
        states = (bounds <= rng.random((count, 1))).sum(axis=1)
        draws = np.array([family.sample(rng, count, *params) for params in by_state])
        rivals = draws[states, np.arange(count)]
        below, tied = below + (rivals < values), tied + (rivals == values)
    return (below + rng.random(count) * (tied + 1)) / (_RIVALS + 1)
