"""What every maximum-likelihood model shares: statsmodels' interface on a point process."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from ..aliases import Array, Params, Seed
from ..exceptions import (
    ConvergenceWarning,
    InputError,
    MisfitWarning,
    refuse_unknown,
    require_choice,
    require_integer,
    warn,
)
from ..inference.covariance import natural_slopes
from ..inference.smoothness import choose_smoothness
from ..optimize import named
from ..optimize.local import Callback, LocalMaximum, fit_maxiter, maximize_by_em
from ..optimize.objective import Objective, Point
from ..optimize.parallel import Workers
from ..optimize.rng import recorded
from ..optimize.search import Optimizer, SearchResult, maximize_once
from .inherited import Withheld
from .process import LikelihoodProcess
from .sandwich import read_covariance
from .specified import Specified, with_process

Fit = TypeVar("Fit")

_PLAIN_ITERATIONS = 5000


class Model(Specified, GenericLikelihoodModel, Generic[Fit]):
    """A point-process likelihood. Parameters are on their natural scale, in order or by name."""

    hessian_factor = Withheld("its likelihood has no linear predictor")
    expandparams = reduceparams = Withheld("its parameter vector is always whole")

    def _set_up(self) -> None:
        process, names = self.process, self.process.layout.names
        GenericLikelihoodModel.__init__(self, np.zeros(1))
        # statsmodels refuses an empty sample, but a window without events is valid data.
        self.endog = self.data.endog = self.data.orig_endog = process.endog
        self.data.ynames, self.data.xnames = process.response_name, names
        self.nparams = self.k_params = len(names)
        self.df_model, self.df_resid = process.df_model, process.nobs - process.df_model

    def initialize(self) -> None:
        """Nothing is left to set up. statsmodels' own would erase the count of parameters.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> model.initialize()
        >>> model.df_model
        4
        """

    @property
    def param_names(self) -> list[str]:
        """The names of the parameters, in the order in which arrays hold them."""
        return self.process.layout.names

    @property
    def start_params(self) -> pd.Series:
        """A single good start. The default fit searches from many."""
        process = self.process
        process.check_fit_is_possible(None)
        return pd.Series(process.layout.to_user(process.default_start()), self.param_names)

    def _evaluate(self, params: Params) -> Point:
        likelihood = self.process.likelihood
        point = likelihood.penalised(likelihood.evaluate(likelihood.layout.from_user(params)), -1)
        if not np.isfinite(point.loglike):
            self.process.explain_impossible(point.vector)
        return point

    def _evaluate_possible(self, params: Params) -> Point:
        point = self._evaluate(params)
        if not np.isfinite(point.loglike):
            raise InputError("The events are impossible at these parameters. Check any zeros.")
        return point

    def loglike(self, params: Params) -> float:
        """The log-likelihood, as a density in the model's time unit.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        float
            It is minus infinity if the events are impossible.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> round(model.loglike(params), 2)
        -59.05
        """
        return self._evaluate(params).loglike

    def loglikeobs(self, params: Params) -> Array:
        """The log density of each event, or bin, given the earlier ones, by subject and time.

        The quiet time after a subject's last event goes to that event, and a subject without
        events to the one before, so the terms sum to `loglike`.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        numpy.ndarray
            One term for each event or bin.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> print(model.loglikeobs(params).sum().round(2))
        -59.05
        """
        return self.process.loglikeobs(self._evaluate_possible(params).vector)

    def score(self, params: Params) -> Array:
        """The exact derivative of `loglike`, in the order of `param_names`.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        numpy.ndarray
            One value for each parameter.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> model.score(params).round(1).tolist()
        [-17.7, 15.0, -5.8, 1.8]
        """
        point = self._evaluate_possible(params)
        return point.score @ self.process.layout.working_jacobian(point.vector)

    def hessian(self, params: Params) -> Array:
        """The second derivatives of `loglike`, by differences of the exact score.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        numpy.ndarray
            Parameters by parameters.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> model.hessian(params)[2:, 2:].round(1).tolist()
        [[-62.8, 1.3], [1.3, -12.8]]
        """
        point = self._evaluate_possible(params)
        hessian = natural_slopes(self.process.likelihood, point, self.score)
        return (hessian + hessian.T) / 2

    def score_obs(self, params: Params) -> Array:
        """The derivatives of `loglikeobs`, by differences, with a row for each term.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        numpy.ndarray
            Events, or bins, by parameters.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> model.score_obs(params).shape
        (191, 4)
        """
        point = self._evaluate_possible(params)
        return natural_slopes(self.process.likelihood, point, self.loglikeobs).T

    def information(self, params: Params) -> Array:
        """The observed information, which is minus the Hessian.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        numpy.ndarray
            Parameters by parameters.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> model.information(params)[2:, 2:].round(1).tolist()
        [[62.8, -1.3], [-1.3, 12.8]]
        """
        return -self.hessian(params)

    def nloglike(self, params: Params) -> float:
        """Minus the log-likelihood, for optimisers that minimise.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        float
            It is infinite if the events are impossible.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> round(model.nloglike(params), 2)
        59.05
        """
        return -self.loglike(params)

    def smooth(self, params: Params) -> Fit:
        """A full result at `params`, without fitting. States keep the order given.

        Parameters
        ----------
        params : array_like or mapping
            The parameters, in the order of ``param_names`` or by name.

        Returns
        -------
        results
            Of the class that `fit` gives, with ``converged`` set to None.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> params = [0.01, 0.01, 1.0, 3.0]
        >>> model.smooth(params).expected_durations.tolist()
        [100.0, 100.0]
        """
        point = self._evaluate_possible(params)
        return self.process.results_class(self, point.vector, point.loglike, None)

    def fit(
        self,
        start_params: Params | None = None,
        method: str = "auto",
        n_starts: int | None = None,
        rng: Seed = None,
        *,
        maxiter: int | None = None,
        tol: float | None = None,
        callback: Callable[[Array], object] | None = None,
        disp: bool = False,
        n_jobs: int | None = None,
        progress: bool | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        priors: Mapping[str, object] | str | None = None,
        **options: object,
    ) -> Fit:
        """Maximise the likelihood.

        Parameters
        ----------
        start_params : array_like or mapping, optional
            Run the optimiser from here alone.
        method : str
            ``"auto"`` takes a few EM steps and then quasi-Newton steps on the exact score, from
            starts that span the record's time scales. ``"em"`` is EM alone, and statsmodels' names
            (``"bfgs"``, ``"nm"``, ``"newton"``, ...) choose its optimisers. Those run once, from
            `start_params`, unless `n_starts` is given.
        n_starts : int, optional
            The number of starts. The default grows with the number of states, and also varies an
            MMPP's best maxima if its last state gains little.
        rng : int or numpy.random.Generator, optional
            For the random starts. Left out, the fit is the same every time.
        maxiter : int, optional
            The most iterations from each start.
        tol : float, optional
            Stop when the gain in log-likelihood still expected (``"auto"``) or last made (``"em"``)
            is below this.
        callback : callable, optional
            Called with the parameters after each iteration.
        disp : bool
            Print a line when the fit ends.
        n_jobs : int, optional
            The number of joblib workers that share the starts, or -1 for every core. The result
            does not depend on it. With a `callback`, the starts are run here, in turn.
        progress : bool, optional
            Whether to show a bar. By default long work does, on a terminal or in a notebook.
        cov_type : {"nonrobust", "cluster"}
            Errors from the observed information, or sandwich errors that take only the subjects
            as independent.
        cov_kwds : dict, optional
            For ``"cluster"``. ``groups`` names a column that puts the subjects in clusters, and
            ``use_correction=True`` multiplies the covariance of G clusters by G / (G - 1).
        priors : dict or "generic", optional
            For ETAS: priors by name, or those of ``generic_priors``. The fit is then the posterior
            mode, and its errors come from the curvature there.
        **options
            Passed to a statsmodels optimiser.

        Returns
        -------
        results
            At the highest proper maximum found. If there is none, ``converged`` is false
            and a `ConvergenceWarning` gives the reason.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> res = model.fit()
        >>> res.converged, res.params.round(3).tolist()
        (True, [0.009, 0.012, 0.918, 3.139])
        """
        model = self if priors is None else with_process(self, self.process.with_priors(priors))
        process, start, is_own_start = model.process, None, start_params is None
        optimizer = _optimizer(process, method, maxiter, tol, callback, options, is_own_start)
        if n_starts is not None:
            n_starts = require_integer("n_starts", n_starts, 1)
        workers = Workers.read(n_jobs if callback is None else 1, progress)
        given: dict[str, Any] = {"rng": recorded(rng), "maxiter": maxiter, "tol": tol}
        given |= read_covariance(process, cov_type, cov_kwds)
        if start_params is not None:
            if n_starts not in (None, 1):
                raise InputError("Give start_params for one start or n_starts for many, not both.")
            start = process.layout.from_user(start_params, "start_params")
            given["start_params"] = process.layout.in_order(start_params, "start_params").tolist()
        process.check_fit_is_possible(start)

        searching = start is None and (method == "auto" or n_starts is not None)
        if searching:
            settings = process.default_search(0 if rng is None else rng, n_starts, workers)
            outcome = process.search(process.likelihood, optimizer, settings)
        else:
            start = process.default_start() if start is None else start
            outcome = maximize_once(process.likelihood, optimizer, start)
        outcome = replace(outcome, method=method, n_starts=n_starts, options=given)
        results = conclude(model, outcome, searching)
        if disp:
            best = outcome.best
            ending = "Did not converge" if best.failure else "Converged"
            print(f"{ending} in {best.iterations} iterations. Log-likelihood: {best.loglike:.6f}")
        return results


def conclude(model: Any, outcome: SearchResult, searched: bool) -> Any:
    """The results of a search, with their warnings."""
    process, outcome = model.process, model.process.reviewed(outcome)
    if process.layout.penalties:
        own = process.with_smoothing(process.spec.smoothing).likelihood
        outcome = choose_smoothness(own, outcome)
        process = process.with_smoothing(
            {name: one.strength for name, one in own.layout.penalties.items()}
        )
        model = with_process(model, process)
    best = outcome.best
    if names := process.layout.inexpressible(best.vector):
        raise InputError(
            f"{names[0]} is the value where every covariate is 0, and that is too far from the "
            "data to be a number. Centre the covariates, as in I(x - 2000) or trend(time)."
        )
    results = process.results_class(
        model, best.vector, best.loglike + process.layout.penalty(best.vector), outcome
    )
    if best.failure:
        warn(f"The fit did not converge: {best.failure}.", ConvergenceWarning)
    elif searched:  # the errors are cheap beside a search, and warn if the likelihood is flat
        getattr(results.estimate, "uncertainty" if process.is_identified else "implied_uncertainty")
    results.estimate.check_step()
    for misfit in results.reporter.misfits():
        warn(misfit, MisfitWarning)
    return results


def _optimizer(
    process: LikelihoodProcess,
    method: str,
    maxiter: int | None,
    tol: float | None,
    callback: Callable[[Array], object] | None,
    options: dict[str, Any],
    is_own_start: bool,
) -> Optimizer:
    name, is_named = process.spec.model_class.__name__, method in named.NAMES
    require_choice("method", method, ("auto", "em", *named.NAMES))
    if method == "em" and not process.has_em:
        raise InputError(f"{name} has no EM step. Use method='auto'.")
    if maxiter is None:
        maxiter = fit_maxiter(process.layout) if method == "auto" else _PLAIN_ITERATIONS
    limit = require_integer("maxiter", maxiter, 0)
    for implied in ("full_output", "skip_hessian"):  # both are lazy here
        options.pop(implied, None)
    if is_named:
        options |= {} if tol is None else {"tol": tol}
    else:
        refuse_unknown(f"{name}.fit", options, list(inspect.signature(Model.fit).parameters)[1:-1])
    algorithm = process.algorithm(is_own_start) if method == "auto" else maximize_by_em

    def optimizer(objective: Objective, start: Array, should_stop: Callback) -> LocalMaximum:
        def observe(point: Point) -> bool | None:
            if callback is not None:
                callback(objective.layout.to_user(point.vector))
            return not is_named and should_stop(point)  # statsmodels' cannot be stopped

        if is_named:
            return named.maximize_by_name(method, objective, start, limit, observe, **options)
        return algorithm(objective, start, limit, observe, tol)

    return optimizer
