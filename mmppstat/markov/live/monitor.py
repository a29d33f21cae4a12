"""A filter of constant size for a live feed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...aliases import Frame, Label, Time, Times
from ...exceptions import ConvergenceWarning, InputError, require_choice, warn
from ...files import replacing
from ...storage import write
from ...storage.results import RESTORERS, Contents, contents
from ...storage.values import decode, encode
from .feed import Feed, State, Step
from .predictive import TAILS


class Reading:
    """What a monitor says after an update. It unpacks as probabilities, intensity and surprise.

    Attributes
    ----------
    count : int
        The number of events that `surprise` is about.
    """

    def __init__(self, feed: Feed, step: Step, tail: str) -> None:
        self._feed, self._step, self._tail, self.count = feed, step, tail, step.events

    def __iter__(self) -> Iterator[Any]:
        return iter((self.probabilities, self.intensity, self.surprise))

    def __repr__(self) -> str:
        state = self._feed.process.state(int(self.probabilities.argmax()))
        return (
            f"At {self._feed.label(self._step.end)}: {state} with probability "
            f"{self.probabilities.max():.3f}, intensity {self.intensity:.4g}, count {self.count}, "
            f"surprise {self.surprise:.3g}"
        )

    @property
    def time(self) -> Time:
        """The end of the period that the update covers."""
        return self._feed.scope.clock.times(np.array([self._step.end]))[0]

    @cached_property
    def probabilities(self) -> pd.Series:
        """Of each state, given all that has come."""
        process = self._feed.process
        values = process.chain.phases.fold(self._step.shown[: self._feed.size])
        return pd.Series(values, process.states, name="probability", copy=True)

    @property
    def intensity(self) -> float:
        """The rate of all events that is now expected, per time unit."""
        feed, step = self._feed, self._step
        law, excitation = step.shown[: feed.size], step.shown[feed.size :]
        triggered = (excitation.reshape(2, -1) @ feed.branching).sum() if len(excitation) else 0.0
        return float(law @ step.conditions.rates[step.segment] + triggered)

    @cached_property
    def surprise(self) -> float:
        """The chance of so extreme a count since the last update, or NaN if no time was seen."""
        chances = self._feed.chances(self._step)
        return np.nan if chances is None else float(chances.tail(self._tail)[0])


class Monitor:
    """A fitted model that follows a live feed. A result's ``monitor`` makes one.

    Attributes
    ----------
    results : results
        The fit, whose parameters it keeps.
    group : label
        The subject that it follows, if there are several.
    tail : str
        Which counts are surprising.
    state : tuple
        All that it knows of the feed, as a saved file holds it.
    """

    def __init__(self, results: Any, group: Label | None, tail: str) -> None:
        require_choice("tail", tail, TAILS)
        estimate = results.estimate
        self.results, self.group, self.tail = results, group, tail
        self._feed: Feed = estimate.fitted.feed_class(
            estimate, estimate.fitted.scope.subject(group)
        )
        if estimate.converged is False:
            warn(
                "The fit did not converge, so the monitor's parameters are arbitrary.",
                ConvergenceWarning,
            )
        self.state = self._feed.opening(estimate)

    def __repr__(self) -> str:
        feed = self._feed
        return (
            f"Monitor{feed.scope.about(feed.subject)} at {feed.label(self.state.now)}: "
            f"{feed.process.title}"
        )

    @property
    def now(self) -> Time:
        """The time that it has reached. An earlier event is late."""
        return self._feed.scope.clock.times(np.array([self.state.now]))[0]

    def update(
        self,
        times: Times | Frame | None = None,
        now: Time | None = None,
        *,
        streams: ArrayLike | Label | None = None,
        covariates: Frame | None = None,
    ) -> Reading:
        """Take in what has come since the last update. An error leaves the monitor unchanged.

        Parameters
        ----------
        times : array_like or pandas.DataFrame, optional
            The new events in any order, or none after a quiet period. For bins, the next count or
            counts, or rows such as ``append`` takes.
        now : time, optional
            Until when the events are complete. The default is the last of them.
        streams : array_like or label, optional
            The type of each event, or of all, unless `times` is a frame that has them.
        covariates : pandas.DataFrame, optional
            New rows for the model's frame of covariates.

        Returns
        -------
        Reading
            With ``probabilities``, ``intensity`` and ``surprise``, each worked out when it is read.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> live = res.monitor()
        >>> round(live.update(now=1965).intensity, 2)
        0.93
        """
        step = self._feed.update(self.state, times, now, streams, covariates)
        self.state = step.after
        return Reading(self._feed, step, self.tail)

    def skip(self, now: Time) -> None:
        """Pass over a period in which the feed was down, so that it does not count as quiet.

        Parameters
        ----------
        now : time
            When recording began again.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> live = res.monitor()
        >>> live.skip(1970)
        >>> print(live.now)
        1970.0
        """
        self.state = self._feed.skip(self.state, self._feed.offset(now))

    def save(self, path: str | Path) -> None:
        """Write this and its fit to a file, from which `mmppstat.load` resumes it.

        Parameters
        ----------
        path : str or pathlib.Path
            It is replaced whole or not at all.

        Examples
        --------
        >>> import mmppstat as mp
        >>> coal = mp.datasets.load("coal")
        >>> res = mp.MMPP(coal["date"], window=(1851, 1963)).fit()
        >>> res.monitor().save("live.mmpp")
        >>> print(mp.load("live.mmpp").now)
        1963.0
        """
        with replacing(path) as stream:
            write(self, stream)


def describe_state(monitor: Monitor) -> dict[str, Any]:
    state = monitor.state
    own = {"now": state.now, "values": state.values, "pending": state.pending}
    return own | {
        "covariates": encode(state.covariates),
        "group": encode(monitor.group),
        "tail": monitor.tail,
    }


@contents.register
def _of_monitor(monitor: Monitor) -> Contents:
    return contents(monitor.results)._replace(last={"monitor": describe_state(monitor)})


def resume(results: Any, node: dict[str, Any]) -> Monitor:
    monitor = results.monitor(group=decode(node["group"]), tail=node["tail"])
    opening, size = monitor.state, results.estimate.fitted.chain.phases.size
    state = State(
        float(node["now"]),
        node["values"].astype(float),
        node["pending"].astype(np.int64),
        decode(node["covariates"]),
    )
    fits = state.values.shape == opening.values.shape and state.pending.shape in (
        (0,),
        results.estimate.fitted.counted(None).shape,
    )
    numbers = np.append(state.values, [*state.pending, state.now - opening.now])
    is_valid = (
        fits
        and (numbers >= 0).all()
        and np.isfinite(numbers).all()
        and np.isclose(state.values[:size].sum(), 1)
    )
    if not (is_valid and isinstance(state.covariates, pd.DataFrame | None)):
        raise InputError("the monitor's state is not one of its model")
    monitor.state = state
    return monitor


RESTORERS["monitor"] = resume
