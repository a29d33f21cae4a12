"""The law of new magnitudes, which a likelihood that conditions on them leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import exprel

from ..aliases import Array
from ..exceptions import InputError, require_number
from ..kernels.quakes.scattering import MOMENT, Sizes

_WIDTHS, _USUAL_WIDTH = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01), 0.1
_ON_GRID, _NEARLY_ALL, _TELLING = 1e-5, 0.9, 30
_QUANTILES, _FINE = 2**20, 20_001


def rounding_of(excess: Array, mc: float) -> tuple[float, float]:
    """The step that nearly all magnitudes are rounded to, or 0, and its first excess from mc on."""
    values, counts = np.unique(excess, return_counts=True)
    # A few values may lie on a coarse or a shifted grid by chance.
    is_telling = len(excess) >= _TELLING and len(values) > 2
    anchor = values[counts.argmax()] if is_telling else -mc
    for width in _WIDTHS if len(excess) else ():
        misses = np.abs((excess - anchor + width / 2) % width - width / 2)
        if (is_telling or width <= _USUAL_WIDTH) and (misses < _ON_GRID).mean() >= _NEARLY_ALL:
            return width, max(round(float((anchor + _ON_GRID) % width - _ON_GRID), 5), 0.0)
    return 0.0, 0.0


def _hazards(excess: Any, decay: float, taper: float) -> Any:
    """Minus the log of the chance of at least that excess."""
    return decay * excess + (taper * np.expm1(np.minimum(MOMENT * excess, 700)) if taper else 0)


def _inverse(shares: Array, decay: float, reach: float, taper: float) -> Array:
    levels = -np.log1p(shares * np.expm1(-_hazards(reach, decay, taper)))
    if not taper:
        return levels / decay
    grid = np.linspace(0, np.log1p(40 / taper) / MOMENT, _FINE)
    return np.interp(levels, _hazards(grid, decay, taper), grid)


@lru_cache(maxsize=4)
def _quantiles(decay: float, width: float, first: float, reach: float, taper: float) -> Array:
    """Kernels draw discrete magnitudes from a table of equally likely ones."""
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    return first + width * np.floor(_inverse(shares, decay, reach, taper) / width)


@dataclass(frozen=True)
class MagnitudeLaw:
    """Of the excess over mc: the catalogue's own values, or Gutenberg and Richter's up to `top`.

    With a `width`, the latter is geometric on the values `first`, `first + width`, and so on.
    Around a `corner` it falls off exponentially in the moment (Kagan 2002).
    """

    observed: Array
    b_value: float | None = None
    top: float = np.inf
    width: float = 0.0
    first: float = 0.0
    corner: float = np.inf

    @classmethod
    def read(cls, observed: Array, mc: float, arguments: Mapping[str, Any]) -> "MagnitudeLaw":
        b_value = arguments.get("b_value")
        limits = {name: arguments.get(name) for name in ("max_magnitude", "corner_magnitude")}
        if b_value is None:
            for name in (name for name, value in limits.items() if value is not None):
                raise InputError(f"{name} cuts off the law that b_value gives. Give both.")
            return cls(observed)
        width, first = rounding_of(observed, mc)
        top, corner = (
            np.inf if value is None else require_number(name, value, above=mc + first) - mc
            for name, value in limits.items()
        )
        return cls(
            observed[:0], require_number("b_value", b_value, above=0), top, width, first, corner
        )

    def extended(self, mc: float, top: float) -> "MagnitudeLaw | None":
        """Gutenberg and Richter's up to `top`, with the b-value of the observed, if they vary."""
        if len(np.unique(self.observed)) < 2:
            return None
        width, first = rounding_of(self.observed, mc)
        mean = float((self.observed - first).clip(0).mean())
        decay = np.log1p(width / mean) / width if width else 1 / mean
        return MagnitudeLaw(self.observed[:0], float(decay / np.log(10)), top, width, first)

    @property
    def _decay(self) -> float:
        return float(np.log(10) * (self.b_value or 1.0))

    @property
    def _taper(self) -> float:
        return float(np.exp(MOMENT * (self.first - self.corner)))

    def _beyond(self, gaps: Any) -> Any:
        """The chance of at least so much above the first value."""
        hazards, whole = (_hazards(one, self._decay, self._taper) for one in (gaps, self._reach))
        return np.exp(-hazards) * np.expm1(np.minimum(hazards - whole, 0)) / np.expm1(-whole)

    @property
    def _reach(self) -> float:
        """From the first value to the top, or to the end of the last bin."""
        if not self.width:
            return self.top
        return float(self.width * (np.floor((self.top - self.first + _ON_GRID) / self.width) + 1))

    @property
    def sizes(self) -> Sizes:
        if self.b_value is None and len(self.observed) == 0:
            raise InputError("There are no magnitudes to draw new ones from. Give b_value.")
        table = self.observed
        if self.width:
            table = _quantiles(self._decay, self.width, self.first, self._reach, self._taper)
        return Sizes(table, self._decay, self.top, self._taper)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        table, *law = self.sizes
        if len(table):
            return rng.choice(table, count)
        return _inverse(rng.random(count), *law)

    def split(self, least: float) -> tuple[float, "MagnitudeLaw"]:
        """The chance of at least this excess, and the law given less."""
        if least <= self.first:
            return 1.0, self
        if self.b_value is None:
            table = self.sizes.table
            return float((table >= least).mean()), replace(self, observed=table[table < least])
        gap = least - self.first
        if self.width:
            gap = self.width * np.ceil(gap / self.width)
        return abs(float(self._beyond(gap))), replace(
            self, top=min(self.first + gap - self.width, self.top)
        )

    @cached_property
    def _masses(self) -> tuple[Array, Array]:
        """The values of a tapered law, or the middles of narrow bins, and their chances."""
        step = self.width or _USUAL_WIDTH / 20
        edges = np.arange(0, self.corner + 2, step)
        return self.first + edges[:-1] + (0 if self.width else step / 2), -np.diff(
            self._beyond(edges)
        )

    def mean_exp(self, alpha: float) -> float:
        """The mean of exp(alpha * excess), or NaN if there is no law."""
        if self.b_value is None:
            return float(np.exp(alpha * self.observed).mean()) if len(self.observed) else np.nan
        decay, reach = self._decay, self._reach
        if self._taper:
            return float(self._masses[1] @ np.exp(alpha * self._masses[0]))
        if reach == np.inf:
            unrounded = decay / (decay - alpha) if alpha < decay else np.inf
        else:
            unrounded = exprel((alpha - decay) * reach) / exprel(-decay * reach)
        # An exponential's bin and its place within that bin are independent.
        within = exprel((alpha - decay) * self.width) / exprel(-decay * self.width)
        return float(np.exp(alpha * self.first) * unrounded / within)

    def words(self, mc: float) -> str:
        if self.b_value is None:
            return "magnitudes like the catalogue's own"
        limit = f" up to {mc + self.top:g}" if self.top < np.inf else ""
        limit += f", tapered at {mc + self.corner:g}" if self._taper else ""
        steps = f", in steps of {self.width:g} like the catalogue's" if self.width else ""
        return f"Gutenberg-Richter magnitudes with b = {self.b_value:.4g}{limit}{steps}"
