"""The result of a model with a hidden chain."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..exceptions import InputError, require_choice
from ..inference.chain.smoothing import Smoother
from ..kernels.jit import Array
from ..kernels.stationary import stationary_laws
from .results import EventResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class MMPPResults(EventResults):
    """A hidden chain at given parameters: its estimates, and its states over time."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_smoother"}

    @cached_property
    def _typical(self) -> tuple[Array, Array]:
        return self.model._new_objective().typical(self._vector)

    @cached_property
    def _smoother(self) -> Smoother:
        likelihood = self.model._new_objective()
        return Smoother(likelihood.timeline, likelihood.intervals, likelihood.chain(self._vector))

    @property
    def _states(self) -> pd.Index:
        return pd.RangeIndex(self.model.k_states, name="state")

    @property
    def generator(self) -> pd.DataFrame:
        """Q: the rate from each row's state to each column's. Rows sum to zero."""
        switching = self._typical[0]
        generator = switching - np.diag(switching.sum(axis=1))
        return pd.DataFrame(generator, self._states.rename("from"), self._states.rename("to"))

    @property
    def rates(self) -> pd.Series:
        """Each state's events per time unit."""
        return pd.Series(self._typical[1], self._states, name="rate", copy=True)

    @property
    def stationary(self) -> pd.Series:
        """Each state's share of time in the long run, or NaN if that depends on the start."""
        return pd.Series(stationary_laws(self._typical[0][None])[0][0], self._states, name="share")

    @property
    def expected_durations(self) -> pd.Series:
        """The mean length of a visit to each state, in the time unit."""
        with np.errstate(divide="ignore"):
            return pd.Series(1 / self._typical[0].sum(axis=1), self._states, name="duration")

    def state_probabilities(self, times: Any = None, kind: str = "smoothed") -> pd.DataFrame:
        """The probability of each state, exactly, at any times in the window.

        Parameters
        ----------
        times : array_like, optional
            In the data's kind of time and in any order. The default is the scored events.
        kind : {"smoothed", "filtered", "predicted"}
            Given all events, those up to and at each time, or those strictly before it.

        Returns
        -------
        pandas.DataFrame
            Times by states.
        """
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        record = self.model._record
        if times is None:
            times, offsets = record.times, record.offsets
        else:
            times = record.clock.read(times, "times")
            offsets = self._within_window(times)
        rows, depths = self.model._timeline.locate(offsets, 0, before_events=kind == "predicted")
        probabilities = self._smoother.probabilities(rows, depths, smoothed=kind == "smoothed")
        return pd.DataFrame(probabilities, times.rename(record.name), self._states)

    def _within_window(self, times: pd.Index) -> Array:
        clock, segments = self.model._record.clock, self.model._timeline.segments
        offsets, start, end = clock.offsets(times), segments.starts[0], segments.ends[-1]
        slack = 1e-12 * (end - start)  # grids overshoot by rounding
        outside = (offsets < start - slack) | (offsets > end + slack)
        if outside.any():
            first, last = map(clock.label, self.model.window)
            raise InputError(
                f"times holds {clock.label(times[outside][0])}, outside the window from {first} "
                f"to {last}. Ask for times within it."
            )
        return offsets

    def intensity(self, times: Any = None, kind: str = "smoothed") -> pd.Series:
        """The expected rate of events. The arguments are those of `state_probabilities`.

        ``kind="predicted"`` gives the conditional intensity of the point process.
        """
        return (self.state_probabilities(times, kind) @ self.rates).rename("intensity")

    def predict(self, times: Any = None, kind: str = "smoothed") -> pd.Series:
        """statsmodels' name for `intensity`."""
        return self.intensity(times, kind)

    def decode(self) -> pd.DataFrame:
        """The episodes of the most probable state, with columns ``start``, ``end`` and ``state``.

        They tile the window, and change where the smoothed probabilities cross. A visit that
        is never the likelier explanation makes no episode, so episodes are longer than visits.
        """
        record = self.model._record
        _, offsets, states = self._smoother.episodes()
        starts = record.windows.starts.append(record.clock.times(offsets[1:]))
        ends = starts[1:].append(record.windows.ends)
        return pd.DataFrame({"start": starts, "end": ends, "state": states})

    def simulate(self, **kwargs: Any) -> Any:
        """A new record at these parameters. The arguments are those of `MMPP.simulate`."""
        return self.model.simulate(self.params, **kwargs)

    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> "Summary":
        """The estimates, the states, and notes on anything doubtful."""
        from .summary import summarise

        return summarise(self, title, alpha)

    def plot(
        self, *, mark: str | None = None, kind: str = "smoothed", fig: "Figure | None" = None
    ) -> "Figure":
        """Events, state probabilities and intensity on one time axis, after Lu (2009).

        Parameters
        ----------
        mark : str, optional
            A numeric column to draw the events by. The default is ``magnitude`` if the data
            have it, and otherwise the running count.
        kind : {"smoothed", "filtered"}
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.
        """
        from .figures import regime_figure

        return regime_figure(self, mark, kind, fig)
