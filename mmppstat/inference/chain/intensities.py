"""A family of Poisson intensities: the switching rates of a chain, or its event rates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.jit import Array
from ..parameters import Domain, Layout, Parameter


class Usage(NamedTuple):
    """The E-step for each piece and channel. The score by an intensity is pull - exposure."""

    pull: Array
    """Expected occurrences per unit of intensity"""
    exposure: Array
    """Expected time at risk"""
    law_pull: Array
    """The part of the score that comes through the initial law"""


class Intensities:
    """One intensity for each channel, which is a name's template and its states."""

    def __init__(
        self,
        layout: Layout,
        channels: Sequence[tuple[str, tuple[int, ...]]],
        piece_count: int,
        exposure: float,
    ) -> None:
        self._piece_count = piece_count
        self.bases = layout.add([Parameter(*c, Domain.RATE, 1 / exposure) for c in channels])

    def values(self, vector: Array) -> Array:
        """(pieces, channels)"""
        return vector[None, self.bases].repeat(self._piece_count, axis=0)

    def add_score(self, vector: Array, usage: Usage, score: Array) -> None:
        score[self.bases] = (usage.pull + usage.law_pull - usage.exposure).sum(axis=0)

    def m_step(self, vector: Array, usage: Usage, target: Array) -> None:
        """Occurrences over time at risk, in which the initial law adds or removes some.

        Textbook EM leaves that term out, and so stops beside the maximum.
        """
        pull, exposure = usage.pull.sum(axis=0), usage.exposure.sum(axis=0)
        pull = np.maximum(pull + usage.law_pull.sum(axis=0), pull / 4)
        ratio = np.divide(pull, exposure, out=np.ones_like(pull), where=exposure > 0)
        target[self.bases] = vector[self.bases] * ratio

    def add_information(self, vector: Array, usage: Usage, information: Array) -> None:
        at_risk = usage.exposure.sum(axis=0)
        information[self.bases, self.bases] = at_risk / np.maximum(vector[self.bases], 1e-200)
