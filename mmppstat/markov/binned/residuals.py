"""Where each count lies in its predictive law, and the residuals that this gives."""

from typing import Any

import numpy as np
from scipy.special import softmax

from ...aliases import Array
from ...inference.residuals import Rescaled, Residuals
from ..live.predictive import Chances
from ..smoothing import clusters_of_intervals, in_turn, totals_before

_SMALLEST_TAIL, _NEGLIGIBLE = 1e-13, 1e-9


def bin_chances(likelihood: Any, vector: Array, smoother_class: Any) -> Chances:
    seen = likelihood.data.observed
    if not likelihood.frailty:
        return smoother_class(likelihood, vector).chances(np.ones(seen.sum(), bool))
    clusters, cases = clusters_of_intervals(likelihood), list(in_turn(likelihood, vector))
    smoothers = [smoother_class(given, vector) for _, _, given in cases]
    logs = [
        case[0] + totals_before(one.terms(), clusters)
        for case, one in zip(cases, smoothers, strict=True)
    ]
    parts = zip(softmax(logs, axis=0)[:, seen], smoothers, strict=True)
    return Chances(
        *np.sum([w * np.array(one.chances(w > _NEGLIGIBLE)) for w, one in parts], axis=0)
    )


def bin_residuals(chances: Chances, rng: np.random.Generator) -> Residuals:
    """Each count's randomised predictive probability, on the scale of an Exp(1) wait."""
    tails = chances.tail("upper", rng.random(len(chances.equal)))
    return Residuals(Rescaled(-np.log(tails.clip(_SMALLEST_TAIL, 1)), 0.0), name="bins")
