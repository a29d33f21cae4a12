"""A warm fit from R, by each way in, beside the same fit from Python."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

import mmppstat as mp
from mmppstat.interop.installing import installed_library

from .peer import has_package
from .problems import Problem, timed

WAYS = {"rpy2": [sys.executable, "-m", "mmppstat", "r"], "reticulate": ["Rscript"]}


def main() -> None:
    if not has_package("reticulate"):
        print("R with reticulate was not found.")
        return
    problem, script = Problem(2, 100_000), Path(__file__).with_suffix(".R")
    events = pd.DataFrame({"time": problem.times()})
    settings = {"R_LIBS": str(installed_library()), "MMPPSTAT_PYTHON": sys.executable}
    print("| Fit | Python | More by rpy2 | More by reticulate |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        events["time"].to_numpy().tofile(path := Path(folder, "times"))
        for name, start in (("From one start", problem.start), ("Default", None)):
            own, _ = timed(lambda s=start: mp.MMPP.from_formula("time ~ 1", events).fit(s), 10)
            arguments = [str(script), str(path), *map(str, [] if start is None else start)]
            theirs = [
                float(subprocess.check_output([*way, *arguments], env=os.environ | settings))
                for way in WAYS.values()
            ]
            print(f"| {name} | {own:.3f} s | {' | '.join(f'{t - own:+.3f} s' for t in theirs)} |")


if __name__ == "__main__":
    main()
