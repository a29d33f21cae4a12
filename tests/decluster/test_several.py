"""Several clusters at once, and nearest neighbours."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import mmppstat as mp
from mmppstat.events.region import on_the_globe
from studies.earthquakes import CLUSTERS

from ..checks import assert_derivatives

REGION, WINDOW = ((0, 4), (-1, 2)), (0, 6)
WIDE = {"region": ((0, 80), (0, 60)), "metric": "plane", "window": (0, 400)}


def histories(times, xy, end, params, kind, most):
    """The weight, each event's mother or -1, and the last centres, of every way."""
    single, onset, offspring, variance, stop = params
    laws = [stats.norm(place, variance**0.5) for place in xy]
    masses = [np.diff(law.cdf(np.transpose(REGION)), axis=0).prod() for law in laws]
    paths = [(1.0, (), ())]
    for i, wait in enumerate(np.diff([0, *times, end])):
        longer, near = [], [law.pdf(xy[i]).prod() for law in laws] if i < len(times) else None
        for weight, mothers, active in paths:
            has_room = len(active) < most
            weight *= np.exp(
                -wait * (single + onset * has_room + offspring * sum(masses[c] for c in active))
            )
            if near is None:
                longer.append((weight, mothers, active))
                continue
            moves = [(single / 12, -1, active)] + [(onset / 12, i, (*active, i))] * has_room
            for centre in active:
                rest, rate = tuple(c for c in active if c != centre), offspring * near[centre]
                onward = (*rest, i) if kind == "domino" else active
                moves += [
                    (rate * stop, mothers[centre], rest),
                    (rate * (1 - stop), mothers[centre], onward),
                ]
            longer += [(weight * rate, (*mothers, own), new) for rate, own, new in moves]
        paths = longer
    weights, mothers, active = zip(*paths, strict=True)
    return np.array(weights), np.array(mothers), np.array(list(map(bool, active)))


@pytest.mark.parametrize("most", [2, 3])
@pytest.mark.parametrize("kind", ["mother", "domino"])
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_everything_equals_enumeration(kind, most, seed, count):
    rng = np.random.default_rng(seed)
    times, xy = np.sort(rng.uniform(*WINDOW, count)), rng.uniform((0, -1), (4, 2), (count, 2))
    xy[2:] = xy[:-2] + (xy[2:] - xy[:-2]) / 8
    params = [*np.exp(rng.normal([-1.5, 0, -1, -2])), rng.uniform(0.05, 0.95)]
    model = mp.ClusterFilter(
        times, xy, REGION, kind, "plane", window=WINDOW, max_active=most, threshold=0
    )
    results, (weights, mothers, active) = (
        model.smooth(params),
        histories(times, xy, 6, params, kind, most),
    )
    assert results.llf == pytest.approx(np.log(weights.sum()), abs=1e-10)
    chances, best = weights / weights.sum(), mothers[weights.argmax()]
    assert_allclose(results.cluster_probabilities(), chances @ (mothers >= 0), atol=1e-10)
    assert list(results.decode()["cluster"]) == list(
        np.where(best < 0, -1, np.unique(best[best >= 0]).searchsorted(best))
    )
    for how in ("smoothed", "filtered"):
        assert results.state_probabilities([6], how)[1].item() == pytest.approx(chances @ active)
    fall = (
        np.log(weights.sum() / histories(times, xy, 6 + 1e-7, params, kind, most)[0].sum()) / 1e-7
    )
    assert results.intensity([6], "filtered").item() == pytest.approx(fall, rel=1e-4)
    assert_derivatives(model, results.params)


def build(events, **options):
    return mp.ClusterFilter.from_formula(
        "time ~ 1", events, coords=("x", "y"), **{"max_active": 3} | WIDE | options
    )


@pytest.mark.parametrize("kind", ["mother", "domino"])
def test_overlapping_clusters_are_found_and_carried_over(kind):
    events = mp.ClusterFilter([], ([], []), kind=kind, max_active=3, **WIDE).simulate(
        CLUSTERS, rng=0
    )
    result = build(events, kind=kind).smooth(CLUSTERS)
    assert result.llf == pytest.approx(
        build(events, kind=kind, threshold=1e-30).loglike(CLUSTERS), abs=1e-4
    )
    assert (result.decode()["role"] == events["role"]).mean() > 0.95
    assert result.gof()["pvalue"].min() > 0.001
    members = events.query("cluster >= 0")
    cut = members["time"][members["cluster"].diff() < 0].iloc[3]
    early = build(events[events["time"] <= cut], kind=kind, window=(0, cut)).smooth(CLUSTERS)
    assert early.append(events[events["time"] > cut], end=400).llf == pytest.approx(result.llf)
    rate = early.intensity([cut], "filtered").item()
    assert rate > 1.5
    assert early.forecast(0.05, nsim=20_000).mean == pytest.approx(0.05 * rate, rel=0.05)


def test_max_active_is_checked():
    with pytest.raises(mp.InputError, match="max_active"):
        mp.ClusterFilter([], ([], []), max_active=4, **WIDE)


@pytest.mark.parametrize("b_value", [0, 1])
def test_the_nearest_neighbour_is_that_of_all_pairs(b_value):
    quakes = mp.datasets.load("simulated_shallow").assign(
        longitude=lambda own: (own["longitude"] + 224) % 360 - 180
    )
    quakes = pd.concat([quakes, quakes[100:103]], ignore_index=True).sample(frac=1, random_state=0)
    found = mp.nearest_neighbours(quakes, b_value=b_value, threshold=-5)
    rows = quakes.loc[found.neighbours.index]
    years = ((rows["time"] - rows["time"].min()) / pd.Timedelta(days=365.25)).to_numpy()
    points = on_the_globe(rows[["longitude", "latitude"]].to_numpy())
    delays, distances = (
        years[:, None] - years,
        np.linalg.norm(points[:, None] - points, axis=2).clip(0.01),
    )
    products = (
        np.where(delays > 0, delays, np.inf)
        * distances**1.6
        * 10 ** (-b_value * rows["magnitude"].to_numpy())
    )
    assert_allclose(
        found.neighbours["proximity"][1:], np.log10(products.min(axis=1))[1:], atol=1e-6
    )
    assert found.neighbours["parent"].iloc[0] is None
    clusters, linked = found.decode()["cluster"], found.neighbours.query("proximity < -5")
    assert list(clusters[linked.index]) == list(clusters[linked["parent"]])
    assert len(found.decluster()) == len(quakes) - len(linked)


def test_the_threshold_parts_background_from_aftershocks():
    quakes = mp.datasets.load("simulated_shallow")
    found = mp.nearest_neighbours(quakes)
    is_linked = found.neighbours["proximity"] < found.threshold
    assert (is_linked == (quakes["role"] == "triggered")).mean() > 0.85
    mains = found.decluster("all").query("cluster >= 0").groupby("cluster")["magnitude"].max()
    assert sorted(mains) == sorted(found.decluster().query("cluster >= 0")["magnitude"])
    with pytest.warns(mp.MisfitWarning, match="two clear modes"):
        mp.nearest_neighbours(quakes.query("role == 'background'"))
