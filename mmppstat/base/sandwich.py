"""Errors that take only subjects, or clusters of them, as independent."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError, refuse_unknown, require_choice
from ..inference.covariance import Curvature
from ..optimize.parameters import Domain
from .specification import snapshot

_KEYWORDS = "groups", "use_correction"
# Sandwich errors differ much from this ratio on, or from what chance gives with few subjects.
_MUCH, _BY_CHANCE = 1.4, 3.5
_FEWEST_SUBJECTS, _COLLAPSED = 3, 1e-5


def read_covariance(process: Any, cov_type: Any, cov_kwds: Any) -> dict[str, Any]:
    """What a fit keeps of these arguments."""
    require_choice("cov_type", cov_type, ("nonrobust", "cluster"))
    if not (cov_kwds is None or isinstance(cov_kwds, Mapping)):
        raise InputError(f"cov_kwds is a dict such as {{'groups': 'site'}}, not {cov_kwds!r}.")
    if cov_type == "nonrobust":
        if cov_kwds:
            raise InputError("cov_kwds is for cov_type='cluster'. Give that too, or leave it out.")
        return {}
    refuse_unknown("cov_kwds", own := snapshot(dict(cov_kwds or {})), _KEYWORDS)
    process.sandwich_clusters(own.get("groups"))
    return {"cov_type": cov_type} | ({"cov_kwds": own} if own else {})


def with_sandwich(plain: Curvature, process: Any, keywords: Mapping[str, Any]) -> Curvature:
    codes, labels = process.sandwich_clusters(keywords.get("groups"))
    if not len(plain.curved[1]):
        return plain
    scores = plain.scores(lambda vector: np.bincount(codes, process.likelihood.by_cluster(vector)))
    factor = len(labels) / (len(labels) - 1) if keywords.get("use_correction") else 1.0
    return plain.sandwich(np.sqrt(factor) * np.nan_to_num(scores))


def _errors(curvature: Curvature) -> Array:
    return np.sqrt(np.diagonal(curvature.of_parameters().covariance))


def unlike_subjects(plain: Curvature, process: Any) -> str | None:
    """A warning, if the subjects' records vary far more than the model allows."""
    scope, layout = process.scope, process.layout
    if scope.subjects is None or scope.clusters or len(scope.subjects) < _FEWEST_SUBJECTS:
        return None
    # Switching rates rest on few visits, so their sandwich errors are too noisy to go by.
    is_watched = layout.within(Domain.COEFFICIENT)
    is_watched[process.chain.rates.bases] = True
    with np.errstate(all="ignore"):
        ratios = pd.Series(
            _errors(with_sandwich(plain, process, {})) / _errors(plain), layout.names
        )
    ratios = ratios[is_watched[layout.shown]].dropna()
    if not ratios.max() > max(_MUCH, 1 + _BY_CHANCE / np.sqrt(len(scope.subjects))):
        return None
    return (
        "The subjects differ more than the model allows: sandwich errors are up to "
        f"{ratios.max():.1f} times these, for {ratios.idxmax()}."
        + " The states may only be telling the subjects apart." * (process.k_states > 1)
        + f" Give frailty={scope.subjects.name!r}, or use fit(cov_type='cluster')."
    )


def collapsed_sandwich(plain: Curvature, sandwich: Curvature) -> str | None:
    """A warning, if the clusters' scores do not vary in some direction."""
    ours, theirs = (one.of_parameters().covariance for one in (plain, sandwich))
    used = (np.diagonal(ours) > 0) & np.isfinite(np.diagonal(theirs))
    own, sizes = np.ix_(used, used), np.sqrt(np.diagonal(ours)[used])
    values, vectors = np.linalg.eigh(ours[own] / np.outer(sizes, sizes))
    roots = vectors[:, values > 1e-10] / np.sqrt(values[values > 1e-10]) / sizes[:, None]
    if np.linalg.eigvalsh(roots.T @ theirs[own] @ roots).min(initial=1) > _COLLAPSED:
        return None
    return (
        "Some sandwich errors are far too small: the clusters are too few for the parameters, or a "
        "term singles out one of them. Use smaller clusters, or a frailty."
    )
