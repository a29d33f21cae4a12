"""Where counts lie in their predictive laws."""

from typing import NamedTuple

import numpy as np

from ...aliases import Array
from ...exceptions import InputError
from ...kernels.hmm.generating import Period
from ..chain.chain import HiddenChain, Tables
from ..chain.outlook import period_of

TAILS = "upper", "lower", "both"
# A law from a Fourier transform is no more accurate than this.
_ROUNDING = 1e-13


class Stretch(NamedTuple):
    """A period, as parts that each have one piece of a chain's tables."""

    chain: HiddenChain
    tables: Tables
    pieces: Array
    lengths: Array
    observed: Array
    counted: Array
    """What each kind of arrival adds to the count"""

    @property
    def period(self) -> Period:
        shares = self.observed.repeat(self.tables.rates.shape[1])
        return period_of(self.chain, self.tables, self.pieces, self.lengths, self.counted, shares)


class Chances(NamedTuple):
    """Of a smaller count, of the very count, and of a larger."""

    below: Array
    equal: Array
    above: Array

    @classmethod
    def in_period(cls, period: Period, laws: Array, counts: Array) -> "Chances":
        """For like periods, which open with the `laws` (periods, phases)."""
        if (masses := period.masses(np.eye(laws.shape[1]))) is None:
            raise InputError(
                "The counts are too large for their exact law. Use narrower bins or periods."
            )
        return cls.of_masses(masses, laws, counts)

    @classmethod
    def of_masses(cls, masses: Array, laws: Array, counts: Array) -> "Chances":
        """`masses` (counts, cases) are mixed by the `laws` (periods, cases)."""
        masses = np.vstack([masses, 0 * masses[:1]])
        places, below, above = (
            np.minimum(counts, len(masses) - 1),
            masses.cumsum(axis=0),
            masses[::-1].cumsum(axis=0)[::-1],
        )
        below, equal, above = (
            (laws * part[places]).sum(axis=1) for part in (below - masses, masses, above - masses)
        )
        return cls(below, np.maximum(equal, _ROUNDING), above)

    def tail(self, which: str, shares: Array | float = 1.0) -> Array:
        """With those `shares` of the chance of the very count. Uniform ones give a uniform tail."""
        upper = self.above + shares * self.equal
        lower = self.below + (self.equal if np.ndim(shares) == 0 else (1 - shares) * self.equal)
        return {"upper": upper, "lower": lower, "both": 2 * np.minimum(upper, lower)}[which].clip(
            0, 1
        )
