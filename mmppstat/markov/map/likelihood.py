"""The likelihood of a Markovian arrival process, with any batches."""

from functools import cached_property
from itertools import product

import numpy as np

from ...aliases import Array
from ...events.timeline import Timeline
from ...kernels.hmm.chain import Chain
from ..chain.chain import Channel, Pass, Tables
from ..chain.structure import Structure
from ..timed.likelihood import TimedLikelihood
from .starts import MAPStarts


class MAPLikelihood(TimedLikelihood):
    """Any event may change the state. Its kind is the size of its batch."""

    starts_class = MAPStarts

    def __init__(self, timeline: Timeline, structure: Structure) -> None:
        sizes = [1] if timeline.kind_labels is None else timeline.kind_labels
        pairs = list(product(range(structure.k_states), repeat=2))
        channels = [
            Channel(f"d{size}", pair, kind, *pair)
            for (kind, size), pair in product(enumerate(sizes), pairs)
        ]
        super().__init__(timeline, structure, channels, "d0")

    @property
    def sizes(self) -> Array:
        labels = self.data.kind_labels
        return super().sizes if labels is None else labels.to_numpy()

    @cached_property
    def _unseen_moves(self) -> Array:
        """(pieces, channels) where an arrival goes unrecorded but still moves the chain."""
        return self.chain.at_risk & ~self.segments.observed[:, None]

    def _chain(self, vector: Array, tables: Tables) -> Chain:
        k = self.k_states
        factors = np.vstack([np.eye(k)[None], tables.rates.reshape(-1, k, k) / self.mean_rate])
        switching = tables.switching + self.chain.by_pair(tables.rates * self._unseen_moves)
        return Chain(switching, self._hazard(tables), factors, tables.laws)

    def _pass(self, vector: Array, tables: Tables, by_run: bool = False) -> Pass:
        found = self._sweep(self._chain(vector, tables), by_run)
        event_score = found.event_score[1:].reshape(tables.rates.shape) / self.mean_rate
        event_score += found.integrals[:, self.chain.before, self.chain.after] * self._unseen_moves
        loglike = found.loglike + self.events * np.log(self.mean_rate)
        return found._replace(loglike=loglike, event_score=event_score)

    def with_typical(self, vector: Array, switching: Array, rates: Array) -> Array:
        """As an MMPP, but with a tenth of the switches made at events."""
        switching = switching * self.structure.allowed
        moving = np.minimum(switching / 10, rates[:, None] / (2 * self.k_states))
        arrivals = moving + np.diag(rates - moving.sum(axis=1))
        return self.from_matrices(switching - moving, arrivals)

    def from_matrices(self, silent: Array, arrivals: Array) -> Array:
        """A start in which every arrival has the sizes of batch that the data have."""
        chain, vector, counts = self.chain, np.zeros(len(self.layout)), self.counts_by_kind()
        vector[chain.transitions.bases] = silent[chain.sources, chain.targets]
        rates = arrivals[chain.before, chain.after]
        vector[chain.rates.bases] = rates * counts[chain.kinds] / counts.sum()
        vector[chain.initial.places] = 1 / self.k_states
        return vector
