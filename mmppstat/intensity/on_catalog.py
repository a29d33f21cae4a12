"""What all processes on a catalogue share: events with a history, and magnitudes or places."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..base.process import LikelihoodProcess
from ..events.catalog import ELSEWHERE, Catalog, Reading, read_coords
from ..events.region import Region
from ..exceptions import InputError, require_choice, require_number, warn
from ..inference.fingerprint import PLACES, digests, stamps
from .forecast import Prospect, Request
from .magnitudes import MagnitudeLaw

_MANY, _WIDEST_BIN = 60, 0.15
_MAGNITUDE, _PLACES = "(magnitude)", ["(x)", "(y)"]


def read_columns(arguments: Mapping[str, Any], reading: Reading) -> Reading:
    """`reading` with those `arguments` of a model that concern magnitudes and places."""
    if "magnitude" in arguments:
        if (magnitude := arguments["magnitude"]) is None:
            raise InputError(
                "The model needs magnitudes. Give their column or values as magnitude."
            )
        mc = None if arguments.get("mc") is None else require_number("mc", arguments["mc"])
        reading = replace(reading, magnitude=magnitude, mc=mc)
    if "coords" in arguments:
        require_choice("metric", arguments["metric"], ("km", "plane"))
        on_globe, given = arguments["metric"] == "km", arguments["region"]
        region = None if given is None else Region.of_kernels(given, on_globe)
        coords = read_coords(arguments["coords"])
        reading = replace(reading, coords=coords, on_globe=on_globe, region=region)
    return reading


class OnCatalog(LikelihoodProcess):
    magnitudes: MagnitudeLaw
    has_em, reading = False, Reading()
    _most_growth = 50
    """A replicate with this many times the data's events has exploded"""
    _units: tuple[tuple[str, str], ...] = ()
    """Names and their units, of which those in km hold only on the globe"""
    _shown: tuple[str, ...] = ()
    """The arguments that the model has as attributes"""

    @property
    @abstractmethod
    def catalog(self) -> Catalog: ...

    @abstractmethod
    def refiltered(self, vector: Array) -> Any:
        """The `closing` at other parameters, or None if the record is impossible there."""

    @abstractmethod
    def prospect(self, vector: Array, closing: Any, request: Request) -> Prospect: ...

    @property
    def events_per_time(self) -> float:
        return self.catalog.events.rate

    def _read_magnitudes(self) -> MagnitudeLaw:
        events, mc = self.catalog.events, self.catalog.reading.mc
        if mc is None:
            return MagnitudeLaw(np.zeros(1))
        b_value = self.spec.get("b_value")
        observed, completeness = events.excess[events.scored], self.catalog.reading.completeness
        if completeness:  # the law is the same above any magnitude
            observed = (observed - completeness.at(self.catalog.endog)).clip(0).round(12)
        law = MagnitudeLaw.read(observed, mc, self.spec.arguments)
        if (
            b_value is not None
            and not completeness
            and events.count >= _MANY
            and (gap := events.excess.min()) > _WIDEST_BIN
        ):
            warn(
                f"b_value draws magnitudes from mc = {mc:g} on, but the smallest in the data is "
                f"{mc + gap:g}. Raise mc, or new magnitudes will be too small."
            )
        return law

    def attributes(self) -> dict[str, Any]:
        reading, own = self.catalog.reading, {name: self.spec[name] for name in self._shown}
        own |= {} if reading.mc is None else {"mc": reading.mc}
        own |= {"region": reading.region.corners or reading.region.limits} if reading.region else {}
        return super().attributes() | own

    def units(self) -> dict[str, str]:
        on_globe = self.catalog.reading.on_globe
        own = {name: unit for name, unit in self._units if on_globe or "km" not in unit}
        return super().units() | own

    def _sample_columns(self, rows: Array) -> pd.DataFrame:
        """Magnitudes go under the data's name, and under one that any model knows."""
        reading, columns = self.catalog.reading, dict(zip(_PLACES, rows[:, 2:4].T, strict=True))
        if reading.mc is not None:
            columns |= dict.fromkeys([_MAGNITUDE, reading.magnitude], rows[:, 1] + reading.mc)
        return pd.DataFrame(columns)

    def _places_of(self, columns: pd.DataFrame) -> Array:
        return columns[_PLACES[: len(self.catalog.reading.coords)]].to_numpy(float)

    def _excess_of(self, columns: pd.DataFrame, rng: np.random.Generator) -> Array:
        """Where a sample has no magnitudes, its model says that they are independent."""
        reading, count = self.catalog.reading, len(columns)
        if reading.mc is None:
            return np.zeros(count)
        if (sizes := columns.get(_MAGNITUDE, columns.get(reading.magnitude))) is None:
            return self.magnitudes.draw(rng, count)
        return (sizes.to_numpy(float) - reading.mc).clip(0)

    def _place_digests(self) -> dict[tuple[str, str], Array]:
        catalog, scored = self.catalog, self.catalog.events.scored
        if (region := catalog.reading.region) is None:
            return {}
        rows = stamps(catalog.times), *catalog.events.xy[scored].astype("f4").T
        found = digests(catalog.subjects[scored], len(self.scope.starts), *rows)
        return {(PLACES, f"{region.label} ({self.spec['metric']})"): found}

    def _require_enough_events(self) -> None:
        if self.nobs <= self.df_model:
            reasons = " ".join(self.catalog.notes_on_rows())
            raise InputError(
                f"Too few events: the model has {self.df_model} parameters, and the number of "
                f"events scored is {self.nobs}. {reasons or 'Try Poisson.'}"
            )

    def _note_strays(self, period: Catalog) -> None:
        region = period.reading.region
        if (count := period.unscored[ELSEWHERE]) and region and not region.is_given:
            warn(
                f"{count} new events lie outside the region of the first ones, {region.label}, "
                "and are not scored. Give the model a region."
            )

    @abstractmethod
    def frame_of(self, rows: Array) -> pd.DataFrame:
        """Simulated events under the data's names."""

    def forecast_cautions(self, estimate: Any, horizon: float, has_priors: bool) -> list[str]:
        return []

    def why_it_explodes(self, vector: Array) -> str:
        """The reason, if the parameters give one."""
        return ""

    def refuse_explosion(self, count: int, most: int, vector: Array) -> None:
        if count > most:
            raise InputError(
                f"The simulation grew beyond {most:,} events. The process explodes at these "
                f"parameters, or the window is too long. {self.why_it_explodes(vector)}".rstrip()
            )
