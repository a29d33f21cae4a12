"""Covariates at every moment of every window, from wherever the user keeps them."""

from typing import Any

import numpy as np
import pandas as pd

from ..aliases import Array
from ..exceptions import InputError
from .design import drop_unused_levels, refuse_missing
from .formula import as_frame, column
from .grid import as_step, enumerate_segments, make_cells
from .record import Rows
from .scope import keyed, owners
from .segments import Segments
from .stray_text import check_text
from .terms import Terms

_FEW_ROWS, _MANY_ROWS = 5, 0.1


class Conditions:
    """Cuts the windows wherever a gap or a covariate in use begins or ends.

    A name is sought in `covariates`, then in the frame of windows, then among the columns
    of the data that are constant for each subject.
    """

    def __init__(
        self,
        rows: Rows,
        data: pd.DataFrame,
        window: Any,
        covariates: Any,
        step: Any,
        between_events: list[Terms],
        at_events: list[Terms],
    ) -> None:
        self._rows, self._scope, self._terms = rows, rows.scope, between_events + at_events
        self.cautions: list[str] = []
        self._inner_times: pd.Index | None = None
        scope, time = rows.scope, rows.scope.time_name
        tabled = pd.DataFrame() if covariates is None else as_frame(covariates, "covariates")
        listed = window if isinstance(window, pd.DataFrame) else pd.DataFrame()
        group = [] if scope.subjects is None else [scope.subjects.name]
        self.columns = list(dict.fromkeys([time, *group, *tabled, *listed, *data]))
        for terms in between_events + at_events:
            terms.forget(self.columns)
            terms.refuse_unknown(self.columns)
        needed = [name for terms in between_events for name in terms.variables]
        wanted = [name for terms in at_events for name in terms.variables if name not in data]
        names = [name for name in dict.fromkeys(needed + wanted) if name in self.columns]
        from_table = [name for name in names if name in tabled and name not in (time, *group)]
        if covariates is not None and not from_table:
            raise InputError("No formula uses a column of covariates. Add one, or leave it out.")
        if (step is None) == (time in needed):
            raise InputError(
                f"A term is a function of {time!r}, so it needs step, the width of its grid."
                if step is None
                else f"step is for terms that are functions of {time!r}, but there are none."
            )

        everyone = np.arange(len(scope.starts))
        cuts = [keyed(everyone, scope.start_offsets)]
        cuts += [keyed(rows.gaps.subjects, side) for side in (rows.gaps.starts, rows.gaps.ends)]
        if from_table:
            changes, table_rows = self._changes(tabled)
            cuts.append(changes)
            check_text(tabled[from_table], "covariates", self._terms)
            self._note_coincidences(changes)
        if step is not None:
            cells = make_cells(scope, as_step(step), rows.continues)
            cuts.append(cells.keys)
        self._cut(np.concatenate(cuts))

        self.frame = pd.DataFrame(index=pd.RangeIndex(len(self._keys)))
        """The value of each covariate in each segment"""
        self.constants = pd.DataFrame(index=scope.subjects)
        """The covariates that come with each subject"""
        for name in names:
            if name in from_table:
                in_force = table_rows[changes.searchsorted(self._keys, "right") - 1]
                values = column(tabled, name, "covariates").iloc[in_force]
                refuse_missing(values.to_frame(), "covariates")
            elif name == time:
                if step is None:
                    continue
                places = cells.keys.searchsorted(self._keys, "right") - 1
                values = scope.clock.times(cells.middles[places])
                if not np.array_equal(cells.middles, cells.inner_middles):
                    self._inner_times = scope.clock.times(cells.inner_middles[places])
            else:
                self.constants[name] = self._by_subject(name, listed, data).array
                values = self.constants[name].take(self._subjects)
            self.frame[name] = values.array
        self.frame = drop_unused_levels(self.frame)
        is_dated = bool(from_table) and time in tabled
        is_dated &= not (rows.is_surv and len(tabled) == len(everyone))
        self.vary_in_time = step is not None or is_dated

    def _changes(self, table: pd.DataFrame) -> tuple[Array, Array]:
        """When each row of `covariates` takes effect for each subject, in order, and the rows."""
        scope, labels = self._scope, self._scope.subjects
        count, rows = len(scope.starts), np.arange(len(table))
        named = scope.subjects_in(table)
        if named is not None and scope.time_name not in table:
            offsets = np.full(len(table), -np.inf)
        else:
            times = column(table, scope.time_name, "the times of covariates")
            offsets = scope.clock.offsets(scope.clock.read(times, "The time in covariates"))
        if labels is not None and named is not None:
            subjects = labels.get_indexer(named)
            rows = rows[subjects >= 0]
            subjects = subjects[rows]
        else:
            # Each subject takes the rows that are in force during its window.
            order = np.argsort(offsets, kind="stable")
            firsts = (offsets[order].searchsorted(scope.start_offsets, "right") - 2).clip(0)
            sizes = offsets[order].searchsorted(scope.end_offsets, "right") - firsts
            subjects, places = enumerate_segments(sizes, "covariates")
            rows = order[firsts[subjects] + places]
        offsets = offsets[rows]
        if self._rows.is_surv:
            is_later = offsets > scope.start_offsets[subjects]
            offsets = np.where(is_later, np.nextafter(offsets, np.inf), offsets)
        keys = keyed(subjects, offsets)
        order = np.argsort(keys, kind="stable")
        keys, rows = keys[order], rows[order]
        if len(twice := np.flatnonzero(keys[1:] == keys[:-1])):
            one, other = table.index[rows[twice[0] : twice[0] + 2]]
            raise InputError(
                f"Rows {one} and {other} of covariates take effect together. Keep one."
            )

        opening = keys.searchsorted(keyed(np.arange(count), scope.start_offsets), "right") - 1
        for subject in np.flatnonzero(np.append(keys.real, -1)[opening] != np.arange(count))[:1]:
            raise InputError(
                f"The covariates{scope.about(subject)} start after the window does, at "
                f"{scope.clock.label(scope.starts[subject])}. Add a row at or before that time, "
                "or start the window later."
            )
        return keys, rows

    def _note_coincidences(self, changes: Array) -> None:
        rows, subjects = self._rows, changes.real.astype(int)
        within = changes.imag > self._scope.start_offsets[subjects]
        changes = changes[within & (changes.imag <= self._scope.end_offsets[subjects])]
        count = np.isin(changes, keyed(rows.subjects, rows.offsets)).sum() if len(changes) else 0
        if count >= max(_FEW_ROWS, _MANY_ROWS * min(len(changes), len(rows.offsets))):
            self.cautions.append(
                f"{count} rows of covariates are dated exactly at an event, and so score that "
                "event. If the event caused or revealed the new value, its effect is overstated: "
                "date such rows just after their events."
            )

    def _cut(self, cuts: Array) -> None:
        starts, ends = self._scope.start_offsets, self._scope.end_offsets
        subjects = cuts.real.astype(int)
        within = (cuts.imag > starts[subjects]) & (cuts.imag < ends[subjects])
        self._keys = np.unique(cuts[within | (cuts.imag == starts[subjects])])
        self._subjects, self._starts = self._keys.real.astype(int), self._keys.imag.copy()
        self._bounds = self._subjects.searchsorted(np.arange(len(starts) + 1))
        self._ends = np.roll(self._starts, -1)
        self._ends[self._bounds[1:] - 1] = ends

    def _by_subject(self, name: str, listed: pd.DataFrame, data: pd.DataFrame) -> pd.Series:
        scope = self._scope
        if scope.subjects is not None and name == scope.subjects.name:
            return scope.subjects.to_series()
        if name in listed:
            refuse_missing(column(listed, name, "window").to_frame(), "window")
            check_text(listed[[name]], "window", self._terms)
            return listed[name]
        values = column(data, name, "the formula")
        refuse_missing(values.to_frame(), "the data")
        check_text(values.to_frame(), "the data", self._terms)
        present, firsts = np.unique(self._rows.subjects, return_index=True)
        for subject in np.setdiff1d(np.arange(len(scope.starts)), present)[:1]:
            raise InputError(
                f"There is no event{scope.about(subject)} to read {name!r} from. "
                f"Put {name!r} in the frame of windows or in covariates."
            )
        codes = pd.factorize(values)[0]
        for subject in self._rows.subjects[codes != codes[firsts][self._rows.subjects]][:1]:
            raise InputError(
                f"{name!r} differs between the events{scope.about(subject)}, and is known only at "
                "events, but a rate needs its covariates between events too. Give its history "
                "as covariates, or model it as a mark."
            )
        return values.iloc[firsts]

    def segments(self, rate_terms: Terms, transition_terms: Terms) -> Segments:
        lengths = self._ends - self._starts
        observed = ~self._rows.gaps.contain(owners(self._bounds), self._starts + lengths / 2)
        if not (lengths * observed).any():
            raise InputError("The gaps cover the whole window, so nothing was observed.")
        weighted = (rate_terms, lengths * observed), (transition_terms, lengths)
        try:
            designs = [terms.design(self.frame, self._scope, own) for terms, own in weighted]
        except InputError:
            if self._inner_times is None:
                raise
            # The middle of the last cell may lie beyond the window, and so beyond a spline's end.
            self.frame = self.frame.assign(**{self._scope.time_name: self._inner_times.array})
            designs = [terms.design(self.frame, self._scope, own) for terms, own in weighted]
        stretches = self._starts, self._ends, self._bounds
        return Segments.sharing_pieces(*stretches, observed, designs, self._scope.clusters)
