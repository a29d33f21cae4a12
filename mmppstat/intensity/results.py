"""The result of a model of a catalogue."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ..aliases import Array, Frame, Horizon, Period, Seed, Time, Times
from ..base.bootstrap import Bootstrap
from ..base.forecast_inputs import parameter_draws
from ..base.results import Results
from ..exceptions import require_choice
from ..optimize.parallel import Workers
from .catalog_forecast import CatalogForecast
from .figures import intensity_figure
from .forecast import Request, forecast_catalog

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CatalogResults(Results):
    """A model of a catalogue at given parameters."""

    _usual_kind = "predicted"

    def _read_times(self, times: Any, kind: str) -> tuple[pd.Index, Array]:
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        scope = self.estimate.process.scope
        if times is None:
            return self.estimate.process.data.times, self.model.endog
        times = scope.clock.read(times, "times").rename(scope.time_name)
        return times, scope.offsets_within(times, 0)

    def intensity(self, times: Times | None = None, kind: str | None = None) -> pd.Series:
        """The expected rate of events, in the whole region if there is one.

        Parameters
        ----------
        times : array_like, optional
            In the window, and in any order. The default is the scored events.
        kind : {"predicted", "filtered", "smoothed"}, optional
            Given the events strictly before each time, those up to and at it, or all. The default
            is "smoothed" for a `ClusterFilter`. The other models hide nothing that later events
            could reveal, and their default is "predicted", the conditional intensity.

        Returns
        -------
        pandas.Series
            Events per time unit, by time.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> res.intensity(["2019-07-08", "2019-07-12"]).round().tolist()
        [14.0, 20.0]
        """
        kind = self._usual_kind if kind is None else kind
        index, offsets = self._read_times(times, kind)
        return pd.Series(
            self.estimate.process.likelihood.rates(self.estimate.vector, offsets, kind),
            index,
            name="intensity",
        )

    predict = intensity

    def forecast(
        self,
        horizon: Horizon,
        *,
        threshold: float | Mapping[str, float] | None = None,
        uncertainty: bool | Bootstrap = False,
        nsim: int = 10_000,
        ndraws: int = 200,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> CatalogForecast:
        """The law of the number of events from the end of the record until a horizon.

        It comes from `nsim` simulations. Without a threshold, the chance of any event is exact.

        Parameters
        ----------
        horizon : float, timedelta or datetime
            The length of the period, in the time unit, or the date on which it ends.
        threshold : float, optional
            Count only events of at least this magnitude.
        uncertainty : bool or Bootstrap
            Also average over the parameters: `ndraws` from their normal approximation, or the
            replicates of a `bootstrap`.
        nsim : int
            The number of simulations.
        ndraws : int
            The number of draws for ``uncertainty=True``.
        rng : int or numpy.random.Generator, optional
            Left out, the answer is the same every time.
        n_jobs : int, optional
            The number of joblib workers. The answer does not depend on it.
        progress : bool, optional
            Whether to show a bar.

        Returns
        -------
        CatalogForecast
            With ``mean``, ``pmf``, ``prob_any``, ``conf_int()`` and ``plot()``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> round(res.forecast(0.02, nsim=500).prob_any, 2)  # the record ends with a 4.9
        0.87
        """
        request = Request.read(self.estimate, horizon, threshold)
        draws = parameter_draws(self, uncertainty, ndraws, rng)
        return forecast_catalog(
            self.estimate, request, draws, nsim, rng, Workers.read(n_jobs, progress)
        )

    def append(self, new_data: Frame | Times | None, end: Time | None = None) -> Self:
        """A result at the same parameters, on the record extended by later events.

        It has `heldout_llf` and `information_gain`.

        Parameters
        ----------
        new_data : pandas.DataFrame
            Later rows with the data's columns. There may be none.
        end : time, optional
            How far observation now reaches. The default is the last new row.

        Returns
        -------
        results
            On the whole record, with the parameters and errors of the first fit.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes[:600], mc=3.5).fit()
        >>> res.append(quakes[600:]).nobs - res.nobs
        34
        """
        return self._append(new_data=new_data, end=end)

    def simulate(self, *, window: Period | None = None, rng: Seed = None) -> pd.DataFrame:
        """Draw a new catalogue at these parameters.

        Parameters
        ----------
        window : (start, end), optional
            Cover this period, with no history. By default the model's own window is covered, and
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
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> res.simulate(rng=1)["role"].iloc[0]
        'given'
        """
        return self.model.simulate(self.params, window=window, rng=rng)

    def plot(self, *, fig: Figure | None = None) -> Figure:
        """The events, by their magnitudes if they have any, and the conditional intensity.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> figure = res.plot()
        """
        return intensity_figure(self, fig)
