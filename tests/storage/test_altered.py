"""Files whose data no longer belong to their result, or whose formulas would never end."""

import io
import string

import numpy as np
import pytest

import mmppstat as mp

from ..saveable import BUILDERS, KEPT, built
from ..variants import NAMES, variant
from .test_saving import alter, reloaded, with_terms

pytestmark = pytest.mark.filterwarnings("ignore::mmppstat.ConvergenceWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.mmpp"


def argument(manifest, name):
    return next(pair for pair in manifest["model"]["arguments"] if pair[0] == name)


def arrays_in(node):
    if isinstance(node, dict) and list(node) == ["array"]:
        return [node["array"]]
    parts = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    return [name for part in parts for name in arrays_in(part)]


def replace_values(original, edited):
    """An edit of every array of the model that holds the `original` values."""

    def edit(manifest, members):
        for name in arrays_in(manifest["model"]):
            if np.array_equal(np.load(io.BytesIO(members[name])), original):
                np.save(stream := io.BytesIO(), edited)
                members[name] = stream.getvalue()

    return edit


WITHOUT_A_PAIR = {"dated", "binned", "combined", "applied", "frailty", "negbin"}
"""Their window is not two numbers"""


def assert_refused(path):
    with pytest.raises(mp.InputError, match=r"has been altered"):
        mp.load(path)


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("name", sorted({*BUILDERS} - WITHOUT_A_PAIR))
def test_an_edited_window(name, side, path):
    def widen(manifest, _):
        argument(manifest, "window")[1]["items"][side] += (-0.5, 0.5)[side]

    path.write_bytes(min(KEPT.glob(f"*/{name}.mmpp")).read_bytes())
    alter(path, widen)
    assert_refused(path)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("plain", "time"),
        ("bootstrap", "time"),
        ("posterior", "time"),
        ("cox", "time"),
        ("marked", "n"),
    ],
)
def test_edited_times_and_marks(name, column, path):
    values = variant("marked" if name == "marked" else "plain").frame[column].to_numpy()
    edited = values.copy()
    edited[5:25] = values[5:25] + 1 if column == "n" else np.linspace(values[5], values[24], 20)
    built(name).save(path)
    alter(path, replace_values(values, edited))
    assert_refused(path)


def test_a_removed_gap(path):
    built("batches").save(path)
    alter(path, lambda manifest, _: argument(manifest, "gaps").__setitem__(1, None))
    assert_refused(path)


def test_an_edited_period_that_was_appended_before_the_fit(path):
    events = variant("plain").frame
    early = mp.MMPP.from_formula("time", events[:300]).fit()
    early.append(events[300:]).model.fit(early.params).save(path)
    times = events["time"].to_numpy()[300:]
    alter(path, replace_values(times, times + 1))
    assert_refused(path)


def test_rounding_on_another_processor_is_allowed_for(path):
    def nudge(manifest, _):
        manifest["states"][0]["fit"]["llf"] *= 1 + 1e-10

    built("plain").save(path)
    alter(path, nudge)
    assert mp.load(path).params.equals(built("plain").params)


@pytest.mark.parametrize("name", NAMES)
def test_a_fit_that_was_cut_short_opens(name, path):
    fit = variant(name).model().fit(variant(name).truth, maxiter=1)
    assert reloaded(fit, path).llf == fit.llf


@pytest.mark.parametrize("name", ["marked", "clustered", "combined", "twins"])
def test_posteriors_of_every_kind_open(name, path):
    if name == "twins":
        forms = {"one": mp.forms.Constant(), "other": mp.forms.Constant()}
        model = mp.SwitchingCox(variant("plain").frame["time"], forms)
    else:
        model = variant(name).model()
    posterior = model.sample(10, 2, 1, tune=20, n_jobs=1)
    assert reloaded(posterior, path).draws.equals(posterior.draws)


def plant(path, text, **constants):
    def edit(manifest, _):
        manifest["model"]["terms"].update(text=text, constants=list(constants.items()))

    with_terms("x").save(path)
    alter(path, edit)


LETTERS = string.ascii_lowercase
AT_LOADING = {
    "power": (f"({'+'.join(LETTERS)})**26", "too many terms"),
    "product": ("*".join(LETTERS), "too many terms"),
    "sums": (":".join(f"({a}+{a}2)" for a in LETTERS), "too many terms"),
    "cancelled": (f"x + ({'+'.join(LETTERS)})**9 - ({'+'.join(LETTERS)})**9", "too many terms"),
    "nested": ("I(" + "(" * 5000 + "x" + ")" * 5001, "nested|malformed"),
    "signs": ("I(" + "-" * 20_000 + "x)", "nested"),
    "chain": ("+".join(["x"] * 5000), "nested"),
    "long": ("x" + " " * 10**6, "characters"),
    "tower": ("I(9**9**9)", "never end"),
    "shift": ("I(x + (1 << 10**12))", "never end"),
    "constants": ("I(x + n**n**n)", "never end"),
    "calls": ("I(x + abs(9)**I(9)**Q('n'))", "never end"),
    "df": ("bs(x, df=10**9)", "2,000 columns"),
    "named df": ("cr(x, n**6)", "2,000 columns"),
    "degree": ("bs(x, degree=1000)", "degree"),
    "tensor": ("te(cr(x, df=99), cr(x, df=99), cr(x, df=99))", "2,000 columns"),
}


@pytest.mark.parametrize("name", AT_LOADING)
def test_endless_formulas_are_refused_on_loading(name, path):
    plant(path, AT_LOADING[name][0], n=9)
    with pytest.raises(mp.InputError, match=AT_LOADING[name][1]):
        mp.load(path)


@pytest.mark.parametrize(
    "text",
    [
        "I(x + (s * 10**12 == s))",
        "I(x + ('%999999999999d' % 1 == s))",
        "I(x + np.power(10**30, 10**30))",
        "I(x + np.power(9, 10**10, dtype='O'))",
        "bs(x, df=x.max().clip(10**9))",
        "bs(x, knots=x + 1)",
        "bs(x, df=99):cr(x, df=99):cc(x, df=99)",
    ],
)
def test_endless_formulas_are_refused_before_a_forecast(text, path):
    plant(path, text, s="text")
    with pytest.raises(mp.InputError, match=r"never end|2,000 columns"):
        mp.load(path).forecast(1)


@pytest.mark.parametrize(
    "text",
    ["I(x**2 / 10**20)", "I(2**x * (x > 1))", "I(x.clip(2, None) * 2)", "bs(x, power, degree=1)"],
)
def test_ordinary_arithmetic_needs_no_trust(text, path):
    fit = with_terms(text)
    assert reloaded(fit, path).forecast(1).mean == fit.forecast(1).mean
