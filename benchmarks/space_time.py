"""Space-time ETAS on San Jacinto and on long simulated catalogues, and nearest neighbours.

ETAS_PYTHON names a Python that has the package etas of Mizrahi and others. The argument "peer",
"choice" or "growth" runs only that part.
"""

import json
import multiprocessing
import os
import resource
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mmppstat as mp
from studies.earthquakes import CLUSTERS, LAW, SPACE

from .problems import DATA, one_pass, timed

TRIED: list[dict[str, Any]] = [
    {"background": "uniform"},
    {},
    {"k_states": 2},
    *({"min_bandwidth": km, "neighbours": n} for km in (1, 0.3, 0.1) for n in (5, 15)),
    *({"min_bandwidth": km, "tapered": True} for km in (1, 0.3)),
]


def san_jacinto(end: str, **options: Any) -> Any:
    quakes = pd.read_csv(DATA / "san_jacinto.csv").query("time < @end")
    setting = {"mc": 1, "region": ((-117, -116), (33, 34)), "window": ("2009-01-01", end)}
    return mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, **setting, **options).fit()


def held_out(start: str, end: str, **options: Any) -> float:
    quakes, fit = pd.read_csv(DATA / "san_jacinto.csv"), san_jacinto(start, **options)
    later = fit.append(quakes[quakes["time"].between(start, end)], end)
    return float(later.heldout_llf / (later.nobs - fit.nobs))


def peer() -> None:
    print("| San Jacinto, 2009 to 2015 | Time | Ratio | Log-likelihood |\n|---|---|---|---|")
    seconds, fit = timed(partial(san_jacinto, "2016-01-01"), 5)
    print(f"| The default fit | {seconds:.1f} s | 1 | {fit.llf:.3f} |", flush=True)
    slow, fit = timed(partial(san_jacinto, "2016-01-01", exact=True), 1)
    print(f"| exact=True | {slow:.0f} s | {slow / seconds:.0f} | {fit.llf:.3f} |", flush=True)
    if not (python := os.environ.get("ETAS_PYTHON")):
        print("The ratio to the package etas needs ETAS_PYTHON.")
        return
    command = [python, str(Path(__file__).with_name("etas_fit.py")), str(DATA / "san_jacinto.csv")]
    slow = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])["seconds"]
    print(f"| The package etas | {slow:.0f} s | {slow / seconds:.0f} | |")


def choice() -> None:
    """The choice sees only the years until 2015."""
    print("\n| Fitted until 2013 | Held-out log-likelihood per event, 2014 and 2015 |\n|---|---|")
    scores = [held_out("2014-01-01", "2016-01-01", **options) for options in TRIED]
    for options, score in zip(TRIED, scores, strict=True):
        print(f"| {options or 'The default'} | {score:.4f} |")
    for options in ({"background": "uniform"}, {}, TRIED[int(np.argmax(scores))]):
        score = held_out("2016-01-01", "2018-01-01", **options)
        print(f"On 2016 and 2017, {options or 'the default'} gives {score:.4f}.")


def _long(count: int) -> tuple[float, ...]:
    warnings.simplefilter("ignore")
    setting = {"mc": 3, "region": ((130, 134), (34, 37)), "window": (0, count / 0.57), **LAW}
    empty = mp.SpaceTimeETAS([], [], coords=([], []), background="uniform", **setting)
    quakes = empty.simulate(SPACE, rng=1)
    build = partial(mp.SpaceTimeETAS.from_formula, "time ~ 1", **setting)
    build(quakes[:3000], window=(0, quakes["time"][2999])).fit()
    seconds, fit = timed(lambda: build(quakes).fit(), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    linking = timed(lambda: mp.nearest_neighbours(quakes, time_unit="day"), 2)[0]
    return len(quakes), seconds, peak, fit.reporter._error, linking


def growth() -> None:
    print(
        "\n| Events | Default fit | Peak memory | Error | Nearest neighbours "
        "|\n|---|---|---|---|---|"
    )
    for count in (20_000, 200_000):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(
                "| {:,} | {:.1f} s | {:.1f} GB | {:.0e} | {:.2f} s |".format(
                    *pool.apply(_long, [count])
                ),
                flush=True,
            )
    print("\n| Events | A pass with up to three clusters |\n|---|---|")
    for end in (1000, 10_000):
        setting = {
            "region": ((0, 80), (0, 60)),
            "metric": "plane",
            "window": (0, end),
            "max_active": 3,
        }
        events = mp.ClusterFilter([], ([], []), **setting).simulate(CLUSTERS, rng=1)
        model = mp.ClusterFilter.from_formula("time ~ 1", events, coords=("x", "y"), **setting)
        print(f"| {len(events):,} | {one_pass(model, CLUSTERS):.2f} s |")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (peer, choice, growth) if DATA.is_dir() else (growth,):
        if sys.argv[1:] in ([], [part.__name__]):
            part()
