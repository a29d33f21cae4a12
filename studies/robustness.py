"""Whether the default fit finds the maximum that a far wider search finds."""

import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

import mmppstat as mp

from .findings import Finding, main

KINDS = ("plain", "plain", "rounded", "marked", "Poisson")
WIDE, SAME_HEIGHT = 100, 1e-3
FIRST = 1000
"""The search was tuned on problems below this one"""


class Trial(NamedTuple):
    description: str
    shortfall: float
    """Of the default fit's log-likelihood, below the wide search's best proper maximum"""
    is_silent: bool
    """Something is missing or not a number, and no warning or status says why"""
    has_converged: bool


def problem(number: int, most_events: int = 100_000) -> tuple[mp.MMPP, str]:
    """Sizes, paces of switching and contrasts between the rates are even on the log scale."""
    rng = np.random.default_rng([10, number])

    def spread(low: float, high: float, size: Any = None) -> Any:
        return np.exp(rng.uniform(np.log(low), np.log(high), size))

    kind, k, events = KINDS[number % len(KINDS)], int(rng.integers(2, 5)), spread(100, most_events)
    stay = spread(2, events / 5)
    rates = np.cumprod(np.append(1, spread(1.5, 10, k - 1))) ** (kind != "Poisson")
    switching = spread(0.3, 3, k * (k - 1)) / (stay * (k - 1))
    template = mp.MMPP([0.0, 1.0], k)
    frame = template.simulate([*switching, *rates / rates.mean()], n_events=int(events), rng=rng)
    frame = frame[1:].copy()  # the first is the origin
    options: dict[str, Any] = {"window": (0, frame["time"].max() + 1)}
    if kind == "rounded":
        step = spread(0.003, 0.3)
        frame["time"] = (frame["time"] / step).round() * step
    if kind == "marked":
        frame["size"] = rng.exponential(spread(0.5, 2, k)[frame["state"]])
        options["marks"] = {"size": mp.marks.Exponential()}
    words = f"{number}: {kind}, {k} states, {len(frame):,} events, {stay:.3g} in a visit"
    return mp.MMPP.from_formula("time ~ 1", frame, k_states=k, **options), words


def trial(number: int, most_events: int) -> Trial:
    model, words = problem(number, most_events)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = model.fit()
        unexplained = (fit.bse.isna() & (fit.param_status == "ok")).any()
        is_sound = fit.converged and np.isfinite([fit.llf, *fit.params]).all()
        is_silent = bool(unexplained or not (is_sound or caught))
        wide = model.fit(n_starts=WIDE, rng=number).optima["llf"]
    reached = fit.llf if fit.converged else fit.optima["llf"].max()
    shortfall = 0.0 if wide.empty else np.nan_to_num(wide.max() - reached, nan=np.inf)
    return Trial(words, float(shortfall), is_silent, fit.converged)


def maxima(quick: bool) -> Iterator[Finding]:
    runs, most_events = (2, 200) if quick else (500, 100_000)
    trials = []
    tasks = (delayed(trial)(number, most_events) for number in range(FIRST, FIRST + runs))
    for found in Parallel(return_as="generator")(tasks):
        trials.append(found)
        if found.shortfall > SAME_HEIGHT or found.is_silent:
            print(found, file=sys.stderr)
    reached = np.mean([found.shortfall <= SAME_HEIGHT for found in trials])
    yield Finding("Default fits that reach the best maximum", reached, 0.99, 1)
    higher = sum(found.shortfall < -SAME_HEIGHT for found in trials)
    unfinished = sum(not found.has_converged for found in trials)
    print(f"{higher} found a higher one, and {unfinished} did not converge.", file=sys.stderr)
    yield Finding("Faults without a message", sum(found.is_silent for found in trials), 0, 0)


STUDIES = {"maxima": maxima}

if __name__ == "__main__":
    main(STUDIES, __doc__)
