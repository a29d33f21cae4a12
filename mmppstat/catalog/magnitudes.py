"""The frequency of magnitudes: completeness, and b-values."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..aliases import Array, Column, Frame
from ..events.completeness import MAGNITUDE_SLACK
from ..events.formula import aligned_frame, as_frame, column_or_values
from ..exceptions import CatalogWarning, InputError, require_number, warn
from ..inference.intervals import tail_probabilities
from .selection import known_values, rising_edges, values_of

STEP = 0.1
"""Of tables and of trial thresholds, where the magnitudes are finer"""
_LN10 = np.log(10)
# Woessner and Wiemer's (2005) correction, and the range over which they average b.
_CURVATURE_SHIFT, _STABLE_RANGE = 0.2, 0.5
_FEWEST, _TELLING, _TELLING_GAP = 50, 30, 5.0
_MOST_BINS = 10_000
_COLUMNS = ("b", "std_err", "lower", "upper")


@dataclass(frozen=True)
class Grid:
    """What the magnitudes are rounded to. A `width` of 0 leaves them as they are."""

    width: float
    origin: float
    least: float
    """The lowest value whose whole bin the magnitudes reach into"""

    @classmethod
    def read(cls, magnitudes: Array, bin_width: Any) -> Grid:
        """By default their own. If only many lie on tenths, all are rounded to those."""
        lowest = round(float(magnitudes.min()), 4)
        steps = 1000 * (np.unique(magnitudes) - lowest)
        is_even = bool((np.abs(steps - steps.round()) < 2e-3).all()) and steps[-1] < 1e9
        ticks = int(np.gcd.reduce(steps.round().astype(int))) if is_even else 1
        # A few values may lie on a coarser grid by chance.
        own = (ticks if len(magnitudes) >= _TELLING and ticks else math.gcd(ticks, 100)) / 1000
        own *= own > 0.005
        if bin_width is None:
            on_tenths = np.abs(10 * magnitudes - (10 * magnitudes).round()) < 1e-4
            width = STEP if own < 0.05 and on_tenths.mean() > 0.25 else own
        elif (width := require_number("bin_width", bin_width)) < 0:
            raise InputError(f"bin_width must be 0 or more, not {bin_width!r}.")
        if not width or (own and abs(own / width - round(own / width)) < 1e-6 < own / width - 0.5):
            return cls(width, lowest, lowest if width else float(magnitudes.min()))
        grid = cls(width, 0.0, lowest)
        return replace(grid, least=grid.above(lowest + (width - own) / 2))

    def rounded(self, magnitudes: Any) -> Any:
        if not self.width:
            return magnitudes
        steps = np.floor((magnitudes - self.origin) / self.width + 0.5 + 1e-5)
        return np.round(self.origin + steps * self.width, 10)

    def above(self, mc: float) -> float:
        """The first value of the grid from `mc` on."""
        return float(self.rounded(mc + self.width * (0.5 - 1e-4)))


def frequency_magnitude(catalog: Frame, bin_width: float | None = None) -> pd.DataFrame:
    """The frequency-magnitude distribution.

    Parameters
    ----------
    catalog : pandas.DataFrame
        A row for each event, as `read_catalog` gives it.
    bin_width : float, optional
        Of the table's bins. The default is that of the magnitudes' own grid, but at least 0.1.

    Returns
    -------
    pandas.DataFrame
        By magnitude: the ``count`` in its bin, and the ``cumulative`` count from it upwards.

    References
    ----------
    Gutenberg, B. and Richter, C. F. (1944). Frequency of earthquakes in California. Bulletin of the
    Seismological Society of America 34, 185-188.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("simulated_deep")
    >>> mp.catalog.frequency_magnitude(quakes).head(3)
               count  cumulative
    magnitude
    5.0          116         500
    5.1           86         384
    5.2           58         298
    """
    magnitudes = known_values(catalog, "magnitude")
    grid = Grid.read(magnitudes, bin_width)
    if grid.width < (STEP if bin_width is None else 1e-9):
        grid = Grid.read(magnitudes, STEP)
    places = np.round((grid.rounded(magnitudes) - grid.origin) / grid.width)
    if np.ptp(places) > _MOST_BINS:
        raise InputError(
            f"The magnitudes run from {magnitudes.min():g} to {magnitudes.max():g}, which is too "
            "many bins. Drop any value that stands for none, or raise bin_width."
        )
    counts = np.bincount((places - places.min()).astype(int))
    values = grid.origin + (places.min() + np.arange(len(counts))) * grid.width
    index = pd.Index(values.round(10), name="magnitude")
    return pd.DataFrame({"count": counts, "cumulative": counts[::-1].cumsum()[::-1]}, index)


def _estimate(magnitudes: Array, mc: float, width: float, alpha: float = 0.05) -> dict[str, float]:
    """Of magnitudes on their grid. Above mc they are geometric, or exponential if there is none."""
    excess = (magnitudes[magnitudes >= mc - MAGNITUDE_SLACK] - mc).clip(0)
    count, total = len(excess), excess.sum()
    if count < 2 or total < MAGNITUDE_SLACK:
        return {"mc": mc, "n": count} | dict.fromkeys(_COLUMNS, np.nan)
    if width:
        bins = total / width
        beta = np.log1p(count / bins) / width
        error = np.sqrt(count / (bins * (bins + count))) / width
        limits = -np.log1p(-stats.beta.ppf(tail_probabilities(alpha), count, bins + 0.5)) / width
    else:
        beta, error = count / total, np.sqrt(count) / total
        limits = stats.gamma.ppf(tail_probabilities(alpha), count) / total
    values = np.array([beta, error, *limits]) / _LN10
    return {"mc": mc, "n": count} | dict(zip(_COLUMNS, values, strict=True))


def _stable_threshold(magnitudes: Array, trials: Array, width: float) -> float:
    """The first at which b is within its error of the mean b over the next half unit."""
    found = pd.DataFrame([_estimate(magnitudes, mc, width) for mc in trials])
    for place, mc in enumerate(trials):
        ahead = found["b"][(trials >= mc) & (trials < mc + _STABLE_RANGE - 1e-6)]
        if found["n"][place] < _FEWEST:
            break
        if len(ahead) > 1 and abs(ahead.mean() - found["b"][place]) <= found["std_err"][place]:
            return float(mc)
    return np.nan


def completeness(catalog: Frame, bin_width: float | None = None) -> pd.DataFrame:
    """The magnitude of completeness by two methods, with the b-value above each.

    ``"b stability"`` is the first threshold at which b is within its standard error of the mean b
    over the next half unit (Cao and Gao 2002). It is NaN if b never settles while 50 events remain.
    ``"maximum curvature"`` is the commonest magnitude plus 0.2 (Woessner and Wiemer 2005).

    Parameters
    ----------
    catalog : pandas.DataFrame
        A row for each event, as `read_catalog` gives it.
    bin_width : float, optional
        Magnitudes are rounded to it, and 0 takes them as continuous. The default is their own grid.

    Returns
    -------
    pandas.DataFrame
        A row for each method, with ``mc`` and the other columns of `b_values`.

    References
    ----------
    Cao, A. and Gao, S. S. (2002). Temporal variation of seismic b-values beneath northeastern Japan
    island arc. Geophysical Research Letters 29.

    Woessner, J. and Wiemer, S. (2005). Assessing the quality of earthquake catalogues: estimating
    the magnitude of completeness and its uncertainty. Bulletin of the Seismological Society of
    America 95, 684-698.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("simulated_deep")
    >>> mp.catalog.completeness(quakes).round(2)
                        mc    n     b  std_err  lower  upper
    method
    b stability        5.0  500  1.10     0.05   1.00   1.19
    maximum curvature  5.2  298  1.08     0.06   0.96   1.20
    """
    magnitudes = known_values(catalog, "magnitude")
    grid = Grid.read(magnitudes, bin_width)
    table = frequency_magnitude(pd.DataFrame({"magnitude": magnitudes}), max(grid.width, STEP))
    width, magnitudes = grid.width, grid.rounded(magnitudes)
    trials = np.unique([*map(grid.above, table.query("count > 0").index)])
    trials = trials[trials >= grid.least - MAGNITUDE_SLACK]
    thresholds = {
        "b stability": _stable_threshold(magnitudes, trials, width) if len(trials) else np.nan,
        "maximum curvature": grid.above(round(table["count"].idxmax() + _CURVATURE_SHIFT, 10)),
    }
    rows = [_estimate(magnitudes, mc, width) for mc in thresholds.values()]
    return pd.DataFrame(rows, pd.Index(list(thresholds), name="method"))


def _read_mc(magnitudes: Array, mc: Any, grid: Grid) -> float:
    if mc is None:
        found = completeness(pd.DataFrame({"magnitude": magnitudes}), grid.width)
        return float(found["mc"].dropna().iloc[0])
    mc = grid.above(require_number("mc", mc))
    # With b near 1, so wide a gap below so many events is no chance.
    if (grid.least - mc) * len(magnitudes) > _TELLING_GAP:
        warn(
            f"The magnitudes start at {magnitudes.min():g} and do not fill the bin of mc = {mc:g}, "
            f"so {grid.least:g} is used.",
            CatalogWarning,
        )
        return grid.least
    return mc


def _groupings(frame: pd.DataFrame, depths: Any, by: Any) -> Iterator[pd.Series]:
    if depths is not None:
        edges = rising_edges(depths, "depths")
        yield pd.cut(values_of(frame, "depth"), edges, right=False).rename("depth")
    if by is not None:
        yield column_or_values(aligned_frame(frame, frame.iloc[:, 0]), by, "by", "group")


def b_values(
    catalog: Frame,
    mc: float | None = None,
    bin_width: float | None = None,
    *,
    depths: Sequence[float] | None = None,
    by: Column | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    r"""Maximum-likelihood b-values, corrected for binning, as in Lu's (2009) Table 8.1.

    .. math:: \hat b = \frac{1}{h \ln 10} \ln\left(1 + \frac{h}{\bar m - m_c}\right)

    Here :math:`h` is `bin_width`, and :math:`\bar m` is the mean of the magnitudes from :math:`m_c`
    on (Tinti and Mulargia 1987). With :math:`h = 0` it is Aki's (1965)
    :math:`1 / ((\bar m - m_c) \ln 10)`.

    Parameters
    ----------
    catalog : pandas.DataFrame
        A row for each event, as `read_catalog` gives it.
    mc : float, optional
        The least magnitude used. The default is the first that `completeness` finds for all events.
    bin_width : float, optional
        Magnitudes are rounded to it, and 0 takes them as continuous. The default is their own grid.
    depths : list of float, optional
        The edges of ranges of depth, each of which includes its top. Other events are in no row.
    by : str or array_like, optional
        A column or values to group by, such as `label_regions` gives.
    alpha : float
        The bounds have the confidence level ``1 - alpha``.

    Returns
    -------
    pandas.DataFrame
        A row for each group: ``mc``, the number ``n`` from it on, ``b``, ``std_err``, and the
        bounds ``lower`` and ``upper``, which hold for few events too.

    References
    ----------
    Aki, K. (1965). Maximum likelihood estimate of b in the formula log N = a - bM and its
    confidence limits. Bulletin of the Earthquake Research Institute 43, 237-239.

    Lu, S. (2009). Extensions of Markov modulated Poisson processes and their applications to deep
    earthquakes. PhD thesis, Victoria University of Wellington.

    Tinti, S. and Mulargia, F. (1987). Confidence intervals of b values for grouped magnitudes.
    Bulletin of the Seismological Society of America 77, 2125-2134.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("simulated_deep")
    >>> mp.catalog.b_values(quakes, mc=5.0, by="state").round(2)
            mc    n     b  std_err  lower  upper
    state
    0      5.0   97  1.44     0.15   1.17   1.75
    1      5.0  403  1.04     0.05   0.94   1.14
    """
    frame = as_frame(catalog, "catalog")
    known = known_values(frame, "magnitude")
    grid = Grid.read(known, bin_width)
    mc = _read_mc(known, mc, grid)
    sizes = grid.rounded(values_of(frame, "magnitude"))
    keys = [key.reset_index(drop=True) for key in _groupings(frame, depths, by)]
    if not keys:
        return pd.DataFrame([_estimate(sizes.to_numpy(), mc, grid.width, alpha)], ["all"])
    groups = sizes.reset_index(drop=True).groupby(keys, observed=True, dropna=False)
    rows = [_estimate(own.to_numpy(), mc, grid.width, alpha) for _, own in groups]
    table = pd.DataFrame(rows, groups.size().index)
    return table if depths is None else table[table.index.get_level_values(0).notna()]
