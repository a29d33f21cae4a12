"""The epidemic-type aftershock sequence in time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from numpy.typing import ArrayLike

from ...aliases import Column, Completeness, Frame, Params, Periods, Seed, Span, Times, Window
from ...base.model import Fit
from ...mcmc.chains import Settings
from ...mcmc.priors import Prior, Priors
from ...optimize.parallel import Workers
from ...registry import register
from ..triggering.model import TriggeredModel
from .posterior import ETASPosterior, sample_etas
from .process import ETASProcess
from .results import ETASResults


class OmoriModel(TriggeredModel[Fit]):
    def generic_priors(self) -> dict[str, Prior]:
        """Those that ``priors="generic"`` stands for, in the model's units.

        They centre on Hardebeck's (2013) values for California, and keep an event's mean number of
        direct offspring in a year below 1.

        Returns
        -------
        dict
            By name. Change any, and give the rest to `fit` or `sample`.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> mp.ETAS.from_formula("time ~ 1", quakes, mc=3.5).generic_priors()["p"]
        Normal(mean=1.07, sd=0.15)
        """
        return self.process.generic_priors()

    def sample(
        self,
        draws: int = 2000,
        chains: int = 4,
        rng: Seed = None,
        priors: Priors | str | None = None,
        *,
        tune: int = 500,
        start_params: Params | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> ETASPosterior:
        """Draw from the posterior of a model with one state.

        Parameters
        ----------
        draws, chains : int
            The draws that each chain keeps, and the number of chains.
        rng : int or numpy.random.Generator, optional
            The seed or source of the random numbers.
        priors : dict or "generic", optional
            By name. The others are those of `generic_priors`, and flat for coefficients.
        tune : int
            The steps in which each chain adapts its proposals, which are not kept.
        start_params : array_like or mapping, optional
            Where the search for the mode begins, around which the chains start.
        n_jobs : int, optional
            The number of cores. The draws do not depend on it.
        progress : bool, optional
            Whether to show a bar. The default is to do so on a terminal.

        Returns
        -------
        ETASPosterior
            The draws, the intensity with its band, and forecasts.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("ridgecrest")
        >>> post = mp.ETAS.from_formula("time ~ 1", quakes, mc=4).sample(1000, 2, rng=0, n_jobs=1)
        >>> post.draws.shape
        (2000, 5)
        """
        settings = Settings.read(draws, tune, chains, rng, "Metropolis")
        return sample_etas(self, settings, priors, start_params, Workers.read(n_jobs, progress))


@register("etas")
class ETAS(OmoriModel[ETASResults]):
    r"""Ogata's epidemic-type aftershock sequence, in which every event triggers others.

    With :math:`m_i` the magnitude less `mc`, the intensity is

    .. math:: \lambda(t) = \mu_{S_t} + A \sum_{t_i < t} e^{\alpha m_i} (1 + (t - t_i) / c)^{-p}.

    The background is one rate ``mu``, or with `k_states` that of a hidden Markov chain :math:`S`.
    The likelihood is that of the times, given the magnitudes. It is exact and takes linear time,
    with each sum right to 1e-9 of itself.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    magnitude : str or array_like
        A column of `data`, or the values.
    {mc}
    k_states : int
        The number of hidden states of the background, each with its own ``mu``.
    {window}
    fixed : dict, optional
        Parameters to hold, as in ``{"p": 1.1}``.
    {magnitudes}
    {background}

    References
    ----------
    Ogata, Y. (1988). Statistical models for earthquake occurrences and residual analysis for point
    processes. Journal of the American Statistical Association 83, 9-27.

    Examples
    --------
    >>> import mmppstat as mp
    >>> truth = {"mu": 0.5, "A": 4.0, "alpha": 1.0, "c": 0.02, "p": 1.3}
    >>> empty = mp.ETAS([], [], mc=3.0, b_value=1.0, window=(0, 5000))
    >>> quakes = empty.simulate(truth, rng=1)
    >>> res = mp.ETAS.from_formula("time ~ 1", quakes, mc=3.0, window=(0, 5000)).fit()
    >>> round(res.branching_ratio, 1)
    0.5
    """

    _process_class = ETASProcess

    def __init__(
        self,
        times: Times,
        magnitude: Column = "magnitude",
        mc: Completeness | None = None,
        *,
        k_states: int = 1,
        window: Window | None = None,
        time_unit: str | None = None,
        fixed: Mapping[str, float] | None = None,
        b_value: float | None = None,
        max_magnitude: float | None = None,
        corner_magnitude: float | None = None,
        after_shocks: bool = False,
        tapered: bool = False,
        initial: str | ArrayLike | None = None,
        min_duration: Span | None = None,
        groups: Column | None = None,
        gaps: Periods | None = None,
        covariates: Frame | None = None,
        transitions: str | Mapping[str, str] | None = None,
        step: Span | None = None,
        forbidden: Sequence[str] | ArrayLike | None = None,
        shared: bool | Sequence[str] = False,
        exposure: Column | None = None,
        frailty: Column | None = None,
        frailty_family: str = "gamma",
        phases: int | Sequence[int] | None = None,
        state_names: Sequence[str] | None = None,
        data: Frame | None = None,
        terms: str = "1",
    ) -> None:
        self._specify(locals())
