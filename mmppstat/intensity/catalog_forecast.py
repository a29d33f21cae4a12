"""A forecast with the simulated catalogues behind it."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..base.forecast import CountLaw, Forecast
from ..events.cells import Cells
from ..events.scope import Scope
from ..exceptions import InputError, require_number
from ..files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 50_000_000


class CatalogForecast(Forecast):
    """A `Forecast` by simulation. Its catalogues continue the record, and are drawn when needed.

    Attributes
    ----------
    n_catalogs : int
        The number of simulations, with those that have no event.
    """

    def __init__(self, period: Scope, future: CountLaw, job: Any) -> None:
        super().__init__(period, future)
        self._job, self.n_catalogs = job, sum(job.runs)
        self.has_places = job.process.catalog.reading.region is not None

    @cached_property
    def _drawn(self) -> tuple[Array, Array]:
        """The number of each event's catalogue, and its row."""
        job, found = self._job, []
        if self.mean * self.n_catalogs > _MOST_ROWS:
            raise InputError(
                f"The catalogues would have over {_MOST_ROWS:,} events. Lower nsim, or give a "
                "threshold."
            )
        for task in range(len(job.runs)):
            found += [rows[job.request.is_counted(rows)] for rows in job.continuations(task)]
        self.n_catalogs, rows = len(found), np.vstack(found)
        numbers = np.repeat(np.arange(len(found)), list(map(len, found)))
        order = np.lexsort((rows[:, 0], numbers))
        return numbers[order], rows[order]

    @cached_property
    def catalogs(self) -> pd.DataFrame:
        """The counted events of all simulations under the data's names, numbered by ``catalog``."""
        numbers, rows = self._drawn
        frame = self._job.process.frame_of(rows)
        frame.insert(0, "catalog", numbers, allow_duplicates=True)
        return frame

    def _cells(self, cell: float | None) -> Cells:
        if (region := self._job.process.catalog.reading.region) is None:
            raise InputError("The model has no places. For a map, use SpaceTimeETAS.")
        return Cells.over(region, cell)

    def grid(self, cell: float | None = None) -> pd.DataFrame:
        """The forecast in square cells.

        Parameters
        ----------
        cell : float, optional
            Their side, in the coordinates' unit. The default gives about 30 across the region.

        Returns
        -------
        pandas.DataFrame
            By the middle of each cell: the ``mean`` count over the period, and ``prob_any``. Both
            are shares of the simulations, so a quiet cell may show 0.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> list(res.forecast(365, nsim=500).grid(0.5))
        ['mean', 'prob_any']
        """
        cells, (numbers, rows) = self._cells(cell), self._drawn
        counts = cells.totals(rows[:, 2:4])
        pairs = np.unique(numbers * len(counts) + cells.holding(rows[:, 2:4]))
        shares = {"mean": counts, "prob_any": np.bincount(pairs % len(counts), None, len(counts))}
        names = self._job.process.catalog.reading.coords
        return cells.table(names, **{name: own / self.n_catalogs for name, own in shares.items()})

    def plot_map(self, cell: float | None = None, *, fig: Figure | None = None) -> Figure:
        """The mean count in each cell.

        Parameters
        ----------
        cell : float, optional
            As for `grid`.
        fig : matplotlib.figure.Figure, optional
            Draw in this.

        Returns
        -------
        matplotlib.figure.Figure
            The map, with coastlines if the extra ``maps`` is installed.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> res.forecast(365, nsim=500).plot_map().savefig("map.png")
        """
        from ..graphics.maps import draw_cells

        means = self.grid(cell)["mean"].rename("mean count in a cell")
        return draw_cells(means, self._cells(cell), self._title, False, fig)

    def to_csep(self, path: str | Path, *, depth: float = 10.0) -> None:
        """Write the catalogues as the file that pyCSEP's ``load_catalog_forecast`` reads.

        Parameters
        ----------
        path : str or pathlib.Path
            It is replaced whole or not at all.
        depth : float
            In km. The model has none, so all events get this one.

        Examples
        --------
        >>> import mmppstat as mp
        >>> quakes = mp.datasets.load("simulated_shallow")[:200]
        >>> res = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, background="uniform").fit()
        >>> res.forecast(365, nsim=500).to_csep("forecast.csv")
        """
        reading, clock = self._job.process.catalog.reading, self._period.clock
        if not (reading.on_globe and reading.mc is not None and clock.kind == "datetime"):
            raise InputError(
                "pyCSEP needs dates, magnitudes, longitudes and latitudes. Use SpaceTimeETAS on "
                "datetimes, with metric='km'."
            )
        numbers, rows = self._drawn
        times = pd.DatetimeIndex(clock.times(rows[:, 0]))
        stamps = (times.tz_convert(None) if times.tz else times).to_numpy().astype("datetime64[us]")
        columns = {
            "lon": (rows[:, 2] + 180) % 360 - 180,
            "lat": rows[:, 3],
            "mag": reading.mc + rows[:, 1],
        }
        table = (
            pd.DataFrame(columns)
            .round(8)
            .assign(
                time_string=np.datetime_as_string(stamps),
                depth=require_number("depth", depth),
                catalog_id=numbers,
                event_id="",
            )
        )
        # A catalogue without events is a row with only its number.
        empty = pd.DataFrame({"catalog_id": np.setdiff1d(np.arange(self.n_catalogs), numbers)})
        with replacing(path) as stream:
            pd.concat([table, empty]).sort_values("catalog_id", kind="stable").to_csv(
                stream, index=False
            )
