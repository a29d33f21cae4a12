"""The epidemic-type aftershock sequence in time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...aliases import Array, Column, Frame, Periods, Span, Times, Window
from ...registry import register
from ...report.words import figure
from ..triggering.model import TriggeredModel
from ..triggering.parents import Stretches
from ..triggering.process import TriggeredProcess
from . import omori
from .results import ETASResults
from .trigger import OmoriTrigger


class ETASProcess(TriggeredProcess):
    results_class: Any = ETASResults
    _units = (
        *(("A", "per {}"), ("c", "{}s"), ("D", "km²")),
        *(("alpha", "per magnitude"), ("gamma", "per magnitude")),
    )

    def _new_trigger(self, stretches: Stretches) -> OmoriTrigger:
        return OmoriTrigger(self.data.parents, stretches)

    def _of_triggering(self, amplitudes: Array, shape: Array) -> dict[str, float]:
        productivity, (alpha, c, p), scope = amplitudes[0, 0], shape[:3], self.scope
        longest = (scope.end_offsets - scope.start_offsets).max(keepdims=True)
        with np.errstate(all="ignore"):
            each = productivity and productivity * self.magnitudes.mean_exp(alpha)
            reach = omori.integrals(np.zeros(1), longest, c, p)[0][0]
        return {
            "branching ratio": each and each * (c / (p - 1) if p > 1 else np.inf),
            "branching in window": each * reach,
        }

    def why_it_explodes(self, vector: Array) -> str:
        found = self.characteristics(vector)
        if found["branching in window"] >= 1:
            return (
                f"The branching ratio is {figure(found['branching in window'])} within the window."
            )
        return f"The branching ratio is {figure(found['branching ratio'])}." * bool(
            found["branching ratio"] >= 1
        )


@register("etas")
class ETAS(TriggeredModel[ETASResults]):
    r"""Ogata's epidemic-type aftershock sequence, in which every event triggers others.

    With :math:`m_i` the magnitude less `mc`, the intensity is

    .. math:: \lambda(t) = \mu_{S_t} + A \sum_{t_i < t} e^{\alpha m_i} (1 + (t - t_i) / c)^{-p}.

    The background is one rate ``mu``, or with `k_states` that of a hidden Markov chain :math:`S`.
    The likelihood is that of the times, given the magnitudes. It is exact and takes linear time,
    with each sum right to 1e-9 of itself.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    magnitude : str or array_like
        A column of `data`, or the values.
    mc : float, optional
        Smaller events are left out, and counted. The default is the smallest magnitude.
    k_states : int
        The number of hidden states of the background, each with its own ``mu``.
    {window}
    fixed : dict, optional
        Parameters to hold, as in ``{"p": 1.1}``.
    b_value, max_magnitude : float, optional
        The Gutenberg-Richter law of new magnitudes, wherever any are needed. By default they are
        drawn from the catalogue's own. If those are rounded, as to 0.1, the law is rounded alike.
    {background}

    References
    ----------
    Ogata, Y. (1988). Statistical models for earthquake occurrences and residual analysis for point
    processes. Journal of the American Statistical Association 83, 9-27.

    Examples
    --------
    >>> import mmppstat as mp
    >>> truth = {"mu": 0.5, "A": 4.0, "alpha": 1.0, "c": 0.02, "p": 1.3}
    >>> empty = mp.ETAS([], [], mc=3.0, b_value=1.0, window=(0, 5000))
    >>> quakes = empty.simulate(truth, rng=1)
    >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.0, window=(0, 5000)).fit()
    >>> round(res.branching_ratio, 1)
    0.5
    """

    _process_class = ETASProcess

    def __init__(
        self,
        times: Times,
        magnitude: Column = "magnitude",
        mc: float | None = None,
        *,
        k_states: int = 1,
        window: Window | None = None,
        time_unit: str | None = None,
        fixed: Mapping[str, float] | None = None,
        b_value: float | None = None,
        max_magnitude: float | None = None,
        initial: str | ArrayLike | None = None,
        min_duration: Span | None = None,
        groups: Column | None = None,
        gaps: Periods | None = None,
        covariates: Frame | None = None,
        transitions: str | Mapping[str, str] | None = None,
        step: Span | None = None,
        forbidden: Sequence[str] | ArrayLike | None = None,
        shared: bool | Sequence[str] = False,
        exposure: Column | None = None,
        frailty: Column | None = None,
        frailty_family: str = "gamma",
        phases: int | Sequence[int] | None = None,
        state_names: Sequence[str] | None = None,
        data: Frame | None = None,
        terms: str = "1",
    ) -> None:
        self._specify(locals())
