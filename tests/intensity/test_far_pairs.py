"""Long catalogues in space and time, polygons, and rounded epicentres."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.integrate import dblquad

import mmppstat as mp
from mmppstat.events.masses import Surroundings
from mmppstat.events.region import EARTH_RADIUS, Region
from mmppstat.intensity.space_time.background import Background, Smoothing
from studies.earthquakes import LAW, SPACE

from ..checks import assert_derivatives
from ..quake_oracles import kernel_mass, spatial_kernel

ELL = [(0, 0), (6, 0), (6, 2), (2, 2), (2, 5), (0, 5)]
ELL_PARTS = ((0, 6), (0, 2)), ((0, 2), (2, 5))
FIJI = [(178, -19), (-178.5, -19), (-178.5, -16), (180, -18), (178, -16)]


def build(events, **options):
    setting = {"mc": 3, "region": FIJI, "window": (0, 5000), "background": "uniform", **LAW}
    return mp.SpaceTimeETAS.from_formula("time ~ 1", events, **setting | options)


def truth(kernel="power"):
    return SPACE.drop("q") if kernel == "normal" else SPACE


@cache
def simulated(end=5000):
    empty = pd.DataFrame(columns=["time", "longitude", "latitude", "magnitude"], dtype=float)
    return build(empty, window=(0, end)).simulate(SPACE, rng=1)


@pytest.mark.parametrize(
    ("options", "accuracy"),
    [
        ({}, 0.005),
        ({"kernel": "normal"}, 0.02),
        ({"tapered": True}, 0.005),
        ({"location_error": 0.5, "gaps": [(5.0, 5.0001)], "window": (300, 5000)}, 0.005),
        ({"mc": pd.DataFrame({"time": [0, 3000], "mc": [3.02, 3]}), "after_shocks": True}, 0.005),
    ],
)
def test_tables_give_the_exact_sums(options, accuracy):
    quick, exact = (build(simulated(), exact=one, **options) for one in (False, True))
    params = pd.Series({**SPACE, "taper": 0.01})[quick.param_names] * 1.1
    assert quick.process.trigger.pairs.tabulated
    assert not exact.process.trigger.pairs.tabulated
    assert quick.loglike(params) == pytest.approx(exact.loglike(params), abs=accuracy)
    assert_allclose(quick.loglikeobs(params), exact.loglikeobs(params), atol=accuracy / 2)
    assert_allclose(quick.score(params) * params, exact.score(params) * params, atol=20 * accuracy)


def test_the_score_is_that_of_the_interpolated_likelihood():
    assert_derivatives(
        build(simulated(), location_error=0.3, tapered=True), {**SPACE, "taper": 0.01}
    )


def test_each_long_subject_has_its_own_tables():
    events = pd.concat([simulated().assign(zone="a"), simulated()[:100].assign(zone="b")])
    events = pd.concat([events, simulated().assign(zone="c", time=lambda own: 5000 - own["time"])])
    quick, exact = (build(events, groups="zone", exact=one) for one in (False, True))
    assert len(quick.process.trigger.pairs.tabulated) == 2
    assert quick.loglike(SPACE) == pytest.approx(exact.loglike(SPACE), abs=0.01)


def test_the_summary_gives_the_error_and_warns_where_it_is_large(tmp_path):
    fit = build(simulated(), background="smoothed").fit()
    assert "differs from the exact sum by about" in " ".join(fit.summary().notes)
    fit.save(tmp_path / "fit.mmpp")
    assert mp.load(tmp_path / "fit.mmpp").llf == fit.llf
    odd = build(simulated()).smooth(
        SPACE.to_dict() | {"c": 3000, "p": 50, "q": 50, "D": 4e4, "mu": 1e-9}
    )
    assert "exact=True" in " ".join(odd.reporter.misfits())


def test_san_jacinto_reaches_the_exact_maximum(shared):
    quakes = pd.read_csv(shared / "data/san_jacinto.csv").query("time < '2016'")
    setting = {"region": ((-117, -116), (33, 34)), "window": ("2009-01-01", "2016-01-01")}
    fit = mp.SpaceTimeETAS.from_formula("time ~ 1", quakes, mc=1, **setting).fit()
    # That of exact=True, which takes over a minute.
    assert fit.llf == pytest.approx(-65867.6548, abs=0.01)


@pytest.mark.parametrize("on_globe", [True, False])
def test_the_background_at_its_own_places_is_the_sum_over_pairs(on_globe):
    rng = np.random.default_rng(0)
    xy = [179.9, 60] + rng.standard_t(3, (1500, 2)).clip(-20, 20) * 0.1
    region = Region.around(xy, on_globe)
    smoothing = Smoothing(5, 5.0 if on_globe else 0.05)
    quick, exact = (Background.around(region, xy, smoothing, one) for one in (False, True))
    assert_allclose(quick.own_density, exact.own_density, rtol=3e-5)


@pytest.mark.parametrize("q", [None, 1.3, 6.0])
def test_a_kernels_share_of_a_concave_polygon(q):
    xy = np.array([(1, 1), (1.999, 3), (2, 2), (3, 3), (0, 0), (6, 1), (-4, 9)], float)
    around = Surroundings(Region.of_kernels(ELL[::-1], False), xy)

    def masses(spread, q=q):
        return around.normal(spread) if q is None else around.power(np.full(len(xy), spread), q)

    known = [sum(kernel_mass(part, one, 0.7, q) for part in ELL_PARTS) for one in xy]
    assert_allclose(masses(0.7).shares, known, atol=1e-8)
    wider, narrower = (masses(0.7 * np.exp(step)).shares for step in (1e-5, -1e-5))
    assert_allclose(masses(0.7).by_log_spread, (wider - narrower) / 2e-5, atol=1e-8)


def test_the_area_and_the_inside_across_the_date_line():
    region = Region.of_kernels(FIJI, True)

    def top(x):
        return np.interp(x, [178, 180, 181.5], [-16, -18, -16])

    pieces = (
        dblquad(lambda y, x: np.cos(np.radians(y)), *x, -19, top)[0]
        for x in ((178, 180), (180, 181.5))
    )
    assert region.area == pytest.approx(sum(pieces) * np.radians(EARTH_RADIUS) ** 2, rel=1e-9)
    places = np.array(
        [(-179, -18), (181, -18), (180, -17), (180, -18), (177, -18), (0, -18)], float
    )
    assert region.contains(region.unwrapped(places)).tolist() == [
        True,
        True,
        False,
        True,
        False,
        False,
    ]


@pytest.mark.parametrize(
    "model", [mp.ClusterFilter, partial(mp.SpaceTimeETAS, background="uniform")]
)
def test_a_rectangle_by_its_corners_is_the_rectangle(model):
    quakes = mp.datasets.load("simulated_shallow")[:150]
    one, other = (
        model(quakes["time"], data=quakes, region=region)
        for region in (((132, 139), (34, 38)), shapely.box(132, 34, 139, 38))
    )
    assert one.nobs == other.nobs < 149
    assert other.loglike(one.start_params) == pytest.approx(one.loglike(one.start_params), abs=1e-7)


def test_simulated_events_fill_the_polygon_as_the_likelihood_expects():
    events, region = simulated(), Region.of_kernels(FIJI, True)
    assert region.contains(region.unwrapped(events[["longitude", "latitude"]].to_numpy())).all()
    result = build(events).smooth(SPACE)
    cells = result.spatial_residuals(0.25).query("expected > 5")
    assert len(cells) > 100
    assert abs(cells["residual"].mean()) < 0.3
    assert 0.75 < cells["residual"].std() < 1.25
    wrong = build(events).smooth(SPACE.to_dict() | {"D": 3000.0}).spatial_residuals(0.25)
    assert wrong.query("expected > 5")["residual"].std() > 1.4


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ([(0, 0), (2, 2), (2, 0), (0, 2)], r"crosses itself at \(1, 1\)"),
        ([(0, 0), (1, 1), (3, 3)], "no area"),
        ([(0, 80), (120, 80), (-120, 80)], "round a pole"),
        ([(0, 0), (1, np.nan), (3, 3)], "three or more corners"),
        (shapely.box(0, 0, 3, 3) - shapely.box(1, 1, 2, 2), "has holes"),
        (shapely.LineString([(0, 0), (1, 1)]), "is a LineString"),
    ],
)
def test_a_bad_polygon_is_named(region, message):
    with pytest.raises(mp.InputError, match=message):
        build(simulated(100), region=region)


@pytest.mark.parametrize("kernel", ["power", "normal"])
def test_a_location_error_widens_every_kernel(kernel):
    events = pd.DataFrame({"time": [0, 0.5], "x": [0, 0.3], "y": 0.0, "magnitude": [4.0, 3]})
    setting = {
        "coords": ("x", "y"),
        "region": ((-2, 3), (-1, 1)),
        "metric": "plane",
        "window": (0, 1),
    }
    params, q = truth(kernel), None if kernel == "normal" else SPACE["q"]
    model = build(events, kernel=kernel, location_error=0.4, **setting)
    spread = np.e + (2 * q if q else 1) * 2 * 0.4**2
    rate = 0.3 / 10 + 3 * np.exp(1.5) * 51**-1.15 * spatial_kernel(0.09, spread, q)
    assert model.process.likelihood.triggered(params.to_numpy())[1] + 0.03 == pytest.approx(rate)
    assert_derivatives(model, params)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["ridgecrest", "switzerland"])
def test_rounded_epicentres_have_a_maximum(name, request):
    if name == "ridgecrest":
        quakes = mp.datasets.load(name).query("magnitude >= 3.3")
    else:
        quakes = pd.read_csv(request.getfixturevalue("shared") / f"data/{name}.csv").query(
            "magnitude >= 3"
        )
    model = partial(mp.SpaceTimeETAS.from_formula, "time ~ 1")
    rounded = quakes.round({"longitude": 2, "latitude": 2})
    fit, sharp = model(rounded).fit(), model(quakes).fit()
    assert fit.converged
    assert fit.llf > model(rounded).fit(n_starts=8).llf - 1e-3
    assert_allclose(fit.params[["mu", "alpha", "p"]], sharp.params[["mu", "alpha", "p"]], rtol=0.1)
    assert "rounded to 0.01 degrees" in " ".join(fit.summary().notes)
    assert "rounded" not in " ".join(sharp.summary().notes)
    assert not model(rounded, location_error=0, background="uniform").fit().converged
