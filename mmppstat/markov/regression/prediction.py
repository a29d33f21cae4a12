"""What the model expects of a subject with given covariates, before anything is seen of it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm

from ...aliases import Array
from ...base.estimate import Estimate
from ...events.design import Design, refuse_missing
from ...events.formula import as_frame, column
from ...exceptions import InputError, require_choice
from ...inference.intervals import normal_quantiles
from ...kernels.hmm.stationary import stationary_laws
from ...optimize.transforms import Range
from ...report.frame import Table

_BY_STATE, _OVERALL = ("rate", "duration", "share"), ("mean", "count")


class Prediction:
    """Predictions with standard errors by the delta method.

    Attributes
    ----------
    predicted_mean, se_mean : pandas.Series
        By the row of the covariates, and then by state if each has its own.
    which : str
        What is predicted.
    """

    def __init__(self, which: str, values: pd.Series, errors: pd.Series) -> None:
        self.which, self.predicted_mean, self.se_mean = which, values, errors

    def __repr__(self) -> str:
        return f"Prediction of the {self.which}\n{self.summary_frame()}"

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, made on the log scale, or for shares on that of log odds.

        Parameters
        ----------
        alpha : float
            One less the level.

        Returns
        -------
        pandas.DataFrame
            The lower and upper limits, in the columns 0 and 1.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.get_prediction(which="rate").conf_int().shape
        (2, 2)
        """
        bounds, quantiles = (
            Range(0.0, 1.0 if self.which == "share" else np.inf),
            normal_quantiles(alpha),
        )
        limits = [
            bounds.limits(value, error * quantiles) if error else [value, value]
            for value, error in zip(self.predicted_mean, self.se_mean, strict=True)
        ]
        return pd.DataFrame(np.reshape(limits, (-1, 2)), self.predicted_mean.index)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions, their errors and their intervals.

        Parameters
        ----------
        alpha : float
            One less the level.

        Returns
        -------
        pandas.DataFrame
            With ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``, as in statsmodels.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.get_prediction(which="rate").summary_frame()["mean"].round(2).tolist()
        [0.92, 3.14]
        """
        limits = self.conf_int(alpha).to_numpy()
        own = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        return Table(
            pd.DataFrame(own).assign(mean_ci_lower=limits[:, 0], mean_ci_upper=limits[:, 1])
        )


def _design(process: Any, place: int, frame: pd.DataFrame | None, count: int) -> Design:
    """Of the rate or the transitions. Without a frame it is at the average covariates."""
    terms, segments, scope = process.spec.formulas[place], process.chain.segments, process.scope
    if frame is None:
        own = (segments.rate_design, segments.transition_design)[place]
        return replace(own, matrix=np.tile(own.mean, (count, 1)))
    names = [name for name in terms.variables if name in process.covariate_names]
    if (exposure := process.spec.get("exposure")) is not None and exposure.text not in frame:
        as_terms = *process.spec["terms"].variables, *process.spec.formulas[1].variables
        if exposure.text not in as_terms:
            frame = frame.assign(**{exposure.text: 1.0})
    used = pd.DataFrame(
        {name: column(frame, name, "the prediction") for name in names}, frame.index
    )
    refuse_missing(used, "the new covariates")
    if scope.time_name in used:
        used[scope.time_name] = scope.clock.read(used[scope.time_name], "The time")
    return terms.design(used, scope, np.ones(count))


class _Predictor:
    def __init__(
        self, process: Any, frame: pd.DataFrame | None, which: str, horizon: float, stream: Any
    ) -> None:
        self._process, self._which, self._horizon = process, which, horizon
        self._count, self._counted = 1 if frame is None else len(frame), process.counted(stream)
        self._of_rates = _design(
            process, 0, None if which in ("duration", "share") else frame, self._count
        )
        self._of_moves = _design(process, 1, None if which == "rate" else frame, self._count)

    def __call__(self, vector: Array) -> Array:
        chain, k = self._process.chain, self._process.k_states
        channels = chain.rates.at(vector, self._of_rates)
        rates = chain.by_state(channels * self._counted[chain.kinds])
        switching = np.zeros((self._count, k, k))
        switching[:, chain.sources, chain.targets] = chain.transitions.at(vector, self._of_moves)
        if self._which in ("rate", "duration"):
            return (rates if self._which == "rate" else 1 / switching.sum(axis=2)).ravel()
        rates = rates * self._process.mean_frailty(vector)
        if self._which == "count":
            return self._counts(vector, switching, chain.by_pair(channels), rates)
        shares = stationary_laws(switching)[0] if k > 1 else np.ones((self._count, 1))
        return shares.ravel() if self._which == "share" else (shares * rates).sum(axis=1)

    def _counts(self, vector: Array, switching: Array, arrivals: Array, rates: Array) -> Array:
        chain, deaths = self._process.chain, np.zeros(rates.shape)
        phases, laws = chain.phases, np.ones((self._count, 1))
        if chain.k_states > 1:
            laws = chain.initial.values(vector, switching, arrivals)
        if not phases.is_plain:
            switching, laws = phases.tables(vector, switching, laws)
        if chain.terminal:
            deaths = chain.terminal.at(
                vector,
                self._of_moves if chain.terminal.coefficients.size else Design.empty(self._count),
            )
        # The last column of the exponential is the integral of the rest, times the rates.
        size, leaving = phases.size, switching.sum(axis=2) + phases.spread(deaths)
        blocks = np.zeros((self._count, size + 1, size + 1))
        blocks[:, :size, :size] = switching - leaving[:, :, None] * np.eye(size)
        blocks[:, :size, size] = phases.spread(rates)
        return (laws * expm(blocks * self._horizon)[:, :size, size]).sum(axis=1)


def predict(estimate: Estimate, exog: Any, which: str, horizon: Any, stream: Any) -> Prediction:
    process = estimate.fitted
    require_choice("which", which, (*_OVERALL, *_BY_STATE))
    if (which == "count") == (horizon is None):
        raise InputError("which='count' needs horizon, and nothing else does.")
    if which == "count" and not process.likelihood.is_all_arrivals:
        raise InputError("With triggering, a count depends on the past. Use forecast.")
    if which == "count" and process.scope.time_name in process.covariate_names:
        raise InputError("With a function of time, the covariates do not hold. Use forecast.")
    if stream is not None and which in ("duration", "share"):
        raise InputError(f"A state's {which} is the same for all streams, so leave out stream.")
    frame = None if exog is None else _as_rows(exog)
    length = 0.0 if horizon is None else process.scope.clock.duration(horizon, "horizon")
    function, curvature = _Predictor(process, frame, which, length, stream), estimate.curvature
    with np.errstate(all="ignore"):
        values = function(estimate.vector)
        errors = np.nan * values if curvature is None else curvature.errors_of(function)
    index = pd.Index(["average"]) if frame is None else frame.index
    if which in _BY_STATE:
        rows = [
            index.get_level_values(level).repeat(process.k_states) for level in range(index.nlevels)
        ]
        index = pd.MultiIndex.from_arrays(
            [*rows, process.states[np.tile(range(process.k_states), len(index))]]
        )
    # A value on a boundary is held there, which says nothing of its error.
    is_held = (errors == 0) & (
        estimate.layout.on_boundary(estimate.vector).any()
        & ((values == 0) | np.isinf(values) | (which == "share") & (process.k_states > 1))
    )
    errors = np.where(np.isfinite(values) & ~is_held, errors, np.nan)
    return Prediction(
        which, pd.Series(values, index, name="mean"), pd.Series(errors, index, name="mean_se")
    )


def _as_rows(exog: Any) -> pd.DataFrame:
    if isinstance(exog, pd.Series):
        exog = exog.to_frame().T.infer_objects()
    elif isinstance(exog, dict) and not any(map(pd.api.types.is_list_like, exog.values())):
        exog = pd.DataFrame([exog])
    if len(frame := as_frame(exog, "exog")) == 0:
        raise InputError("exog has no rows. Give one for each set of covariates.")
    return frame
