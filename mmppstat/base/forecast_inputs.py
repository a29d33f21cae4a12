"""The period of a forecast, and the parameters that it is averaged over."""

import contextlib
import datetime
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..events.clock import is_span
from ..events.scope import Scope
from ..exceptions import InputError, require_integer
from ..optimize.rng import repeatable
from .bootstrap import Bootstrap, require_own
from .history import fit_of


def read_horizon(scope: Scope, subjects: Array, horizon: Any) -> Array:
    """Each subject's length of time, from a length or from the time at which the period ends."""
    clock, given = scope.clock, horizon
    if (
        clock.kind != "number"
        and isinstance(horizon, str)
        and (is_span(horizon) or not horizon[:4].isdigit())
    ):
        with contextlib.suppress(ValueError):
            horizon = pd.Timedelta(horizon)
    if clock.kind == "datetime" and isinstance(horizon, pd.DateOffset):
        lengths = clock.offsets(scope.ends[subjects] + horizon) - scope.end_offsets[subjects]
    elif clock.kind == "datetime" and isinstance(horizon, str | datetime.date | np.datetime64):
        lengths = clock.offsets(clock.read(horizon, "horizon")) - scope.end_offsets[subjects]
    else:
        lengths = np.full(len(subjects), clock.duration(horizon, "horizon"))
    ends = scope.end_offsets[subjects] + lengths
    if (ends > clock.last_offset).any():
        raise InputError(f"horizon={given!r} ends after the year 9999. Check the time unit.")
    if len(early := subjects[clock.offsets(clock.times(ends)) <= scope.end_offsets[subjects]]):
        raise InputError(
            f"horizon={given!r} does not reach beyond the end of the record"
            f"{scope.about(early[0])}, {clock.label(scope.ends[early[0]])}."
        )
    return lengths


def parameter_draws(
    results: Any, uncertainty: Any, ndraws: Any, rng: Any
) -> tuple[Array, str] | None:
    """The vectors to average over, and what they are."""
    if uncertainty is False or uncertainty is None:
        return None
    count = require_integer("ndraws", ndraws, 1)
    if isinstance(uncertainty, Bootstrap):
        return require_own(uncertainty, results, "uncertainty").working, "bootstrap replicates"
    if uncertainty is not True:
        raise InputError(f"uncertainty is True, False or a bootstrap(), not {uncertainty!r}.")
    if (vectors := fit_of(results).estimate.draws(count, repeatable(rng))) is None:
        raise InputError(
            "Some parameters have no standard errors, so they cannot be drawn. "
            "Give uncertainty=results.bootstrap(), or use a simpler model."
        )
    return vectors, "draws of the parameters"


def period_ahead(scope: Scope, horizon: Any) -> Scope:
    """For a record of one subject."""
    ends = scope.end_offsets + read_horizon(scope, np.zeros(1, int), horizon)
    return replace(scope, starts=scope.ends, ends=scope.clock.times(ends))
