"""A likelihood that holds a hidden chain. Subclasses say how its arrivals are observed."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, Self, cast

import numpy as np

from ..aliases import Array
from ..events.scope import items_of
from ..kernels.hmm.chain import Chain, Trace
from ..kernels.hmm.engine import Engine
from ..optimize.objective import Objective, Point
from ..optimize.parameters import Layout
from ..optimize.search import SearchSettings
from .chain.chain import Channel, HiddenChain, Pass, Tables
from .chain.structure import Structure
from .frailty.frailty import Frailty
from .frailty.quadrature import Nodes


class ChainLikelihood(Objective):
    starts_class: Any
    """Makes the starts of a search from the fits with one state fewer"""
    variations_class: Any = None
    stream_labels: Any = None
    terms: Any = ()
    """One for each mark"""
    has_excerpts = False
    """Whether stretches of a long record can be scored without the rest"""
    is_all_arrivals = True
    """Whether the chain gives every event"""

    def __init__(
        self, data: Any, structure: Structure, channels: Sequence[Channel], stem: str = "q"
    ) -> None:
        """`data` is a timeline or a set of bins."""
        self.data, self.structure, self.k_states = data, structure, structure.k_states
        self.segments, self.intervals, self.events = data.segments, data.intervals, data.event_count
        self.layout, self.size = Layout(), len(self.intervals.lengths)
        self.chain = HiddenChain(self.layout, data, structure, channels, stem)
        self._add_parameters()
        self.frailty: Frailty | None = None
        if structure.frailty:
            self.frailty = Frailty(
                self.layout, structure.frailty, self.chain, data, self.is_all_arrivals
            )
        self.chain.finish()
        self.layout.prior = structure.priors and structure.priors(self.layout)

    def __getstate__(self) -> dict[str, Any]:
        """A copy gets engines of its own."""
        return {name: value for name, value in vars(self).items() if not isinstance(value, Engine)}

    def _add_parameters(self) -> None:
        """Add any beyond the chain and its rates."""

    def remade(self, data: Any, structure: Structure) -> Self:
        return cast(Any, type(self))(data, structure)

    @abstractmethod
    def engine_input(self, vector: Array) -> Chain:
        """The engine's tables, for smoothing."""

    @abstractmethod
    def _pass(self, vector: Array, tables: Tables, by_run: bool = False) -> Pass | None:
        """None if the data are impossible. `by_run` asks for its `runs`, and for no `score`."""

    def _own_score(self, vector: Array, weights: Any) -> Array:
        """By the parameters that are in no table, from the weights of a pass."""
        return np.zeros(len(vector))

    @cached_property
    def _weighed_runs(self) -> Array:
        """The run of each row, or of each entry, of those weights."""
        return np.zeros(0, int)

    def _left_out_of_runs(self, vector: Array) -> Array:
        return np.zeros(len(self.intervals.run_laws))

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.intervals, self.chain.phases.size)

    def _twin(self, **changes: Any) -> Self:
        """It shares the buffers, and so must stay in this thread."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), engine=self.engine, **changes)
        return twin

    def given(self, frailties: Array) -> Self:
        """If the clusters had these frailties. It is for smoothing and simulation."""
        assert self.frailty
        return self._twin(chain=self.chain.times(frailties[self.frailty.of_pieces]), frailty=None)

    def posterior(self, vector: Array, sharpness: Array | float = 0.0) -> Nodes:
        """Of the frailties."""
        assert self.frailty
        with np.errstate(all="ignore"):
            conditional = partial(self._pass, vector, by_run=True)
            return self.frailty.posterior(vector, self.chain.tables(vector), conditional, sharpness)

    def of_clusters(self, chosen: Array) -> Self:
        """On some of the independent parts of the data, which may repeat."""
        if not self.frailty:
            return self._of_subjects(chosen, None)
        order, sizes = (
            np.argsort(self.frailty.of_runs, kind="stable"),
            np.bincount(self.frailty.of_runs),
        )
        members = items_of(np.append(0, sizes.cumsum()), chosen)[0]
        return self._of_subjects(order[members], np.repeat(np.arange(len(chosen)), sizes[chosen]))

    def _of_subjects(self, subjects: Array, clusters: Array | None) -> Self:
        return self.remade(self.data.of_subjects(subjects, clusters), self.structure)

    def by_cluster(self, vector: Array) -> Array:
        """The log-likelihood of each independent part: a subject, or those that share a frailty."""
        with np.errstate(all="ignore"):
            tables, rest = self.chain.tables(vector), self._left_out_of_runs(vector)
            found = (
                self._integrated(vector, tables)
                if self.frailty
                else self._pass(vector, tables, True)
            )
        rest = np.bincount(self.frailty.of_runs, rest) if self.frailty else rest
        return rest + (np.nan if found is None or found.runs is None else found.runs)

    def _integrated(self, vector: Array, tables: Tables) -> Pass | None:
        assert self.frailty
        conditional = partial(self._pass, vector, by_run=True)
        found = self.frailty.integrate(vector, tables, conditional, self._weighed_runs)
        return found and found._replace(score=found.score + self._own_score(vector, found.weights))

    def trace(self, chain: Chain, openings: Array | None = None) -> Trace:
        """`openings` (runs, k) are log probabilities that stand in for the initial law."""
        if openings is None:
            return self.engine.trace(chain)
        own = self.engine.intervals._replace(run_laws=np.arange(len(openings), dtype=np.uint32))
        opened = chain._replace(initial=np.exp(openings), log_initial=openings)
        return Engine(own, self.chain.phases.size).trace(opened)

    @property
    def sizes(self) -> Array:
        """How many events each kind of arrival is."""
        return np.ones(self.chain.kinds.max() + 1, int)

    def with_typical(self, vector: Array, switching: Array, rates: Array) -> Array:
        return self.chain.with_typical(vector, switching, rates)

    def one_state_start(self) -> Array:
        return self._steady(self.counts_by_kind())

    def _steady(self, counts: Array) -> Array:
        """A start with one state, in which the chain gives so many events of each kind."""
        vector = np.nan_to_num([parameter.start for parameter in self.layout.parameters])
        self.chain.rates.set_typical(vector, counts / self.segments.exposure)
        if self.chain.terminal:
            self.chain.terminal.set_typical(
                vector, self.data.is_death.sum() / self.segments.exposure
            )
        return vector

    def one_state_starts(self, settings: SearchSettings) -> list[Array]:
        """Without a hidden chain there is usually a single maximum."""
        return [self.one_state_start()]

    def shortlist(self, starts: list[Array]) -> list[Array]:
        """What a default search makes of its starts, if it can screen them cheaply."""
        return starts

    def neighbours(self, vector: Array) -> list[Array]:
        """Further starts of a default search, beside its best maximum."""
        return []

    def counts_by_kind(self) -> Array:
        return np.array([self.events])

    def evaluate(self, vector: Array) -> Point:
        with np.errstate(all="ignore"):
            tables = self.chain.tables(vector)
            finite = np.isfinite(sum(table.sum() for table in tables if table is not None))
            found = (
                (self._integrated if self.frailty else self._pass)(vector, tables)
                if finite
                else None
            )
            if found is None or not np.isfinite(found.loglike):
                return Point.impossible(vector)
            return self.penalised(self.chain.point(vector, tables, found))

    def rounding(self, loglike: float) -> float:
        return super().rounding(loglike) + (self.frailty.rounding if self.frailty else 0.0)

    def m_step(self, point: Point) -> Array:
        target = self.chain.m_step(point)
        if self.frailty:
            self.frailty.m_step(point, target)
        return self.layout.feasible(target) if self.frailty else target

    def complete_information(self, point: Point) -> Array:
        information = self.chain.complete_information(point, self.is_all_arrivals)
        if self.frailty:
            self.frailty.add_information(point, information)
        return information

    def is_absurd(self, vector: Array) -> bool:
        return self.chain.is_absurd(vector) or bool(self.frailty and self.frailty.is_absurd(vector))

    def is_blurred(self, vector: Array) -> bool:
        return self.chain.is_blurred(vector)

    def has_merged(self, vector: Array) -> bool:
        return self.chain.has_merged(vector)

    def shortcut(self, point: Point) -> Array | None:
        return self.chain.shortcut(point)

    def asymmetric(self, start: Array) -> Array:
        return self.chain.asymmetric(start)

    def canonical(self, vector: Array) -> Array:
        return self.chain.canonical(vector)

    def redundant(self, vector: Array) -> Array:
        return self.chain.redundant(vector)
