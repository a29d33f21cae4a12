"""A table of forecasts from simulated continuations."""

from functools import partial

import numpy as np
import pandas as pd

from ...aliases import Array
from ...base.estimate import Estimate
from ...events.scope import keyed
from ...exceptions import InputError
from ...inference.intervals import tail_probabilities
from ...kernels.quakes.branching import SUBJECT, TIME
from ...markov.forecast_table import Rows, warn_unless_converged
from ...optimize.parallel import Workers
from ..forecast import Simulations

_MOST_COUNTS = 200_000_000


def _counts(job: Simulations, rows: Rows, task: int) -> Array:
    subjects, starts = rows.request.subjects, rows.request.ahead.scope.start_offsets
    keys, found = keyed(subjects[rows.places] * rows.by_group, rows.lows), []
    for events in job.continuations(task):
        if len(events) > job.most:
            raise InputError(
                f"The process explodes: a simulation grew beyond {job.most:,} events. Forecast a "
                "shorter horizon."
            )
        own, times = events[job.request.is_counted(events)][:, [SUBJECT, TIME]].T
        places = keys.searchsorted(
            keyed(own * rows.by_group, (times - starts[own.astype(int)]).clip(0)), "right"
        )
        found.append(np.bincount(places - 1, minlength=len(keys)))
    return np.array(found, np.int32).reshape(-1, len(keys))


def simulated_table(
    estimate: Estimate, job: Simulations, rows: Rows, alpha: float, workers: Workers
) -> pd.DataFrame:
    levels = tail_probabilities(alpha)
    if sum(job.runs) * len(rows.lows) > _MOST_COUNTS:
        raise InputError(
            f"{len(rows.lows):,} rows are too many for so many simulations. Lower nsim, or give a "
            "larger width."
        )
    warn_unless_converged(estimate)
    counts = np.vstack(
        list(workers.map(partial(_counts, job, rows), range(len(job.runs)), "Simulations"))
    )
    if not len(counts):
        raise InputError("The record is impossible under all the draws of the parameters.")
    limits = np.quantile(counts, levels, axis=0, method="inverted_cdf").T.astype(int)
    return rows.table(counts.mean(axis=0), limits, (counts > 0).mean(axis=0))
