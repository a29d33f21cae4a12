"""Drawing records from a model with triggering."""

from typing import Any

import numpy as np
import pandas as pd

from ...aliases import Array
from ...events.catalog import Catalog
from ...events.sample import Endings
from ...events.scope import WAS_DEAD, Scope, keyed
from ...events.segments import Segments
from ...exceptions import InputError
from ...kernels.quakes import branching
from ...kernels.quakes.branching import ROLE, STREAM, SUBJECT, TIME, Ancestors, Backdrop
from ...markov.chain.simulation import draw_endings
from ...markov.frailty.quadrature import Nodes
from ...markov.timed.data import add_conditions
from ...markov.timed.drawn import Drawn
from ...markov.timed.model import period_to_simulate
from ..forecast import MOST_SIMULATED, follows
from ..magnitudes import MagnitudeLaw
from .likelihood import TriggeredLikelihood
from .parents import Parents, in_order

_LARGEST_BROOD = 10_000
_ROLES = np.array(["background", "triggered"])


class Branching:
    """Over `segments`, after the events that are `given`. `laws` has a row for each subject."""

    def __init__(
        self,
        likelihood: TriggeredLikelihood,
        vector: Array,
        segments: Segments | None = None,
        laws: Array | None = None,
        cases: tuple[Nodes, Array] | None = None,
        has_history: bool = True,
    ) -> None:
        """`cases` are the nodes of the frailties' posterior, and the `laws` at each."""
        chain, trigger, parents = likelihood.chain, likelihood.trigger, likelihood.trigger.parents
        self.given, self._chain, self._vector = ~parents.scored & has_history, chain, vector
        self._frailty, self._cases, self._fates = (
            likelihood.frailty,
            cases,
            likelihood.data.record.scope.fates,
        )
        segments = self.segments = segments or likelihood.segments
        with np.errstate(all="ignore"):
            tables = chain.tables(vector)
        laws = tables.laws[chain.run_laws] if laws is None else laws
        stretches = segments.bounds, segments.starts.copy(), segments.ends.copy(), segments.pieces
        whole = tables.rates if segments.seen is None else tables.rates / segments.seen[:, None]
        rates = chain.phases.spread(whole.reshape(-1, trigger.streams, chain.k_states))
        cumulated = tables.switching.cumsum(axis=2), rates, laws.cumsum(axis=1)
        self._backdrop = Backdrop(*stretches, segments.observed, *cumulated)
        amplitudes, shape = trigger.split(vector[likelihood.places])
        self._law, factor = trigger.law(shape)
        self._fertility, self._places = (
            (factor * amplitudes).cumsum(axis=1),
            likelihood.background_places(),
        )

        starts, ends = segments.starts[segments.bounds[:-1]], segments.ends[segments.bounds[1:] - 1]
        with np.errstate(all="ignore"):
            own, sizes = (
                parents.take(self.given),
                amplitudes.sum(axis=1)[parents.kinds] * trigger.sizes(shape),
            )
            delays = (starts[own.subjects] - own.offsets).clip(0), ends[own.subjects] - own.offsets
            due = sizes[self.given] * trigger.reach(shape, *delays)
            brood = amplitudes.max() * trigger.reach(shape, 0 * starts, ends - starts).max()
        self._ancestors = _ancestors(own, due, len(starts))
        if self._law.spread + self._law.floor and brood > _LARGEST_BROOD:
            raise InputError(
                f"Each event would have over {_LARGEST_BROOD:,} offspring to draw. If nearly all "
                "fall outside the region, the places show no clustering: use ETAS."
            )
        lengths = (segments.ends - segments.starts) * segments.observed[segments.pieces]
        self._fewest = rates.sum(axis=1).min(axis=1)[segments.pieces] @ lengths

    def draw(
        self, magnitudes: MagnitudeLaw, most: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Endings | None, Array | None]:
        """The events, of which there are too many if the process explodes, and the path.

        Also any deaths, and any frailties.
        """
        if self._fewest > 2 * most + 100:
            raise InputError(
                f"The simulation grew beyond {most:,} events from the background alone. Check that "
                "mu is per time_unit, or shorten the window or horizon."
            )
        model = self._law, self._fertility, self._places, magnitudes.sizes
        backdrop, frailties = self._with_frailties(rng)
        rows, path = branching.branch(rng, backdrop, self._ancestors, *model, most)
        if len(path) > branching.MOST_SWITCHES:
            raise InputError(
                f"The simulation passed {branching.MOST_SWITCHES:,} switches. Check that the rates "
                "are per time_unit, or shorten the window or horizon."
            )
        path[:, 2] = self._chain.phases.states[path[:, 2].astype(int)]
        if not self._chain.terminal or len(rows) > most:
            return rows, path, None, frailties
        hazards, visits = self._chain.terminal.values(self._vector), keyed(path[:, 0], path[:, 1])
        endings = draw_endings(self.segments, hazards, visits, path[:, 2].astype(int), rng)
        ends = np.where(self._fates == WAS_DEAD, -np.inf, endings.offsets)
        rows = rows[rows[:, TIME] <= ends[rows[:, SUBJECT].astype(int)]]
        return rows, path[path[:, 1] <= ends[path[:, 0].astype(int)]], endings, frailties

    def _with_frailties(self, rng: np.random.Generator) -> tuple[Backdrop, Array | None]:
        backdrop, frailty = self._backdrop, self._frailty
        if not frailty:
            return backdrop, None
        if self._cases is None:
            values = frailty.draw(self._vector, rng)
        else:
            (nodes, laws), count = self._cases, len(frailty.counts)
            picks = (nodes.weights.cumsum(axis=0)[:-1] < rng.random(count)).sum(axis=0)
            values, subjects = nodes.values[picks, np.arange(count)], np.arange(laws.shape[1])
            backdrop = backdrop._replace(laws=laws[picks[frailty.of_runs], subjects].cumsum(axis=1))
        return backdrop._replace(
            rates=backdrop.rates * values[frailty.of_pieces, None, None]
        ), values

    def events(self, magnitudes: MagnitudeLaw, most: int, rng: np.random.Generator) -> Array:
        return self.draw(magnitudes, most, rng)[0]


def _ancestors(given: Parents, due: Array, subjects: int) -> Ancestors:
    rows = np.zeros((len(given), SUBJECT))
    rows[:, : 2 + given.xy.shape[1]] = np.column_stack([given.offsets, given.excess, given.xy])
    rows[:, STREAM] = given.kinds
    due = (
        due.cumsum()
        if subjects == 1
        else pd.Series(due).groupby(given.subjects).cumsum().to_numpy(copy=True)
    )
    return Ancestors(given.subjects.searchsorted(np.arange(subjects + 1)), rows, due)


def in_time_order(rows: Array) -> Array:
    return rows[in_order(rows[:, SUBJECT], rows[:, TIME])]


def events_frame(catalog: Catalog, rows: Array) -> pd.DataFrame:
    frame = catalog.frame_of(rows[:, TIME], rows[:, 1], rows[:, 2:4])
    return frame.assign(role=_ROLES[rows[:, ROLE].astype(int)])


def simulated_frames(process: Any, vector: Array, window: Any, rng: np.random.Generator) -> Drawn:
    """With the events that were given."""
    data, catalog = process.data, process.catalog
    scope, segments, _ = period_to_simulate(data, window, None, with_origin=False)
    if window is not None and len(data.parents) and follows(data.scope, scope):
        source = process.continued(vector, scope.end_offsets - data.scope.end_offsets)
    else:
        source = Branching(process.likelihood, vector, segments, has_history=window is None)
    rows, path, endings, frailties = source.draw(process.magnitudes, MOST_SIMULATED, rng)
    process.refuse_explosion(len(rows), MOST_SIMULATED, vector)
    rows, path = (process.as_recorded(rows), path) if window is None else _from(scope, rows, path)
    scope, hidden = scope if endings is None else endings.within(scope), None
    is_given = source.given if window is None else np.zeros(len(data.parents), bool)
    given, drawn = data.parents.take(is_given), _as_parents(rows, data.parents)
    frame = events_frame(catalog, rows)
    if len(given):
        own = catalog.rows[is_given]
        kept = catalog.frame.iloc[own].assign(
            **{scope.time_name: catalog.all_times[own]}, role="given"
        )
        frame = pd.concat([kept[frame.columns], frame] if len(frame) else [kept[frame.columns]])
    subjects, offsets, kinds = (
        np.append(getattr(given, name), getattr(drawn, name))
        for name in ("subjects", "offsets", "kinds")
    )
    frame, keys = frame.reset_index(drop=True), keyed(subjects, offsets)
    if scope.subjects is not None:
        frame.insert(0, scope.subjects.name, scope.subjects[subjects])
    if (labels := data.timeline.kind_labels) is not None:
        frame[labels.name] = labels[kinds]
    if process.k_states > 1:
        visits = keyed(path[:, 0], path[:, 1]).searchsorted(keys, "right") - 1
        is_taken = "state" in (*frame, *process.columns(), *data.source.conditions)
        is_known = (visits >= 0) & (path[visits, 0] == subjects)
        frame[hidden := "hidden state" if is_taken else "state"] = np.where(
            is_known, path[visits, 2], -1
        ).astype(int)
    when = offsets if window is None else np.full(len(offsets), -np.inf)
    frame = add_conditions(frame, data.source, data.source.segments.holding(subjects, when))
    frame = frame.iloc[in_order(subjects, offsets)].reset_index(drop=True)
    visited = path[:, 0].astype(int), path[:, 1], path[:, 2]
    return Drawn(frame, hidden, visited, scope, frailties, window is None)


def _from(scope: Scope, rows: Array, path: Array) -> tuple[Array, Array]:
    """Without what came before the window."""
    start = scope.start_offsets[0]
    is_over = np.append((np.diff(path[:, 0]) == 0) & (path[1:, 1] <= start), False)
    return rows[rows[:, TIME] >= start], np.maximum(path[~is_over], [0, start, 0])


def _as_parents(rows: Array, like: Parents) -> Parents:
    xy, codes = rows[:, 2 : 2 + like.xy.shape[1]], rows[:, [SUBJECT, STREAM]].astype(np.int32).T
    return Parents(
        codes[0], rows[:, 0], rows[:, 1], xy, codes[1], np.ones(len(rows), bool), 0 * rows[:, 0]
    )
