"""The frames behind a chain model's figure."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..events.formula import column
from ..exceptions import InputError
from ..graphics.regimes import draw_regimes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .chain_results import MMPPResults

_GRID = 2000
_MOST_EVENTS = 4000
_EVENTS_PER_BIN = 10


def regime_figure(
    results: "MMPPResults", mark: str | None, kind: str, fig: "Figure | None"
) -> "Figure":
    model = results.model
    record, segments = model._record, model._timeline.segments
    start, end = segments.starts[0], segments.ends[-1]
    inner = np.linspace(start, end, _GRID)[1:-1]
    times = record.windows.starts.append([record.clock.times(inner), record.windows.ends])
    events = record.times[:: 1 + len(record.times) // _MOST_EVENTS]
    # A line through the events would widen a state that is briefer than the grid.
    brief = results.expected_durations.min() < (end - start) / _GRID
    times = times if brief else times.append(events).sort_values()
    probabilities = results.state_probabilities(times.rename(record.name), kind)

    edges = np.linspace(start, end, int(np.clip(model.nobs // _EVENTS_PER_BIN, 1, 100)) + 1)
    observed = np.histogram(record.offsets, edges)[0] / np.diff(edges)
    unit = record.clock.unit
    return draw_regimes(
        events=_events(results, mark),
        probabilities=probabilities,
        at_events=results.state_probabilities(events, kind) if brief else None,
        intensity=(probabilities @ results.rates).rename(f"{kind} intensity"),
        observed=pd.Series(np.append(observed, observed[-1]), record.clock.times(edges)),
        rates=results.rates,
        unit=unit,
        title=_title(results),
        fig=fig,
    )


def _title(results: "MMPPResults") -> str:
    model = results.model
    states = f" with {model.k_states} states" if model.k_states > 1 else ""
    doubt = " (did not converge)" if results.converged is False else ""
    return f"{type(model).__name__}{states}, {model.nobs:,} events{doubt}"


def _events(results: "MMPPResults", mark: str | None) -> pd.Series:
    """The mark of each event, or an unnamed series of NaN to ask for a running count."""
    record, frame = results.model._record, results.model._frame
    if mark is None and frame is not None and "magnitude" in frame:
        mark = "magnitude" if pd.api.types.is_numeric_dtype(frame["magnitude"]) else None
    if mark is None:
        return pd.Series(np.nan, record.times)
    if frame is None:
        raise InputError("mark names a column, so build the model with from_formula.")
    values = column(frame, mark, "mark")
    if not pd.api.types.is_numeric_dtype(values):
        raise InputError(f"mark={mark!r} holds {values.dtype} values. Choose a numeric column.")
    return pd.Series(values.to_numpy(float, na_value=np.nan)[record.rows], record.times, name=mark)
