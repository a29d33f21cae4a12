"""What every maximum-likelihood result shares: estimates, errors, intervals and checks."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from ..aliases import Array, Params, Seed
from ..exceptions import InputError, require_choice, warn
from ..inference.intervals import normal_quantiles
from ..optimize.parallel import Workers
from ..optimize.search import SearchResult
from ..optimize.transforms import Range
from ..report.summary import Summary
from .bootstrap import Bootstrap, require_own
from .diagnostics import ResidualChecks
from .estimate import Estimate
from .history import History, fit_of
from .inherited import WaldTests, Withheld
from .model import Model
from .outputs import Reportable
from .profile import Profile
from .specification import snapshot
from .specified import with_process

if TYPE_CHECKING:
    pass


class Results(Reportable, WaldTests, ResidualChecks, LikelihoodModelResults):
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

    load = Withheld("use mmppstat.load")
    remove_data = Withheld("the states are computed from the data")
    t_test_pairwise = Withheld("use t_test with the differences that you want")
    wald_test_terms = Withheld("a rate of zero cannot be tested so. Use wald_test on coefficients")
    get_prediction = Withheld("use predict, or forecast")

    def __init__(
        self, model: Model, vector: Array, loglike: float, outcome: SearchResult | None
    ) -> None:
        # The base constructor would overwrite the lazy covariance.
        self.model, self.estimate = model, Estimate(model.process, vector, loglike, outcome)
        self.params = self._series(self.estimate.layout.to_user(vector))
        self.nobs, self.scale, self.converged = model.nobs, 1.0, self.estimate.converged
        self.cov_type = "nonrobust" if self.estimate.sandwich is None else "cluster"
        if outcome is not None:
            self.mle_settings = {"optimizer": outcome.method, "n_starts": outcome.starts}
            self.mle_retvals = {"converged": self.converged, "iterations": outcome.best.iterations}

    @cached_property
    def model(self) -> Model:
        """The model on the whole record, with any periods that were appended."""
        return with_process(fit_of(self).model, self.estimate.process)

    @cached_property
    def df_model(self) -> float:
        """The number of free parameters. A smooth term counts by its effective number."""
        estimate, count = self.estimate, self.estimate.fitted.df_model
        return count - float(np.trace(estimate.shrinkage)) if estimate.layout.penalties else count

    @cached_property
    def df_resid(self) -> float:  # type: ignore[override]
        """`nobs` less `df_model`."""
        return self.nobs - self.df_model

    def initialize(self, model: Model, params: Params, **kwargs: object) -> None:
        """Become ``model.smooth(params)``, so that nothing of the old parameters remains.

        Parameters
        ----------
        model : model
            The model to take the data from.
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.
        **kwargs
            Ignored. They are here for statsmodels.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.initialize(res.model, [0.01, 0.01, 1.0, 3.0])
        >>> res.rates.tolist()
        [1.0, 3.0]
        """
        self.__dict__ = vars(model.smooth(params))

    @property
    def use_t(self) -> bool:
        """False: intervals and p-values rest on the normal law."""
        return False

    @use_t.setter
    def use_t(self, value: bool) -> None:
        if value:
            warn("use_t is ignored here. Give it to t_test, or use f_test.")

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{type(self).__name__}: {values}, llf={self.llf:.3f}>"

    def _series(self, values: Array) -> pd.Series:
        return pd.Series(values, index=self.estimate.layout.names)

    @property
    def llf(self) -> float:
        """The log-likelihood at `params`, of the whole record if periods were appended."""
        return self.estimate.loglike

    @property
    def aic(self) -> float:
        r"""Akaike's (1974) information criterion, with :math:`p` = `df_model`.

        .. math:: \mathrm{AIC} = 2 p - 2 \log L
        """
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        r"""Schwarz's (1978) information criterion, with :math:`p` = `df_model` and :math:`n` =
        `nobs`.

        .. math:: \mathrm{BIC} = p \log n - 2 \log L
        """
        return float(np.log(max(self.nobs, 1)) * self.df_model - 2 * self.llf)

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct local maxima found, best first: ``llf`` and a column for each parameter."""
        outcome, layout = self.estimate.outcome, self.estimate.layout
        maxima = [] if outcome is None else outcome.maxima
        rows = [[m.loglike + layout.penalty(m.vector), *layout.to_user(m.vector)] for m in maxima]
        return pd.DataFrame(rows, columns=["llf", *layout.names], dtype=float)

    @property
    def param_status(self) -> pd.Series:
        """Why a standard error is missing.

        Each value is ``"ok"``, ``"fixed"``, ``"boundary"``, ``"not identified"`` or
        ``"no maximum"``. The other errors take boundary parameters as known.
        """
        return self._series(self.estimate.uncertainty.status)

    @property
    def normalized_cov_params(self) -> pd.DataFrame:
        """The inverse of the observed information, with NaN where there is no standard error."""
        names = self.estimate.layout.names
        return pd.DataFrame(self.estimate.uncertainty.covariance, names, names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. Where one is NaN, `param_status` says why."""
        return self._series(np.sqrt(np.diagonal(self.estimate.uncertainty.covariance)))

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided tests of zero. They are NaN where zero is a boundary, as it is for a rate."""
        return self.estimate.pvalues(self.bse)

    def conf_int(self, alpha: float = 0.05, *, method: str = "wald") -> pd.DataFrame:
        """A confidence interval for each parameter.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.
        method : {"wald", "profile"}
            ``"wald"`` works on the log, log-odds or Fisher scale where a parameter is bounded.
            ``"profile"`` is slower, and better when switches are few or a rate is near zero.

        Returns
        -------
        pandas.DataFrame
            The lower and upper limits, in the columns 0 and 1.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.conf_int().loc["rate[1]"].round(2).tolist()
        [2.61, 3.77]
        """
        require_choice("method", method, ("wald", "profile"))
        if method == "profile" and not self.estimate.fitted.is_identified:
            raise InputError("The parameters are not identified. Call profile on a characteristic.")
        if method == "profile":
            free = self.params.index[~self.estimate.layout.fixed[self.estimate.layout.shown]]
            found = {name: tuple(self.profile(name).conf_int(alpha)) for name in free}
            return pd.DataFrame(found, [0, 1]).T.reindex(self.params.index)
        margins = self.bse.to_numpy()[:, None] * normal_quantiles(alpha)
        ranges = [Range(*one.bounds) for one in self.estimate.layout.parameters if not one.implied]
        limits = list(map(Range.limits, ranges, self.params, margins))
        return pd.DataFrame(limits, index=self.params.index)

    def profile(self, name: str) -> Profile:
        """The profile likelihood of a parameter or of one of the `characteristics`.

        Parameters
        ----------
        name : str
            The name of the parameter or characteristic.

        Returns
        -------
        Profile
            With ``conf_int(alpha)``, ``table`` and ``plot()``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.profile("rate[1]")
        <Profile of rate[1]: 3.139, 95% from 2.599 to 3.753>
        """
        return Profile(fit_of(self), name)

    def characteristics(self, alpha: float = 0.05) -> pd.DataFrame:
        """What the parameters imply, with errors and intervals by the delta method.

        For a hidden chain the rows are each state's mean ``duration[i]`` and stationary
        ``share[i]``, and the ``mean rate``. With covariates, those last are averages over the
        record. Their intervals are made on the log or log-odds scale.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.

        Returns
        -------
        pandas.DataFrame
            The ``estimate``, ``bse``, ``lower``, ``upper`` and ``status`` of each.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.characteristics().loc["mean rate", ["estimate", "bse"]].round(2).tolist()
        [1.85, 0.77]
        """
        values, (matrix, status) = self.estimate.implied, self.estimate.implied_uncertainty
        errors, quantiles = np.sqrt(np.diagonal(matrix)), normal_quantiles(alpha)
        limits = [
            Range(*self.estimate.fitted.bounds_of(name)).limits(value, error * quantiles)
            for (name, value), error in zip(values.items(), errors, strict=True)
        ]
        lower, upper = np.reshape(limits, (-1, 2)).T
        columns = {"estimate": values, "bse": errors, "lower": lower, "upper": upper}
        return pd.DataFrame(columns | {"status": status})

    def bootstrap(
        self,
        nrep: int = 1000,
        rng: Seed = None,
        n_jobs: int | None = None,
        *,
        method: str = "parametric",
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit many new records, each by one run of the optimiser from these parameters.

        Parameters
        ----------
        nrep : int
            The number of replicates.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers.
        n_jobs : int, optional
            The number of joblib workers, or -1 for every core. The result does not depend on it.
        method : {"parametric", "subjects"}
            Simulate each subject over its own window, gaps and covariates. Or, with groups,
            resample whole subjects, which also allows for their differing more than they should.
        progress : bool, optional
            Whether to show a bar. By default long work does, on a terminal or in a notebook.

        Returns
        -------
        Bootstrap
            With ``params``, ``bse``, ``cov_params()``, ``conf_int()``, ``characteristics()``,
            ``failures``, ``summary()`` and ``plot()``.

        References
        ----------
        Efron, B. and Tibshirani, R. J. (1993). An Introduction to the Bootstrap. Chapman and Hall.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.bootstrap(50, rng=0).params.columns.tolist()
        ['q[0->1]', 'q[1->0]', 'rate[0]', 'rate[1]']
        """
        return Bootstrap.run(fit_of(self), nrep, rng, Workers.read(n_jobs, progress), method)

    def summary(
        self, *, title: str | None = None, alpha: float = 0.05, bootstrap: Bootstrap | None = None
    ) -> Summary:
        """The estimates, what they imply, and any warnings.

        Parameters
        ----------
        title : str, optional
            Replaces the default title.
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.
        bootstrap : Bootstrap, optional
            Take errors and intervals from this, and not from the observed information.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.summary().facts["No. Events"]
        '191'
        """
        if bootstrap is not None:
            require_own(bootstrap, self, "bootstrap")
        return self.reporter.summary(title, alpha, bootstrap)

    @property
    def heldout_llf(self) -> float | None:
        """The log-likelihood of what `append` or `apply` brought, or else None."""
        if self.estimate.parent is not None:
            return self.llf
        return None if self.estimate.history is None else self.estimate.history.loglike

    @property
    def information_gain(self) -> float | None:
        """`heldout_llf` less that of a Poisson process, in nats per appended event.

        That process is fitted to the same earlier data. For a hidden chain it is the same model
        with one state, and for a model with places it is uniform over the region.
        """
        if (history := self.estimate.history) is None:
            return None
        return (history.loglike - history.baseline) / (history.events or np.nan)

    def _append(self, **arguments: Any) -> Self:
        estimate, arguments = self.estimate, snapshot(arguments)
        process, history = estimate.fitted, estimate.history or History(self, estimate.closing)
        period = process.continuation(estimate.latest, **arguments)
        history = replace(
            process.score_later(estimate.vector, history, period),
            periods=(*history.periods, period),
            arguments=(*history.arguments, arguments),
        )
        if not np.isfinite(history.loglike):
            raise InputError("The new events are impossible at these parameters. Check any zeros.")
        fit, loglike = history.fit, history.fit.llf + history.loglike
        results = type(self)(fit.model, estimate.vector, loglike, estimate.outcome)
        del results.model
        results.estimate.parent = fit.estimate.parent
        results.estimate.history, results.nobs = history, fit.nobs + history.nobs
        return results

    def _apply(self, **arguments: Any) -> Self:
        fit, arguments = self.estimate.parent or fit_of(self), snapshot(arguments)
        process, vector = fit.estimate.fitted.applied(**arguments), fit.estimate.vector
        if not np.isfinite(loglike := process.likelihood.loglike(vector)):
            raise InputError("The new events are impossible at these parameters. Check any zeros.")
        results = type(self)(
            with_process(fit.model, process), vector, loglike, fit.estimate.outcome
        )
        results.estimate.parent, results.estimate.applied = fit, arguments
        return results
