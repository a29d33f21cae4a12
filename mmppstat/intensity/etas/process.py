"""ETAS on its data, with any priors and any completeness that varies."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ...aliases import Array
from ...base.specification import Specification
from ...events.catalog import Catalog, catalog_of
from ...events.completeness import read_completeness, tabulated
from ...exceptions import InputError, require_flag
from ...markov.chain.structure import Structure
from ...markov.timed.data import Source
from ...report.words import figure
from ..on_catalog import read_columns
from ..triggering.data import TriggeredData
from ..triggering.parents import Stretches
from ..triggering.process import TriggeredProcess
from . import priors
from .cautions import cautions
from .incomplete import with_law
from .posterior import ETASPosterior
from .results import ETASResults
from .trigger import OmoriTrigger


class ETASProcess(TriggeredProcess):
    results_class: Any = ETASResults
    posterior_class = ETASPosterior
    _units = (
        *(("A", "per {}"), ("c", "{}s"), ("taper", "per {}"), ("D", "km²")),
        *(("alpha", "per magnitude"), ("gamma", "per magnitude")),
    )

    @classmethod
    def _catalog(cls, spec: Specification, source: Source) -> tuple[Specification, Catalog]:
        if callable(spec["mc"]):  # a file can hold a table
            spec = spec.replace(mc=tabulated(spec["mc"], source.rows))
        mc, completeness = read_completeness(spec["mc"], spec["after_shocks"], source.rows)
        reading = replace(
            read_columns({**spec.arguments, "mc": mc}, cls.reading), completeness=completeness
        )
        catalog = catalog_of(source.rows, source.frame, reading, spec["gaps"])
        return spec, with_law(catalog, spec["b_value"])

    def _omori(self, stretches: Stretches) -> OmoriTrigger:
        return OmoriTrigger(
            self.data.parents, stretches, require_flag("tapered", self.spec["tapered"])
        )

    def _new_trigger(self, stretches: Stretches) -> OmoriTrigger:
        trigger, completeness = self._omori(stretches), self.catalog.reading.completeness
        trigger.decay = completeness.decay if completeness else np.nan
        return trigger

    def _of_triggering(self, amplitudes: Array, shape: Array) -> dict[str, float]:
        productivity, law, scope = amplitudes[0, 0], self.trigger.in_time(shape), self.scope
        longest = (scope.end_offsets - scope.start_offsets).max(keepdims=True)
        with np.errstate(all="ignore"):
            each = productivity and productivity * self.magnitudes.mean_exp(shape[0])
            reach, whole = law.integrals(np.zeros(1), longest)[0, 0], law.whole
        return {
            "branching ratio": each and each * whole,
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

    def forecast_cautions(self, estimate: Any, horizon: float, has_priors: bool) -> list[str]:
        past, end = estimate.closing.past, estimate.latest.scope.end_offsets[0]
        return list(
            cautions(self.catalog, past, end, horizon, has_priors or bool(self.spec.priors))
        )

    # Priors

    @property
    def draw_shape(self) -> tuple[int, int, bool]:
        return len(self.layout), 1, False

    def _read_structure(self, spec: Specification, data: Any) -> Structure:
        structure = super()._read_structure(spec, data)
        if not spec.priors:
            return structure
        year = 365.25 * priors.days_of(data.scope.clock) if priors.BRANCHING in spec.priors else 1.0
        return replace(structure, priors=priors.Priors(spec.priors, self.magnitudes, year))

    def generic_priors(self) -> dict[str, Any]:
        names = list(priors.names_for(self.layout))
        return priors.generic(names, self.scope.clock, self.catalog.reading.on_globe)

    def holding_priors(self, given: Mapping[str, Any]) -> Self:
        twin = self.on(self.data, replace(self.spec, priors=priors.checked(given, self.layout)))
        twin.origin = self.origin
        return twin

    def with_magnitudes(self, **law: Any) -> Self:
        return self._afresh(self.spec.replace(**law))

    def _afresh(self, spec: Specification) -> Self:
        return type(self)(
            spec, TriggeredData(self.data.source, with_law(self.catalog, spec["b_value"]), None)
        )

    def with_priors(self, given: Any) -> Self:
        """The magnitudes of a young sequence are no fair sample, so their law is generic too."""
        given = self.generic_priors() if isinstance(given, str) and given == "generic" else given
        spec, catalog = replace(self.spec, priors=priors.checked(given, self.layout)), self.catalog
        if spec["b_value"] is None and priors.BRANCHING in spec.priors:
            if self.origin:
                raise InputError(
                    "For these priors, give the model b_value before you append to it."
                )
            largest = float(catalog.events.excess.max(initial=0)) + (catalog.reading.mc or 0)
            spec = spec.replace(
                b_value=priors.GENERIC_B, corner_magnitude=max(priors.GENERIC_CORNER, largest + 0.1)
            )
        return self.holding_priors(spec.priors) if self.origin else self._afresh(spec)

    def _require_enough_data(self) -> None:
        cost = self.layout.prior
        if not (isinstance(cost, priors.Cost) and len(cost.by_place) >= self.df_model):
            super()._require_enough_data()

    def adjust_draws(self, vector: Array, draws: Array) -> Array:
        """Without those that the priors rule out."""
        if not isinstance(cost := self.layout.prior, priors.Cost):
            return draws
        if not any(allowed := list(map(cost.allows, draws))):
            raise InputError("The priors rule out all the draws. Raise ndraws, or use sample().")
        return draws[allowed]
