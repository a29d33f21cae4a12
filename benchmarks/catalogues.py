"""ETAS beside R's SAPP and ETAS packages, and the catalogue models on long records."""

import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mmppstat as mp
from studies.catalogues import CASES

from .peer import has_package
from .problems import DATA, one_pass, timed

HEADER = "| Model | Peer | mmppstat | Ratio | Default fit | Its ratio | Gain in llf | Estimates |"


def run_r(script: str, *arguments: object) -> np.ndarray:
    command = ["Rscript", str(Path(__file__).with_name(script)), *map(str, arguments)]
    return np.array(subprocess.check_output(command, text=True).split(), float)


def report(name: str, peer: np.ndarray, own: float, default: float, llf: float, gap: float) -> None:
    times = f"{peer[0]:.3g} s | {own:.3g} s | {peer[0] / own:.0f} | {default:.3g} s"
    print(
        f"| {name} | {times} | {peer[0] / default:.0f} | {llf - peer[1]:.1e} | within {gap:.0e} |"
    )


def against_sapp() -> None:
    mu, k, c, alpha, p = start = 0.1, 0.05, 0.01, 1.0, 1.1
    peer = run_r("etasap.R", DATA / "phuket.csv", 4.95, 1827, *start)
    quakes = pd.read_csv(DATA / "phuket.csv")
    build = partial(mp.ETAS.from_formula, "time ~ 1", quakes, mc=4.95, window=(0, 1827))
    own, _ = timed(lambda: build().fit([mu, k / c**p, alpha, c, p]))
    default, results = timed(lambda: build().fit())
    mu, k, c, alpha, p = peer[2:]
    gap = np.abs(results.params / [mu, k / c**p, alpha, c, p] - 1).max()
    report("ETAS, Phuket", peer, own, default, results.llf, gap)


def against_etas() -> None:
    """A start does not shorten this fit, which settles its background first."""
    path, window = DATA / "japan_central.csv", ("1926-01-01", "1996-01-01")
    start = 0.6, 0.2, 0.01, 1.5, 1.1, 0.001, 1.8, 1.0
    peer = run_r("space_time.R", path, 4.5, *window, 131, 140, 34, 39, *start)
    setting = {"region": ((131, 140), (34, 39)), "metric": "plane", "min_bandwidth": 0.05}
    build = partial(mp.SpaceTimeETAS.from_formula, "time ~ 1", pd.read_csv(path), window=window)
    own, results = timed(lambda: build(**setting).fit(), 3)
    _, productivity, alpha, c, p, *spatial = results.params
    gap = np.abs([productivity * c / (p - 1), c, alpha, p, *spatial] / peer[3:10] - 1).max()
    report("Space-time ETAS, Japan", peer, own, own, results.llf, gap)
    chances = np.abs(1 - results.cluster_probabilities() - peer[10:]).max()
    print(f"\nThe background probabilities agree within {chances:.0e}.")


def growth() -> None:
    print(
        "\n| Model | Events | One pass | Growth | Default fit | Growth |\n|---|---|---|---|---|---|"
    )
    for name in ("ETAS", "mother", "domino"):
        case, before = CASES[name], np.full(2, np.nan)
        pace = len(case.simulate(1)) / case.options["window"][1]
        for count in (10**4, 10**5, 10**6):
            window = (0, 1.1 * count / pace)
            model = case.model(case.simulate(1, window=window), window=window)
            now = np.array([one_pass(model, case.truth), timed(model.fit, 2)[0]])
            cells = (f"{t:.3g} s | {t / old:.1f}" for t, old in zip(now, before, strict=True))
            print(
                f"| {name} | {model.nobs:,} | {' | '.join(cells)} |".replace("nan", ""), flush=True
            )
            before = now


def main() -> None:
    """With the argument "growth", the peers are left out."""
    if sys.argv[1:] != ["growth"]:
        print(f"{HEADER}\n{'|---' * 8}|")
        for package, compare in (("SAPP", against_sapp), ("ETAS", against_etas)):
            if has_package(package) and DATA.is_dir():
                compare()
            else:
                print(f"R's {package} or the reference data were not found, so there is no ratio.")
    growth()


if __name__ == "__main__":
    main()
