"""What each variant of the model costs for one pass, beside the plain model in the same run."""

from dataclasses import replace

import numpy as np
import pandas as pd

import mmppstat as mp

from .problems import Problem, timed

SUBJECTS, EACH = 10_000, 10


def variants(problem: Problem) -> dict[str, tuple[mp.MMPP, list[float]]]:
    rng, times, truth = np.random.default_rng(0), problem.times(), list(problem.truth)
    ids = np.repeat(np.arange(SUBJECTS), EACH)
    ends = times[EACH - 1 :: EACH]
    windows = pd.DataFrame(
        {"start": np.append(0, ends[:-1]), "end": ends, "x": rng.normal(size=SUBJECTS)}
    )
    data = {"size": rng.exponential(size=len(times)), "id": ids}
    whole = {"window": (0, times[-1]), "data": data}
    apart = {"window": windows, "data": data, "groups": "id"}
    return {
        "Plain, one subject": (mp.MMPP(times, **whole), truth),
        **{
            f"{other.k_states} states": (mp.MMPP(other.times(), other.k_states), list(other.truth))
            for other in (replace(problem, k_states=k) for k in (3, 5))
        },
        "One exponential mark": (
            mp.MMPP(times, marks={"size": mp.marks.Exponential()}, **whole),
            [*truth, 1, 2],
        ),
        "One normal mark": (
            mp.MMPP(times, marks={"size": mp.marks.Normal()}, **whole),
            [*truth, 1, 2, 1, 1],
        ),
        "10,000 subjects of 10 events": (mp.MMPP(times, **apart), truth),
        "The same, each with its own covariate": (
            mp.MMPP(times, terms="x", **apart),
            [*truth, 0.1, 0.1],
        ),
    }


def main() -> None:
    problem = Problem(2, SUBJECTS * EACH)
    cases = variants(problem)
    # Rounds take turns, so that a change in the machine's load touches every case alike.
    rounds = [[timed(lambda m=m, p=p: m.score(p))[0] for m, p in cases.values()] for _ in range(10)]
    seconds = np.min(rounds, axis=0)
    print("| Model | Pass, per event | Ratio |\n|---|---|---|")
    for name, taken in zip(cases, seconds, strict=True):
        print(f"| {name} | {taken / problem.events * 1e9:.1f} ns | {taken / seconds[0]:.2f} |")

    print("\n| Counts in 500 bins of unequal width | Pass | Default fit |\n|---|---|---|")
    widths = np.random.default_rng(0).uniform(0.9, 1.1, 500)
    for rates in ((10, 30), (100, 300), (1000, 3000)):
        truth = [0.1, 0.2, *rates]
        counts = mp.BinnedMMPP(np.zeros(500), width=widths).simulate(truth, rng=0)["count"]
        model = mp.BinnedMMPP(counts, width=widths)
        one_pass, whole = timed(lambda m=model, p=truth: m.score(p))[0], timed(model.fit, 2)[0]
        print(f"| {rates[0]:,} and {rates[1]:,} | {one_pass * 1e3:.1f} ms | {whole:.1f} s |")


if __name__ == "__main__":
    main()
