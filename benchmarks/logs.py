"""Counts between bins beside hmmlearn, rounded times beside exact ones, and the monitor.

HMMLEARN_PYTHON names a Python that has hmmlearn.
"""

import gc
import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm

import mmppstat as mp
from studies.alerts import DATA
from studies.logs import COUNTS, EXCITED, RATES

from .problems import timed
from .triggering import passes


def beside_hmmlearn(python: str) -> None:
    print(
        "| Series | hmmlearn | mmppstat | Ratio | Our log-likelihood less its "
        "|\n|---|---|---|---|---|"
    )
    for series in ("tweets_goog", "tweets_aapl", "taxi_passengers"):
        counts = pd.read_csv(DATA / f"{series}.csv")["value"].to_numpy()
        rates, law = np.quantile(counts, [0.25, 0.9]), np.full(2, 0.5)
        build = partial(mp.BinnedMMPP, counts, switching="between", initial="estimated")
        seconds, fit = timed(
            lambda build=build, rates=rates: build().fit([0.1, 0.1, *rates, 0.5]), 7
        )  # type: ignore[misc]
        with tempfile.TemporaryDirectory() as folder:
            np.savez(
                path := Path(folder) / "given.npz",
                counts=counts,
                rates=rates,
                law=law,
                step=expm([[-0.1, 0.1], [0.1, -0.1]]),
            )
            command = [python, str(Path(__file__).with_name("hmmlearn_fit.py")), str(path)]
            peer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        print(
            f"| {series} | {peer['seconds']:.3f} s | {seconds:.4f} s | "
            f"{peer['seconds'] / seconds:.1f} | {fit.llf - peer['llf']:.1g} |"
        )


def by_size_of_counts() -> None:
    print(
        "\n| Mean counts in 100,000 bins, each with its own exposure | Poisson | Negative "
        "binomial |\n|---|---|---|"
    )
    exposure = np.random.default_rng(0).uniform(0.5, 2, 100_000)
    for scale in (1, 100, 10_000):
        truth = pd.Series(COUNTS) * [1, 1, scale, scale, 1, 1]
        build = partial(mp.BinnedMMPP, switching="between", exposure=exposure)
        counts = build(np.ones(len(exposure)), family="negbin").simulate(truth, rng=0)["count"]
        seconds = passes((build(counts), truth[:4]), (build(counts, family="negbin"), truth))
        print(
            f"| {10 * scale:,} and {40 * scale:,} | {1e3 * seconds[0]:.1f} ms | "
            f"{1e3 * seconds[1]:.1f} ms |"
        )


def rounded() -> None:
    print(
        "\n| Events | Cell, in mean waits | Rounded pass, per event | Ratio to exact times "
        "|\n|---|---|---|---|"
    )
    for end, width in ((10**4, 0.01), (10**5, 0.01), (10**6, 0.01), (10**5, 1e-4), (10**5, 1)):
        build = partial(mp.MMPP, window=(0, end))
        times = build([]).simulate(RATES, rng=0)["time"]
        exact, ours = passes(
            (build(times), RATES), (build(times // width * width, resolution=width), RATES)
        )
        print(f"| {end:,} | {width:g} | {1e9 * ours / len(times):.0f} ns | {ours / exact:.2f} |")


def _each(call: Callable[[Any], Any], items: Iterable[Any]) -> float:
    seconds = []
    for item in items:
        began = time.perf_counter()
        call(item)
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds))


def _read(live: Any, field: str, new: Any) -> Any:
    return getattr(live.update(new), field)


def updates() -> None:
    print(
        "\n| One new event or bin | append | update | Ratio | And reading the states | And the "
        "surprise |\n|---|---|---|---|---|---|"
    )
    window, origin = (0, 10_000), pd.Timestamp("2024-01-01", tz="Europe/Paris")
    times, later = (
        mp.MMPP([], window=window).simulate(RATES, rng=0)["time"],
        np.arange(10_001.0, 10_501),
    )
    dated = [origin + pd.to_timedelta(one, "s") for one in (times, later)]
    counts = np.random.default_rng(0).poisson(20, 10_000)
    cases = {
        "MMPP": (mp.MMPP(times, window=window).smooth(RATES), later),
        "MMPP, on datetimes": (mp.MMPP(dated[0], time_unit="second").smooth(RATES), dated[1]),
        "Hawkes with two states": (mp.Hawkes(times, 2, window=window).smooth(EXCITED), later),
        "Rounded times": (mp.MMPP(times // 1, window=window, resolution=1).smooth(RATES), later),
        "Negative binomial bins": (
            mp.BinnedMMPP(counts, family="negbin").smooth(COUNTS),
            counts[:500],
        ),
    }
    for name, (result, new) in cases.items():
        appending = _each(lambda one, own=result: own.append([one]), new[:30])  # type: ignore[misc]
        fields = "count", "probabilities", "surprise"
        seconds = [_each(partial(_read, result.monitor(), field), new) for field in fields]
        shown = [f"{1e6 * one:,.0f} µs" for one in seconds]
        print(
            f"| {name} | {1e3 * appending:.1f} ms | {shown[0]} | {appending / seconds[0]:.0f} | "
            f"{shown[1]} | {shown[2]} |"
        )


def memory() -> None:
    live, rng = mp.MMPP([1.0], window=(0, 1000)).smooth(RATES).monitor(), np.random.default_rng(0)
    live.update([1001.0])
    print("\n| Events, in updates of 100 | Memory held |\n|---|---|")
    tracemalloc.start()
    for turn in range(1, 100_001):
        live.update(live.state.now + rng.exponential(size=100).cumsum())
        if turn in (1000, 10_000, 100_000):
            gc.collect()
            sys._clear_type_cache()  # Python's own, which holds up to 4,096 names
            print(f"| {100 * turn:,} | {tracemalloc.get_traced_memory()[0] / 1e3:.0f} kB |")
    tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if (peer := os.environ.get("HMMLEARN_PYTHON")) and DATA.is_dir():
        beside_hmmlearn(peer)
    else:
        print("The ratio to hmmlearn needs HMMLEARN_PYTHON, and the reference data.")
    by_size_of_counts()
    rounded()
    updates()
    memory()
