"""tick's fit of a Hawkes process, in an environment of its own: python tick_fit.py TIMES."""

import json
import sys
import time

import numpy as np
from scipy.optimize import minimize_scalar
from tick.hawkes import HawkesExpKern


def main(path: str) -> None:
    """tick takes the decay as given, so a user must search over it.

    Its other solvers fail on this likelihood, and this one needs a penalty, which is negligible.
    """
    times, seconds, fits = np.load(path), [], []
    end = times[-1]

    def loss(log_decay: float) -> float:
        began = time.perf_counter()
        learner = HawkesExpKern(
            float(np.exp(log_decay)), gofit="likelihood", penalty="l2", C=1e12, solver="bfgs"
        )
        learner.fit([times])
        # Its score is per event, and is measured against a Poisson process of rate 1.
        value = learner.score() * len(times) - end
        seconds.append(time.perf_counter() - began)
        fits.append((value, learner.baseline[0], learner.adjacency[0, 0], np.exp(log_decay)))
        return float(-value)

    centre = np.log(len(times) / end)
    minimize_scalar(
        loss, bounds=(centre - 3, centre + 5), method="bounded", options={"xatol": 1e-4}
    )
    print(json.dumps({"params": max(fits)[1:], "seconds": sum(seconds), "one": np.median(seconds)}))


if __name__ == "__main__":
    main(sys.argv[1])
