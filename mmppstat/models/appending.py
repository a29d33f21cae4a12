"""Later data, scored and filtered at the parameters of an earlier fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..exceptions import InputError
from ..inference.chain.fitting import promising_start
from ..inference.replicates import refit
from ..kernels.jit import Array


def without_switching(model: Any) -> Any:
    """The likelihood of the same model with one state."""
    return model._objective.remade(model._objective.data, model._structure.resized(1))


def fit_baseline(model: Any) -> Array | None:
    """The one-state estimates, if the data give any."""
    likelihood = without_switching(model)
    with np.errstate(all="ignore"):
        summit = refit(likelihood, promising_start(likelihood))
    return summit.vector if likelihood.events and not summit.failure else None


@dataclass(frozen=True)
class History:
    """All that has been appended to a fit."""

    fit: Any
    sequels: tuple[Any, ...]
    """The model on each later period"""
    closings: Array
    loglike: float = 0.0
    baseline: float = 0.0
    events: int = 0
    given: tuple[dict[str, Any], ...] = ()
    """The arguments of each call"""

    def model(self) -> Any:
        return self.fit.model._extended(self.given, self.sequels)

    def followed_by(self, sequel: Any, given: dict[str, Any]) -> "History":
        fit, sequels = self.fit, (*self.sequels, sequel)
        # A new aftershock changes the mark of an earlier event, so nothing can be carried over.
        if fit.model._revises_the_past:
            scored = fit.model._joined(sequels)
            openings, events = None, scored._objective.events - fit.model._objective.events
            earlier = -fit.llf, -self._baseline_of(fit.model)
        else:
            scored, openings, events = sequel, self.closings, self.events + sequel._objective.events
            earlier = self.loglike, self.baseline
        with np.errstate(all="ignore"):
            smoother = scored._new_smoother(fit._vector, openings)
            loglike = earlier[0] + smoother.loglike()
        if not np.isfinite(loglike):
            raise InputError("The new events are impossible at these parameters. Check any zeros.")
        baseline = earlier[1] + self._baseline_of(scored)
        sequel._release()
        scores = loglike, baseline, events
        return History(fit, sequels, smoother.closings(), *scores, (*self.given, given))

    def _baseline_of(self, model: Any) -> float:
        vector = self.fit._baseline
        return np.nan if vector is None else without_switching(model).evaluate(vector).loglike
