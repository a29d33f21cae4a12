"""A parametric bootstrap beside the same loop over R's HiddenMarkov."""

import subprocess
from pathlib import Path

import numpy as np

import mmppstat as mp

from .peer import has_package
from .problems import Problem, timed

EVENTS = 1000
# Lu's Table 4.1, and three states.
CASES = {2: (np.array([0.5, 1, 1, 5]), 1000), 3: (Problem(3, EVENTS).truth, 200)}


def hiddenmarkov(k: int, truth: np.ndarray, nrep: int) -> tuple[float, float]:
    """Seconds, and the deviation of the highest rate."""
    script = Path(__file__).with_suffix(".R")
    command = ["Rscript", str(script), *map(str, [nrep, EVENTS, k, *truth])]
    seconds, deviation = subprocess.check_output(command, text=True).split()
    return float(seconds), float(deviation)


def main() -> None:
    has_peer = has_package("HiddenMarkov")
    if not has_peer:
        print("R with HiddenMarkov was not found, so there are no ratios.\n")
    print("| States | Replicates | HiddenMarkov | mmppstat | Ratio | Two cores | Deviations |")
    print("|---|---|---|---|---|---|---|")
    for k, (truth, nrep) in CASES.items():
        times = mp.MMPP([0.0, 1.0], k).simulate(truth, n_events=EVENTS + 1, rng=1)["time"]
        model = mp.MMPP(times, k, initial="estimated")
        at_truth = model.smooth([*truth, *np.zeros(k - 1)])
        ours, found = timed(lambda r=at_truth, n=nrep: r.bootstrap(n, 1, n_jobs=1))
        both, _ = timed(lambda r=at_truth, n=nrep: r.bootstrap(n, 1, n_jobs=2))
        theirs, deviation = hiddenmarkov(k, truth, nrep) if has_peer else (np.nan, np.nan)
        print(
            f"| {k} | {nrep:,} | {theirs:.1f} s | {ours:.3f} s | {theirs / ours:.0f} "
            f"| {both:.3f} s | {deviation:.3f} and {found.bse[f'rate[{k - 1}]']:.3f} |"
        )


if __name__ == "__main__":
    main()
