"""The Hawkes process, in which every event raises the rate for a while."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...aliases import Array, Column, Frame, Periods, Span, Times, Window
from ...exceptions import InputError
from ...markov.live.predictive import Chances, Stretch
from ...registry import register
from ...report.words import figure
from ..triggering.model import TriggeredModel
from ..triggering.parents import Stretches
from ..triggering.process import TriggeredProcess
from .counts import hawkes_chances
from .results import HawkesResults
from .trigger import ExponentialTrigger

_MOST_STREAMS = 20


class HawkesProcess(TriggeredProcess):
    results_class = HawkesResults
    _units = ("decay", "per {}"), ("mean delay", "{}s")

    def _new_trigger(self, stretches: Stretches) -> ExponentialTrigger:
        labels = self.data.timeline.kind_labels
        if labels is not None and len(labels) > _MOST_STREAMS:
            raise InputError(
                f"streams has {len(labels)} types of event, and each pair needs a parameter, so "
                f"the limit is {_MOST_STREAMS}. Merge some, or give independent ones as groups."
            )
        return ExponentialTrigger(self.data.parents, stretches, labels)

    def _of_triggering(self, amplitudes: Array, shape: Array) -> dict[str, float]:
        return {
            "branching ratio": float(np.abs(np.linalg.eigvals(amplitudes)).max()),
            "mean delay": 1 / shape[0],
        }

    def kernel(self, vector: Array) -> tuple[Array, float]:
        branching, shape = self.trigger.split(vector[self.likelihood.places])
        return branching, float(shape[0])

    def excitation(self, vector: Array, subjects: Array, offsets: Array) -> Array:
        streams = np.eye(self.trigger.streams)
        values = np.append(streams, self.kernel(vector)[1])
        return np.column_stack(
            [self.trigger.rates_before(values, subjects, offsets, one) for one in streams]
        )

    def chances_in(
        self, vector: Array, stretch: Stretch, laws: Array, counts: Array, excitation: Array
    ) -> Chances:
        return hawkes_chances(stretch, *self.kernel(vector), laws, counts, excitation)

    def why_it_explodes(self, vector: Array) -> str:
        ratio = self.characteristics(vector)["branching ratio"]
        return f"The branching ratio is {figure(ratio)}." * (ratio >= 1)


@register("hawkes")
class Hawkes(TriggeredModel[HawkesResults]):
    r"""A process in which every event raises the rate for a while, on a background that may switch.

    With :math:`\beta` the ``decay`` and :math:`n` the ``branching``, which is the mean number of an
    event's direct offspring, the intensity is

    .. math:: \lambda(t) = \mu_{S_t} + n \beta \sum_{t_i < t} e^{-\beta (t - t_i)}.

    The background is one rate ``mu``, or with `k_states` that of a hidden Markov chain :math:`S`.
    Tied events do not trigger each other. The likelihood is exact, and takes linear time.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    k_states : int
        The number of hidden states of the background, each with its own ``mu``.
    {window}
    streams : str or array_like, optional
        The type of each event. Each type has its own background, and ``branching[a->b]`` is the
        mean number of events of type b that one of type a triggers. All share the ``decay``.
    fixed : dict, optional
        Parameters to hold, as in ``{"decay": 2.0}``.
    terminal : str, optional
        A column of the windows, or of each subject's last row, that is 1 for an end by death.
        Each state gets a hazard of death.
    {background}

    References
    ----------
    Hawkes, A. G. (1971). Spectra of some self-exciting and mutually exciting point processes.
    Biometrika 58, 83-90.

    Examples
    --------
    >>> import mmppstat as mp
    >>> truth = {"mu": 1.0, "branching": 0.5, "decay": 4.0}
    >>> events = mp.Hawkes([], window=(0, 5000)).simulate(truth, rng=1)
    >>> res = mp.Hawkes.from_formula("time ~ 1", events, window=(0, 5000)).fit()
    >>> round(res.branching_ratio, 1)
    0.5
    """

    _process_class = HawkesProcess

    def __init__(
        self,
        times: Times,
        k_states: int = 1,
        *,
        window: Window | None = None,
        time_unit: str | None = None,
        streams: Column | None = None,
        fixed: Mapping[str, float] | None = None,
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
        terminal: str | None = None,
        phases: int | Sequence[int] | None = None,
        state_names: Sequence[str] | None = None,
        data: Frame | None = None,
        terms: str = "1",
    ) -> None:
        self._specify(locals())
