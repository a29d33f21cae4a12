"""What the models of a catalogue share."""

from __future__ import annotations

from typing import Any, cast

import pandas as pd

from ..aliases import Params, Period, Seed, Times
from ..base.model import Fit, Model
from ..optimize.rng import as_generator


class CatalogModel(Model[Fit]):
    def predict(
        self, params: Params, times: Times | None = None, kind: str | None = None
    ) -> pd.Series:
        """The intensity, as ``smooth(params).intensity(...)`` gives it.

        Parameters
        ----------
        params : array_like or mapping
            In the order of ``param_names``, or by name.
        times : array_like, optional
            In the window, and in any order. The default is the scored events.
        kind : {"predicted", "filtered", "smoothed"}, optional
            Which events are given, as for the results' ``intensity``.

        Returns
        -------
        pandas.Series
            Events per time unit, by time.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> model = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5)
        >>> model.predict([2.0, 0.0, 1.0, 0.01, 1.2]).unique().tolist()
        [2.0]
        """
        return cast(Any, self.smooth(params)).intensity(times, kind)

    def simulate(
        self, params: Params, *, window: Period | None = None, rng: Seed = None
    ) -> pd.DataFrame:
        """Draw a new catalogue.

        Parameters
        ----------
        params : array_like or mapping
            In the order of ``param_names``, or by name.
        window : (start, end), optional
            Cover this period. If it is later than the record, it continues that, and otherwise it
            has no history. By default the model's own window is covered, and
            the events that it does not score are kept, with the ``role`` "given".
        rng : int or numpy.random.Generator, optional
            The source of the random numbers.

        Returns
        -------
        pandas.DataFrame
            The columns that the model reads, and any true ``role`` and ``cluster`` of each event.

        Examples
        --------
        >>> import mmppstat as mp
        >>> empty = mp.ETAS([], [], mc=3.0, b_value=1.0, window=(0, 100))
        >>> list(empty.simulate([0.5, 4.0, 1.0, 0.02, 1.3], rng=1))
        ['time', 'magnitude', 'role']
        """
        return self.process.simulate(
            self.process.layout.from_user(params), window, as_generator(rng)
        )
