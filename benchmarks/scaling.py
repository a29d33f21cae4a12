"""How time and peak memory grow with the record, each size in a process of its own."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import mmppstat as mp

from .problems import Problem, timed


def measure(events: int) -> tuple[float, float, float, float]:
    problem = Problem(2, events)
    times = problem.times()
    one_pass, _ = timed(partial(mp.MMPP(times).score, problem.start))
    one_start, _ = timed(
        lambda: mp.MMPP(times).fit(problem.start).llf, repeats=3 if events > 10**6 else 7
    )
    default, _ = timed(lambda: mp.MMPP(times).fit().llf, repeats=1 if events > 10**5 else 3)
    return one_pass, one_start, default, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def main() -> None:
    print("| Events | Pass, per event | One start | Growth | Default fit | Growth | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    previous = None
    for events in (10**3, 10**4, 10**5, 10**6, 10**7):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            one_pass, *fits, gigabytes = pool.submit(measure, events).result()
        growth = [f"{a / b:.1f}" for a, b in zip(fits, previous, strict=True)] if previous else "  "
        print(
            f"| {events:,} | {one_pass / events * 1e9:.1f} ns | {fits[0]:.4f} s | {growth[0]} "
            f"| {fits[1]:.2f} s | {growth[1]} | {gigabytes:.2f} GB |"
        )
        previous = fits


if __name__ == "__main__":
    main()
