"""The exact law of a Hawkes process's count in a period, from its generating function.

With the excitation x at the start, E[z^N] is a(state) exp(x . c). Backwards from the end,

    c' = B phi - decay c,   a' = (Q + diag(mu . phi)) a,   phi = z exp(decay c) - 1,

where z is 1 for a stream that is not counted, and phi is 0 in a gap.
"""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from ...aliases import Array
from ...exceptions import InputError
from ...markov.live.predictive import Chances, Stretch

# On a smaller circle, counts that wrap round are damped by this, so the law's length does not
# matter.
_DAMPING, _POINTS_PER_COUNT = 1e-11, 8
_MOST_COUNT, _AT_ONCE, _SETTLED, _ACCURACY = 20_000, 2_000_000, 1e-10, 1e-10


class _Generating:
    def __init__(self, stretch: Stretch, branching: Array, decay: float, points: Array) -> None:
        chain, self._branching, self._decay = stretch.chain, branching, decay
        self._z = np.where(stretch.counted > 0, points[:, None], 1.0)
        self.brood = np.zeros(self._z.shape, complex)
        """decay times c"""
        self.log_scales, self.by_phase = (
            np.zeros(len(points), complex),
            np.ones((len(points), chain.phases.size), complex),
        )
        for piece, length, is_seen in list(zip(*stretch[2:5], strict=True))[::-1]:
            switching = stretch.tables.switching[piece]
            rates = chain.phases.spread(stretch.tables.rates[piece].reshape(len(branching), -1))
            self._back(switching - np.diag(switching.sum(axis=1)), rates, length, is_seen)

    def _back(self, generator: Array, rates: Array, length: float, is_seen: bool) -> None:
        """The least rate goes to the scale, so that one state needs no short steps."""
        least, streams, count = rates.min(axis=1), len(rates), len(self._z)
        extra = rates - least[:, None]

        def slopes(_: float, flat: Array) -> Array:
            brood, _scales, by_phase = np.split(
                flat.reshape(count, -1), [streams, streams + 1], axis=1
            )
            phi = (self._z * np.exp(brood) - 1) * is_seen
            parts = (
                self._decay * (phi @ self._branching.T - brood),
                phi @ least,
                by_phase @ generator.T + phi @ extra * by_phase,
            )
            return np.column_stack(parts).ravel()

        def unsettled(time: float, flat: Array) -> float:
            return float(
                np.abs(slopes(time, flat).reshape(count, -1)[:, :streams]).max() / self._decay
                - _SETTLED
            )

        unsettled.terminal = True  # type: ignore[attr-defined]
        flat, reached = np.column_stack([self.brood, self.log_scales, self.by_phase]).ravel(), 0.0
        if length > 0 and unsettled(0.0, flat) > 0:
            found = solve_ivp(
                slopes,
                (0, length),
                flat,
                "DOP853",
                [length],
                events=unsettled,
                rtol=1e-10,
                atol=1e-13,
            )
            flat, reached = (
                (found.y_events[0][0], found.t_events[0][0])
                if found.status
                else (found.y[:, 0], length)
            )
        self.brood, scales, self.by_phase = np.split(
            flat.reshape(count, -1), [streams, streams + 1], axis=1
        )
        phi, rest = (self._z * np.exp(self.brood) - 1) * is_seen, length - reached
        self.log_scales = scales[:, 0] + phi @ least * rest
        if rest > 0 and len(generator) > 1:
            steps = expm((generator + (phi @ extra)[:, :, None] * np.eye(len(generator))) * rest)
            self.by_phase = (steps @ self.by_phase[:, :, None])[:, :, 0]


def hawkes_chances(
    stretch: Stretch, branching: Array, decay: float, laws: Array, counts: Array, excitation: Array
) -> Chances:
    if counts.max() > _MOST_COUNT:
        raise InputError(
            f"A period has {counts.max():,} events, and with triggering the limit for its law is "
            f"{_MOST_COUNT:,}. Use shorter periods."
        )
    size = _POINTS_PER_COUNT * (int(counts.max()) + 2)
    logs = (np.log(_DAMPING) - 2j * np.pi * np.arange(size // 2 + 1)) / size
    found, tails = _Generating(stretch, branching, decay, np.exp(logs)), np.empty((2, len(counts)))
    weights = np.full(len(logs), 2 / size)
    weights[[0, -1]] /= 2
    for own in np.array_split(
        np.arange(len(counts)), min(1 + len(counts) * size // _AT_ONCE, len(counts))
    ):
        values = np.exp(found.log_scales + excitation[own] @ found.brood.T / decay) * (
            laws[own] @ found.by_phase.T
        )
        # The coefficients of (1 - G(z)) / (1 - z) are the chances of more.
        terms = (1 - values) / -np.expm1(logs) * np.exp(-counts[own, None] * logs)
        tails[:, own] = (terms @ weights).real, (terms @ (weights * np.exp(logs))).real
    above, at_least = tails[0].clip(0, 1), np.where(counts > 0, tails[1].clip(0, 1), 1.0)
    return Chances(1 - at_least, (at_least - above).clip(_ACCURACY), above)
