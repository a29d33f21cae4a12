"""Residuals of counts in bins."""

import numpy as np
from scipy.special import softmax

from ...aliases import Array
from ...exceptions import InputError
from ...inference.residuals import Rescaled, Residuals
from ...kernels.hmm.chain import Chain
from ...kernels.hmm.generating import Period
from ..smoothing import clusters_of_intervals, in_turn, totals_before
from .likelihood import BinnedLikelihood
from .smoothing import BinSmoother

_SMALLEST_TAIL, _NEGLIGIBLE = 1e-13, 1e-9


def bin_residuals(
    likelihood: BinnedLikelihood, vector: Array, rng: np.random.Generator
) -> Residuals:
    """Each count's randomised predictive probability, on the scale of an Exp(1) wait."""
    seen, picks = likelihood.data.observed, rng.random(int(likelihood.data.observed.sum()))
    if not likelihood.frailty:
        tails = _tails(BinSmoother(likelihood, vector), picks, np.ones(len(picks), bool))
    else:
        clusters, cases = clusters_of_intervals(likelihood), list(in_turn(likelihood, vector))
        smoothers = [BinSmoother(given, vector) for _, _, given in cases]
        logs = [
            case[0] + totals_before(one.terms(), clusters)
            for case, one in zip(cases, smoothers, strict=True)
        ]
        parts = zip(softmax(logs, axis=0)[:, seen], smoothers, strict=True)
        tails = np.sum([w * _tails(one, picks, w > _NEGLIGIBLE) for w, one in parts], axis=0)
    return Residuals(Rescaled(-np.log(tails.clip(_SMALLEST_TAIL, 1)), 0.0), name="bins")


def _tails(smoother: BinSmoother, picks: Array, needed: Array) -> Array:
    """The chance of a larger count, and the share `picks` of that of an equal one."""
    likelihood, tails = smoother.likelihood, np.zeros(len(picks))
    bins, tables, places = (
        likelihood.data,
        likelihood.chain.tables(smoother.vector),
        np.flatnonzero(needed),
    )
    seen, rates = np.flatnonzero(bins.observed), likelihood.chain.phases.spread(tables.rates)
    laws, counts = smoother.openings[seen], bins.counts[seen]
    conditions = np.column_stack([likelihood.segments.pieces[seen], bins.widths[seen]])[places]
    distinct, alike = np.unique(conditions, return_inverse=True, axis=0)
    order = places[np.argsort(alike.ravel(), kind="stable")]
    groups = np.split(order, np.bincount(alike.ravel()).cumsum())
    generators = Chain(tables.switching, 0 * rates, tables.laws, tables.laws).generators()
    for (piece, width), own in zip(distinct, groups, strict=False):
        arrivals = np.diag(rates[int(piece)])[None, None]
        period = Period(generators[[int(piece)]], arrivals, np.ones(1, int), width[None])
        masses = period.masses(np.eye(rates.shape[1]))
        if masses is None:
            raise InputError("The counts are too large for exact residuals. Use narrower bins.")
        at_least = np.vstack([masses[::-1].cumsum(axis=0)[::-1], 0 * masses[:1]])
        high, low = (at_least[np.minimum(counts[own] + more, len(masses))] for more in (0, 1))
        tails[own] = (laws[own] * (low + picks[own, None] * (high - low))).sum(axis=1)
    return tails
