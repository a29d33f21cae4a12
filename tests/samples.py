"""Simulated records for tests, drawn without the package's own simulator."""

import numpy as np

from .oracles import initial_law, unpack

NZ_WINDOW = {"window": ("1950-01-01", "2007-01-01"), "time_unit": "year"}


def draw_times(params, end, seed):
    rng = np.random.default_rng(seed)
    generator, rates = unpack(params)
    state = rng.choice(len(rates), p=initial_law(generator, rates, "stationary"))
    now, times = 0.0, []
    while now < end:
        leaving = -generator[state, state]
        until = min(end, now + rng.exponential(1 / leaving))
        times.append(rng.uniform(now, until, rng.poisson(rates[state] * (until - now))))
        now, state = until, rng.choice(len(rates), p=generator[state].clip(0) / leaving)
    return np.sort(np.concatenate(times))
