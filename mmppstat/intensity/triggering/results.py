"""The result of a model with triggering."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from ...aliases import Array, Frame, Horizon, Label, Period, Periods, Seed, Span, Time, Times
from ...base.bootstrap import Bootstrap
from ...base.estimate import Estimate
from ...base.forecast_inputs import parameter_draws
from ...exceptions import InputError
from ...markov import forecast as chain_forecast
from ...markov.chain_results import ChainResults
from ...markov.figures import regime_figure, subjects_figure
from ...markov.forecast_table import Rows
from ...optimize.parallel import Workers
from ...optimize.rng import repeatable
from ..catalog_forecast import CatalogForecast
from ..declustering import with_clusters
from ..forecast import Request, Simulations, forecast_catalog
from ..results import CatalogResults
from .families import draw_families
from .forecast_table import simulated_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def read_request(
    estimate: Estimate,
    horizon: Any,
    threshold: Any,
    stream: Any,
    group: Any,
    covariates: Any,
    has_priors: bool = False,
) -> Request:
    asked, process = (
        chain_forecast.Request.read(estimate, horizon, group, stream, None, covariates),
        estimate.fitted,
    )
    length = float(asked.period.end_offsets[0] - asked.period.start_offsets[0])
    notes = (
        *asked.ahead.assumptions(),
        *asked.notes_on_period(),
        *process.forecast_cautions(estimate, length, has_priors),
    )
    streams = None if asked.counted.all() else asked.counted > 0
    request = Request(
        asked.period, estimate.fitted.magnitudes, 0.0, asked.words, notes, asked, streams
    )
    return request.above(estimate, threshold)


class TriggeredResults(ChainResults, CatalogResults):
    """A background and its triggering, at given parameters.

    `rates`, `generator`, `stationary` and `expected_durations` are those of the background.
    """

    @property
    def branching_ratio(self) -> float:
        """The mean number of an event's direct offspring, which is infinite if p is at most 1.

        With streams it is the largest eigenvalue of their matrix. From 1 on, the process explodes.
        """
        return float(self.estimate.implied["branching ratio"])

    decode = ChainResults.episodes

    def background(
        self,
        times: Times | None = None,
        kind: str = "smoothed",
        *,
        group: Label | None = None,
        stream: Label | None = None,
    ) -> pd.Series:
        """The expected rate of the events that nothing triggered.

        Parameters
        ----------
        times : array_like, optional
            In the window, and in any order. The default is the scored events.
        kind : {"smoothed", "filtered", "predicted"}
            Given all events, those up to and at each time, or those strictly before it.
        group : label, optional
            The subject, if there are groups. Without it or `times`, all subjects are given.
        stream : label, optional
            One type of event. The default is all of them together.

        Returns
        -------
        pandas.Series
            Events per time unit, by time.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> res.background(["2019-07-08"]).round().tolist()
        [6.0]
        """
        return self._arrival_rates(times, kind, group, stream).rename("background")

    def intensity(
        self,
        times: Times | None = None,
        kind: str | None = None,
        *,
        group: Label | None = None,
        stream: Label | None = None,
    ) -> pd.Series:
        """The expected rate of all events, in the whole region if there is one.

        Parameters
        ----------
        times : array_like, optional
            In the window, and in any order. The default is the scored events.
        kind : {"predicted", "filtered", "smoothed"}, optional
            Given the events strictly before each time, those up to and at it, or all. The default
            is "predicted", the conditional intensity. Later events bear only on the hidden state.
        group : label, optional
            The subject, if there are groups. Without it or `times`, all subjects are given.
        stream : label, optional
            One type of event. The default is all of them together.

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
        kind, process = "predicted" if kind is None else kind, self.estimate.process
        background, (_, subjects, offsets) = (
            self._arrival_rates(times, kind, group, stream),
            self._located(times, group),
        )
        offsets = offsets if kind == "predicted" else np.nextafter(offsets, np.inf)
        values = self.estimate.vector[process.likelihood.places]
        seen = process.chain.segments.seen_at(self._located(times, group)[2])
        return background + seen * process.trigger.rates_before(
            values, subjects, offsets, process.counted(stream)
        )

    predict = intensity

    @cached_property
    def _chances(self) -> Array:
        estimate = self.estimate
        return estimate.process.background_probabilities(estimate.vector, lambda: estimate.filtered)

    def background_probabilities(self) -> pd.Series:
        r"""Each scored event's chance of being background, given all the events.

        With :math:`g` the triggered rate, it is

        .. math:: \sum_k P(S_{t_i} = k \mid \text{events}) \, \mu_k / (\mu_k + g(t_i)).

        Returns
        -------
        pandas.Series
            By subject and time, and indexed by the data's row labels.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> round(float(res.background_probabilities().mean()), 2)
        0.19
        """
        labels = self.estimate.process.catalog.labels
        return pd.Series(self._chances, labels, name="background_probability", copy=True)

    def cluster_probabilities(self) -> pd.Series:
        """Each scored event's chance of having been triggered.

        It is one less its chance of being background.

        Returns
        -------
        pandas.Series
            By subject and time, and indexed by the data's row labels.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> round(float(res.cluster_probabilities().mean()), 2)
        0.81
        """
        return (1 - self.background_probabilities()).rename("cluster_probability")

    def _families(self, rng: Seed) -> pd.DataFrame:
        estimate = self.estimate
        return draw_families(estimate.process, estimate.vector, 1 - self._chances, repeatable(rng))

    def decluster(self, keep: str = "main", *, rng: Seed = None) -> pd.DataFrame:
        """Stochastic declustering: each event stays with its chance of being background.

        Every other event takes a parent by its chance, which gives the clusters.

        Parameters
        ----------
        keep : {"main", "largest", "all"}
            The singles and each cluster's first event, or its largest. Or every event.
        rng : int or numpy.random.Generator, optional
            Left out, the draw is the same every time.

        Returns
        -------
        pandas.DataFrame
            The rows, with ``cluster``, ``role``, ``cluster_probability`` and ``cluster_size``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> sorted(res.decluster(rng=1)["role"].unique())
        ['mother', 'single']
        """
        magnitude = self.estimate.process.catalog.reading.magnitude
        if magnitude is None and keep == "largest":
            raise InputError("keep='largest' needs a model with magnitudes. Use 'main' or 'all'.")
        return with_clusters(self, self._families(rng), keep, magnitude)

    def forecast(
        self,
        horizon: Horizon,
        *,
        threshold: float | Mapping[str, float] | None = None,
        stream: Label | None = None,
        group: Label | None = None,
        covariates: Frame | None = None,
        uncertainty: bool | Bootstrap = False,
        nsim: int = 10_000,
        ndraws: int = 200,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> CatalogForecast:
        """The law of the number of events from the end of the record until a horizon.

        It comes from `nsim` simulations, which start from the filtered state and add the offspring
        of all past events. The chance of any event at all is exact.

        Parameters
        ----------
        horizon : float, timedelta or datetime
            The length of the period, in the time unit, or the date on which it ends.
        threshold : float, optional
            Count only events of at least this magnitude.
        stream : label, optional
            One type of event. The default is all of them together.
        group : label, optional
            One subject. The default is all of them together.
        covariates : pandas.DataFrame, optional
            Further rows of the model's `covariates`. Left out, they keep their last values.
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

        Raises
        ------
        InputError
            If the process explodes within the horizon, with the reason.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> round(res.forecast(0.02, nsim=500).prob_any, 2)  # the record ends with a 4.9
        0.87
        """
        request = read_request(self.estimate, horizon, threshold, stream, group, covariates)
        draws = parameter_draws(self, uncertainty, ndraws, rng)
        return forecast_catalog(
            self.estimate, request, draws, nsim, rng, Workers.read(n_jobs, progress)
        )

    def forecast_table(
        self,
        horizon: Horizon,
        width: Span | None = None,
        *,
        alpha: float = 0.05,
        by_group: bool = True,
        threshold: float | Mapping[str, float] | None = None,
        stream: Label | None = None,
        group: Label | None = None,
        covariates: Frame | None = None,
        uncertainty: bool | Bootstrap = False,
        nsim: int = 2000,
        ndraws: int = 100,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The count of each coming period and subject, with its interval, by simulation.

        Parameters
        ----------
        horizon : float, timedelta, str or time
            The length of time ahead, or the time at which it ends.
        width : float, timedelta or str, optional
            The length of each period. The default is the whole horizon.
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.
        by_group : bool
            Whether each subject has its own rows. Otherwise they are added up.
        threshold, stream, group, covariates, uncertainty, nsim, ndraws, rng, n_jobs, progress
            As for `forecast`.

        Returns
        -------
        pandas.DataFrame
            By any subject and the start of each period: its ``end``, the ``mean`` count, the
            ``lower`` and ``upper`` counts of the interval, and ``prob_any``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.Hawkes(coal["date"], window=(1851, 1963)).fit()
        >>> res.forecast_table(30, 10, nsim=200).shape
        (3, 5)
        """
        estimate = self.estimate
        request = read_request(self.estimate, horizon, threshold, stream, group, covariates)
        rows, draws = (
            Rows.read(request.chain, width, by_group),
            parameter_draws(self, uncertainty, ndraws, rng),
        )
        job = Simulations.of(estimate, request, draws, nsim, rng)
        return simulated_table(estimate, job, rows, alpha, Workers.read(n_jobs, progress))

    def append(
        self,
        new_data: Frame | Times | None,
        end: Time | Mapping[Label, Time] | pd.Series | None = None,
        *,
        covariates: Frame | None = None,
        gaps: Periods | None = None,
    ) -> Self:
        """A result at the same parameters, on the record extended by later events.

        It has `heldout_llf` and `information_gain`.

        Parameters
        ----------
        new_data : pandas.DataFrame
            Later rows with the data's columns. There may be none.
        end : time, or Series by subject, optional
            How far observation now reaches. The default is the last new row.
        covariates : pandas.DataFrame, optional
            Rows of covariates beyond those that the model has.
        gaps : list of (start, end) or pandas.DataFrame, optional
            Gaps beyond those that the model has.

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
        return self._append(new_data=new_data, end=end, covariates=covariates, gaps=gaps)

    def simulate(  # type: ignore[override]
        self,
        *,
        window: Period | None = None,
        rng: Seed = None,
        return_path: bool = False,
        return_window: bool = False,
    ) -> pd.DataFrame | tuple[pd.DataFrame, ...]:
        """Draw a new record at these parameters.

        Parameters
        ----------
        window : (start, end), optional
            Cover this period, with no history or gaps. By default the model's own windows are
            covered, and the events that it does not score are kept, with the ``role`` "given".
        rng : int or numpy.random.Generator, optional
            The source of the random numbers.
        return_path : bool
            Whether to return the hidden path as well.
        return_window : bool
            Also return, last, a frame of the windows. With a terminal event they differ from the
            data's, and it says which end by death. Surv rows say that themselves.

        Returns
        -------
        events : pandas.DataFrame
            The columns that the model reads, and each event's true ``role`` and any ``state``.
        path : pandas.DataFrame
            Only if `return_path` is true. It has the form that `episodes` gives.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).fit()
        >>> res.simulate(rng=1)["role"].iloc[0]
        'given'
        """
        return self.model.simulate(
            self.params,
            window=window,
            rng=rng,
            return_path=return_path,
            return_window=return_window,
        )

    def plot(
        self,
        *,
        mark: str | None = None,
        kind: str = "smoothed",
        group: Label | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """The events, the states' probabilities, and the background under the total intensity.

        Parameters
        ----------
        mark : str, optional
            A numeric column to draw the events by. The default is their magnitude, if they have
            one.
        kind : {"smoothed", "filtered"}
            The states given all events, or those up to each time.
        group : label, optional
            The subject to draw. Without it, a model with groups gets a strip for each of up to 40
            subjects.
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
        if group is None and self.estimate.process.scope.subjects is not None:
            return subjects_figure(self, kind, fig)
        return regime_figure(self, mark, kind, group, fig)
