"""What the studies share: a finding with its limits, repeated runs, and the command."""

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import stats


class Finding(NamedTuple):
    name: str
    value: float
    low: float
    high: float

    @property
    def holds(self) -> bool:
        return bool(self.low <= self.value <= self.high)


Study = Callable[[bool], Iterable[Finding]]
"""Takes whether to run its quick version"""


def share_limits(share: float, runs: int, slack: float | None = None) -> tuple[float, float]:
    """`share` give or take `slack`, or else what chance exceeds once in 2,000 studies."""
    if slack is not None:
        return share - slack, share + slack
    low, high = stats.binom.interval(0.9995, runs, share)
    return low / runs, high / runs


def repeat(run: Callable[[np.random.Generator], Any], runs: int, seed: int) -> list[Any]:
    return Parallel()(delayed(run)(rng) for rng in np.random.default_rng(seed).spawn(runs))


def main(studies: dict[str, Study], description: str | None) -> None:
    from joblib import parallel_config

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(studies)}. Default: all")
    parser.add_argument("--quick", action="store_true", help="the version that the tests run")
    arguments, failed = parser.parse_args(), False
    if unknown := set(arguments.names) - set(studies):
        parser.error(f"there is no study {unknown.pop()!r}")
    print("| Finding | Value | Limits | Holds |\n|---|---|---|---|")
    with parallel_config(n_jobs=-1):
        for name in arguments.names or studies:
            for found in studies[name](arguments.quick):
                verdict, failed = "yes" if found.holds else "NO", failed or not found.holds
                limits = f"{found.low:.4g} to {found.high:.4g}"
                print(f"| {found.name} | {found.value:.4g} | {limits} | {verdict} |", flush=True)
    sys.exit(failed)
