"""What every maximum-likelihood result shares: estimates, errors, intervals and tests."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from statsmodels.base.model import LikelihoodModelResults

from ..exceptions import IdentificationWarning, InputError, warn
from ..inference import covariance
from ..inference.charts import wald_limits
from ..inference.parameters import REAL, Domain
from ..inference.search import Outcome
from ..kernels.jit import Array
from .base import EventModel, Withheld


def normal_quantiles(alpha: float) -> Array:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, not {alpha!r}.")
    return ndtri([alpha / 2, 1 - alpha / 2])


class _ArrayResults(LikelihoodModelResults):
    """statsmodels' tests on plain arrays. A missing error spoils only the tests that need it."""

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: Any = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Any:
        full = np.asarray(super().cov_params(scale=scale, cov_p=cov_p))
        if r_matrix is None:
            return super().cov_params(None, column, None, full, other)
        product = super().cov_params(r_matrix, column, None, np.nan_to_num(full), other)
        missing = np.isnan(np.diagonal(full))
        left, right = (
            (np.asarray(matrix) != 0) @ missing
            for matrix in (r_matrix, r_matrix if other is None else other)
        )
        return np.where(np.logical_or.outer(left, right), np.nan, product)


class EventResults(LikelihoodModelResults):
    """A model at given parameters. Everything costly is computed when first asked for.

    Attributes
    ----------
    params, bse : pandas.Series
        Estimates, and standard errors from the observed information.
    llf, aic, bic : float
    nobs : int
        The number of events scored, which is also the sample size in the BIC.
    converged : bool or None
        None for a result of ``smooth``, which does not fit.
    """

    save = load = Withheld(
        "statsmodels would write a pickle. Use the pickle module if you want one"
    )
    remove_data = Withheld("the states are computed from the data")
    t_test_pairwise = Withheld("use t_test with the differences that you want")
    wald_test_terms = Withheld("a rate of zero cannot be tested so. Use wald_test on coefficients")
    get_prediction = Withheld("use predict")

    def __init__(
        self, model: EventModel, vector: Array, loglike: float, outcome: Outcome | None
    ) -> None:
        # The base constructor would overwrite the lazy covariance.
        self.model, self._vector, self._outcome = model, vector, outcome
        self._layout = model._layout
        self.params = self._series(self._layout.to_user(vector))
        self._loglike = loglike
        self.nobs, self.df_model, self.df_resid = model.nobs, model.df_model, model.df_resid
        self.scale, self.use_t, self.cov_type = 1.0, False, "nonrobust"
        self.converged = None if outcome is None else outcome.best.failure is None
        if outcome is not None:
            self.mle_settings = {"optimizer": outcome.method, "n_starts": outcome.starts}
            self.mle_retvals = {"converged": self.converged, "iterations": outcome.best.iterations}

    def __getstate__(self) -> dict[str, Any]:
        """Without the smoother, which is large and quick to rebuild."""
        return {k: v for k, v in vars(self).items() if k != "_smoother"}

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{type(self).__name__}: {values}, llf={self.llf:.3f}>"

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self._layout.names)

    @property
    def llf(self) -> float:
        return self._loglike

    @property
    def aic(self) -> float:
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        return float(np.log(max(self.nobs, 1)) * self.df_model - 2 * self.llf)

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct local maxima found, best first: ``llf`` and a column for each parameter."""
        maxima = [] if self._outcome is None else self._outcome.maxima
        rows = [[summit.loglike, *self._layout.to_user(summit.vector)] for summit in maxima]
        return pd.DataFrame(rows, columns=["llf", *self._layout.names], dtype=float)

    @cached_property
    def _curvature(self) -> covariance.Curvature | None:
        if self.converged is False:
            return None
        return covariance.Curvature(self.model._objective, self._vector)

    def _warn_of_flat_fit(self) -> None:
        """The errors are cheap beside a search, and computing them gives the warning."""
        self._uncertainty  # noqa: B018

    @cached_property
    def _uncertainty(self) -> covariance.Uncertainty:
        if self._curvature is None:
            return covariance.Uncertainty.unknown(len(self.params))
        found = self._curvature.of_parameters()
        for status, problem in (
            (covariance.UNIDENTIFIED, "the data do not identify them. Try a simpler model"),
            (
                covariance.NO_MAXIMUM,
                "the likelihood does not curve as at a maximum. Try a simpler model",
            ),
        ):
            if names := ", ".join(self.params.index[found.status == status]):
                warn(f"No standard errors for {names}: {problem}.", IdentificationWarning)
        return found

    @property
    def param_status(self) -> pd.Series:
        """Why a standard error is missing.

        Each value is ``"ok"``, ``"fixed"``, ``"boundary"``, ``"not identified"`` or
        ``"no maximum"``. The other errors take boundary parameters as known.
        """
        return self._series(self._uncertainty.status)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        names = self._layout.names
        return pd.DataFrame(self._uncertainty.covariance, names, names, copy=True)

    @property
    def bse(self) -> pd.Series:
        return self._series(np.sqrt(np.diagonal(self._uncertainty.covariance)))

    @property
    def tvalues(self) -> pd.Series:
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided tests of zero. They are NaN where zero is a boundary, as it is for a rate."""
        bounded = ~self._layout.within(*REAL, Domain.CORRELATION)[self._layout.shown]
        return (2 * ndtr(-self.tvalues.abs())).mask(bounded)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Wald intervals, on the log, log-odds or Fisher scale where a parameter is bounded."""
        margins = self.bse.to_numpy()[:, None] * normal_quantiles(alpha)
        limits = wald_limits(self._layout, self.params.to_numpy(), margins)
        return pd.DataFrame(limits, index=self.params.index)

    def _on_arrays(self) -> _ArrayResults:
        matrix, fixed = self._uncertainty.covariance.copy(), self._layout.fixed[self._layout.shown]
        matrix[fixed] = matrix[:, fixed] = 0.0
        results = _ArrayResults(self.model, self.params.to_numpy(), matrix)
        results.df_resid = self.df_resid
        return results

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """The covariance of the estimates as a frame, or of contrasts as in statsmodels."""
        if not (args or kwargs):
            return self.normalized_cov_params
        if np.asarray(kwargs.get("column", 0)).dtype.kind in "UO":
            return self.normalized_cov_params.loc[kwargs["column"], kwargs["column"]]
        return self._on_arrays().cov_params(*args, **kwargs)

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Wald tests of single hypotheses, such as ``"rate[1] = 2 * rate[0]"``.

        They do not test the number of states: with equal rates the switching rates are not
        identified, and the statistic is not normal.
        """
        return self._on_arrays().t_test(r_matrix, cov_p=cov_p, use_t=use_t)

    def wald_test(self, r_matrix: Any, *args: Any, **kwargs: Any) -> Any:
        """A joint Wald test. The arguments are statsmodels'."""
        try:
            return self._on_arrays().wald_test(r_matrix, *args, **{"scalar": True} | kwargs)
        except ValueError as error:
            if "non-normal" not in str(error):
                raise
            raise InputError(
                "The test involves a parameter that has no standard error. See param_status."
            ) from None
