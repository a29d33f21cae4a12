"""The result of a model with a hidden chain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from ..aliases import Frame, Horizon, Label, Period, Periods, Seed, Span, Time, Times
from ..base.bootstrap import Bootstrap
from ..base.forecast import Forecast
from ..base.forecast_inputs import parameter_draws
from ..exceptions import require_integer
from ..optimize.parallel import Workers
from ..optimize.rng import repeatable
from .chain.simulation import MOST_MOVES
from .chain_results import ChainResults
from .figures import regime_figure, subjects_figure
from .forecast import Request, forecast_chain
from .forecast_table import Rows, chain_table
from .information import Rate, Stationary
from .live.results import LiveResults
from .moments import Moments
from .reporter import MMPPReporter

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class MMPPResults(ChainResults, LiveResults):
    """A hidden chain at given parameters: its estimates, and its states over time.

    With covariates, `generator`, `rates` and `expected_durations` hold at the covariates'
    averages over time, while `stationary` is itself an average over the record.
    """

    _reporter_class: ClassVar[Any] = MMPPReporter

    def intensity(
        self,
        times: Times | None = None,
        kind: str = "smoothed",
        *,
        group: Label | None = None,
        stream: Label | None = None,
    ) -> pd.Series:
        r"""The expected rate of events, of one stream or of all.

        .. math:: \lambda(t) = \sum_k P(S_t = k \mid \text{events}) \, \lambda_k(t)

        ``kind="predicted"`` gives the conditional intensity of the point process. In a gap it is
        the rate that went unrecorded.

        Parameters
        ----------
        times : array_like, optional
            In the data's kind of time and in any order. The default is the scored events.
        kind : {"smoothed", "filtered", "predicted"}
            Given all events, those up to and at each time, or those strictly before it.
        group : label, optional
            The subject, if there are groups. Without it or `times`, all subjects are given.
        stream : label, optional
            One type of event. The default is all of them together.

        Returns
        -------
        pandas.Series
            The expected events per time unit, by time.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.intensity([1860, 1890, 1920]).round(2).tolist()
        [3.14, 2.5, 0.92]
        """
        return self._arrival_rates(times, kind, group, stream)

    predict = intensity

    decode = ChainResults.episodes

    def moments(self, stream: Label | None = None, other: Label | None = None) -> Moments:
        """The second moments of the model and of the data.

        Parameters
        ----------
        stream : label, optional
            One type of event. The default is all of them together.
        other : label, optional
            A second stream, for cross moments. A positive lag puts it after `stream`.

        Returns
        -------
        Moments
            With ``covariance_density``, ``palm_intensity``, ``spectrum``, ``variance_time``
            and ``plot``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.moments()
        <Moments of all events, with mean rate 1.852>
        """
        self.estimate.fitted.require_stationary("moments")
        return Moments(self, stream, other)

    def _information_rates(self, process: Stationary) -> dict[str, Rate]:
        return process.of_regimes()

    def information(self, n_events: int = 500_000, rng: Seed = None) -> pd.DataFrame:
        """Entropy and mutual information rates of the stationary model, in nats per time unit.

        The mutual information says how well the events and their marks reveal the states.

        Parameters
        ----------
        n_events : int
            The length of the simulation behind the true rates.
        rng : int or numpy.random.Generator, optional
            Left out, the answer is the same every time.

        Returns
        -------
        pandas.DataFrame
            The true ``value`` and Lu's closed-form upper ``bound``, with the simulation's error
            in each, ``std_err`` and ``bound_err``.

        References
        ----------
        Lu, S. (2009). Extensions of Markov modulated Poisson processes and their applications to
        deep earthquakes. PhD thesis, Victoria University of Wellington.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> print(res.information(100_000).loc["chain entropy", "value"].round(3))
        0.057
        """
        self.estimate.fitted.require_stationary("information")
        count = require_integer("n_events", n_events, 1000, MOST_MOVES)
        likelihood, vector = self.estimate.fitted.likelihood, self.estimate.vector
        rates = self._information_rates(Stationary(likelihood, vector, count, repeatable(rng)))
        return pd.DataFrame(list(rates.values()), pd.Index(list(rates), name="rate"))

    def forecast(
        self,
        horizon: Horizon,
        *,
        threshold: float | Mapping[str, float] | None = None,
        stream: Label | None = None,
        group: Label | None = None,
        covariates: Frame | None = None,
        uncertainty: bool | Bootstrap = False,
        ndraws: int = 500,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Forecast:
        """The exact law of the number of events from the end of the record until a horizon.

        Parameters
        ----------
        horizon : float, timedelta or datetime
            The length of the period, in the time unit, or the date on which it ends.
        threshold : float or dict, optional
            Count only events whose mark is at least this, as in ``{"magnitude": 6}``.
        stream : label, optional
            One type of event. The default is all of them together.
        group : label, optional
            One subject. The default is all of them together.
        covariates : pandas.DataFrame, optional
            Further rows of the model's `covariates`, or the covariates of coming bins. Left out,
            they keep their last values.
        uncertainty : bool or Bootstrap
            Also average over the parameters: `ndraws` from their normal approximation, or the
            replicates of a `bootstrap`.
        ndraws : int
            The number of draws for ``uncertainty=True``.
        rng : int or numpy.random.Generator, optional
            For those draws. Left out, they are the same every time.
        n_jobs : int, optional
            The number of joblib workers, or -1 for every core. The result does not depend on it.
        progress : bool, optional
            Whether to show a bar. By default long work does, on a terminal or in a notebook.

        Returns
        -------
        Forecast
            With ``mean``, ``std``, ``pmf``, ``prob_any``, ``conf_int()``,
            ``state_probabilities()`` and ``plot()``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> forecast = res.forecast(10)
        >>> round(forecast.mean, 1), forecast.conf_int()
        (10.2, Interval(lower=4, upper=26))
        """
        workers = Workers.read(n_jobs, progress)
        request = Request.read(self.estimate, horizon, group, stream, threshold, covariates)
        draws = parameter_draws(self, uncertainty, ndraws, rng)
        return forecast_chain(self.estimate, request, draws, workers)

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
        ndraws: int = 100,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The count of each coming period and subject, with its exact interval.

        Parameters
        ----------
        horizon : float, timedelta, str or time
            The length of time ahead, or the time at which it ends.
        width : float, timedelta or str, optional
            The length of each period. The default is one bin, or for event times the whole horizon.
        alpha : float
            One less the coverage, so that 0.05 gives 95% intervals.
        by_group : bool
            Whether each subject has its own rows. Otherwise they are added up.
        threshold, stream, group, covariates, uncertainty, ndraws, rng, n_jobs, progress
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
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.forecast_table(30, 10)["mean"].round(1).tolist()
        [10.2, 11.8, 13.0]
        """
        workers = Workers.read(n_jobs, progress)
        request = Request.read(self.estimate, horizon, group, stream, threshold, covariates)
        rows, draws = (
            Rows.read(request, width, by_group),
            parameter_draws(self, uncertainty, ndraws, rng),
        )
        return chain_table(self.estimate, rows, alpha, draws, workers)

    def append(
        self,
        new_data: Frame | Times | None,
        end: Time | Mapping[Label, Time] | pd.Series | None = None,
        *,
        covariates: Frame | None = None,
        gaps: Periods | None = None,
    ) -> Self:
        """A result at the same parameters, on the record extended by later data.

        The filter moves on in time proportional to the new events, which is all that
        `forecast`, `llf`, `heldout_llf` and `information_gain` need. Anything else joins up the
        whole record when it is first asked for.

        Parameters
        ----------
        new_data : pandas.DataFrame or array_like
            Later rows with the data's columns, or just their times. There may be none.
        end : time, or Series by subject, optional
            How far observation now reaches. The default is the last new event. With a terminal
            event, it may be a frame by subject with ``end`` and that column.
        covariates : pandas.DataFrame, optional
            Rows of covariates beyond those that the model has.
        gaps : list of (start, end) or pandas.DataFrame, optional
            Gaps beyond those that the model has.

        Returns
        -------
        results
            Of the same class, with the later data scored in `heldout_llf`.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1920)).fit()
        >>> later = res.append(coal[coal["date"] > 1920], end=1963)
        >>> later.nobs, round(later.heldout_llf, 1)
        (191, -43.6)
        """
        return self._append(new_data=new_data, end=end, covariates=covariates, gaps=gaps)

    def simulate(
        self,
        *,
        window: Period | None = None,
        n_events: int | None = None,
        rng: Seed = None,
        return_path: bool = False,
        return_window: bool = False,
    ) -> pd.DataFrame | tuple[pd.DataFrame, ...]:
        """New data at these parameters, by default with the data's windows and covariates.

        Parameters
        ----------
        window : (start, end), optional
            Cover this period instead, without gaps. Covariates must not vary in time.
        n_events : int, optional
            Draw this many events of one subject instead, however long they take.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers.
        return_path : bool
            Whether to return the hidden path as well.
        return_window : bool
            Also return, last, a frame of the windows. With a terminal event they differ from the
            data's, and it says which end by death. Surv rows say that themselves.

        Returns
        -------
        events : pandas.DataFrame
            The columns that the model reads, and the hidden ``state`` just after each event.
        path : pandas.DataFrame
            Only if `return_path` is true. It has the form that `decode` gives.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.simulate(n_events=500, rng=0).shape
        (500, 2)
        """
        asked = {"return_path": return_path, "return_window": return_window}
        return self.model.simulate(self.params, window=window, n_events=n_events, rng=rng, **asked)

    def plot(
        self,
        *,
        mark: str | None = None,
        kind: str = "smoothed",
        group: Label | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Events, state probabilities and intensity on one time axis, after Lu (2009).

        Parameters
        ----------
        mark : str, optional
            A numeric column to draw the events by. The default is the model's first such mark, or
            ``magnitude``, or else the running count.
        kind : {"smoothed", "filtered"}
            Given all events, or those up to each time.
        group : label, optional
            The subject to draw. Without it, a model with groups gets a strip for each of up to 40
            subjects.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
            The panels, or a strip for each subject.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.plot().savefig("regimes.png")
        """
        if group is None and self.estimate.process.scope.subjects is not None:
            return subjects_figure(self, kind, fig)
        return regime_figure(self, mark, kind, group, fig)
