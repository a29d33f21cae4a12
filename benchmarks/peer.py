"""A fit beside R's HiddenMarkov::BaumWelch, on the same events from the same start."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import mmppstat as mp
from tests import oracles

from .problems import DATA, Problem, timed

TARGETS = {Problem(2, 100_000): 300, Problem(3, 100_000): 100, Problem(5, 20_000): 100}


def has_package(name: str) -> bool:
    command = ["Rscript", "-e", f"library({name})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def baum_welch(times: np.ndarray, k: int, start: np.ndarray) -> tuple[float, float, int]:
    """Seconds, log-likelihood and iterations. R's start-up and reading are not timed."""
    with tempfile.TemporaryDirectory() as folder:
        times.tofile(path := Path(folder, "times"))
        script = Path(__file__).with_name("baum_welch.R")
        command = ["Rscript", str(script), str(path), str(k), *map(str, start)]
        seconds, loglike, iterations = subprocess.check_output(command, text=True).split()
    return float(seconds), float(loglike), int(iterations)


def compare(name: str, times: np.ndarray, k: int, start: np.ndarray, target: int) -> None:
    def fit(start: np.ndarray | None) -> mp.MMPPResults:
        return mp.MMPP(times, k, initial="estimated").fit(start)

    ours, result = timed(lambda: fit(np.append(start, np.full(k - 1, 1 / k))), repeats=30)
    default, _ = timed(lambda: fit(None), repeats=2)
    theirs, loglike, iterations = baum_welch(times, k, start)
    ratio = f"{theirs / ours:.0f}" if result.llf >= loglike else "void: lower likelihood"
    print(
        f"| {name} | {k} | {len(times):,} | {theirs:.1f} s, {iterations} iterations "
        f"| {ours:.4f} s, {result.mle_retvals['iterations']} iterations | {ratio} | {target} "
        f"| {result.llf - loglike:+.1e} | {default:.2f} s |",
        flush=True,
    )


def against_hiddenmarkov() -> None:
    print("| Data | States | Events | HiddenMarkov | mmppstat | Ratio | Aim | Gain | Default fit |")
    print("|---" * 9 + "|")
    for problem, target in TARGETS.items():
        compare("Simulated", problem.times(), problem.k_states, problem.start, target)
    if (trace := DATA / "DEC-PKT-1-UDP.mat").exists():
        times = np.append(0, loadmat(trace)["S"].cumsum())
        compare("Packets", times, 2, np.array([1, 1, 150, 350.0]), 300)
    else:
        print("\nThe reference data were not found, so the packet trace is left out.")


def against_expm() -> None:
    print("R with HiddenMarkov was not found. The peer is one likelihood by scipy's expm.\n")
    print(
        "| States | Events | expm likelihood | mmppstat likelihood and score | Ratio | Whole fit |"
    )
    print("|---|---|---|---|---|---|")
    for problem in TARGETS:
        times = problem.times()
        model = mp.MMPP(times, problem.k_states)
        ours, loglike = timed(lambda m=model, p=problem: m.loglike(p.start))
        whole, _ = timed(lambda m=model, p=problem: m.fit(p.start))
        began = time.perf_counter()
        expected = oracles.loglike(times, problem.start, initial="event")
        theirs = time.perf_counter() - began
        ratio = f"{theirs / ours:.0f}" if np.isclose(loglike, expected, 1e-9) else "void: differs"
        print(
            f"| {problem.k_states} | {problem.events:,} | {theirs:.2f} s | {ours:.4f} s "
            f"| {ratio} | {whole:.3f} s |"
        )


if __name__ == "__main__":
    against_hiddenmarkov() if has_package("HiddenMarkov") else against_expm()
