"""Alerts on the real series of the reference data, beside their known anomalies."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mmppstat as mp

DATA = Path(__file__).parents[2] / "shared" / "data"
THRESHOLD, TRAINING = 1e-4, 0.15
"""These and the model were fixed before any alert was seen"""


def alerts() -> None:
    windows = pd.read_csv(DATA / "labelled_anomalies.csv", parse_dates=["start", "end"])
    print(
        "| Series | States | Windows caught | Alerts outside them | On so many days | Expected "
        "by chance |\n|---|---|---|---|---|---|"
    )
    for series, own in windows.groupby("series"):
        rows = pd.read_csv(DATA / f"{series}.csv", parse_dates=["timestamp"])
        cut = int(TRAINING * len(rows))
        formula = (
            "value ~ cycle(timestamp, 'day', harmonics=4) + cycle(timestamp, 'week', harmonics=3)"
        )
        model = mp.BinnedMMPP.from_formula(
            formula, rows[:cut], time="timestamp", family="negbin", shared=True
        )
        with warnings.catch_warnings(action="ignore"):
            order = mp.select_order(model, 3)
        tails = order.results[order.k_states].append(rows[cut:]).surprise(tail="both")[cut:]
        inside = np.array(
            [
                (tails.index >= start) & (tails.index <= end)
                for start, end in zip(own["start"], own["end"], strict=True)
            ]
        )
        is_alert, is_normal = (tails < THRESHOLD).to_numpy(), ~inside.any(axis=0)
        false = tails.index[is_alert & is_normal]
        caught = f"{(inside & is_alert).any(axis=1).sum()} of {inside.any(axis=1).sum()}"
        print(
            f"| {series} | {order.k_states} | {caught} | {len(false)} of {is_normal.sum():,} | "
            f"{false.normalize().nunique()} | {THRESHOLD * is_normal.sum():.1f} |"
        )


if __name__ == "__main__":
    if DATA.is_dir():
        alerts()
    else:
        print("The reference data in ../shared are absent.")
