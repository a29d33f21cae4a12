"""`read_catalog` beside `pandas.read_csv`, on simulated rows in ComCat's format."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mmppstat as mp

from .problems import timed


def comcat(count: int) -> pd.DataFrame:
    """Newest first, with every column that ComCat has."""
    rng = np.random.default_rng(0)

    def numbers(low: float, high: float, digits: int) -> np.ndarray:
        return rng.uniform(low, high, count).round(digits)

    def stamps(first: int) -> np.ndarray:
        ticks = np.sort(rng.integers(first, first + 600_000 * count, count))[::-1]
        return np.char.add(ticks.astype("M8[ms]").astype(str), "Z")

    places = [f"{km} km NW of Place {n}, Region {n % 40}" for km in range(99) for n in range(500)]
    columns = {
        "time": stamps(10**12),
        "latitude": numbers(-60, 60, 4),
        "longitude": numbers(-180, 180, 4),
        "depth": numbers(0, 600, 2),
        "mag": numbers(2, 6, 1),
    }
    columns |= {
        "magType": "mb",
        "nst": rng.integers(9, 200, count),
        "gap": numbers(9, 200, 0),
        "dmin": numbers(0, 9, 3),
        "rms": numbers(0, 2, 2),
        "net": "us",
    }
    columns |= {
        "id": np.char.add("us", np.arange(10**7, 10**7 + count).astype(str)),
        "updated": stamps(11 * 10**11),
        "place": rng.choice(places, count),
        "type": "earthquake",
    }
    columns |= {name: numbers(0, 9, 3) for name in ("horizontalError", "depthError", "magError")}
    columns |= {
        "magNst": rng.integers(3, 99, count),
        "status": "reviewed",
        "locationSource": "us",
        "magSource": "us",
    }
    return pd.DataFrame(columns)


def main() -> None:
    print("| Rows | File | pandas | read_catalog | Ratio | Peak allocated |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for count in (10**4, 10**5, 10**6):
            comcat(count).to_csv(path := Path(folder, "comcat.csv"), index=False)
            theirs = timed(partial(pd.read_csv, path, parse_dates=["time"]), 3)[0]
            ours = timed(partial(mp.read_catalog, path), 3)[0]
            tracemalloc.start()
            mp.read_catalog(path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            size = path.stat().st_size / 1e6
            cells = f"{size:.0f} MB | {theirs:.2f} s | {ours:.2f} s | {ours / theirs:.2f}"
            print(f"| {count:,} | {cells} | {peak / 1e6:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
