"""A polygon is the region of a model with places, and selects events for any other."""

import json

import pytest

import mmppstat as mp

CORNERS = [(-118, 35), (-117, 35), (-117.6, 36.5)]


@pytest.fixture
def selection(tmp_path):
    mp.datasets.load("ridgecrest").query("magnitude >= 3.5").to_csv(
        tmp_path / "quakes.csv", index=False
    )
    return tmp_path / "quakes.csv", "--polygon=-118,35;-117,35;-117.6,36.5"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "kind"), [("space-time-etas", mp.SpaceTimeETAS), ("cluster-filter", mp.ClusterFilter)]
)
def test_a_model_with_places_takes_it_as_its_region(run, selection, name, kind):
    fit = kind.from_formula("time ~ 1", mp.read_catalog(selection[0]), region=CORNERS).fit()
    assert json.loads(run("fit", "--model", name, "--json", *selection)[1])["llf"] == pytest.approx(
        fit.llf
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_declustering_says_so_and_takes_no_second_region(run, selection):
    assert "polygon of 3 corners" in " ".join(run("decluster", *selection)[2].split())
    assert "leave out --region" in run("decluster", "--region", -118, -117, 35, 36.5, *selection)[2]
    assert (
        "crosses itself"
        in run("decluster", selection[0], "--polygon=-118,35;-117,36;-117,35;-118,36")[2]
    )


@pytest.mark.parametrize("command", ["fit --model poisson", "decluster --method gardner-knopoff"])
def test_methods_without_a_region_take_a_polygon(run, selection, command):
    assert run(*command.split(), *selection)[0] == 0
