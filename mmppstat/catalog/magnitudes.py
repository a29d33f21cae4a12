"""The frequency of magnitudes: completeness, and b-values."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..events.catalogue import MAGNITUDE_SLACK
from ..events.formula import aligned_frame, as_frame, column_or_values
from ..exceptions import InputError
from ..inference.intervals import tail_probabilities
from ..kernels.jit import Array
from ..marks.family import require_number
from .selection import known_values, rising_edges, values_of

STEP = 0.1
"""Of tables and of trial thresholds, where the magnitudes are finer"""
_LN10 = np.log(10)
# Woessner and Wiemer's (2005) correction, and the range over which they average b.
_CURVATURE_SHIFT, _STABLE_RANGE = 0.2, 0.5
_FEWEST = 50
_MOST_BINS = 10_000


def read_bin_width(magnitudes: Array, given: Any) -> float:
    """The grid that the magnitudes lie on. If only many lie on tenths, all are rounded to those."""
    if given is not None:
        if (width := require_number("bin_width", given)) < 0:
            raise InputError(f"bin_width must be 0 or more, not {given!r}.")
        return width

    def share(width: float) -> float:
        return (np.abs(magnitudes / width - np.round(magnitudes / width)) < 1e-4).sum() / max(
            len(magnitudes), 1
        )

    coarse = (1.0, 0.5, 0.25, 0.2) if len(magnitudes) >= 30 else ()
    for width in (*coarse, 0.1, 0.05):
        if share(width) == 1:
            return width
    return 0.1 if share(0.1) > 0.25 else 0.01 if share(0.01) == 1 else 0.0


def on_grid(magnitudes: Any, width: float) -> Any:
    return np.round(np.floor(magnitudes / width + 0.5 + 1e-6) * width, 10) if width else magnitudes


def grid_above(mc: float, width: float) -> float:
    return float(np.round(np.ceil(mc / width - 1e-4) * width, 10)) if width else mc


def frequency_magnitude(catalog: Any, bin_width: float | None = None) -> pd.DataFrame:
    """The ``count`` at each magnitude, and the ``cumulative`` count from it upwards.

    The default `bin_width` is the magnitudes' own, but at least 0.1.
    """
    magnitudes = known_values(catalog, "magnitude")
    width = read_bin_width(magnitudes, bin_width)
    width = max(width, STEP) if bin_width is None or not width else width
    places = np.round(on_grid(magnitudes, width) / width)
    if np.ptp(places) > _MOST_BINS:
        raise InputError(
            f"The magnitudes run from {magnitudes.min():g} to {magnitudes.max():g}, which is too "
            "many bins. Drop any value that stands for none, or raise bin_width."
        )
    counts = np.bincount((places - places.min()).astype(int))
    index = pd.Index(
        np.round((places.min() + np.arange(len(counts))) * width, 10), name="magnitude"
    )
    return pd.DataFrame({"count": counts, "cumulative": counts[::-1].cumsum()[::-1]}, index)


def _estimate(magnitudes: Array, mc: float, width: float, alpha: float = 0.05) -> dict[str, float]:
    """Of magnitudes on their grid. Above mc they are geometric, or exponential if there is none."""
    excess = (magnitudes[magnitudes >= mc - MAGNITUDE_SLACK] - mc).clip(0)
    count, total = len(excess), excess.sum()
    if count < 2 or total < MAGNITUDE_SLACK:
        return {"n": count} | dict.fromkeys(["b", "std_err", "lower", "upper"], np.nan)
    if width:
        bins = total / width
        beta, error = (
            np.log1p(count / bins) / width,
            np.sqrt(count / (bins * (bins + count))) / width,
        )
        limits = -np.log1p(-stats.beta.ppf(tail_probabilities(alpha), count, bins + 0.5)) / width
    else:
        beta, error = count / total, np.sqrt(count) / total
        limits = stats.gamma.ppf(tail_probabilities(alpha), count) / total
    return {"n": count} | dict(
        zip(
            ["b", "std_err", "lower", "upper"],
            np.array([beta, error, *limits]) / _LN10,
            strict=True,
        )
    )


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


def completeness(catalog: Any, bin_width: float | None = None) -> pd.DataFrame:
    """The magnitude of completeness ``mc`` by two methods, with the b-value above each.

    ``"b stability"`` is Cao and Gao's (2002), and is NaN if b never settles while 50 events remain.
    ``"maximum curvature"`` is the commonest magnitude plus 0.2 (Woessner and Wiemer 2005).
    """
    magnitudes = known_values(catalog, "magnitude")
    width = read_bin_width(magnitudes, bin_width)
    table = frequency_magnitude(pd.DataFrame({"magnitude": magnitudes}), max(width, STEP))
    magnitudes, trials = on_grid(magnitudes, width), table.index.to_numpy()
    trials = trials[(trials >= magnitudes.min() - MAGNITUDE_SLACK) & (table["count"] > 0)]
    thresholds = {
        "b stability": _stable_threshold(magnitudes, trials, width) if len(trials) else np.nan,
        "maximum curvature": grid_above(
            round(table["count"].idxmax() + _CURVATURE_SHIFT, 10), width
        ),
    }
    rows = [{"mc": mc} | _estimate(magnitudes, mc, width) for mc in thresholds.values()]
    return pd.DataFrame(rows, pd.Index(list(thresholds), name="method"))


def read_mc(catalog: Any, mc: Any, width: float) -> float:
    if mc is None:
        return float(completeness(catalog, width)["mc"].dropna().iloc[0])
    return grid_above(require_number("mc", mc), width)


def _groupings(frame: pd.DataFrame, depths: Any, by: Any) -> Iterator[pd.Series]:
    if depths is not None:
        edges = rising_edges(depths, "depths")
        yield pd.cut(values_of(frame, "depth"), edges, right=False).rename("depth")
    if by is not None:
        yield column_or_values(aligned_frame(frame, frame.iloc[:, 0]), by, "by", "group")


def b_values(
    catalog: Any,
    mc: float | None = None,
    bin_width: float | None = None,
    *,
    depths: Any = None,
    by: Any = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Maximum-likelihood b-values, corrected for binning, as in Lu's (2009) Table 8.1.

    Parameters
    ----------
    catalog : pandas.DataFrame
    mc : float, optional
        The least magnitude used. The default is the first that `completeness` finds for all events.
    bin_width : float, optional
        Magnitudes are rounded to it, and 0 takes them as continuous. The default is their own grid.
    depths : list of float, optional
        The edges of ranges of depth, each of which includes its top.
    by : str or array_like, optional
        A column or values to group by, such as `label_regions` gives.
    alpha : float

    Returns
    -------
    pandas.DataFrame
        A row for each group: ``mc``, the number ``n`` from it on, ``b``, ``std_err``, and the
        bounds ``lower`` and ``upper``, which hold for few events too.
    """
    frame = as_frame(catalog, "catalog")
    width, magnitudes = (
        read_bin_width(known_values(frame, "magnitude"), bin_width),
        values_of(frame, "magnitude"),
    )
    mc, sizes = (
        read_mc(frame.assign(magnitude=magnitudes)[magnitudes.notna()], mc, width),
        on_grid(magnitudes, width),
    )
    keys = [key.reset_index(drop=True) for key in _groupings(frame, depths, by)]
    if not keys:
        return pd.DataFrame([{"mc": mc} | _estimate(sizes.to_numpy(), mc, width, alpha)], ["all"])
    groups = sizes.reset_index(drop=True).groupby(keys, observed=True, dropna=False)
    rows = [{"mc": mc} | _estimate(own.to_numpy(), mc, width, alpha) for _, own in groups]
    return pd.DataFrame(rows, groups.size().index)
