"""A small simulated result of each kind. ``python -m tests.saveable`` saves those not yet kept."""

import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import mmppstat as mp
from mmppstat.storage.archive import VERSION
from studies.catalogues import CASES
from studies.subjects import CHAIN, builder, people

from . import logs, triggered
from .intensity import test_completeness, test_far_pairs, test_linked_stress
from .own_models import PowerLaw
from .variants import NAMES, variant

KEPT = Path(__file__).parent / "saved"


def _chain(name):
    return variant(name).model().fit(variant(name).truth)


def _catalog(name, end=300, **options):
    case = CASES[name]
    return case.model(case.simulate(3, window=(0, end)), window=(0, end), **options).fit()


def _triggered(name, **options):
    model, truth = triggered.simulated(name, 3, **options)
    return model.fit(truth)


def _dated():
    quakes = mp.datasets.load("simulated_deep")[["time", "magnitude"]]
    quakes["time"] = quakes["time"].dt.tz_convert("Pacific/Auckland")
    marks = {"magnitude ~ trend(time)": mp.marks.GutenbergRichter(5, 0.1, switching=False)}
    options = {"time_unit": "year", "step": 0.25, "marks": marks}
    early = mp.MMPP.from_formula("time ~ cycle(time, 'year')", quakes[:400], **options).fit()
    return early.append(quakes[400:450]).append(quakes[450:], "2007-06-01")


def _cox():
    level = mp.forms.Constant(varying_start=mp.priors.Grid([0.5, 1, 3]), restart=True)
    forms = {"level": level, "decline": mp.forms.Exponential(floor=True)}
    model = mp.SwitchingCox(variant("plain").frame["time"], forms, window=(0, 30))
    return model.sample(50, 2, 1, tune=50, n_jobs=1)


def _posterior():
    return variant("plain").model(window=(0, 30)).sample(50, 2, 1, {"q[0->1]": 0.2}, tune=50)


def _subjects():
    build = builder(
        mp.MMPP,
        "x",
        shared=True,
        frailty="site",
        terminal="died",
        phases=[1, 2],
        state_names=["a", "b"],
    )
    shape = {"sojourn.end2[1]": 1.0, "sojourn.ratio2[1]": 1.0}
    truth = (
        CHAIN
        | shape
        | {"rate:x": 0.3, "terminal[0]": 0.01, "terminal[1]": 0.04, "frailty.variance": 0.5}
    )
    rows = build(people(np.random.default_rng(0), 8, 2)).simulate(truth, rng=0)
    return build(rows, fixed=shape).fit(truth)


def _smooth():
    rows = mp.datasets.load("infections").assign(effort=2.0)
    fit = builder(mp.Poisson, "pspline(age, k=5)", exposure="effort")(rows[rows["id"] > 20]).fit(
        cov_type="cluster"
    )
    return fit.apply(rows[rows["id"] <= 20])


def _incomplete():
    quakes = test_completeness.events()
    return test_completeness.build(quakes, after_shocks=True, b_value=None, max_magnitude=None).fit(
        priors="generic"
    )


def _in_polygon():
    events = test_far_pairs.simulated(300).round({"longitude": 1, "latitude": 1})
    return test_far_pairs.build(
        events, window=(0, 300), fixed={"gamma": 1, "q": 2}, corner_magnitude=7
    ).fit()


def _etas_posterior():
    return test_completeness.build(test_completeness.events()).sample(60, 2, 0, tune=40, n_jobs=1)


BUILDERS = {
    "incomplete": _incomplete,
    "polygon": _in_polygon,
    "etas-posterior": _etas_posterior,
    "linked": lambda: test_linked_stress.build().fit(),
    "several": lambda: _catalog("mother", max_active=2),
    "rounded": lambda: mp.MMPP(logs.log()["second"], window=(0, 200), resolution=1).fit(logs.PLAIN),
    "negbin": lambda: mp.BinnedMMPP(logs.counts()["count"], family="negbin").fit(logs.DISPERSED),
    "frailty": _subjects,
    "applied": _smooth,
    **{name: lambda name=name: _chain(name) for name in NAMES},
    "dated": _dated,
    "etas": lambda: _catalog("ETAS"),
    "stress": lambda: _catalog("stress release"),
    "mother": lambda: _catalog("mother"),
    "space-time": lambda: _catalog("space-time", background="smoothed"),
    "switching-etas": lambda: _triggered("ETAS", fixed={"p": 1.4}),
    "switching-space": lambda: _triggered("space", background="smoothed"),
    "hawkes": lambda: _triggered("streams"),
    "own": lambda: PowerLaw(variant("plain").frame["time"], window=(0, 300)).fit(),
    "bootstrap": lambda: _chain("plain").bootstrap(20, 1),
    "cox": _cox,
    "posterior": _posterior,
}


@cache
def built(name):
    with warnings.catch_warnings(action="ignore", category=mp.ConvergenceWarning):
        return BUILDERS[name]()


def monitor():
    """With an open cell."""
    live = built("rounded").monitor(tail="both")
    live.update([201, 203, 203])
    return live


def answers(result):
    """Numbers that need the model, the data and the state."""
    found = {
        "bse": result.bse.fillna(0).tolist(),
        "limits": result.conf_int()[1].fillna(0).tolist(),
    }
    if hasattr(result, "llf"):
        found["llf"] = [result.llf, result.model.loglike(result.params)]
    if hasattr(result, "intensity"):
        group = (
            {"group": result.model.window.index[0]} if hasattr(result.model.window, "iloc") else {}
        )
        found["intensity"] = [result.intensity(**group).to_numpy().sum()]
    return found


if __name__ == "__main__":
    (folder := KEPT / f"version{VERSION}").mkdir(parents=True, exist_ok=True)
    for name in BUILDERS:
        if not (path := folder / f"{name}.mmpp").exists():
            built(name).save(path)
            path.with_suffix(".json").write_text(json.dumps(answers(built(name))) + "\n")
    if not (path := folder / "monitor" / "rounded.mmpp").exists():
        path.parent.mkdir()
        monitor().save(path)
