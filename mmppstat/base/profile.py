"""A profile likelihood, and the interval that it gives."""

from __future__ import annotations

import copy
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import ConvergenceWarning, InputError, suggest, warn
from ..inference.intervals import Interval, normal_quantiles
from ..inference.profile import Quantity, Side, by_differences
from ..optimize.parameters import REACH_ZERO, Layout
from ..optimize.transforms import Range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .results import Results

_SHOWN_ALPHA = 0.005
_HIGHER = 1e-3


class Profile:
    """The highest log-likelihood at each value of one quantity, near the fit's own maximum.

    Attributes
    ----------
    name : str
        That of the parameter or characteristic.
    estimate : float
        Its value at the maximum.
    """

    def __init__(self, results: Results, name: str) -> None:
        if results.converged is None:
            raise InputError("A profile starts from a maximum, so it needs a result of fit().")
        results.estimate.require_convergence("profile")
        if results.estimate.sandwich is not None:
            warn("A profile follows the likelihood, and so takes no account of cov_type='cluster'.")
        self.name, self._warned = name, False
        self._llf = results.llf - results.estimate.layout.penalty(results.estimate.vector)
        self._label = results.model.process.with_unit(name)
        quantity, objective = _quantity(results, name), copy.copy(results.model.process.likelihood)
        self._sides = [Side(objective, quantity, results.estimate.vector, way) for way in (-1, 1)]
        self.estimate = float(self._sides[0].points[0].value)

    def __repr__(self) -> str:
        lower, upper = self.conf_int()
        return f"<Profile of {self.name}: {self.estimate:.4g}, 95% from {lower:.4g} to {upper:.4g}>"

    def conf_int(self, alpha: float = 0.05) -> Interval:
        r"""The values that a likelihood-ratio test would keep.

        A limit is 0, infinite or another bound where the data do not rule that out.

        With :math:`\ell_p` the profile log-likelihood, they are the :math:`\theta` for which

        .. math:: 2 \, (\ell_p(\hat\theta) - \ell_p(\theta)) \le \chi^2_{1, 1 - \alpha}.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.

        Returns
        -------
        Interval
            A named tuple of ``lower`` and ``upper``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> [round(limit, 2) for limit in res.profile("rate[1]").conf_int()]
        [2.6, 3.75]
        """
        root = normal_quantiles(alpha)[1]
        limits = Interval(*(float(side.limit(root)) for side in self._sides))
        highest = max(point.loglike for side in self._sides for point in side.points)
        if highest > self._llf + _HIGHER and not self._warned:
            self._warned = True
            warn(
                f"The profile of {self.name} rises {highest - self._llf:.3g} above the fit, which "
                "is therefore not the highest maximum. Fit again with more n_starts.",
                ConvergenceWarning,
            )
        if np.isnan(limits).any():
            warn(
                f"The profile of {self.name} could not be followed to a limit, which is left as "
                "NaN. Use the bootstrap.",
                ConvergenceWarning,
            )
        return limits

    @property
    def table(self) -> pd.DataFrame:
        """Points of the profile, out to its 99.5% interval: the value and ``llf``."""
        root = normal_quantiles(_SHOWN_ALPHA)[1]
        for side in self._sides:
            side.limit(root)
        points = [*self._sides[0].points[:0:-1], *self._sides[1].points]
        return pd.DataFrame([point[:2] for point in points], columns=[self.name, "llf"])

    def plot(self, *, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """The fall in log-likelihood, with the interval and the level that gives it.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
            One panel.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.profile("rate[1]").plot().savefig("profile.png")
        """
        from ..graphics.uncertainty import draw_profile

        limits, falls = self.conf_int(alpha), self.table.set_index(self.name)["llf"] - self._llf
        falls = falls.rename_axis(self._label)
        return draw_profile(falls, limits, -(normal_quantiles(alpha)[1] ** 2) / 2, 1 - alpha, fig)


def _of_parameter(layout: Layout, place: int, vector: Array) -> tuple[float, Array]:
    return layout.to_user(vector)[place], layout.user_jacobian(vector)[place]


def _of_characteristic(process: Any, name: str, vector: Array) -> float:
    return process.characteristics(vector)[name]


def _quantity(results: Any, name: str) -> Quantity:
    estimate = results.estimate
    process, layout, implied = estimate.fitted, estimate.layout, estimate.implied
    names = layout.names if process.is_identified else []
    if name in names:
        shown = np.flatnonzero(layout.shown)[names.index(name)]
        parameter, value = layout.parameters[shown], results.params[name]
        if layout.fixed[shown]:
            raise InputError(f"{name} is fixed, so it has no profile.")
        at_edge = parameter.domain in REACH_ZERO and value in parameter.bounds
        measure = partial(_of_parameter, layout, names.index(name))
        margin = 0.01 * parameter.scale * at_edge
        return Quantity(measure, Range(*parameter.bounds)._replace(margin=margin))
    if name not in list(implied.index):
        advice = suggest(name, [*names, *implied.index])
        raise InputError(f"There is no profile of {name!r}. {advice}")
    (low, high), value = process.bounds_of(name), implied[name]
    if not low < value < high:
        raise InputError(f"{name} is {value:g}, on its boundary. Profile the rates instead.")
    function = partial(_of_characteristic, process, name)
    return Quantity(by_differences(layout, function), Range(low, high))
