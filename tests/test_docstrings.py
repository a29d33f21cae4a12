"""Every public call explains itself, and its example runs."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import pytest

import mmppstat as mp
from mmppstat.registry import MODELS

from .released.surface import python_paths, resolve

# What these pass on belongs to statsmodels, to a web service, or to a user's own subclass.
PASSING_ON = (
    "fit",
    "initialize",
    "download",
    "logpdf",
    "cdf",
    "score",
    "sample",
    "intensity",
    "integral",
)
# Users get these from calls, and never build them.
RETURNED = re.compile(
    r"Results|Posterior|Bootstrap|Profile|Forecast|Moments|OrderSelection|LRTest|WindowClusters|"
    r"Exploration|Declustering|Prediction|Monitor|Reading|Backtest|NeighbourClusters"
)


def is_ours(value):
    return getattr(value, "__module__", "").startswith("mmppstat")


def public():
    """Each class, function, method and property, under the name that defines it."""
    found = {}
    for value in map(resolve, python_paths()):
        members = inspect.getmembers(value) if inspect.isclass(value) else []
        for name, one in [("", value), *members]:
            own = one.fget if isinstance(one, property) else getattr(one, "func", one)
            if not name.startswith("_") and callable(own) and is_ours(own):
                place = f"{own.__module__}.{own.__qualname__}"
                found[f"{place}[{value.__name__}]" if name == "from_formula" else place] = one
    return {name: one for name, one in found.items() if not name.endswith("server.serve")}


PUBLIC = public()
CALLS = {
    name: one
    for name, one in PUBLIC.items()
    if (inspect.isroutine(one) and callable(one))
    or (
        inspect.isclass(one)
        and not (issubclass(one, BaseException) or RETURNED.search(one.__name__))
    )
}


def section(text, title):
    return re.split(r"\n\w[\w ]*\n-{3,}\n", text.partition(f"\n{title}\n{'-' * len(title)}")[2])[0]


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_docstring(name):
    assert PUBLIC[name].__doc__


@pytest.mark.parametrize("name", CALLS)
def test_its_arguments_are_explicit_typed_and_described(name):
    call = CALLS[name]
    signature, text = inspect.signature(call), inspect.getdoc(call)
    heads = re.findall(r"^(\S[^:\n]*)", section(text, "Parameters"), re.M)
    described = {word.strip(" *") for head in heads for word in head.split(",")}
    for one in signature.parameters.values():
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            assert call.__name__ in (*PASSING_ON, "compare")
        elif one.name != "self":
            assert one.name in described
            assert one.annotation is not one.empty
            assert not re.search(r"(^|\| |\.)Any\b", str(one.annotation)), one
    if not inspect.isclass(call) and signature.return_annotation not in (None, "None"):
        assert section(text, "Returns")
        assert not re.search(r"^(typing\.)?Any$", str(signature.return_annotation))


@pytest.mark.parametrize("name", CALLS)
def test_it_has_an_example(name):
    """The methods that a user's subclass defines are shown in the example of their class."""
    owner = getattr(CALLS[name], "__qualname__", "").rpartition(".")[0]
    is_hook = owner and name.startswith(("mmppstat.marks", "mmppstat.cox.forms"))
    assert is_hook or ">>>" in section(inspect.getdoc(CALLS[name]), "Examples")


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_its_equation_and_its_sources(name):
    assert ".. math::" in MODELS[name].__doc__
    assert re.search(r"\(\d{4}\)", section(inspect.getdoc(MODELS[name]), "References"))


PACKAGE = Path(mp.__file__).parent
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(PACKAGE.rglob("*.py"))
    if ">>>" in path.read_text()
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(
        importlib.import_module(module), optionflags=doctest.NORMALIZE_WHITESPACE
    )
    assert not outcome.failed
    assert outcome.attempted or "doctest: +SKIP" in inspect.getsource(
        importlib.import_module(module)
    )
