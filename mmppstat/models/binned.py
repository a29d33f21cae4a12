"""The Markov modulated Poisson process seen only through counts in bins."""

from typing import Any

import numpy as np
import pandas as pd

from ..events.bins import read_bins
from ..events.design import Terms
from ..events.formula import aligned_frame, callers_environment, column_or_values
from ..events.scope import owners
from ..inference.chain import simulation
from ..inference.chain.binned import BinnedLikelihood, BinSmoother
from ..inference.chain.structure import read_structure
from ..inference.search import Outcome
from ..kernels.jit import Array
from .base import as_generator
from .chain_model import ChainModel
from .chain_results import MMPPResults


class BinnedResults(MMPPResults):
    """A binned MMPP at given parameters.

    States are given at the bins' ends by default, a count is known from its bin's end, and
    ``decode`` gives each bin to the state with the largest share of it.
    """

    def bin_shares(self) -> pd.DataFrame:
        """The expected share of each bin spent in each state, indexed by the bin's start."""
        scope, segments = self.model._scope, self.model._bins.segments
        index = scope.index(owners(segments.bounds), scope.clock.times(segments.starts))
        return pd.DataFrame(self._smoother.shares, index, self._states, copy=True)


class BinnedMMPP(ChainModel[BinnedResults]):
    """An MMPP of which only the counts in bins are known.

    The likelihood is exact: the chain may switch any number of times inside a bin.

    Parameters
    ----------
    counts : array_like
        The count in each bin, or NaN where it is missing.
    k_states : int
    width : float, timedelta, str or array_like
        The width of every bin, or a column of widths, in the time unit.
    time : str or array_like, optional
        The start of each bin. Rows may then come in any order, and a hole between bins is a
        missing bin. Left out, the rows of each subject follow one another from time 0.
    time_unit, initial, min_duration, groups, transitions, forbidden, fixed, data, terms
        As for `MMPP`. Covariates are columns of `data`, and hold throughout their bin.
        Functions of time are evaluated at the bins' midpoints.

    Notes
    -----
    `nobs` is the number of bins with a count.
    """

    _unit_of_data = "bins"

    def __init__(
        self,
        counts: Any,
        k_states: int = 2,
        *,
        width: Any = 1.0,
        time: Any = None,
        time_unit: str | None = None,
        initial: Any = None,
        min_duration: Any = None,
        groups: Any = None,
        transitions: str | None = None,
        forbidden: Any = None,
        fixed: Any = None,
        data: Any = None,
        terms: str = "1",
    ) -> None:
        frame, environment = aligned_frame(data, counts), callers_environment()
        response: Any = column_or_values(frame, counts, "counts", "count")
        if isinstance(width, str) or pd.api.types.is_list_like(width):
            width = column_or_values(frame, width, "width", "width")
        starts = column_or_values(frame, time, "time", "time")
        subjects = column_or_values(frame, groups, "groups", "group")
        effects = (
            Terms(terms, "the rate", environment),
            Terms(transitions or "1", "transitions", environment),
        )
        bins = self._bins = read_bins(response, width, starts, time_unit, subjects, frame, effects)
        structure = read_structure(
            k_states, initial, min_duration, forbidden, fixed, bins.scope.clock, False
        )
        used = [name for one in effects for name in one.variables if name in frame]
        columns = [column for column in (subjects, starts, width) if isinstance(column, pd.Series)]
        self._template = frame[list(dict.fromkeys(used))].assign(
            **{str(c.name): c for c in columns}
        )
        super().__init__(bins.counts[bins.observed], str(response.name), bins.scope, structure)

    def _new_objective(self) -> BinnedLikelihood:
        return BinnedLikelihood(self._bins, self._structure)

    def _new_smoother(self, vector: Array) -> BinSmoother:
        return BinSmoother(self._objective, vector)

    def _results(self, vector: Array, loglike: float, outcome: Outcome | None) -> BinnedResults:
        return BinnedResults(self, vector, loglike, outcome)

    def _default_times(self) -> tuple[Array, Array, pd.Index]:
        segments = self._bins.segments
        return owners(segments.bounds), segments.ends, self._scope.clock.times(segments.ends)

    def _facts(self) -> dict[str, Any]:
        return {"No. Bins:": self.nobs, "No. Events:": self._bins.event_count}

    def _notes(self) -> list[str]:
        share = self._bins.widths[~self._bins.observed].sum() / self._bins.widths.sum()
        note = (
            f"Missing bins, in which the chain moves unseen, take {100 * share:.3g}% of the time."
        )
        return [note] if share else []

    def _explain_impossible(self, vector: Array) -> None:
        super()._explain_impossible(vector)
        self._objective.chain(vector)  # raises if the rates are beyond reach

    def loglikeobs(self, params: Any) -> Array:
        """The log probability of each count given the earlier ones, by subject and time."""
        return self._new_smoother(self._evaluate_possible(params).vector).terms[self._bins.observed]

    def simulate(self, params: Any, *, rng: Any = None, return_path: bool = False) -> Any:
        """New counts for the same bins, with the same ones missing.

        Returns
        -------
        bins : pandas.DataFrame
            The columns that the model reads, in the data's order, and the hidden ``state``
            at each bin's end.
        path : pandas.DataFrame
            Only if `return_path` is true. It has the form that ``decode`` gives.
        """
        vector, rng = self._layout.from_user(params), as_generator(rng)
        super()._explain_impossible(vector)
        likelihood, bins, segments = self._objective, self._bins, self._bins.segments
        switches = simulation.draw(likelihood, vector, segments, None, rng, silent=True).switches

        # Cut the path at the bins' starts, and add up rate times length over the parts.
        everyone = np.arange(len(bins.counts))
        places = switches.segments.searchsorted(everyone)
        owner = np.insert(switches.segments, places, everyone)
        starts = np.insert(switches.times, places, segments.starts)
        states = np.insert(switches.states, places, switches.states[places - 1])
        lasts = np.diff(owner, append=-1) != 0
        ends = np.where(lasts, segments.ends[owner], np.roll(starts, -1))
        rates = likelihood.tables(vector).rates[segments.pieces[owner], states]
        counts = rng.poisson(np.bincount(owner, rates * (ends - starts)))

        order = np.argsort(bins.rows)[-len(self._template) :]
        frame = self._template.copy()
        frame[self.endog_names] = counts[order]
        frame[self.endog_names] = frame[self.endog_names].where(bins.observed[order])
        frame["hidden state" if "state" in frame else "state"] = states[lasts][order].astype(int)
        if not return_path:
            return frame
        subjects = owners(segments.bounds)[switches.segments]
        return frame, self._scope.episodes(subjects, switches.times, switches.states)
