"""hmmlearn's PoissonHMM from a given start: python hmmlearn_fit.py ARRAYS.npz."""

import json
import sys
import time

import numpy as np
from hmmlearn.hmm import PoissonHMM


def main(path: str) -> None:
    given, seconds = np.load(path), []
    counts = given["counts"][:, None]
    for _ in range(3):
        began = time.perf_counter()
        # Its faster implementation, by scaling, underflows on these series.
        model = PoissonHMM(len(given["rates"]), n_iter=1000, tol=1e-6, init_params="")
        model.startprob_, model.transmat_, model.lambdas_ = (
            given["law"],
            given["step"],
            given["rates"][:, None],
        )
        model.fit(counts)
        seconds.append(time.perf_counter() - began)
    print(json.dumps({"llf": model.score(counts), "seconds": min(seconds)}))


if __name__ == "__main__":
    main(sys.argv[1])
