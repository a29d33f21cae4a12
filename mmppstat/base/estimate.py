"""A working vector, and all that follows from it. Anything costly waits until it is asked for."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..aliases import Array
from ..exceptions import IdentificationWarning, InputError, warn
from ..inference import covariance
from ..inference.residuals import Residuals
from ..inference.smoothness import shrinkage
from ..optimize.parameters import REAL, Domain
from ..optimize.rng import repeatable
from ..optimize.search import SearchResult
from .history import History
from .process import LikelihoodProcess
from .sandwich import collapsed_sandwich, unlike_subjects, with_sandwich

_GOOD_PART = 0.3


class Estimate:
    """The numbers behind a result. `fitted` is the process on the data that gave the parameters."""

    history: History | None = None
    parent: Any = None
    """If the parameters were applied to other data: the results that they come from"""
    applied: dict[str, Any] | None = None
    """The arguments of that call"""
    coarseness: str | None = None
    """A warning about `step`. It needs the formula, so it is found at the fit and then saved"""

    def __init__(
        self, fitted: LikelihoodProcess, vector: Array, loglike: float, outcome: SearchResult | None
    ) -> None:
        self.fitted: Any = fitted
        self.vector = vector
        self.loglike = loglike
        self.outcome = outcome
        self.layout = fitted.layout
        self.converged = None if outcome is None else outcome.best.failure is None

    def __getstate__(self) -> dict[str, Any]:
        """Without what is large and quick to rebuild."""
        return {k: v for k, v in vars(self).items() if k not in ("filtered", "residuals")}

    @cached_property
    def process(self) -> Any:
        """That of the whole record. Joining up appended periods takes time for all the data."""
        history = self.history
        return self.fitted.extended(history.arguments, history.periods) if history else self.fitted

    @property
    def latest(self) -> Any:
        """Data that end where the record does."""
        return self.history.periods[-1] if self.history else self.fitted.data

    @cached_property
    def filtered(self) -> Any:
        return self.process.filter(self.vector)

    @cached_property
    def closing(self) -> Any:
        return self.history.closing if self.history else self.fitted.closing(self.filtered)

    @cached_property
    def residuals(self) -> Residuals:
        return self.process.residuals(self.process.likelihood, self.vector, repeatable(None))

    @property
    def adds_nothing(self) -> bool:
        """Whether the search found that one state fewer fits as well."""
        return self.outcome is not None and self.outcome.adds_nothing

    def require_convergence(self, action: str) -> None:
        self.require_own_data(action)
        if self.converged is False:
            raise InputError(
                f"The fit did not converge, so there is nothing to {action}. Refit it."
            )

    @property
    def sandwich(self) -> dict[str, Any] | None:
        """The fit's cov_kwds, if it asked for sandwich errors."""
        options = (self.outcome and self.outcome.options) or {}
        return options.get("cov_kwds", {}) if options.get("cov_type") == "cluster" else None

    @cached_property
    def plain_curvature(self) -> covariance.Curvature | None:
        if self.parent is not None:
            return self.parent.estimate.plain_curvature
        if self.converged is False:
            return None
        return covariance.Curvature(self.fitted.likelihood, self.vector)

    @cached_property
    def curvature(self) -> covariance.Curvature | None:
        if self.parent is not None:
            return self.parent.estimate.curvature
        if (plain := self.plain_curvature) is None or self.sandwich is None:
            return plain
        return with_sandwich(plain, self.fitted, self.sandwich)

    @cached_property
    def shrinkage(self) -> Array:
        """The diagonal is what a penalty takes from each parameter's degree of freedom."""
        if not (self.converged and self.layout.penalties and self.plain_curvature):
            return np.zeros((len(self.vector),) * 2)
        return shrinkage(self.plain_curvature, self.layout)

    @cached_property
    def doubt_on_errors(self) -> str | None:
        is_open = self.converged and self.parent is None and self.fitted.is_identified
        if not (is_open and self.fitted.scope.subjects is not None):
            return None
        assert self.plain_curvature is not None
        assert self.curvature is not None
        if self.sandwich is None:
            return unlike_subjects(self.plain_curvature, self.fitted)
        return collapsed_sandwich(self.plain_curvature, self.curvature)

    def require_own_data(self, action: str) -> None:
        if self.parent is not None:
            raise InputError(f"A result of apply has no fit of its own to {action}. Use the first.")

    @cached_property
    def uncertainty(self) -> covariance.Uncertainty:
        if self.curvature is None or not self.fitted.is_identified:
            status = covariance.NO_MAXIMUM if self.curvature is None else covariance.UNIDENTIFIED
            return covariance.Uncertainty.unknown(len(self.layout.names), status)
        found = self.curvature.of_parameters()
        is_major = [not one.is_minor for one in self.layout.parameters if not one.implied]
        for status, problem in (
            (covariance.UNIDENTIFIED, "the data do not identify them"),
            (covariance.NO_MAXIMUM, "the likelihood does not curve as at a maximum"),
        ):
            if names := ", ".join(np.array(self.layout.names)[(found.status == status) & is_major]):
                message = f"No standard errors for {names}: {problem}. Try a simpler model."
                warn(message, IdentificationWarning)
        return found

    @cached_property
    def rate_misfit(self) -> str | None:
        return (
            self.fitted.rate_misfit(self.vector) if self.converged and self.parent is None else None
        )

    def check_step(self) -> None:
        if not self.converged or (finer := self.fitted.on_finer_grid()) is None:
            return
        assert self.curvature is not None
        scores = [one.likelihood.evaluate(self.vector).score for one in (finer, self.fitted)]
        nudge = 1e-4 * self.curvature.newton_step(scores[0] - scores[1])
        moves = 1e4 * (self.layout.to_user(self.vector + nudge) - self.layout.to_user(self.vector))
        errors = np.sqrt(np.diagonal(self.curvature.of_parameters()[0]))
        shares = np.divide(np.abs(moves), errors, out=np.zeros(len(errors)), where=errors > 0)
        if shares.max(initial=0) > _GOOD_PART:
            self.coarseness = (
                f"Halving step would move {self.layout.names[shares.argmax()]} by about "
                f"{shares.max():.2g} of its standard errors. Make step shorter."
            )

    def pvalues(self, errors: pd.Series) -> pd.Series:
        bounded = ~self.layout.within(*REAL, Domain.CORRELATION)[self.layout.shown]
        return (2 * ndtr(-(self.layout.to_user(self.vector) / errors).abs())).mask(bounded)

    @cached_property
    def implied(self) -> pd.Series:
        """The characteristics."""
        return pd.Series(self.fitted.characteristics(self.vector), dtype=float)

    @cached_property
    def implied_uncertainty(self) -> covariance.Uncertainty:
        """By the delta method."""
        process, values, is_identified = self.fitted, self.implied, self.fitted.is_identified
        if self.curvature is None or (values.isna().any() and not is_identified):
            return covariance.Uncertainty.unknown(len(values))
        if self.adds_nothing and not is_identified:
            name = process.spec.model_class.__name__
            reason = f"a {name} with fewer states fits as well, and gives them"
            warn(f"No standard errors: {reason}.", IdentificationWarning)
            return covariance.Uncertainty.unknown(len(values), covariance.UNIDENTIFIED)
        with np.errstate(all="ignore"):
            matrix, status = self.curvature.of_function(
                lambda vector: np.array(list(process.characteristics(vector).values()))
            )
        held = ~(np.diagonal(matrix) > 1e-20 * values.to_numpy() ** 2) & (status == covariance.OK)
        is_endless = np.isinf(values.to_numpy()) & ~self.layout.fixed.any()
        at_edge = self.layout.on_boundary(self.vector).any() | is_endless
        status[held] = np.where(at_edge, covariance.BOUNDARY, covariance.FIXED)[held]
        status[values.isna()] = covariance.UNIDENTIFIED
        return covariance.Uncertainty.masked(matrix, status)

    def draws(self, count: int, rng: np.random.Generator) -> Array | None:
        """Working vectors from the normal approximation, if there is one."""
        if self.curvature is None or (self.curvature.is_flat and self.fitted.is_identified):
            return None
        draws = self.curvature.draws(count, rng)
        return None if draws is None else self.fitted.adjust_draws(self.vector, draws)
