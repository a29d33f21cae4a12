"""What any result with a hidden chain says of it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..aliases import Array, Label, Times
from ..exceptions import InputError, require_choice
from .chain.averages import averages
from .chain.sojourns import sojourn_laws, sojourn_times
from .regression.results import RegressionResults
from .subject_results import SubjectResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ChainResults(RegressionResults, SubjectResults):
    """The chain's rates and durations, and its states over time."""

    @cached_property
    def _typical(self) -> tuple[Array, Array]:
        return self.estimate.fitted.chain.typical(self.estimate.vector)

    @cached_property
    def _shares(self) -> Array:
        return averages(self.estimate.fitted.chain, self.estimate.vector).shares

    @property
    def _states(self) -> pd.Index:
        return self.estimate.fitted.states

    @property
    def generator(self) -> pd.DataFrame:
        """Q: the rate from each row's state to each column's. Rows sum to zero."""
        switching = self._typical[0]
        generator = switching - np.diag(switching.sum(axis=1))
        return pd.DataFrame(generator, self._states.rename("from"), self._states.rename("to"))

    @property
    def rates(self) -> pd.Series:
        """Each state's events per time unit, over all streams, without any that are triggered."""
        return pd.Series(self._typical[1], self._states, name="rate", copy=True)

    @property
    def stationary(self) -> pd.Series:
        r"""Each state's share of time in the long run, or NaN if that depends on the start.

        It is the law :math:`\pi` with :math:`\pi Q = 0`. If covariates act on the transitions,
        it is the expected share of the record, for subjects that start in that law.
        """
        return pd.Series(self._shares, self._states, name="share", copy=True)

    @property
    def expected_durations(self) -> pd.Series:
        """The mean length of a visit to each state, :math:`-1 / q_{ii}`, in the time unit."""
        with np.errstate(divide="ignore"):
            return pd.Series(1 / self._typical[0].sum(axis=1), self._states, name="duration")

    def _located(self, times: Any, group: Any) -> tuple[pd.Index, Array, Array]:
        """An index, with the subject and offset of each time."""
        process, scope = self.estimate.process, self.estimate.process.scope
        if times is None:
            subjects, offsets, times = process.default_times()
            if group is None:
                return scope.index(subjects, times), subjects, offsets
            own = subjects == scope.subject(group)
            offsets, times = offsets[own], times[own]
        else:
            times = scope.clock.read(times, "times")
            offsets = scope.offsets_within(times, scope.subject(group))
        return times.rename(scope.time_name), np.full(len(times), scope.subject(group)), offsets

    def _states_at(self, times: Any, kind: str, group: Any) -> tuple[pd.Index, Array, Array]:
        """An index, the probabilities, and the piece in force at each time."""
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        index, subjects, offsets = self._located(times, group)
        return index, *self.estimate.filtered.at(subjects, offsets, kind)

    def _arrival_rates(self, times: Any, kind: str, group: Any, stream: Any) -> pd.Series:
        require_choice("kind", kind, ("smoothed", "filtered", "predicted"))
        (index, *when), counted = self._located(times, group), self.estimate.process.counted(stream)
        values = self.estimate.filtered.expected(*when, kind, [counted])[:, -1]
        return pd.Series(values, index, name="intensity")

    def state_probabilities(
        self, times: Times | None = None, kind: str = "smoothed", *, group: Label | None = None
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

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.state_probabilities([1860, 1890, 1920]).round(2)
        state      0     1
        date
        1860.0  0.00  1.00
        1890.0  0.29  0.71
        1920.0  1.00  0.00
        """
        index, probabilities, _ = self._states_at(times, kind, group)
        return pd.DataFrame(probabilities, index, self._states)

    def episodes(self) -> pd.DataFrame:
        """The episodes of the most probable state.

        They tile the window, and change where the smoothed probabilities cross. A visit that is
        never the likelier explanation makes no episode, so episodes are longer than visits.

        Returns
        -------
        pandas.DataFrame
            A row for each episode: any subject, ``start``, ``end`` and ``state``.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.episodes().round(1)
            start     end  state
        0  1851.0  1890.5      1
        1  1890.5  1963.0      0
        """
        process = self.estimate.process
        return process.episodes(process.scope, *self.estimate.filtered.episodes())

    def sojourns(self, lengths: ArrayLike | None = None, kind: str = "survival") -> pd.DataFrame:
        """The distribution of the length of a visit to each state, at the average covariates.

        It is exponential unless the model has `phases`.

        Parameters
        ----------
        lengths : array_like, optional
            In the time unit. The default is a grid that covers every state's visits.
        kind : {"survival", "density", "hazard"}
            The chance that a visit is longer, its density, or the rate of leaving at that age.

        Returns
        -------
        pandas.DataFrame
            Lengths by states.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.sojourns([0, 100]).round(2)[0].tolist()
        [1.0, 0.42]
        """
        require_choice("kind", kind, ("survival", "density", "hazard"))
        chain, vector = self.estimate.fitted.chain, self.estimate.vector
        if chain.k_states == 1:
            raise InputError("With one state there are no sojourns. Give k_states of 2 or more.")
        grid = sojourn_times(chain, vector, lengths)
        return pd.DataFrame(
            sojourn_laws(chain, vector, grid)[kind], pd.Index(grid, name="length"), self._states
        )

    def plot_sojourns(self, *, fig: Figure | None = None) -> Figure:
        """The density of each state's visits, beside the exponential with the same mean.

        Parameters
        ----------
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each state that is ever left.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.plot_sojourns().savefig("sojourns.png")
        """
        from ..graphics.curves import draw_sojourns

        self.sojourns([0.0])
        if (means := self.expected_durations[np.isfinite(self.expected_durations)]).empty:
            raise InputError("No state is ever left, so there are no sojourns to draw.")
        curves = [
            self.sojourns(np.linspace(0, 3 * mean, 200), "density")[state]
            for state, mean in means.items()
        ]
        return draw_sojourns(curves, means.tolist(), self.model.time_unit, fig)
