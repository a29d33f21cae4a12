"""A likelihood that holds a hidden chain. Subclasses say how its arrivals are observed."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self, cast

import numpy as np

from ..aliases import Array
from ..kernels.hmm.chain import Chain, Trace
from ..kernels.hmm.engine import Engine
from ..optimize.objective import Objective, Point
from ..optimize.parameters import Layout
from ..optimize.search import SearchSettings
from .chain.chain import Channel, HiddenChain, Pass, Tables
from .chain.structure import Structure


class ChainLikelihood(Objective):
    starts_class: Any
    """Makes the starts of a search from the fits with one state fewer"""
    variations_class: Any = None
    stream_labels: Any = None
    terms: Any = ()
    """One for each mark"""
    has_excerpts = False
    """Whether stretches of a long record can be scored without the rest"""

    def __init__(
        self, data: Any, structure: Structure, channels: Sequence[Channel], stem: str = "q"
    ) -> None:
        """`data` is a timeline or a set of bins."""
        self.data, self.structure, self.k_states = data, structure, structure.k_states
        self.segments, self.intervals, self.events = data.segments, data.intervals, data.event_count
        self.layout, self.size = Layout(), len(self.intervals.lengths)
        self.chain = HiddenChain(self.layout, data, structure, channels, stem)
        self._add_parameters()
        self.chain.finish()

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
    def _pass(self, vector: Array, tables: Tables) -> Pass | None:
        """None if the data are impossible."""

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.intervals, self.k_states)

    def trace(self, chain: Chain, openings: Array | None = None) -> Trace:
        """`openings` (runs, k) are log probabilities that stand in for the initial law."""
        if openings is None:
            return self.engine.trace(chain)
        own = self.engine.intervals._replace(run_laws=np.arange(len(openings), dtype=np.uint32))
        opened = chain._replace(initial=np.exp(openings), log_initial=openings)
        return Engine(own, self.k_states).trace(opened)

    @property
    def sizes(self) -> Array:
        """How many events each kind of arrival is."""
        return np.ones(self.chain.kinds.max() + 1, int)

    def with_typical(self, vector: Array, switching: Array, rates: Array) -> Array:
        return self.chain.with_typical(vector, switching, rates)

    def one_state_start(self) -> Array:
        vector = np.zeros(len(self.layout))
        self.chain.rates.set_typical(vector, self.counts_by_kind() / self.segments.exposure)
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
            finite = np.isfinite(sum(table.sum() for table in tables))
            found = self._pass(vector, tables) if finite else None
            if found is None or not np.isfinite(found.loglike):
                return Point.impossible(vector)
            return self.chain.point(vector, tables, found)

    def m_step(self, point: Point) -> Array:
        return self.chain.m_step(point)

    def complete_information(self, point: Point) -> Array:
        return self.chain.complete_information(point)

    def is_absurd(self, vector: Array) -> bool:
        return self.chain.is_absurd(vector)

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
