"""The catalogue models written straight from their definitions, slowly."""

from itertools import pairwise

import numpy as np
from scipy import stats
from scipy.integrate import dblquad, quad


def etas_rate(t, times, excess, mu, productivity, alpha, c, p, shares=1.0):
    delays = t - times
    terms = shares * np.exp(alpha * excess) * (1 + delays.clip(0) / c) ** -p
    return mu + productivity * terms[delays > 0].sum()


def etas_integral(start, end, times, excess, mu, productivity, alpha, c, p, shares=1.0):
    ends = 1 + np.array([start - times, end - times]).clip(0) / c
    first, last = c * (np.log(ends) if p == 1 else ends ** (1 - p) / (1 - p))
    return mu * (end - start) + productivity * (shares * np.exp(alpha * excess)) @ (last - first)


def etas_loglike(window, times, excess, params):
    scored = times[(window[0] <= times) & (times <= window[1])]
    logs = [np.log(etas_rate(t, times, excess, *params)) for t in scored]
    return sum(logs) - etas_integral(*window, times, excess, *params)


def stress_rate(t, start, times, excess, a, b, c):
    return np.exp(a + b * (t - start - c * (10 ** (0.75 * excess))[times < t].sum()))


def stress_loglike(window, times, excess, params):
    scored = times[(window[0] <= times) & (times <= window[1])]
    given, edges = (window[0], times, excess, *params), np.unique([*window, *scored])
    areas = [quad(stress_rate, a, b, given)[0] for a, b in pairwise(edges)]
    return sum(np.log(stress_rate(t, *given)) for t in scored) - sum(areas)


def spatial_kernel(squares, spreads, q):
    if q is None:
        return np.exp(-squares / (2 * spreads)) / (2 * np.pi * spreads)
    return (q - 1) / (np.pi * spreads) * (1 + squares / spreads) ** -q


def kernel_mass(region, place, spread, q):
    def density(y, x):
        return spatial_kernel((x - place[0]) ** 2 + (y - place[1]) ** 2, spread, q)

    return dblquad(density, *region[0], *region[1], epsabs=1e-10)[0]


def space_time_rates(events, params, floors):
    """At each event, from a frame with the excess `m`. Also each kernel's spread."""
    times, excess, xy = events["time"].to_numpy(), events["m"].to_numpy(), events[["x", "y"]].values
    mu, *temporal = (params[name] for name in ("mu", "A", "alpha", "c", "p"))
    spreads, q = params["D"] * np.exp(params["gamma"] * excess), params.get("q")
    kernels = spatial_kernel(((xy[:, None] - xy) ** 2).sum(axis=2), spreads, q)
    triggered = [
        etas_rate(t, times, excess, 0, *temporal, k) for t, k in zip(times, kernels, strict=True)
    ]
    return mu * floors + triggered, spreads


def labellings(times, xy, window, region, params, kind):
    """Every way that the events can have come about: its weight, roles and states after each."""
    single, onset, offspring, variance, stop = params
    area, laws = np.prod(np.diff(region)), [stats.norm(place, variance**0.5) for place in xy]
    masses = [np.diff(law.cdf(np.transpose(region)), axis=0).prod() for law in laws]

    def leaving(centre):
        return single + (onset if centre is None else offspring * masses[centre])

    paths = [(1.0, (), (None,))]
    for i, wait in enumerate(np.diff(times, prepend=window[0])):
        near, longer = [law.pdf(xy[i]).prod() for law in laws], []
        for weight, roles, states in paths:
            centre = states[-1]
            moves = [(single / area, "single", centre)]
            if centre is None:
                moves.append((onset / area, "mother", i))
            else:
                rate, onward = offspring * near[centre], i if kind == "domino" else centre
                moves += [
                    (rate * stop, "offspring", None),
                    (rate * (1 - stop), "offspring", onward),
                ]
            weight *= np.exp(-leaving(centre) * wait)
            longer += [(weight * rate, (*roles, role), (*states, new)) for rate, role, new in moves]
        paths = longer
    tail = window[1] - np.append(window[0], times)[-1]
    weights = np.array(
        [weight * np.exp(-leaving(states[-1]) * tail) for weight, _, states in paths]
    )
    active = np.array([[state is not None for state in states] for _, _, states in paths])
    return weights, np.array([roles for _, roles, _ in paths]), active
