"""Residuals of a model with triggering, from the intensity given all earlier events."""

import numpy as np

from ...aliases import Array
from ...events.scope import enumerate_runs, owners
from ...inference.residuals import Rescaled, Residuals
from ...markov.timed.residuals import kind_residuals, predictions, with_deaths
from ...markov.timed.smoothing import Smoother
from .likelihood import TriggeredLikelihood

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_TOLERANCE, _LEVELS = 1e-9, 60


def triggered_residuals(
    likelihood: TriggeredLikelihood, vector: Array, rng: np.random.Generator
) -> Residuals:
    timeline, labels = likelihood.data, likelihood.stream_labels
    hazards, logs = predictions(likelihood, vector)
    events = with_deaths(timeline, hazards + likelihood.triggered_areas(vector), {})[0]
    if labels is None or likelihood.frailty or likelihood.chain.terminal:
        return Residuals(events)
    pieces, kinds, record = timeline.intervals.pieces, timeline.kinds, timeline.record
    rates = likelihood.chain.rates.values(vector).reshape(-1, len(labels), likelihood.k_states)[
        pieces
    ]
    times = _predicted_times(likelihood, vector) * timeline.segments.observed[pieces, None]
    at_events, streams = rates[timeline.is_event], {}
    for kind, (label, counted) in enumerate(zip(labels, np.eye(len(labels)), strict=True)):
        own = timeline.is_event.copy()
        own[own] = kinds == kind
        areas = (times * rates[:, kind]).sum(axis=1) + likelihood.triggered_areas(vector, counted)
        streams[label] = Rescaled.of_intervals(areas, own)
        when = owners(record.bounds), record.offsets
        at_events[:, kind] += likelihood.trigger.rates_before(
            vector[likelihood.places], *when, counted
        )[:, None]
    if kinds is None or len(labels) == 1:
        return Residuals(events, streams)
    return Residuals(
        events,
        streams,
        {str(labels.name): kind_residuals(logs[timeline.is_event], at_events, kinds, rng)},
    )


def _predicted_times(likelihood: TriggeredLikelihood, vector: Array) -> Array:
    """(intervals, k) the integrals of the filter, which have no closed form.

    Panels double in length from the quickest time scale, and are halved until their halves agree.
    """
    lengths, k = likelihood.intervals.lengths, likelihood.k_states
    if k == 1:
        return lengths[:, None]
    smoother, times = Smoother(likelihood, vector), np.zeros((len(lengths), k))

    def integrals(rows: Array, lows: Array, widths: Array) -> Array:
        depths = lows[:, None] + widths[:, None] * (_NODES + 1) / 2
        shares = smoother.probabilities(rows.repeat(len(_NODES)), depths.ravel(), smoothed=False)
        return _WEIGHTS @ shares.reshape(len(rows), len(_NODES), k) * widths[:, None] / 2

    quickest = likelihood.chain.quickest(vector)
    rows, turns = enumerate_runs(np.ceil(np.log2((lengths * quickest).clip(1))).astype(int) + 1)
    highs = lengths[rows] * 0.5**turns
    lows = np.where(np.diff(rows, append=-1) == 0, highs / 2, 0.0)
    widths = highs - lows
    coarse = integrals(rows, lows, widths)
    for level in range(_LEVELS):
        rows, widths = rows.repeat(2), widths.repeat(2) / 2
        lows = lows.repeat(2) + widths * (np.arange(len(rows)) % 2)
        fine = integrals(rows, lows, widths)
        errors = np.abs(fine[::2] + fine[1::2] - coarse).max(axis=1).repeat(2)
        rough = (errors > _TOLERANCE * np.maximum(widths, 1 / quickest)) & (level < _LEVELS - 1)
        np.add.at(times, rows[~rough], fine[~rough])
        if not rough.any():
            break
        rows, lows, widths, coarse = rows[rough], lows[rough], widths[rough], fine[rough]
    return times
