"""A user's conditional intensity on its data."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import GenericLikelihoodModel

from ...aliases import Array
from ...base.history import History
from ...base.specification import Specification
from ...events.catalog import Catalog, Reading, make_catalog
from ...events.scope import Scope
from ...events.table import EventTable
from ...exceptions import InputError, suggest
from ...optimize.parameters import Domain, Parameter
from ...optimize.search import SearchResult
from ...report.words import listing
from ..likelihood import layout_of
from ..process import CatalogProcess
from .checks import check_definition, is_stationary, unseen_peak, zero_intensity
from .likelihood import ConditionalLikelihood
from .results import ConditionalResults

_OF_ANY_MODEL = ("_process", "formula", "nparams", "k_params", "df_model", "df_resid")
_NOT_SMOOTH = (
    "the score is not 0 where it stopped. The intensity must be smooth in the parameters, so hold "
    "one such as a change point with fixed"
)


class ConditionalProcess(CatalogProcess):
    results_class, reading = ConditionalResults, Reading(keeps_columns=True)

    def __init__(
        self, spec: Specification, data: Catalog, first: Any = None, model: Any = None
    ) -> None:
        """`model` is the user's object, whose methods give the intensity."""
        self._model, self._is_checked = first._model if first else model, False
        super().__init__(spec, data, first)

    @classmethod
    def defined_by(cls, model: Any, spec: Specification, times: Any, data: Any) -> Self:
        catalog = make_catalog(times, data, spec["window"], spec["time_unit"], cls.reading)
        return cls(spec, catalog, model=model)

    def users_attributes(self) -> dict[str, Any]:
        """Those that the user's own class has given its object."""
        ours = {*vars(GenericLikelihoodModel(np.zeros(1))), *self.attributes(), *_OF_ANY_MODEL}
        return {name: value for name, value in vars(self._model).items() if name not in ours}

    def _first_likelihood(self) -> ConditionalLikelihood:
        parameters, events = _declared(self._model), self.data.events
        start = layout_of(parameters, None).from_user(self._model.start_params, "start_params")
        sized = [
            replace(p, scale=abs(value) or 1.0) for p, value in zip(parameters, start, strict=True)
        ]
        layout = layout_of(sized, self.spec["fixed"])
        return ConditionalLikelihood(
            self._model, layout, layout.feasible(start), events, self.data.scope.clock
        )

    def check(self, vector: Array, again: bool = False) -> None:
        """Raise if the user's methods do not define a point process."""
        if again or not self._is_checked:
            self.explain_impossible(vector)
            check_definition(self.likelihood, vector)
        # Not in the constructor, after which a subclass may still set what its methods need.
        if not (self._is_checked or self.origin):
            self.likelihood.find_units()
        self._is_checked = True

    def explain_impossible(self, vector: Array) -> None:
        self.likelihood.log_intensities(vector)

    def check_fit_is_possible(self, start: Array | None) -> None:
        super().check_fit_is_possible(start)
        start = self.default_start() if start is None else self.layout.feasible(start)
        self.check(start)
        logs = self.likelihood.log_intensities(start)
        for time in self.likelihood.times[logs == -np.inf][:1]:
            own = self.likelihood.definition(start)
            raise InputError(
                f"The intensity of {own.name} is 0 for the event {own.where(time)}, which makes "
                "the data impossible. Give other start_params."
            )

    def reviewed(self, outcome: SearchResult) -> SearchResult:
        best, reason = outcome.best, None
        self.check(best.vector, again=True)
        if best.failure or not is_stationary(self.likelihood, best.vector):
            failure = best.failure if best.iterations else None
            reason = zero_intensity(self.likelihood, best.vector) or failure or _NOT_SMOOTH
        else:
            reason = unseen_peak(self.likelihood, best.vector)
        return replace(outcome, best=replace(best, failure=reason)) if reason else outcome

    def score_later(self, vector: Array, history: History, period: Catalog) -> History:
        later = self.likelihood.on(history.closing[-1].past.followed_by(period.events))
        later.log_intensities(vector)  # raises where the intensity is undefined
        return super().score_later(vector, history, period)

    def _sample_columns(self, rows: Array) -> pd.DataFrame:
        donors = self.likelihood.donors
        if not len(donors):
            return pd.DataFrame(index=range(len(rows)))
        return donors.iloc[rows[:, 4].astype(int)].reset_index(drop=True)

    def _with_marks(
        self, new: EventTable, columns: pd.DataFrame, rng: np.random.Generator
    ) -> EventTable:
        """What the sample lacks is independent of the times under its model."""
        donors = self.likelihood.donors
        drawn = donors.iloc[rng.integers(len(donors), size=len(columns))].reset_index(drop=True)
        for name in donors.columns.intersection(columns.columns):
            drawn[name] = columns[name].array
        return replace(new, excess=np.zeros(len(columns)), columns=drawn)

    def simulate(self, vector: Array, window: Any, rng: np.random.Generator) -> pd.DataFrame:
        if self.nobs:
            self.check(vector)
        return super().simulate(vector, window, rng)

    def _without_events(self, scope: Scope) -> EventTable:
        """A trend or a season keeps counting from the start of the model's own window."""
        return replace(super()._without_events(scope), zero=self.data.events.zero)

    def frame_of(self, rows: Array) -> pd.DataFrame:
        return pd.concat([super().frame_of(rows), self._sample_columns(rows)], axis=1)


def _declared(model: Any) -> list[Parameter]:
    name, names, positive = type(model).__name__, model.param_names, model.positive
    if isinstance(names, str) or not len(names) or not all(isinstance(one, str) for one in names):
        raise InputError(f"{name} needs param_names, a list such as ['scale', 'shape'].")
    if model.start_params is None:
        raise InputError(
            f"{name} needs start_params, with a rough value for {listing(list(names))}."
        )
    positive = [positive] if isinstance(positive, str) else list(positive)
    for stranger in (one for one in positive if one not in list(names)):
        raise InputError(
            f"positive lists {stranger!r}, which {name} lacks. {suggest(stranger, names)}"
        )
    return [
        Parameter(one, (), Domain.POSITIVE if one in positive else Domain.LOCATION) for one in names
    ]
