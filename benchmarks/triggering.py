"""What regimes add to ETAS, how the cost grows, and the Hawkes fit beside tick's.

TICK_PYTHON names a Python that has tick. It needs numpydoc and six too.
"""

import json
import os
import subprocess
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mmppstat as mp
from studies.catalogues import Case

from .problems import DATA, one_pass, timed

_CHAIN = {"q[0->1]": 0.01, "q[1->0]": 0.02, "mu[0]": 0.25, "mu[1]": 1.0}
_SIZES = {"mc": 4.0, "b_value": 1.0, "max_magnitude": 7.5, "k_states": 2}
CASES = {
    "ETAS": Case(mp.ETAS, _SIZES, _CHAIN | {"A": 3.0, "alpha": 1.2, "c": 0.02, "p": 1.25}),
    "Hawkes": Case(mp.Hawkes, {"k_states": 2}, _CHAIN | {"branching": 0.5, "decay": 5.0}),
}


def passes(*pairs: tuple[Any, Any]) -> Any:
    """In turns, so that the load on the machine is alike for all."""
    return np.min([[one_pass(*pair) for pair in pairs] for _ in range(5)], axis=0)


def san_jacinto() -> None:
    quakes = pd.read_csv(DATA / "san_jacinto.csv", parse_dates=["time"])
    build = partial(
        mp.ETAS.from_formula, "time ~ 1", quakes, mc=1, window=("2009-01-01", "2016-01-01")
    )
    (steady, one), (switching, two) = (
        timed(lambda k=k: build(k_states=k).fit(), 3) for k in (1, 2)
    )  # type: ignore[misc]
    single, own = passes((one.model, one.params), (two.model, two.params))
    print("| San Jacinto | One state | Two states | Ratio |\n|---|---|---|---|")
    print(f"| A pass | {1e3 * single:.2f} ms | {1e3 * own:.2f} ms | {own / single:.2f} |")
    print(f"| The default fit | {steady:.2f} s | {switching:.2f} s | {switching / steady:.1f} |\n")


def growth() -> None:
    print(
        "| Two states | Events | A pass | Over one state's | Default fit | Its memory |\n"
        + "|---" * 6
        + "|"
    )
    for name, case in CASES.items():
        for end in (10**4, 10**5, 10**6):
            build = partial(case.model, case.simulate(1, window=(0, end)), window=(0, end))
            steady = {"mu": 0.5} | {
                key: value for key, value in case.truth.items() if key not in _CHAIN
            }
            own, single = passes((build(), case.truth), (build(k_states=1), steady))
            seconds, fit = timed(lambda build=build: build().fit(), 1)  # type: ignore[misc]
            tracemalloc.start()
            build().fit(fit.params)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            cells = f"{1e9 * own / fit.nobs:.0f} ns an event | {own / single:.2f} | {seconds:.3g} s"
            print(
                f"| {name} | {fit.nobs:,} | {cells} | {peak / fit.nobs:.0f} bytes an event |",
                flush=True,
            )


def against_tick(python: str) -> None:
    end = 50_000
    times = mp.Hawkes([], window=(0, end)).simulate([1, 0.5, 4], rng=1)["time"].to_numpy()  # type: ignore[call-overload]
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "times.npy", times)
        command = [python, str(Path(__file__).with_name("tick_fit.py")), str(path)]
        peer = json.loads(subprocess.check_output(command, text=True))
    build = partial(mp.Hawkes, times, window=(0, times[-1]))
    seconds, fit = timed(lambda: build().fit())
    given = timed(lambda: build(fixed={"decay": peer["params"][2]}).fit())[0]
    print(f"| {len(times):,} events | tick | mmppstat | Ratio |\n|---|---|---|---|")
    for words, theirs, ours in (
        ("All parameters", peer["seconds"], seconds),
        ("The decay given", peer["one"], given),
    ):
        print(f"| {words} | {theirs:.3g} s | {ours:.3g} s | {theirs / ours:.1f} |")
    print(f"\nOur log-likelihood is higher by {fit.llf - fit.model.loglike(peer['params']):.1e}.\n")


def main() -> None:
    warnings.simplefilter("ignore")
    if python := os.environ.get("TICK_PYTHON"):
        against_tick(python)
    else:
        print("TICK_PYTHON is not set, so there is no ratio to tick.")
    if DATA.is_dir():
        san_jacinto()
    growth()


if __name__ == "__main__":
    main()
