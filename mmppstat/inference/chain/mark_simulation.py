"""Drawing the marks of simulated events."""

from typing import Any

import numpy as np
import pandas as pd

from ...events.scope import owners
from ...kernels.jit import Array
from ...marks.cluster import Cluster, Clusters
from ...marks.reading import in_order
from .mark_term import MarkTerm
from .mmpp import MMPPLikelihood
from .simulation import Simulated


def add_marks(
    likelihood: MMPPLikelihood,
    vector: Array,
    frame: pd.DataFrame,
    drawn: Simulated,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """`frame` with a column for each mark, and a row for each aftershock that is recorded."""
    terms = {id(term.mark): term for term in likelihood.terms}
    clustered = None
    for mark in in_order([term.mark for term in likelihood.terms]):
        term, raw = terms[id(mark)], None
        if not mark.terms.is_empty:
            # Covariates known only at events are not modelled, so observed ones are resampled.
            picks = rng.integers(len(mark.covariates), size=len(frame))
            for name in mark.covariates.columns.difference(frame.columns, sort=False):
                frame[name] = mark.covariates[name].array[picks]
            if len(frame):
                new = frame[mark.covariates.columns]
                raw = mark.terms.matrix(mark.covariates, likelihood.data.record.scope, new)[0]
        parts = _by_state(term, vector, drawn.events.states, raw, rng)
        if isinstance(mark.family, Cluster):
            clustered = mark, parts
        else:
            values = np.concatenate([own for _, own in parts])
            values = values[np.argsort(np.concatenate([rows for rows, _ in parts]))]
            for name, column in zip(mark.columns, mark.family._decode(values), strict=True):
                frame[name] = column
    if clustered is None:
        return frame
    return _with_aftershocks(frame, *clustered, drawn, likelihood)


def _by_state(
    term: MarkTerm, vector: Array, states: Array, raw: Array | None, rng: np.random.Generator
) -> list[tuple[Array, Any]]:
    parts = []
    for state in range(term.places.shape[1]):
        rows = np.flatnonzero(states == state)
        covariates = (
            np.empty((len(rows), len(term.mark.design.names))) if raw is None else raw[rows]
        )
        params = term.arguments(vector, state, covariates)
        parts.append((rows, term.mark.family.sample(rng, len(rows), *params)))
    return parts


def _with_aftershocks(
    frame: pd.DataFrame,
    mark: Any,
    parts: list[tuple[Array, Clusters]],
    simulated: Simulated,
    likelihood: MMPPLikelihood,
) -> pd.DataFrame:
    events, segments, scope, gaps = simulated
    subjects, offsets = owners(likelihood.segments.bounds)[segments], events.times
    mains = np.concatenate([rows[drawn.delays.owners] for rows, drawn in parts])
    times = offsets[mains] + np.concatenate([drawn.delays.items for _, drawn in parts])
    recorded = times <= scope.end_offsets[subjects[mains]]
    if gaps is not None:
        recorded &= ~gaps.contain(subjects[mains], times)
    mains, times = mains[recorded], times[recorded]

    frame[mark.columns[0]] = np.arange(len(frame))
    own = [name for term in likelihood.terms if term.mark is not mark for name in term.mark.columns]
    members = frame.iloc[mains].drop(columns=own)
    members[scope.time_name] = scope.clock.times(times)
    if mark.family.mc is not None:
        magnitudes = np.concatenate([drawn.magnitudes.items for _, drawn in parts])
        members[mark.family.magnitude] = magnitudes[recorded]
    order = np.lexsort((np.append(offsets, times), np.append(subjects, subjects[mains])))
    return pd.concat([frame, members]).iloc[order].reset_index(drop=True)
