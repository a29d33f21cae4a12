"""The Markov modulated Poisson process, and the Poisson process as its baseline."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ...aliases import Column, Frame, Params, Periods, Seed, Span, Times, Window
from ...base.process import Process
from ...base.specification import Specification
from ...exceptions import require_choice
from ...marks.reading import Marks
from ...mcmc.chains import Settings
from ...mcmc.priors import Priors
from ...optimize.parallel import Workers
from ...registry import register
from ..gibbs.posterior import MMPPPosterior, sample_mmpp
from ..results import MMPPResults
from ..rounded.process import RoundedProcess
from ..timed.model import TimedModel
from .process import MMPPProcess


@register("mmpp")
class MMPP(TimedModel[MMPPResults]):
    r"""A Poisson process whose rate is set by a hidden continuous-time Markov chain.

    With generator :math:`Q`, rates :math:`\Lambda` on a diagonal, initial law :math:`\delta`, waits
    :math:`w_i` and mark densities :math:`F_i` on a diagonal, the likelihood until the end :math:`T`
    is

    .. math::

        L = \delta \prod_{i=1}^n \left[e^{(Q - \Lambda) w_i} \Lambda F_i\right] e^{(Q - \Lambda)(T -
        t_n)} \mathbf{1}.

    The parameters are the switching rates ``q[i->j]`` and the event rates ``rate[i]``, then those
    of any terms and marks. A fit numbers the states in order of rising rate.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas. In a formula,
        ``Surv(start, stop, status)`` gives counting-process rows, with their windows and
        covariates.
    k_states : int
        The number of hidden states, from 1 to 20.
    window : (start, end) or pandas.DataFrame, optional
        The period of observation, ends included. Events outside it are counted in the summary. Left
        out, the first event is the origin and is not scored, and the last event is the end. With
        `groups`, it may be a frame indexed by subject with columns ``start``, ``end`` and any
        covariates, so that subjects without events count.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates and durations for datetimes, by default the day. A year is 365.25 days,
        and naive datetimes are UTC. For numbers it only labels the output.
    initial : {"stationary", "event", "estimated"} or array_like, optional
        The law of the state at the start: that at an arbitrary time (the default with a window),
        that at an arbitrary event (the default without), k - 1 more parameters, or probabilities
        for the states in order of rising rate.
    min_duration : float or timedelta, optional
        A lower bound on every state's mean duration in a fit, which rules out states that only
        explain brief bursts.
    marks : dict, optional
        Maps a column, or a formula such as ``"magnitude ~ depth"``, to a family of
        `mmppstat.marks`. A missing mark is integrated out.
    streams : str or array_like, optional
        The type of each event. Each type has its own rate in each state.
    groups : str or array_like, optional
        The subject of each event. Subjects are independent and share the parameters.
    gaps : list of (start, end) or pandas.DataFrame, optional
        Periods when nothing could be recorded. A frame has columns ``start`` and ``end``, and may
        have the column of `groups`.
    covariates : pandas.DataFrame, optional
        The time column and covariates, whose values hold from each row's time until the next row's.
        With the column of `groups`, each subject has its own rows.
    transitions : str or dict, optional
        Terms that act on the log of each switching rate, such as ``"~ x"``, or a formula for each,
        as in ``{"0->1": "~ x"}``.
    step : float or timedelta, optional
        The width of the grid on which functions of time are evaluated, at midpoints. Its cells
        follow the wall clock, or for numbers begin at its multiples.
    forbidden : list of str or array_like of bool, optional
        Transitions that cannot happen, such as ``["1->0"]``. States then keep their labels.
    fixed : dict, optional
        Parameters that a fit holds at the given values.
    shared : bool or list of str
        The formula's terms that have one coefficient for all states, or True for all of them.
    resolution : float, timedelta or str, optional
        The grid to which the times were cut down, such as ``"1s"``. A time then stands for the cell
        that begins with it, and the window starts and ends at cells' edges.
    exposure : str or array_like, optional
        A covariate that multiplies the rate, such as effort or population.
    frailty : str, optional
        The column of `groups`, or one that puts the subjects in clusters. Each has a random
        multiplier of its rates, whose variance is the parameter ``frailty.variance``.
    frailty_family : {"gamma", "lognormal"}
        The multiplier is gamma with mean 1, or its log is normal with mean 0.
    terminal : str, optional
        A column of the windows, or of each subject's last row, that is 1 for an end by death.
        Each state gets a hazard of death.
    phases : int or list of int, optional
        The number of phases of each state's sojourn. With more than 1 it need not be exponential.
    state_names : list of str, optional
        For tables and figures, in order of rising rate. Parameters keep the states' numbers.
    data : pandas.DataFrame or dict, optional
        The columns that other arguments name, with a row for each of `times`.
    terms : str
        The right side of the formula. `from_formula` fills in this and `data`.

    References
    ----------
    Fischer, W. and Meier-Hellstern, K. (1992). The Markov-modulated Poisson process (MMPP)
    cookbook. Performance Evaluation 18, 149-171.

    Rydén, T. (1996). An EM algorithm for estimation in Markov-modulated Poisson processes.
    Computational Statistics & Data Analysis 21, 431-447.

    Lu, S. (2009). Extensions of Markov modulated Poisson processes and their applications to deep
    earthquakes. PhD thesis, Victoria University of Wellington.

    Examples
    --------
    >>> import mmppstat as mp
    >>> coal = mp.datasets.load("coal")
    >>> res = mp.MMPP.from_formula("date ~ 1", coal, k_states=2, window=(1851, 1963)).fit()
    >>> res.rates.round(2).tolist()
    [0.92, 3.14]
    """

    _process_class = MMPPProcess

    def __init__(
        self,
        times: Times,
        k_states: int = 2,
        *,
        window: Window | None = None,
        time_unit: str | None = None,
        initial: str | ArrayLike | None = None,
        min_duration: Span | None = None,
        marks: Marks | None = None,
        streams: Column | None = None,
        groups: Column | None = None,
        gaps: Periods | None = None,
        covariates: Frame | None = None,
        transitions: str | Mapping[str, str] | None = None,
        step: Span | None = None,
        forbidden: Sequence[str] | ArrayLike | None = None,
        fixed: Mapping[str, float] | None = None,
        shared: bool | Sequence[str] = False,
        resolution: Span | None = None,
        exposure: Column | None = None,
        frailty: Column | None = None,
        frailty_family: str = "gamma",
        terminal: str | None = None,
        phases: int | Sequence[int] | None = None,
        state_names: Sequence[str] | None = None,
        data: Frame | None = None,
        terms: str = "1",
    ) -> None:
        self._specify(locals())

    def _read(self, spec: Specification, response: Any, data: Any) -> Process:
        return (self._process_class if spec.get("resolution") is None else RoundedProcess).read(
            spec, response, data
        )

    def sample(
        self,
        draws: int = 2000,
        chains: int = 4,
        rng: Seed = None,
        priors: Priors | None = None,
        *,
        tune: int = 1000,
        method: str = "exact",
        start_params: Params | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> MMPPPosterior:
        """Draw from the posterior, by a Gibbs sampler that draws the path by uniformisation.

        Parameters
        ----------
        draws : int
            The number of draws that each chain keeps.
        chains : int
            The number of Markov chains.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers.
        priors : dict, optional
            A prior of `mmppstat.priors`, or a fixed value, for any parameters. A name without its
            states, such as ``"q"`` or ``"rate"``, stands for all of them.
        tune : int
            Sweeps that adapt the proposals, and are then discarded.
        method : {"exact"}
            The path step, which does not discretise time.
        start_params : array_like or mapping, optional
            The default is the best maximum of the likelihood that the priors allow.
        n_jobs : int, optional
            By default, long work takes every core. The draws do not depend on it.
        progress : bool, optional
            Whether to show a bar. By default long work does, on a terminal or in a notebook.

        Returns
        -------
        MMPPPosterior
            If the chains have not mixed, a `ConvergenceWarning` says so.

        References
        ----------
        Rao, V. and Teh, Y. W. (2013). Fast MCMC sampling for Markov jump processes and extensions.
        Journal of Machine Learning Research 14, 3295-3320.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> model = mp.MMPP(coal["date"], window=(1851, 1963))
        >>> priors = {"rate": mp.priors.Gamma(2, 1)}
        >>> post = model.sample(chains=2, rng=0, priors=priors, tune=200, n_jobs=1)
        >>> print(post.params["rate[0]"].round(1))
        0.9
        """
        require_choice("method", method, ["exact"])
        settings = Settings.read(draws, tune, chains, rng, "uniformisation")
        return sample_mmpp(self, settings, priors, start_params, Workers.read(n_jobs, progress))


@register("poisson")
class Poisson(MMPP):
    r"""A Poisson process with the parameter ``rate``: the baseline for every comparison.

    The log-likelihood, with the rate multiplied by the exponential of any terms, is

    .. math::

        \log L = \sum_{i=1}^n \log \lambda(t_i) - \int_0^T \lambda(t) \, dt, \qquad \lambda(t) =
        \mathrm{rate} \cdot e^{x(t)^\top \beta}.

    The data are read as `MMPP` reads them, so that the likelihoods are comparable.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas. In a formula,
        ``Surv(start, stop, status)`` gives counting-process rows, with their windows and
        covariates.
    window : (start, end) or pandas.DataFrame, optional
        The period of observation, ends included. Events outside it are counted in the summary. Left
        out, the first event is the origin and is not scored, and the last event is the end. With
        `groups`, it may be a frame indexed by subject with columns ``start``, ``end`` and any
        covariates, so that subjects without events count.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates and durations for datetimes, by default the day. A year is 365.25 days,
        and naive datetimes are UTC. For numbers it only labels the output.
    marks : dict, optional
        Maps a column, or a formula such as ``"magnitude ~ depth"``, to a family of
        `mmppstat.marks`. A missing mark is integrated out.
    streams : str or array_like, optional
        The type of each event. Each type has its own rate.
    groups : str or array_like, optional
        The subject of each event. Subjects are independent and share the parameters.
    gaps : list of (start, end) or pandas.DataFrame, optional
        Periods when nothing could be recorded. A frame has columns ``start`` and ``end``, and may
        have the column of `groups`.
    covariates : pandas.DataFrame, optional
        The time column and covariates, whose values hold from each row's time until the next row's.
        With the column of `groups`, each subject has its own rows.
    step : float or timedelta, optional
        The width of the grid on which functions of time are evaluated, at midpoints. Its cells
        follow the wall clock, or for numbers begin at its multiples.
    fixed : dict, optional
        Parameters that a fit holds at the given values.
    resolution : float, timedelta or str, optional
        The grid to which the times were cut down, such as ``"1s"``. A time then stands for the cell
        that begins with it, and the window starts and ends at cells' edges.
    exposure : str or array_like, optional
        A covariate that multiplies the rate, such as effort or population.
    frailty : str, optional
        The column of `groups`, or one that puts the subjects in clusters. Each has a random
        multiplier of its rates, whose variance is the parameter ``frailty.variance``.
    frailty_family : {"gamma", "lognormal"}
        The multiplier is gamma with mean 1, or its log is normal with mean 0.
    terminal : str, optional
        A column of the windows, or of each subject's last row, that is 1 for an end by death.
        Each state gets a hazard of death.
    data : pandas.DataFrame or dict, optional
        The columns that other arguments name, with a row for each of `times`.
    terms : str
        The right side of the formula. `from_formula` fills in this and `data`.

    References
    ----------
    Daley, D. J. and Vere-Jones, D. (2003). An Introduction to the Theory of Point Processes, volume
    1. Springer.

    Examples
    --------
    >>> import mmppstat as mp
    >>> coal = mp.datasets.load("coal")
    >>> res = mp.Poisson(coal["date"], window=(1851, 1963)).fit()
    >>> res.params.round(3).to_dict()
    {'rate': 1.705}
    """

    def __init__(
        self,
        times: Times,
        *,
        window: Window | None = None,
        time_unit: str | None = None,
        marks: Marks | None = None,
        streams: Column | None = None,
        groups: Column | None = None,
        gaps: Periods | None = None,
        covariates: Frame | None = None,
        step: Span | None = None,
        fixed: Mapping[str, float] | None = None,
        resolution: Span | None = None,
        exposure: Column | None = None,
        frailty: Column | None = None,
        frailty_family: str = "gamma",
        terminal: str | None = None,
        data: Frame | None = None,
        terms: str = "1",
    ) -> None:
        self._specify(locals())
