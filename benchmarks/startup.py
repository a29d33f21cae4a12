"""The first fit ever, and the first fit of each later process."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

FIT = """
import mmppstat as mp
mp.MMPP.from_formula("date ~ 1", mp.datasets.load("coal"), window=(1851, 1963)).fit().summary()
"""
# Bursts and a long silence need the slower routes too.
EVERY_KERNEL = (
    FIT
    + """
mp.MMPP([0, 1, 1 + 1e-9, 3, 4, 4.5, 7]).smooth([1, 1e8, 1, 1e8]).decode()
mp.MMPP([0, 1, 2, 1e4], initial=[0, 1]).smooth([0, 0, 1, 5]).decode()
"""
)
LONG = """
import numpy as np, mmppstat as mp
mp.MMPP(mp.MMPP([0, 1]).simulate([0.5, 0.5, 2, 6], n_events=30_000, rng=1)["time"]).fit()
"""
MARKED = """
import numpy as np, mmppstat as mp
coal = mp.datasets.load("coal").assign(size=lambda d: np.random.default_rng(0).random(len(d)))
options = {"window": (1851, 1963), "marks": {"size": mp.marks.Exponential()}}
mp.MMPP.from_formula("date ~ 1", coal, **options).fit().summary()
"""


def run(code: str, cache: str) -> float:
    # An installed package has its bytecode, as statsmodels does here.
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    return time.perf_counter() - began


def first_ever(code: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return run(code, cache)


def main() -> None:
    cases = {
        "two states": FIT,
        "the slower routes too": EVERY_KERNEL,
        "30,000 events": LONG,
        "a mark": MARKED,
        "three states": FIT.replace("window", "k_states=3, window"),
    }
    rounds = np.array([[first_ever(code) for code in cases.values()] for _ in range(3)])
    for name, times in zip(cases, rounds.T, strict=True):
        print(f"First fit ever, with {name}: {times.min():.1f} to {times.max():.1f} s")
    with tempfile.TemporaryDirectory() as cache:
        run(FIT, cache)
        pairs = [(run(FIT, cache), run("import statsmodels.api", cache)) for _ in range(7)]
    fit, baseline = np.min(pairs, axis=0)
    print(f"New process: {fit:.2f} s, or {fit - baseline:+.2f} s beside importing statsmodels.api")


if __name__ == "__main__":
    main()
