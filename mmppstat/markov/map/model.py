"""The Markovian arrival process, with or without batches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...aliases import Array, Column, Frame, Periods, Times, Window
from ...events.clock import name_rows
from ...events.continuation import known_codes
from ...events.record import make_record
from ...events.scope import read_labels
from ...events.timeline import Timeline
from ...exceptions import InputError
from ...registry import register
from ..timed.data import Source, TimedData
from ..timed.model import TimedModel
from ..timed.process import ArrivalProcess
from .characteristics import arrival_characteristics
from .likelihood import MAPLikelihood
from .results import MAPResults

_MOST_SIZES = 50


class MAPProcess(ArrivalProcess):
    results_class = MAPResults
    _kinds = "batch", "batch"

    @staticmethod
    def _scored(source: Source, marks: Sequence[Any], kind_labels: pd.Index | None) -> TimedData:
        record = make_record(source.rows)
        sizes = _read_sizes(source.types, record.rows, kind_labels)
        return TimedData(source, Timeline(record, source.segments, *sizes))

    def _new_likelihood(self) -> MAPLikelihood:
        return MAPLikelihood(self.data.timeline, self.structure)

    @property
    def is_identified(self) -> bool:  # type: ignore[override]
        return self.k_states == 1

    @property
    def df_model(self) -> int:
        k, law = self.k_states, self.chain.initial.rule
        return self.kind_count * k * k + (k - 1) * (law in ("given", "estimated"))

    def characteristics(self, vector: Array) -> dict[str, float]:
        try:
            with np.errstate(all="ignore"):
                return arrival_characteristics(self.likelihood, vector)
        except np.linalg.LinAlgError:
            raise InputError(
                "The arrivals can stop for good, so the waits have no moments."
            ) from None

    def bounds_of(self, characteristic: str) -> tuple[float, float]:
        return -np.inf, np.inf


@register("map")
class MAP(TimedModel[MAPResults]):
    r"""A Markovian arrival process: like an MMPP, but an event may also change the state.

    With :math:`D_0` for moves without an arrival, :math:`D_b` for those with a batch of size
    :math:`b`, initial law :math:`\delta` and waits :math:`w_i`, the likelihood until the end
    :math:`T` is

    .. math::

        L = \delta \prod_{i=1}^n \left[e^{D_0 w_i} D_{b_i}\right] e^{D_0 (T - t_n)} \mathbf{1}.

    Parameters
    ----------
    times : array_like
        Event times in any order: numbers, datetimes, ISO 8601 text or timedeltas.
    k_states : int
        The number of hidden states, from 1 to 20.
    batch : str or array_like, optional
        The number of events at each time, which makes it a batch MAP. Each size that occurs gets a
        matrix.
    window : (start, end) or pandas.DataFrame, optional
        The period of observation, ends included. Left out, the first event is the origin and is not
        scored, and the last event is the end. With `groups`, it may be a frame indexed by subject
        with columns ``start`` and ``end``.
    time_unit : {"second", "minute", "hour", "day", "week", "year"}, optional
        The unit of rates and durations for datetimes, by default the day. A year is 365.25 days,
        and naive datetimes are UTC. For numbers it only labels the output.
    initial : {"stationary", "event", "estimated"} or array_like, optional
        The law of the state at the start: that at an arbitrary time (the default with a window),
        that at an arbitrary event (the default without), k - 1 more parameters, or probabilities
        for the states in order of rising rate.
    groups : str or array_like, optional
        The subject of each event. Subjects are independent and share the parameters.
    gaps : list of (start, end) or pandas.DataFrame, optional
        Periods when nothing could be recorded. A frame has columns ``start`` and ``end``, and may
        have the column of `groups`.
    data : pandas.DataFrame or dict, optional
        The columns that other arguments name, with a row for each of `times`.

    Notes
    -----
    The parameters are ``d0[i->j]`` off the diagonal, then ``d1[i->j]``, ``d2[i->j]`` and so on.
    A change of basis leaves the process as it is, so AIC and BIC count k * k for each size of
    batch, and k - 1 more if `initial` is given or estimated.

    References
    ----------
    Neuts, M. F. (1979). A versatile Markovian point process. Journal of Applied Probability 16,
    764-779.

    Examples
    --------
    >>> import mmppstat as mp
    >>> coal = mp.datasets.load("coal")
    >>> model = mp.MAP(coal["date"], window=(1851, 1963))
    >>> model.param_names
    ['d0[0->1]', 'd0[1->0]', 'd1[0->0]', 'd1[0->1]', 'd1[1->0]', 'd1[1->1]']
    >>> round(model.loglike([0.01, 0.01, 1.0, 0.0, 0.0, 3.0]), 2)
    -59.05
    """

    _process_class = MAPProcess
    _instead_of_terms = (
        "Its matrices are not identified, nor would effects on them be, so use MMPP."
    )

    def __init__(
        self,
        times: Times,
        k_states: int = 2,
        *,
        batch: Column | None = None,
        window: Window | None = None,
        time_unit: str | None = None,
        initial: str | ArrayLike | None = None,
        groups: Column | None = None,
        gaps: Periods | None = None,
        data: Frame | None = None,
    ) -> None:
        self._specify(locals())


def _read_sizes(
    sizes: pd.Series | None, scored: Array, known: pd.Index | None
) -> tuple[Array | None, pd.Index | None]:
    if sizes is None:
        return None, None
    numbers = pd.to_numeric(sizes, errors="coerce").astype(float)
    valid = (numbers >= 1) & (numbers < 2**53) & (numbers == numbers.round())
    if not valid.all():
        where = name_rows(sizes.index, np.flatnonzero(~valid))
        raise InputError(f"The batch size {where} must be a whole number of 1 or more.")
    if known is not None:
        remedy = "That size has no matrix, so fit again with it"
        return known_codes(numbers.astype(int).iloc[scored], known, remedy), known
    kinds, labels = read_labels(numbers.astype(int).iloc[scored], "batch sizes")
    if not 1 <= len(labels) <= _MOST_SIZES:
        raise InputError(
            f"batch has {len(labels)} distinct sizes, and needs 1 to {_MOST_SIZES}. "
            "For many sizes, use MMPP with the size as a mark."
        )
    return kinds, labels
