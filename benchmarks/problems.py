"""The simulated records that the benchmarks share, and a timer."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import mmppstat as mp

T = TypeVar("T")
DATA = Path(__file__).parents[2] / "shared" / "data"


@dataclass(frozen=True)
class Problem:
    """Rates rise threefold from state to state, and a visit lasts about two time units."""

    k_states: int
    events: int
    seed: int = 1

    @property
    def truth(self) -> np.ndarray:
        k = self.k_states
        switching = np.random.default_rng(k).uniform(0.25, 0.75, k * (k - 1)) / (k - 1)
        return np.append(switching, 2 * 3.0 ** np.arange(k))

    @property
    def start(self) -> np.ndarray:
        """Switching twice too fast, and rates drawn towards each other."""
        k = self.k_states
        rates = self.truth[-k:] * np.geomspace(1.4, 0.7, k)
        return np.append(np.full(k * (k - 1), 1 / (k - 1)), rates)

    def times(self) -> np.ndarray:
        template = mp.MMPP([0.0, 1.0], self.k_states)
        return template.simulate(self.truth, n_events=self.events, rng=self.seed)["time"].to_numpy()


def timed(action: Callable[[], T], repeats: int = 7) -> tuple[float, T]:
    """The least time in seconds, which other work on the machine disturbs least, and the answer."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = action()
        times.append(time.perf_counter() - began)
    return min(times), answer


def one_pass(model: Any, params: Any) -> float:
    """The kernel moves each time, since sums for an unchanged one are kept."""
    values, turns = pd.Series(params).to_numpy(), count()
    return timed(lambda: model.score(values * (1 + 1e-9 * next(turns))), 15)[0]
