"""What a frailty costs, and the log-normal fit beside glmer's. That needs R with lme4."""

import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mmppstat as mp
from studies.subjects import CHAIN, builder, people

from .problems import timed
from .triggering import passes

TERMS = [f"x{place}" for place in range(5)]
_NODES = 25


def subjects(count: int) -> pd.DataFrame:
    """Of about 10 events each."""
    rng = np.random.default_rng(count)
    rows = people(rng, count, length=9.0).assign(**{x: rng.normal(size=count) for x in TERMS})
    model = builder(mp.MMPP, " + ".join(TERMS), shared=True, frailty="id")(rows)
    return model.simulate([*CHAIN.values(), 0.2, -0.2, 0.1, 0, 0, 0.5], rng=rng)


def cost() -> None:
    rows, build = subjects(10_000), builder(mp.MMPP, " + ".join(TERMS))
    print(
        f"| {rows['status'].sum():,} events | A pass | Ratio | The default fit | Ratio "
        "|\n|---|---|---|---|---|"
    )
    options = {
        "No frailty": {},
        "Gamma": {"frailty": "id"},
        "Log-normal": {"frailty": "id", "frailty_family": "lognormal"},
    }
    build(rows[rows["id"] < 100], frailty="id").fit()
    found = {
        name: timed(lambda own=own: build(rows, **own).fit(), 1) for name, own in options.items()
    }  # type: ignore[misc]
    seconds = passes(*((fit.model, fit.params) for _, fit in found.values()))
    for own, (name, (whole, _)) in zip(seconds, found.items(), strict=True):
        ratios = own / seconds[0], whole / found["No frailty"][0]
        print(
            f"| {name} | {1e3 * own:.1f} ms | {ratios[0]:.1f} | {whole:.1f} s | {ratios[1]:.1f} |"
        )


def beside_glmer() -> None:
    print(
        f"\n| Subjects | Ours | glmer, {_NODES} nodes | Ratio | Largest difference "
        "|\n|---|---|---|---|---|"
    )
    build = builder(mp.Poisson, " + ".join(TERMS), frailty="id", frailty_family="lognormal")
    for count in (400, 10_000):
        rows = subjects(count)
        seconds, fit = timed(partial(lambda own: build(own).fit(), rows), 3)
        totals = rows.groupby("id").agg(
            n=("status", "sum"), time=("stop", "max"), **{x: (x, "first") for x in TERMS}
        )
        with tempfile.TemporaryDirectory() as folder:
            totals.to_csv(path := Path(folder) / "totals.csv")
            command = ["Rscript", str(Path(__file__).with_name("glmer.R")), str(path), str(_NODES)]
            peer, *theirs = map(
                float, subprocess.run(command, capture_output=True, check=True).stdout.split()
            )
        gap = np.abs((fit.params - theirs) / fit.bse).max()
        print(
            f"| {count:,} | {seconds:.3f} s | {peer:.2f} s | {peer / seconds:.0f} | {gap:.1g} "
            "errors |"
        )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        cost()
        beside_glmer()
