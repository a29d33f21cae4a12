"""Small simulated records of the models with triggering, and their likelihood by plain `expm`."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import expm, null_space

import mmppstat as mp

from . import quake_oracles

SIZES = {"mc": 3.0, "b_value": 1.0, "max_magnitude": 6.0}
PLANE = {"coords": ("x", "y"), "region": ((0, 6), (0, 4)), "metric": "plane"}
OMORI = {"A": 2.0, "alpha": 1.0, "c": 0.03, "p": 1.4}
MODELS = {
    "ETAS": (mp.ETAS, SIZES, OMORI),
    "space": (
        mp.SpaceTimeETAS,
        SIZES | PLANE | {"background": "uniform"},
        OMORI | {"D": 0.05, "q": 1.9, "gamma": 0.6},
    ),
    "Hawkes": (mp.Hawkes, {}, {"branching": 0.4, "decay": 8.0}),
    "streams": (
        mp.Hawkes,
        {"streams": "side"},
        {"branching[buy->buy]": 0.3, "branching[buy->sell]": 0.25}
        | {"branching[sell->buy]": 0.1, "branching[sell->sell]": 0.2, "decay": 8.0},
    ),
}
EMPTY = pd.DataFrame(columns=["time", "magnitude", "x", "y"], dtype=float).assign(
    side=pd.Categorical([], ["buy", "sell"])
)


def build(name, events, formula="time ~ 1", **options):
    kind, usual, _ = MODELS[name]
    return kind.from_formula(formula, events, **usual | options)


def truth_of(model, name):
    """Slow switching between backgrounds that differ clearly."""
    truth = {}
    for place, own in enumerate(model.param_names):
        state = int(own.split("]")[0][-1]) if own[:2] == "mu" and "[" in own else 0
        if ":" in own:
            truth[own] = 0.3 - 0.07 * (place % 7)
        elif own[:2] == "q[":
            truth[own] = 0.04 + 0.01 * place
        elif own[:2] == "mu":
            truth[own] = (0.3 + 1.2 * state) * (0.6 if "sell" in own else 1)
        else:
            truth[own] = MODELS[name][2][own]
    return pd.Series(truth)


def simulated(name, rng, end=300, k_states=2, **options):
    """A model on its own simulation, and the parameters."""
    setting = {"window": (0, end), "k_states": k_states}
    truth = truth_of(source := build(name, EMPTY, **setting), name)
    return build(name, source.simulate(truth, rng=rng), **setting | options), truth


class Oracle:
    """One subject, straight from the definition. `covariate` is a Series of steps by time."""

    def __init__(self, events, params, k, window, gaps, covariate):
        self.events = events.sort_values(["time", "magnitude"], ascending=[True, False])
        self.events = (
            events.sort_values("time", kind="stable") if "decay" in params else self.events
        )
        self.params, self.k = params, k
        self.window, self.gaps, self.covariate = window, gaps, covariate
        self.has_streams, self.in_space = "branching[buy->buy]" in params, "D" in params
        self.streams = ["buy", "sell"] if self.has_streams else [None]
        self.shares, self.is_inside = 1.0, np.ones(len(events), bool)
        if self.in_space:
            xy, spreads = self.events[["x", "y"]].to_numpy(), self._spreads()
            self.is_inside = (xy >= 0).all(axis=1) & (xy <= [6, 4]).all(axis=1)
            masses = zip(xy, spreads, strict=True)
            self.shares = np.array(
                [quake_oracles.kernel_mass(PLANE["region"], *one, params["q"]) for one in masses]
            )

    def _spreads(self):
        return self.params["D"] * np.exp(
            self.params["gamma"] * (self.events["magnitude"].to_numpy() - 3)
        )

    def _value(self, name, time):
        return self.params[name] * np.exp(
            self.params.get(f"{name}:z", 0) * self.covariate.asof(time)
        )

    def generator(self, time):
        rates = np.array(
            [
                [self._value(f"q[{i}->{j}]", time) if i != j else 0 for j in range(self.k)]
                for i in range(self.k)
            ]
        )
        return rates - np.diag(rates.sum(axis=1))

    def background(self, time, stream):
        stem = "mu" if stream is None else f"mu.{stream}"
        return np.array([self._value(stem + f"[{i}]" * (self.k > 1), time) for i in range(self.k)])

    def _branching(self, stream):
        names = [
            f"branching[{own}->{stream}]" if stream else "branching" for own in self.events["side"]
        ]
        return self.params[names].to_numpy()

    def triggered(self, time, stream, place=None):
        times, params = self.events["time"].to_numpy(), self.params
        if "decay" in params:
            terms = params["decay"] * np.exp(-params["decay"] * (time - times).clip(0))
            return (self._branching(stream) * terms)[times < time].sum()
        shares = self.shares
        if place is not None:
            squares = ((self.events[["x", "y"]].to_numpy() - place) ** 2).sum(axis=1)
            shares = quake_oracles.spatial_kernel(squares, self._spreads(), params["q"])
        return quake_oracles.etas_rate(
            time, times, self.events["magnitude"].to_numpy() - 3, 0, *params[list(OMORI)], shares
        )

    def area(self, start, end, stream):
        times, params = self.events["time"].to_numpy(), self.params
        if "decay" in params:
            first, last = np.exp(-params["decay"] * np.array([start - times, end - times]).clip(0))
            return self._branching(stream) @ (first - last)
        excess = self.events["magnitude"].to_numpy() - 3
        return quake_oracles.etas_integral(
            start, end, times, excess, 0, *params[list(OMORI)], self.shares
        )

    def steps(self, looks=()):
        """In order: the time at which each ends, its matrix, and any event's background."""
        start, end = self.window
        scored = self.events[self.events["time"].between(start, end) & self.is_inside]
        cuts = np.unique(
            [start, end, *scored["time"], *np.ravel(self.gaps), *self.covariate.index, *looks]
        )
        for low, high in pairwise([start, *cuts[(start <= cuts) & (cuts <= end)]]):
            middle = (low + high) / 2
            is_seen = not any(first < middle < last for first, last in self.gaps)
            rates = sum(self.background(middle, one) for one in self.streams) * is_seen
            area = sum(self.area(low, high, one) for one in self.streams) * is_seen
            yield (
                high,
                expm((self.generator(middle) - np.diag(rates)) * (high - low)) * np.exp(-area),
                None,
            )
            for _, event in scored[scored["time"] == high].iterrows():
                stream = event["side"] if self.has_streams else None
                place = event[["x", "y"]].to_numpy(float) if self.in_space else None
                own = self.background(high, stream) / (24 if self.in_space else 1)
                yield high, np.diag(own + self.triggered(high, stream, place)), own

    def solve(self, looks=()):
        """The log-likelihood, and a frame with a row for each step."""
        steps, law = list(self.steps(looks)), null_space(self.generator(self.window[0]).T)[:, 0]
        forward, backward, terms = [law / law.sum()], [np.ones(self.k)], []
        for (_, matrix, _), (_, later, _) in zip(steps, steps[::-1], strict=True):
            terms.append(np.log((mass := forward[-1] @ matrix).sum()))
            forward.append(mass / mass.sum())
            backward.append(later @ backward[-1] / (later @ backward[-1]).sum())
        smoothed = np.array(forward[1:]) * backward[-2::-1]
        smoothed /= smoothed.sum(axis=1, keepdims=True)
        shares = [
            np.nan if own is None else one @ (own / np.diag(m))
            for (_, m, own), one in zip(steps, smoothed, strict=True)
        ]
        table = {"time": [step[0] for step in steps], "term": terms, "background": shares}
        return sum(terms), pd.DataFrame(
            table | {"filtered": forward[1:], "smoothed": list(smoothed)}
        )
