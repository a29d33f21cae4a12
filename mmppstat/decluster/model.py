"""Wu's declustering by filtering."""

from __future__ import annotations

from collections.abc import Mapping
from typing import cast

import numpy as np
import pandas as pd

from ..aliases import Area, Array, Coords, Frame, Period, Times
from ..events.catalog import Reading
from ..events.region import Region
from ..exceptions import InputError, require_choice, require_integer, require_number
from ..intensity.declustering import MOTHER, OFFSPRING, SINGLE
from ..intensity.likelihood import layout_of
from ..intensity.model import CatalogModel
from ..intensity.process import CatalogProcess
from ..kernels.quakes.cluster_sets import MOST
from ..registry import register
from .likelihood import ClusterLikelihood, cluster_parameters
from .results import ClusterResults


class ClusterProcess(CatalogProcess):
    _units = (
        *((f"{kind}_rate", "per {}") for kind in ("single", "onset", "offspring")),
        *(("variance", "km²"), ("radius", "km"), ("cluster duration", "{}s")),
    )
    results_class, has_em, reading = ClusterResults, True, Reading(keeps_history=False)
    roles, _shown = (SINGLE, OFFSPRING, MOTHER), ("metric", "kind", "threshold", "max_active")

    def _first_likelihood(self) -> ClusterLikelihood:
        spec, events, region = self.spec, self.data.events, cast(Region, self.data.reading.region)
        require_choice("kind", spec["kind"], ("mother", "domino"))
        most, threshold = (
            require_integer("max_active", spec["max_active"], 1, MOST),
            spec["threshold"],
        )
        if not 0 <= (threshold := require_number("threshold", threshold)) <= 1e-6:
            raise InputError(f"threshold must be from 0 to 1e-6, not {spec['threshold']!r}.")
        layout = layout_of(cluster_parameters(events, region), spec["fixed"])
        return ClusterLikelihood(layout, events, region, spec["kind"] == "domino", threshold, most)

    @property
    def title(self) -> str:
        several = f", up to {self.spec['max_active']} active" * (self.spec["max_active"] > 1)
        return f"{super().title} ({self.spec['kind']}{several})"

    def characteristics(self, vector: Array) -> dict[str, float]:
        _, _, offspring, variance, _, stop = vector
        with np.errstate(divide="ignore"):
            size, duration = 1 + 1 / stop, 1 / (stop * offspring)
        return {"cluster size": size, "cluster duration": duration, "radius": np.sqrt(variance)}

    def frame_of(self, rows: Array) -> pd.DataFrame:
        return super().frame_of(rows).assign(cluster=rows[:, -1].astype(int))

    def _kept(self, given: pd.DataFrame) -> pd.DataFrame:
        return super()._kept(given).assign(cluster=-1)


@register("cluster-filter")
class ClusterFilter(CatalogModel[ClusterResults]):
    r"""Wu's model of singles, and of clusters of which by default one is active at a time.

    In a region of area :math:`A`, the intensity is

    .. math:: \lambda(t, x) = \frac{\gamma}{A} + (1 - D_t) \frac{\epsilon}{A}
        + D_t \, \nu \, \phi_d(x - c_t),

    where :math:`D_t` is 1 while a cluster is active, :math:`c_t` is its centre, and :math:`\phi_d`
    is a normal density with ``variance`` :math:`d` on each axis. The rates :math:`\gamma`,
    :math:`\epsilon` and :math:`\nu` are ``single_rate``, ``onset_rate`` and ``offspring_rate``.
    Each offspring ends its cluster with ``stop_prob``.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    coords : pair of str, pair of array_like, or array of shape (n, 2)
        Longitude and then latitude, or two plane coordinates.
    region : ((x0, x1), (y0, y1)), list of (x, y) or shapely.Polygon, optional
        A rectangle, or a polygon of three or more corners, whose edges take the short way round.
        Events outside it are left out, and counted. The default is the least that holds
        them all. With ``metric="km"``, (170, -170) or (170, 190) crosses the date line.
    kind : {"mother", "domino"}
        Whether the centre is the cluster's first event, or its latest.
    metric : {"km", "plane"}
        Longitude and latitude in degrees, with lengths in km, or any two plane coordinates.
    window : (start, end), optional
        No cluster is active at its start. Without it, the first event is that start.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates for datetimes, by default the day. For numbers it only labels the output.
    threshold : float
        A centre is dropped once its probability is below this, times the cost of beginning its
        cluster again. That makes a pass take linear time. With 0, none is dropped. Sets of
        several centres are far more numerous, and go by its square root.
    max_active : int
        How many clusters can be active at once, up to 3. Mothers come while there are fewer, and
        each cluster has its offspring and ends independently.
    fixed : dict, optional
        Parameters to hold, as in ``{"stop_prob": 0.2}``.
    data : pandas.DataFrame or dict, optional
        The columns that other arguments name, with a row for each of `times`.

    References
    ----------
    Wu, Z. (2009). A cluster identification framework illustrated by a filtering model for
    earthquake occurrences. Bernoulli 15, 357-379.

    Examples
    --------
    >>> import mmppstat as mp
    >>> setting = {"region": ((0, 100), (0, 50)), "metric": "plane", "window": (0, 3000)}
    >>> events = mp.ClusterFilter([], ([], []), **setting).simulate([0.3, 0.05, 2, 1, 0.2], rng=1)
    >>> res = mp.ClusterFilter.from_formula("time ~ 1", events, coords=("x", "y"), **setting).fit()
    >>> bool((res.decode()["role"] == events["role"]).mean() > 0.98)
    True
    """

    _process_class = ClusterProcess

    def __init__(
        self,
        times: Times,
        coords: Coords = ("longitude", "latitude"),
        region: Area | None = None,
        kind: str = "mother",
        metric: str = "km",
        *,
        window: Period | None = None,
        time_unit: str | None = None,
        threshold: float = 1e-16,
        max_active: int = 1,
        fixed: Mapping[str, float] | None = None,
        data: Frame | None = None,
    ) -> None:
        self._specify(locals())
