"""The result of a model with a hidden chain."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..exceptions import InputError, require_choice, suggest
from ..kernels.jit import Array
from ..kernels.stationary import stationary_laws
from .results import EventResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from statsmodels.iolib.summary import Summary


class MMPPResults(EventResults):
    """A hidden chain at given parameters: its estimates, and its states over time.

    With covariates, `generator`, `rates`, `stationary` and `expected_durations` hold at the
    covariates' averages over time.
    """

    model: Any
    _is_identified = True
    """Whether the parameters and states mean anything beyond one representation"""

    @cached_property
    def _typical(self) -> tuple[Array, Array]:
        return self.model._objective.typical(self._vector)

    @cached_property
    def _smoother(self) -> Any:
        return self.model._new_smoother(self._vector)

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
        """Each state's events per time unit, over all streams."""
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

    def _states_at(self, times: Any, kind: str, group: Any) -> tuple[pd.Index, Array, Array]:
        """An index, the probabilities, and the piece in force at each time."""
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        scope = self.model._scope
        if times is None:
            subjects, offsets, times = self.model._default_times()
            if group is None:
                return scope.index(subjects, times), *self._smoother.at(subjects, offsets, kind)
            own = subjects == scope.subject(group)
            offsets, times = offsets[own], times[own]
        else:
            times = scope.clock.read(times, "times")
            offsets = scope.offsets_within(times, scope.subject(group))
        subjects = np.full(len(times), scope.subject(group))
        return times.rename(scope.time_name), *self._smoother.at(subjects, offsets, kind)

    def state_probabilities(
        self, times: Any = None, kind: str = "smoothed", *, group: Any = None
    ) -> pd.DataFrame:
        """The probability of each state, exactly, at any times in the window.

        Parameters
        ----------
        times : array_like, optional
            In the data's kind of time and in any order. The default is the scored events.
        kind : {"smoothed", "filtered", "predicted"}
            Given all events, those up to and at each time, or those strictly before it.
        group : label, optional
            The subject, if there are groups. Without it or `times`, all subjects are given.

        Returns
        -------
        pandas.DataFrame
            Times by states.
        """
        index, probabilities, _ = self._states_at(times, kind, group)
        return pd.DataFrame(probabilities, index, self._states)

    def intensity(
        self, times: Any = None, kind: str = "smoothed", *, group: Any = None, stream: Any = None
    ) -> pd.Series:
        """The expected rate of events, of one `stream` or of all.

        The other arguments are those of `state_probabilities`. ``kind="predicted"`` gives the
        conditional intensity of the point process. In a gap it is the rate that went unrecorded.
        """
        likelihood = self.model._objective
        rates = likelihood.rates.values(self._vector)
        if stream is not None:
            labels = likelihood.stream_labels
            if labels is None:
                raise InputError("The model has no streams, so leave out stream.")
            if stream not in labels:
                raise InputError(f"There is no stream {stream!r}. {suggest(stream, labels)}")
            rates = rates * (likelihood.kinds == labels.get_loc(stream))
        index, probabilities, pieces = self._states_at(times, kind, group)
        values = (probabilities * likelihood.by_state(rates)[pieces]).sum(axis=1)
        return pd.Series(values, index, name="intensity")

    def predict(
        self, times: Any = None, kind: str = "smoothed", *, group: Any = None, stream: Any = None
    ) -> pd.Series:
        """statsmodels' name for `intensity`."""
        return self.intensity(times, kind, group=group, stream=stream)

    def decode(self) -> pd.DataFrame:
        """The episodes of the most probable state: any subject, ``start``, ``end`` and ``state``.

        They tile the window, and change where the smoothed probabilities cross. A visit that
        is never the likelier explanation makes no episode, so episodes are longer than visits.
        """
        return self.model._scope.episodes(*self._smoother.episodes())

    def simulate(self, **kwargs: Any) -> Any:
        """New data at these parameters. The arguments are those of the model's ``simulate``."""
        return self.model.simulate(self.params, **kwargs)

    def summary(self, *, title: str | None = None, alpha: float = 0.05) -> "Summary":
        """The estimates, the states, and notes on anything doubtful."""
        from .summary import summarise

        return summarise(self, title, alpha)

    def plot(
        self,
        *,
        mark: str | None = None,
        kind: str = "smoothed",
        group: Any = None,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """Events, state probabilities and intensity on one time axis, after Lu (2009).

        Parameters
        ----------
        mark : str, optional
            A numeric column to draw the events by. The default is the model's first such
            mark, or ``magnitude``, or else the running count.
        kind : {"smoothed", "filtered"}
        group : label, optional
            The subject to draw. Without it, a model with groups gets a strip for each of up
            to 40 subjects.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.
        """
        from .figures import regime_figure, subjects_figure

        if group is None and self.model._scope.subjects is not None:
            return subjects_figure(self, kind, fig)
        return regime_figure(self, mark, kind, group, fig)
