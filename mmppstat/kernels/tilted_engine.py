"""The fast route for events that each weigh the states in their own way, as marks do."""

import numpy as np

from .chain import Chain, Gradient, Intervals
from .chunks import in_lanes
from .engine import Engine
from .jit import Array
from .lane_tilt import add_moments, combine_tilts, gather_tilts, scatter_tilts
from .lanes import WIDTH


class TiltedEngine(Engine):
    """Each event's factor is multiplied by exp(logs[:, event]).

    `numbers` has 1 + the event that ends each interval, or 0. If the logs are always combinations
    of a few rows, `basis` (rows, events) gives those, and the logs need never be formed. Results
    are None where the fast route is not accurate. `weights` (k, events) are the probabilities of
    the states.
    """

    def __init__(
        self, intervals: Intervals, k_states: int, numbers: Array, basis: Array | None
    ) -> None:
        super().__init__(intervals, k_states)
        self._events = in_lanes(self._chunks, numbers)
        self._tilts = np.empty((len(self._events), k_states, WIDTH))
        if basis is not None:
            self._count = basis.shape[1]
            self._basis = np.stack([np.append(0.0, row)[self._events] for row in basis], axis=1)

    def from_logs(self, chain: Chain, logs: Array) -> tuple[Gradient, Array] | None:
        """The gradient and the weights, which then take the place of `logs`."""
        scales = np.zeros(WIDTH)
        gather_tilts(self._token, logs, self._events, self._tilts, scales)
        return self._sweep(chain, scales, logs)

    def from_basis(self, chain: Chain, coefficients: Array) -> tuple[Gradient, Array, Array] | None:
        """For logs = coefficients @ basis: the gradient, the weights, and weights @ basis.T."""
        scales, moments = np.zeros(WIDTH), np.zeros((*coefficients.shape, WIDTH))
        combine_tilts(self._token, coefficients, self._basis, self._tilts, scales)
        found = self._sweep(chain, scales, np.empty((len(coefficients), self._count)))
        if found is None:
            return None
        add_moments(self._token, self._tilts, self._basis, moments)
        return *found, moments.sum(axis=2)

    def _sweep(self, chain: Chain, scales: Array, weights: Array) -> tuple[Gradient, Array] | None:
        log_scale = scales.sum()
        gradient = self.spectral(chain, self._tilts) if np.isfinite(log_scale) else None
        if gradient is None:
            return None
        scatter_tilts(self._token, self._tilts, self._events, weights)
        return gradient._replace(loglike=gradient.loglike + log_scale), weights
