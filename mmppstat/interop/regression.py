"""What R's predict(), anova() and augment() need, as plain frames."""

from typing import Any

import numpy as np
import pandas as pd

from ..events.scope import owners
from ..exceptions import InputError
from ..markov.chain_results import ChainResults


def _require_chain(result: Any, call: str) -> None:
    if not isinstance(result, ChainResults):
        raise InputError(f"{call} needs a fit that can have terms, such as that of fit_mmpp().")


def prediction(result: Any, alpha: float, **arguments: Any) -> pd.DataFrame:
    """By row, and then by any state."""
    _require_chain(result, "A prediction for new covariates")
    return result.get_prediction(**arguments).summary_frame(alpha).reset_index(drop=True)


def term_tests(result: Any) -> pd.DataFrame:
    _require_chain(result, "A test of terms")
    return result.wald_test_terms().table


def by_row(result: Any) -> pd.DataFrame:
    """What the fit says at each row's event, stop or end, with the row's `place` in the data."""
    _require_chain(result, "augment")
    estimate = result.estimate
    if estimate.history:
        raise InputError("augment is for a fit's own rows, and not for a result of append_data.")
    process, waits = estimate.process, estimate.residuals.events.waits
    data, scope = process.data, process.scope
    if process.unit_of_data == "bins":
        bins = data.bins
        own, scored = bins.rows >= 0, bins.rows[bins.observed]
        places, subjects, offsets = (
            bins.rows[own],
            owners(bins.segments.bounds)[own],
            bins.segments.ends[own],
        )
    else:
        places = scored = data.scored_rows
        subjects, offsets, timeline = owners(data.record.bounds), data.endog, data.timeline
        if timeline.is_death is not None:
            waits = waits[timeline.is_event[timeline.is_event | timeline.is_death]]
        for surv in data.source.surv:
            places, subjects, scored = (
                surv.order,
                surv.subjects,
                np.flatnonzero(surv.is_event)[scored],
            )
            offsets = scope.clock.offsets(scope.clock.read(surv.stops, "A stop"))
    found = estimate.filtered.expected(subjects, offsets, "smoothed", [process.counted(None)])
    table = pd.DataFrame({"place": places, ".fitted": found[:, -1]})
    table[".resid"] = pd.Series(waits, scored).reindex(places).to_numpy()
    if process.k_states > 1:
        table[".state"] = process.named(found[:, :-1].argmax(axis=1))
        table[[f".prob_{state}" for state in process.states]] = found[:, :-1]
    if process.structure.frailty:
        table[".frailty"] = result.frailties()["estimate"].to_numpy()[
            scope.clusters.codes[subjects]
        ]
    return table
