"""The exact path step beside the sequential one, and its growth with the record."""

import numpy as np

from studies.bayesian import quietly
from studies.scenarios import SCENARIOS

RECORDS = 5
DRAWS = {"exact": 8000, "sequential": 80_000}


def pace(name: str, record: int, method: str) -> float:
    """Effective draws per second, for the parameter that mixes worst."""
    model = SCENARIOS[name].record(record)[0]
    post = quietly(model.sample, DRAWS[method], rng=1, method=method, n_jobs=1)
    return post.table()["ess"].min() / post.sampling_time


def against_sequential() -> None:
    print("| Scenario | Exact | Sequential | Ratio | Its range | Exact, for 100 effective draws |")
    print("|---|---|---|---|---|---|")
    for name in ("1A", "1D", "5B"):
        paces = np.array(
            [[pace(name, r, method) for r in range(1, RECORDS + 1)] for method in DRAWS]
        )
        ratios, (exact, sequential) = paces[0] / paces[1], np.exp(np.log(paces).mean(axis=1))
        print(
            f"| {name} | {exact:,.0f} | {sequential:,.0f} | {exact / sequential:.1f} "
            f"| {ratios.min():.1f} to {ratios.max():.1f} | {100 / exact:.2f} s |",
            flush=True,
        )


def growth() -> None:
    print("| Window | Events | Sweep | Growth |\n|---|---|---|---|")
    earlier = np.nan
    for span in (100, 1000, 10_000, 100_000):
        models = [
            SCENARIOS["1D"].record(r, span)[0] for r in range(1, 1 + RECORDS * (span < 1e4) + 1)
        ]
        posts = [quietly(m.sample, 10**6 // span + 50, 1, 1, tune=200, n_jobs=1) for m in models]
        sweep = np.mean([post.sampling_time / len(post.draws) for post in posts])
        events, ratio = (
            np.mean([m.nobs for m in models]),
            f"{sweep / earlier:.1f}".replace("nan", ""),
        )
        print(f"| {span:,} | {events:,.0f} | {1000 * sweep:.3f} ms | {ratio} |", flush=True)
        earlier = sweep


if __name__ == "__main__":
    against_sequential()
    print()
    growth()
