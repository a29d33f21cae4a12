"""ETAS in space and time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, cast

from numpy.typing import ArrayLike

from ...aliases import (
    Area,
    Array,
    Column,
    Completeness,
    Coords,
    Frame,
    Periods,
    Span,
    Times,
    Window,
)
from ...events.region import Region
from ...exceptions import InputError, require_choice, require_flag, require_integer, require_number
from ...optimize.search import SearchResult
from ...registry import register
from ..etas.model import OmoriModel
from ..etas.process import ETASProcess
from ..triggering.parents import Stretches
from .background import Background, Smoothing
from .likelihood import SpaceTimeLikelihood
from .location import read_location
from .results import SpaceTimeResults
from .trigger import SpaceTimeTrigger

_LEAST_KM, _LEAST_SHARE_OF_SIDE = 5.0, 0.01
_UNSETTLED = "the background did not settle. Raise min_bandwidth, or give background='uniform'"


class SpaceTimeProcess(ETASProcess):
    results_class, likelihood_class = SpaceTimeResults, SpaceTimeLikelihood
    _most_growth, _shown = 5, ("metric", "kernel", "background")

    def _omori(self, stretches: Stretches) -> SpaceTimeTrigger:
        spec, region = self.spec, cast(Region, self.catalog.reading.region)
        require_choice("kernel", spec["kernel"], ("power", "normal"))
        require_choice("background", spec["background"], ("smoothed", "uniform"))
        if (least := spec["min_bandwidth"]) is None:
            least = _LEAST_KM if region.on_globe else _LEAST_SHARE_OF_SIDE * region.area**0.5
        neighbours = require_integer("neighbours", spec["neighbours"], 1)
        location = read_location(spec["location_error"], self.data.parents.xy, region)
        least = max(require_number("min_bandwidth", least, above=0), location.deviation)
        exact, is_tapered = (require_flag(name, spec[name]) for name in ("exact", "tapered"))
        smoothing = Smoothing(neighbours, least) if self.is_biased else None
        kernel = region, spec["kernel"] == "power", smoothing, location, exact, is_tapered
        return SpaceTimeTrigger(self.data.parents, stretches, *kernel)

    def with_states(self, k_states: int) -> Self:
        twin = super().with_states(k_states)
        twin.trigger.background = self.likelihood.background
        twin.trigger.settled_at = self.trigger.settled_at
        return twin

    @property
    def is_biased(self) -> bool:  # type: ignore[override]
        return bool(self.spec["background"] == "smoothed")

    def reviewed(self, outcome: SearchResult) -> SearchResult:
        if self.likelihood.background.is_settled or outcome.best.failure:
            return outcome
        return replace(outcome, best=replace(outcome.best, failure=_UNSETTLED))

    def unfair_advantage(self, vector: Array) -> str | None:
        if not self.is_biased:
            return None
        shares = self.background_probabilities(vector, lambda: self.filter(vector))
        gain = self.likelihood.self_support(shares)
        return (
            f"The background is smoothed from the events, whose own kernels add about {gain:.0f} "
            "to the log-likelihood. AIC and BIC do not count that. For a fair comparison use "
            "append, or background='uniform'."
        )

    def saved_state(self) -> dict[str, Any]:
        if not self.is_biased:
            return {}
        held, names = self.likelihood.background, ("xy", "variances", "weights", "is_settled")
        arrays = {name: getattr(held, name) for name in names}
        return {"background": arrays | {"params": self.trigger.settled_at}}

    def restore_state(self, node: Mapping[str, Any]) -> None:
        if held := node.get("background"):
            xy, variances, weights = (held[k].astype(float) for k in ("xy", "variances", "weights"))
            if not (
                xy.shape == (len(weights), 2) and variances.shape == weights.shape == (len(xy),)
            ):
                raise InputError("the background's arrays do not match")
            own, steady = self.trigger, self.likelihood.steady()
            own.background = Background(
                own.region, xy, variances, weights, held["is_settled"], not own.pairs.tabulated
            )
            own.settled_at = held["params"].astype(float).reshape(len(steady.layout))


@register("space-time-etas")
class SpaceTimeETAS(OmoriModel[SpaceTimeResults]):
    r"""ETAS in space and time, with stochastic declustering.

    With :math:`m_i` the magnitude less `mc` and :math:`u` the background's density, the
    intensity is

    .. math:: \lambda(t, x) = \mu_{S_t} u(x) + A \sum_{t_i < t}
        e^{\alpha m_i} (1 + (t - t_i) / c)^{-p} f_i(x).

    At a distance :math:`r` from event :math:`i`, and with :math:`s = D e^{\gamma m_i}`, the kernel
    :math:`f_i` is :math:`(q - 1) (1 + r^2 / s)^{-q} / (\pi s)`, or normal with variance :math:`s`.
    The background is one rate ``mu``, or with `k_states` that of a hidden Markov chain :math:`S`.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    magnitude : str or array_like
        A column of `data`, or the values.
    {mc}
    coords : pair of str, pair of array_like, or array of shape (n, 2)
        Longitude and then latitude, or two plane coordinates.
    region : ((x0, x1), (y0, y1)), list of (x, y) or shapely.Polygon, optional
        A rectangle, or a polygon of three or more corners, whose edges take the short way round.
        Events outside it trigger, but are not scored. The default is the least that holds
        them all. With ``metric="km"``, (170, -170) or (170, 190) crosses the date line.
    metric : {"km", "plane"}
        Longitude and latitude in degrees, with lengths in km, or any two plane coordinates.
    k_states : int
        The number of hidden states of the background, each with its own ``mu``.
    {window}
    kernel : {"power", "normal"}
        How an event's offspring are spread around it.
    background : {"smoothed", "uniform"}
        A smoothed one is estimated when it is first needed, by fitting and smoothing in turn, with
        each event weighted by its chance of being background. That is done with one state, and the
        density is then held.
    neighbours : int
        An event's smoothing kernel has the distance to this neighbour as its deviation.
    min_bandwidth : float, optional
        The least of those. The default is 5 km, or on the plane 1% of the root of the area.
    location_error : float, optional
        The standard deviation of each coordinate, in km or on the plane. It is added to every
        kernel, so none can shrink below it. By default, a grid on which events share places is
        detected and allowed for. With 0, nothing is.
    exact : bool
        Whether to sum all pairs one by one, which takes quadratic time. Otherwise, from 2,500
        events on, the far pairs are interpolated, and the summary gives the error.
    fixed : dict, optional
        Parameters to hold, as in ``{"q": 1.5}``.
    {magnitudes}
    {background}

    References
    ----------
    Zhuang, J., Ogata, Y. and Vere-Jones, D. (2002). Stochastic declustering of space-time
    earthquake occurrences. Journal of the American Statistical Association 97, 369-380.

    Examples
    --------
    >>> import mmppstat as mp
    >>> quakes = mp.datasets.load("simulated_shallow")[:200]
    >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
    >>> list(res.params.index)
    ['mu', 'A', 'alpha', 'c', 'p', 'D', 'q', 'gamma']
    """

    _process_class = SpaceTimeProcess

    def __init__(
        self,
        times: Times,
        magnitude: Column = "magnitude",
        mc: Completeness | None = None,
        coords: Coords = ("longitude", "latitude"),
        region: Area | None = None,
        metric: str = "km",
        *,
        k_states: int = 1,
        window: Window | None = None,
        time_unit: str | None = None,
        kernel: str = "power",
        background: str = "smoothed",
        neighbours: int = 5,
        min_bandwidth: float | None = None,
        location_error: float | None = None,
        exact: bool = False,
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
