"""Simulated subjects as counting-process rows, and their likelihood by plain expm."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import quad_vec
from scipy.linalg import expm

SURV = "Surv(start, stop, status)"


def blank_rows(count, seed=0, sites=4, length=10.0):
    """Two rows for each subject, between which x changes. Every third has a hole there."""
    rng, rows = np.random.default_rng(seed), []
    for subject in range(count):
        middle, end = length * rng.uniform(0.3, 0.6), length * rng.uniform(0.8, 1.2)
        own = {
            "id": subject,
            "site": f"s{subject % sites}",
            "w": rng.normal(),
            "status": 0,
            "died": 0,
        }
        for start, stop in ((0.0, middle), (middle + (subject % 3 == 0), end)):
            rows.append(
                own
                | {"start": start, "stop": stop, "x": rng.normal(), "effort": rng.uniform(0.5, 2)}
            )
    return pd.DataFrame(rows)


def with_events(rows, seed=0, rate=0.6, dying=0.0):
    """Cut at arbitrary events, which follow no model."""
    rng, found = np.random.default_rng(seed), []
    for row in rows.to_dict("records"):
        count = rng.poisson(rate * (row["stop"] - row["start"]) * rng.choice([0, 1, 2]))
        cuts = [row["start"], *np.sort(rng.uniform(row["start"], row["stop"], count)), row["stop"]]
        for place in range(count + 1):
            status = int(place < count or rng.random() < 0.3)
            found.append(row | {"start": cuts[place], "stop": cuts[place + 1], "status": status})
    frame = pd.DataFrame(found)
    is_last = ~frame["id"].duplicated(keep="last")
    return frame.assign(died=(is_last & (rng.random(len(frame)) < dying)).astype(int))


def stationary(generator):
    return np.linalg.lstsq(
        np.vstack([generator.T, np.ones(len(generator))]), np.eye(len(generator) + 1)[-1]
    )[0]


def forward(rows, tables, z=1.0):
    """One subject's unnormalised filter. `tables(row)` gives Q, the rates and the hazards."""
    vector, last = None, None
    for row in rows.itertuples():
        generator, rates, hazards = tables(row)
        if vector is None:
            vector = stationary(generator)
        else:
            vector = vector @ expm(tables(last)[0] * (row.start - last.stop))
        vector = vector @ expm((generator - np.diag(z * rates + hazards)) * (row.stop - row.start))
        vector = (
            vector
            * (z * rates if row.status else 1)
            * (hazards if row.died and hazards.any() else 1)
        )
        last = row
    return vector


def over_frailty(function, family, variance):
    """The mean of a vector function of z, by adaptive quadrature in log z."""
    law = (
        stats.norm(0, variance**0.5)
        if family == "lognormal"
        else stats.loggamma(1 / variance, np.log(variance))
    )
    low, high = law.ppf(1e-13), min(law.isf(1e-16), 6)
    points = np.clip([-4, -2, -1, 0, 1, 2], low, high)
    return quad_vec(lambda u: law.pdf(u) * function(np.exp(u)), low, high, 0, 1e-9, points=points)[
        0
    ]


def loglike(rows, tables, frailty=None, family="gamma", variance=0.0):
    def of_cluster(own, z):
        return np.prod([forward(one, tables, z).sum() for _, one in own.groupby("id")])

    if frailty is None:
        return sum(np.log(of_cluster(own, 1.0)) for _, own in rows.groupby("id"))
    return sum(
        np.log(over_frailty(lambda z, own=own: of_cluster(own, z), family, variance))
        for _, own in rows.groupby(frailty)
    )


def generator_of(up, down):
    return np.array([[-up, up], [down, -down]])
