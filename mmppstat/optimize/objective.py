"""What a likelihood offers to the code that maximises it."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ..aliases import Array
from .parameters import Layout


class Point(NamedTuple):
    """One pass over the data. Where the log-likelihood is -inf, the rest means nothing."""

    vector: Array
    loglike: float
    score: Array
    expectations: Any
    """The E-step, in the objective's own form"""

    @classmethod
    def impossible(cls, vector: Array) -> "Point":
        return cls(vector, -np.inf, np.full(len(vector), np.nan), None)


class Likelihood(ABC):
    """A function of a working vector. It may hold buffers, so each thread takes a copy."""

    layout: Layout
    size: int
    """The number of terms, which sets the rounding error of the log-likelihood"""

    @abstractmethod
    def evaluate(self, vector: Array) -> Point: ...

    @abstractmethod
    def complete_information(self, point: Point) -> Array:
        """The information if the hidden data were seen: the metric of EM's steps."""

    def is_absurd(self, vector: Array) -> bool:
        """Whether a trial step has gone so far that it is not worth a pass."""
        return False

    def rounding(self, loglike: float) -> float:
        return 2e-14 * (self.size + abs(loglike)) + 1e-12


class Objective(Likelihood):
    """A model's log-likelihood, with what a search needs to know about its shape."""

    @abstractmethod
    def m_step(self, point: Point) -> Array:
        """The next vector of the EM algorithm."""

    def penalised(self, point: Point, sign: int = 1) -> Point:
        """With any penalty or prior, which `evaluate` includes. -1 takes it off."""
        if not self.layout.is_penalised:
            return point
        value, slopes, _ = self.layout.penalised(point.vector)
        return point._replace(
            loglike=point.loglike - sign * value, score=point.score - sign * slopes
        )

    def loglike(self, vector: Array) -> float:
        """Without any penalty."""
        return self.evaluate(vector).loglike + self.layout.penalty(vector)

    def shortcut(self, point: Point) -> Array | None:
        """An exact improvement that a gradient method would be slow to make, if there is one."""
        return None

    def spike(self, point: Point) -> str | None:
        """Why the likelihood grows without bound from here, if it does."""
        return None

    def is_blurred(self, vector: Array) -> bool:
        """Whether some hidden state is left far more quickly than events come."""
        return False

    def has_merged(self, vector: Array) -> bool:
        """Whether hidden states alternate so quickly that they act as one."""
        return False

    def asymmetric(self, start: Array) -> Array:
        """A start moved off the saddle on which identical states would keep it."""
        return start

    def canonical(self, vector: Array) -> Array:
        """The vector with its states in the order that is reported."""
        return vector

    def redundant(self, vector: Array) -> Array:
        """Which parameters belong to states that the data cannot tell apart."""
        return np.zeros(len(vector), bool)
