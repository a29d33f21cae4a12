"""Print a bundled simulated data set: deep, shallow or visits."""

import sys

import numpy as np
import pandas as pd

import mmppstat as mp

# The row "Overall" of Lu's (2009) Table 9.5, per year. Its alpha is b times log(10).
TRUTH = {
    "q[0->1]": 0.400,
    "q[1->0]": 0.199,
    "rate[0]": 4.72,
    "rate[1]": 9.58,
    "magnitude.b[0]": 3.13 / np.log(10),
    "magnitude.b[1]": 2.58 / np.log(10),
}


def model(events: pd.DataFrame) -> mp.MMPP:
    marks = {"magnitude": mp.marks.GutenbergRichter(mc=5.0, bin_width=0.1)}
    window = ("1945-01-01", "2007-01-01")
    return mp.MMPP.from_formula("time ~ 1", events, window=window, time_unit="year", marks=marks)


def deep() -> pd.DataFrame:
    rng = np.random.default_rng(2009)
    events = model(pd.DataFrame(columns=["time", "magnitude"], dtype=float)).simulate(
        TRUTH, rng=rng
    )
    # Lu's model has no places. These lie on a slab that strikes north-east and dips north-west.
    along, depth = rng.uniform(0, 1, len(events)), 40 + 310 * rng.beta(2.2, 3, len(events))
    aside = depth / 200 + rng.normal(0, 0.12, len(events))
    events.insert(1, "latitude", (-42 + 4.2 * along + 0.5 * aside).round(2))
    events.insert(2, "longitude", (173.8 + 4.6 * along - 0.8 * aside).round(2))
    events.insert(3, "depth", depth.round().astype(int))
    events["state"] = events.pop("state")
    return _written(events)


def _written(events: pd.DataFrame) -> pd.DataFrame:
    return events.assign(time=events["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"))


def shallow() -> pd.DataFrame:
    """In Wu's rectangle and years, with a uniform background and invented parameters, per day."""
    truth = {"mu": 0.025, "A": 1.6, "alpha": 1.5, "c": 0.02, "p": 1.2}
    truth |= {"D": 30.0, "q": 2.0, "gamma": 0.8}
    setting = {"region": ((131, 140), (34, 39)), "window": ("1926-01-01", "1996-01-01")}
    sizes = {"mc": 4.5, "b_value": 0.9, "max_magnitude": 7.5}
    empty = mp.SpaceTimeETAS([], [], coords=([], []), background="uniform", **setting, **sizes)
    events = empty.simulate(truth, rng=2009)
    return _written(events.round({"longitude": 3, "latitude": 3, "magnitude": 1}))


def visits() -> pd.DataFrame:
    """Treatment halves the rate of entering a flare, in which visits are frequent. Per day."""
    rng, count = np.random.default_rng(2005), 300
    patients = pd.DataFrame(
        {"start": 0, "end": rng.integers(700, 2000, count)}, range(1, count + 1)
    )
    patients["chemo"] = rng.choice(["NonTreated", "Treated"], count)
    patients["sex"] = rng.choice(["Female", "Male"], count)
    truth = {"q[0->1]": 0.002, "q[1->0]": 0.012, "rate[0]": 0.0006, "rate[1]": 0.025}
    truth |= {"q[0->1]:chemo[T.Treated]": np.log(0.5), "q[1->0]:chemo[T.Treated]": 0.0}
    empty = mp.MMPP([], groups=pd.Series([], name="id"), window=patients, transitions="~ chemo")
    events = empty.simulate(truth, rng=rng)[["id", "time"]].round(2).assign(event=1)
    lasts = pd.DataFrame({"id": patients.index, "time": patients["end"], "event": 0})
    rows = pd.concat([events, lasts]).sort_values(["id", "time"]).rename(columns={"time": "t.stop"})
    return rows.join(patients[["chemo", "sex"]], "id")


if __name__ == "__main__":
    make = {"deep": deep, "shallow": shallow, "visits": visits}[sys.argv[1]]
    print(make().to_csv(index=False), end="")
