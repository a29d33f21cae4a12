"""Print the bundled simulated catalogue of deep earthquakes."""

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


def catalogue() -> pd.DataFrame:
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
    return events.assign(time=events["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ"))


if __name__ == "__main__":
    print(catalogue().to_csv(index=False), end="")
