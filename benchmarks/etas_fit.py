"""Fit the package etas of Mizrahi and others to San Jacinto, and print the time."""

import json
import sys
import time

import pandas as pd
from etas.inversion import ETASParameterCalculation

if __name__ == "__main__":
    began = time.perf_counter()
    setting = {
        "catalog": pd.read_csv(sys.argv[1], parse_dates=["time"]).rename_axis("id"),
        "auxiliary_start": "2008-01-01",
        "timewindow_start": "2009-01-01",
        "timewindow_end": "2016-01-01",
        "mc": 1.0,
        "delta_m": 0.01,
        "coppersmith_multiplier": 100,
        "shape_coords": [[33, -117], [33, -116], [34, -116], [34, -117]],
        "theta_0": {
            "log10_mu": -4.0,
            "log10_iota": None,
            "log10_k0": -3.0,
            "a": 1.0,
            "log10_c": -4.0,
            "omega": -0.1,
            "log10_tau": 3.0,
            "log10_d": -2.7,
            "gamma": 0.6,
            "rho": 0.3,
        },
    }
    calculation = ETASParameterCalculation(setting)
    calculation.prepare()
    estimates = calculation.invert()
    print(json.dumps({"seconds": time.perf_counter() - began, "estimates": estimates}))
