"""The law of the count in a coming period."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from ..aliases import Array, Times
from ..events.scope import Scope
from ..exceptions import InputError
from ..inference.intervals import Interval, tail_probabilities

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID = 101
_NEGLIGIBLE_TAIL = 1e-12
# Means whose roots are this close give Poisson laws that can be pooled.
_ROOT_STEP = 0.01


@dataclass(frozen=True)
class CountLaw:
    """What a model says of a period."""

    masses: Array
    mean: float
    prob_any: float
    states: Callable[[Array], Array] | None
    """Their probabilities at offsets from the period's start"""
    subject: str = "events"
    """What is counted"""
    notes: tuple[str, ...] = ()
    state_names: pd.Index | None = None


class Forecast:
    """The number of events from the end of the record until the horizon.

    Attributes
    ----------
    mean, std : float
        The mean and standard deviation of the count.
    pmf : pandas.Series
        The probability of each count from 0, accurate to about 1e-12 unless it is simulated.
    prob_any : float
        The probability of at least one event.
    start, end
        The period, in the data's kind of time.
    subject : str
        What is counted.
    notes : list of str
        What the forecast rests on.
    """

    has_places = False
    """Whether it has a map"""

    def __init__(self, period: Scope, future: CountLaw) -> None:
        self._period, self._future = period, future
        self.start, self.end = period.starts[0], period.ends[0]
        beyond = future.masses[::-1].cumsum()
        masses = future.masses[: max(int((beyond > _NEGLIGIBLE_TAIL).sum()), 1)]
        self.pmf = pd.Series(masses, pd.RangeIndex(len(masses), name="count"), name="probability")
        self.mean, self.prob_any = future.mean, future.prob_any
        self.subject, self.notes = future.subject, list(future.notes)
        self.std = float(np.sqrt(future.masses @ (np.arange(len(future.masses)) - self.mean) ** 2))

    @property
    def _title(self) -> str:
        start, end = map(self._period.clock.label, (self.start, self.end))
        return f"Forecast of {self.subject} from {start} to {end}"

    def __repr__(self) -> str:
        lower, upper = self.conf_int()
        prob_any = f"{self.prob_any:.4g}" if self.prob_any < 0.9999 else "above 0.9999"
        facts = f"Mean {self.mean:.6g}, 95% from {lower} to {upper}. Chance of any: {prob_any}."
        return "\n".join([self._title, facts, *self.notes])

    def conf_int(self, alpha: float = 0.05) -> Interval:
        """Counts, both included, beyond each of which lies at most `alpha` / 2.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.

        Returns
        -------
        Interval
            A named tuple of ``lower`` and ``upper``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.forecast(10).conf_int(0.1)
        Interval(lower=5, upper=19)
        """
        places = self.pmf.cumsum().searchsorted(tail_probabilities(alpha))
        return Interval(*np.minimum(places, len(self.pmf) - 1).tolist())

    def state_probabilities(self, times: Times | None = None) -> pd.DataFrame:
        """The probability of each state during the period, given the record so far.

        Parameters
        ----------
        times : array_like, optional
            Times in the period. The default is a grid over it.

        Returns
        -------
        pandas.DataFrame
            Times by states.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.forecast(10).state_probabilities([1965, 1973])[1].round(2).tolist()
        [0.02, 0.08]
        """
        period = self._period
        if self._future.states is None:
            raise InputError(
                "States are forecast for a hidden chain and one subject. Name it as group=."
            )
        times, start = period.grid(0, _GRID) if times is None else times, period.start_offsets[0]
        times = period.clock.read(times, "times").rename(period.time_name)
        probabilities = self._future.states(period.offsets_within(times, 0) - start)
        frame = pd.DataFrame(probabilities, times, self._future.state_names)
        return frame.rename_axis(columns="state")

    def plot(self, *, alpha: float = 0.05, fig: Figure | None = None) -> Figure:
        """The count's distribution, and the states' probabilities over the period.

        Parameters
        ----------
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
            Without the states if the forecast has none.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.forecast(10).plot().savefig("forecast.png")
        """
        from ..graphics.forecast import draw_forecast

        states = None if self._future.states is None else self.state_probabilities()
        limits, unit = self.conf_int(alpha), self._period.clock.unit
        return draw_forecast(self.pmf, limits, 1 - alpha, states, unit, self._title, fig)


def poisson_mixture(means: Array) -> Array:
    _, pools, sizes = np.unique((np.sqrt(means) / _ROOT_STEP).round(), False, True, True)
    centres = np.bincount(pools, means) / sizes
    lows, highs = (centres + side * (8 * np.sqrt(centres) + 15) for side in (-1, 1))
    masses = np.zeros(int(highs.max(initial=0)) + 1)
    for centre, size, low, high in zip(centres, sizes, lows.clip(0), highs, strict=True):
        counts = np.arange(int(low), int(high) + 1)
        masses[counts] += size / len(means) * stats.poisson.pmf(counts, centre)
    return masses
