"""Residuals of rounded times: the waits for the occupied cells, and the counts in those."""

import numpy as np
from scipy.special import softmax

from ...aliases import Array
from ...events.scope import enumerate_runs
from ...inference.residuals import Rescaled, Residuals
from ..timed.residuals import predictions
from .likelihood import RoundedLikelihood
from .smoothing import RoundedSmoother


def rounded_residuals(
    likelihood: RoundedLikelihood, vector: Array, rng: np.random.Generator
) -> Residuals:
    """A wait takes a random part of its cell's hazard (Haslinger and others 2010)."""
    timeline, smoother = likelihood.data, RoundedSmoother(likelihood, vector)
    hazards, totals = predictions(likelihood, vector)[0], timeline.counts[timeline.kept].sum(axis=1)
    if not len(totals):
        return Residuals(Rescaled.of_intervals(hazards, timeline.is_event), name="cells")
    cells, counts = enumerate_runs(totals + 1)
    found = smoother.cells(cells, counts[:, None], np.full(len(cells), timeline.width), merged=True)
    masses = (softmax(smoother.entering, axis=1)[cells] * found.values.sum(axis=2)).sum(
        axis=1
    ) * np.exp(found.log_scales)
    any_at_all, picks = (1 - masses[counts == 0]).clip(1e-300), rng.random((2, len(totals)))
    hazards[timeline.is_event] -= np.log1p(-picks[0] * any_at_all)
    shares = np.where(counts == totals[cells], picks[1][cells], counts > 0)
    marks = {"count": (np.bincount(cells, masses * shares) / any_at_all).clip(0, 1)}
    return Residuals(Rescaled.of_intervals(hazards, timeline.is_event), {}, marks, "cells")
