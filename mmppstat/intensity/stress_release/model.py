"""The stress release model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...aliases import Array, Column, Frame, Period, Times
from ...base.specification import Specification
from ...events.catalog import make_catalog
from ...exceptions import InputError, require_number, suggest
from ...inference.residuals import Rescaled, Residuals
from ...kernels.quakes.branching import STREAM
from ...registry import register
from ..likelihood import layout_of
from ..model import CatalogModel
from ..on_catalog import read_columns
from ..process import CatalogProcess
from .likelihood import StressLikelihood, stress_parameters
from .results import StressResults

_MOST_REGIONS = 12


class StressProcess(CatalogProcess):
    results_class = StressResults

    @classmethod
    def read(cls, spec: Specification, response: Any, data: Any) -> Self:
        reading = replace(read_columns(spec.arguments, cls.reading), streams=spec["streams"])
        return cls(spec, make_catalog(response, data, spec["window"], spec["time_unit"], reading))

    def _first_likelihood(self) -> StressLikelihood:
        events, labels = self.data.events, self.data.reading.labels
        if self.kind_count > _MOST_REGIONS:
            raise InputError(
                f"streams has {self.kind_count} regions, and the limit is {_MOST_REGIONS}. Merge "
                "some."
            )
        power = require_number("exponent", self.spec["exponent"], above=0) * np.log(10)
        if power * events.excess.max(initial=0) > 300:
            raise InputError(
                f"exponent={self.spec['exponent']!r} is far too large. The usual one is 0.75."
            )
        layout = layout_of(stress_parameters(events, power, labels), self.spec["fixed"])
        return StressLikelihood(layout, events, power, self.kind_count)

    def units(self) -> dict[str, str]:
        units = {"a": "log of events per {}", "b": "per {}", "c": "{}s"}
        return {name: units[name[0]] for name in self.layout.names}

    def counted(self, stream: Any) -> Array:
        if stream is None:
            return np.ones(self.kind_count, bool)
        if (labels := self.data.reading.labels) is None:
            raise InputError("The model has no streams, so leave out stream.")
        if stream not in labels:
            raise InputError(f"There is no stream {stream!r}. {suggest(stream, labels)}")
        return np.arange(len(labels)) == labels.get_loc(stream)

    def residuals(self, likelihood: Any, vector: Array, rng: np.random.Generator) -> Residuals:
        found, labels = super().residuals(likelihood, vector, rng), self.data.reading.labels
        if labels is None:
            return found
        kinds, hazards = np.append(likelihood.kinds, -1), likelihood.hazards_by_region(vector)
        own = {
            label: Rescaled.of_intervals(hazards[i], kinds == i) for i, label in enumerate(labels)
        }
        return Residuals(found.events, own)

    def residual_index(self, stream: Any = None) -> pd.Index:
        return self.data.times[self.counted(stream)[self.likelihood.kinds]]

    def _kinds_of(self, rows: Array) -> Array:
        return rows[:, STREAM].astype(int)

    def adjust_draws(self, vector: Array, draws: Array) -> Array:
        """Normal in b c, on which the intensity depends, and not in c."""
        for _, b, *cs in self.likelihood.places:
            if vector[b]:
                draws[:, cs] = vector[cs] + vector[b] * (draws[:, cs] - vector[cs]) / draws[:, [b]]
        return draws


@register("stress-release")
class StressRelease(CatalogModel[StressResults]):
    r"""The stress release model, in which stress builds up and each event releases some.

    With :math:`m_i` the magnitude less `mc`, and :math:`t` counted from the window's start, the
    intensity is

    .. math:: \lambda(t) = \exp\left(a + b \left(t - c \sum_{t_i < t} 10^{0.75 m_i}\right)\right).

    With `streams` it is the linked model (Bebbington and Harte 2003). Region :math:`i` has its own
    :math:`a` and :math:`b`, and loses stress by ``c[j->i]`` at each event in region :math:`j`.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    magnitude : str or array_like
        A column of `data`, or the values.
    mc : float, optional
        Smaller events are left out, and counted. The default is the smallest magnitude.
    window : (start, end), optional
        Earlier events are history: they act on later ones, but are not scored. Without a window,
        the first event is the only history, and the last is the end.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates for datetimes, by default the day. For numbers it only labels the output.
    streams : str or array_like, optional
        The region of each event.
    exponent : float
        The 0.75 above, which makes the stress released the root of the seismic moment.
    fixed : dict, optional
        Parameters to hold, as in ``{"c": 0.5}``.
    b_value, max_magnitude, corner_magnitude : float, optional
        The Gutenberg-Richter law of new magnitudes, which may be cut off or tapered. By default
        they are drawn from the catalogue's own. If those are rounded, as to 0.1, so is the law.
    data : pandas.DataFrame or dict, optional
        The columns that other arguments name, with a row for each of `times`.

    References
    ----------
    Bebbington, M. and Harte, D. (2003). The linked stress release model for spatio-temporal
    seismicity. Geophysical Journal International 154, 925-946.

    Zheng, X. and Vere-Jones, D. (1991). Application of stress release models to historical
    earthquakes from North China. Pure and Applied Geophysics 135, 559-576.

    Examples
    --------
    >>> import mmppstat as mp
    >>> empty = mp.StressRelease([], [], mc=4.0, b_value=1.0, max_magnitude=7, window=(0, 1000))
    >>> quakes = empty.simulate({"a": 0.0, "b": 0.1, "c": 0.3}, rng=1)
    >>> res = mp.StressRelease.from_formula("time ~ 1", quakes, mc=4.0, window=(0, 1000)).fit()
    >>> res.params[["b", "c"]].round(1).to_dict()
    {'b': 0.1, 'c': 0.3}
    """

    _process_class = StressProcess

    def __init__(
        self,
        times: Times,
        magnitude: Column = "magnitude",
        mc: float | None = None,
        *,
        window: Period | None = None,
        time_unit: str | None = None,
        streams: Column | None = None,
        exponent: float = 0.75,
        fixed: Mapping[str, float] | None = None,
        b_value: float | None = None,
        max_magnitude: float | None = None,
        corner_magnitude: float | None = None,
        data: Frame | None = None,
    ) -> None:
        self._specify(locals())
