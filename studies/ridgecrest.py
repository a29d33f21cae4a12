"""Forecasts of the next day from 6, 24 and 72 hours after the Ridgecrest main shock of 2019."""

import warnings
from typing import Any

import pandas as pd

import mmppstat as mp

MAIN_SHOCK = {
    "time": pd.Timestamp("2019-07-06 03:19:53", tz="UTC"),
    "latitude": 35.77,
    "longitude": -117.599,
    "magnitude": 7.1,
}


def sequence() -> pd.DataFrame:
    """The bundled sample begins after the main shock."""
    return pd.concat(
        [pd.DataFrame([MAIN_SHOCK]), mp.datasets.load("ridgecrest")], ignore_index=True
    )


def forecasts(least: float, with_priors: bool) -> Any:
    starts = MAIN_SHOCK["time"] + pd.to_timedelta([6, 24, 72], "h")
    model = mp.ETAS.from_formula("time ~ 1", sequence(), mc=3, after_shocks=with_priors)
    options: dict[str, Any] = {"priors": "generic", "uncertainty": True} if with_priors else {}
    return mp.backtest(model, starts, "24h", threshold=least, **options)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for with_priors in (True, False):
        for least in (3, 4):
            print(
                f"\nFrom magnitude {least}, "
                f"{'with priors and after_shocks' if with_priors else 'plain'}"
            )
            print(forecasts(least, with_priors))
