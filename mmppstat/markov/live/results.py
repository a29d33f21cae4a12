"""The methods of a result that judge new data."""

from __future__ import annotations

import pandas as pd

from ...aliases import Label, Seed, Span
from ...base.results import Results
from ...exceptions import InputError, require_choice
from ...optimize.rng import repeatable
from .monitor import Monitor
from .predictive import TAILS


class LiveResults(Results):
    def surprise(
        self,
        width: Span | None = None,
        *,
        tail: str = "upper",
        stream: Label | None = None,
        randomize: bool = False,
        rng: Seed = None,
    ) -> pd.Series:
        """The chance of a count as extreme as each one that came, given all that came before it.

        Parameters
        ----------
        width : float, timedelta or str, optional
            For event times, the length of the periods in which they are counted, such as
            ``"5min"``. Periods begin with the window. Bins need none.
        tail : {"upper", "lower", "both"}
            The chance of so many or more, of so few or fewer, or twice the smaller of those.
        stream : label, optional
            The stream to count. The default is all of them.
        randomize : bool
            Whether to take a random part of the chance of the very count. The values are then
            exactly uniform under the model. Otherwise small ones are a little rarer.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers for that.

        Returns
        -------
        pandas.Series
            By the start of each bin or period that was observed. A small value is a surprise.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> print(res.surprise(1).idxmin())
        1947.0
        """
        require_choice("tail", tail, TAILS)
        if rng is not None and not randomize:
            raise InputError("rng is for randomize=True. Give that too, or leave it out.")
        estimate, scope = self.estimate, self.estimate.process.scope
        subjects, starts, chances = estimate.process.chances(
            estimate.vector, estimate.filtered, width, stream
        )
        values = chances.tail(tail, repeatable(rng).random(len(starts)) if randomize else 1.0)
        return pd.Series(values, scope.index(subjects, scope.clock.times(starts)), name="surprise")

    def monitor(self, *, group: Label | None = None, tail: str = "upper") -> Monitor:
        """A filter for a live feed, which goes on from the end of the record and keeps no history.

        Parameters
        ----------
        group : label, optional
            The subject to follow, if there are several.
        tail : {"upper", "lower", "both"}
            Which counts are surprising: high ones, low ones, or both.

        Returns
        -------
        Monitor
            Its ``update`` takes the new events or counts.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> live = res.monitor()
        >>> round(live.update([1963.2, 1963.3, 1963.7, 1963.9], now=1964).surprise, 3)
        0.018
        """
        return Monitor(self, group, tail)
