"""Whatever surface.toml lists has been released. Add to it, but never change or remove an entry."""

import argparse
import dataclasses
import inspect
import tomllib
from pathlib import Path

import param
import pytest
from bokeh.server.urls import toplevel_patterns

import isohyet.model
from isohyet.app.cli.parser import build
from isohyet.app.server import command, routes
from isohyet.model.frontend import Holdout, Lattice, Projection
from isohyet.model.jobs.job import Progress
from isohyet.model.runs.convergence import Convergence
from isohyet.model.runs.predictive import Predictive
from isohyet.model.timeline import Timeline

PROMISED = tomllib.loads(Path(__file__).with_name("surface.toml").read_text("utf-8"))
# Users are handed these, but never import them.
HANDED = Convergence, Holdout, Lattice, Predictive, Progress, Projection, Timeline
NAMES = {name: getattr(isohyet.model, name) for name in isohyet.model.__all__}
KNOWN = NAMES | {kind.__name__: kind for kind in HANDED}


def accepts(function, promised):
    """Whether every call that fitted `promised`, such as "a b=None * c=1 **", still fits."""
    now = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    before, _, after = promised.partition(" * ")
    placed, named = ([word.partition("=") for word in part.split()] for part in (before, after))
    shown = [{p.VAR_POSITIONAL: "...", p.VAR_KEYWORD: "**"}.get(p.kind, p.name) for p in now]
    by_place = [name for name, p in zip(shown, now, strict=True) if p.kind < p.KEYWORD_ONLY]
    defaults = {
        name: "" if p.default is p.empty else repr(p.default).replace(" ", "")
        for name, p in zip(shown, now, strict=True)
    }
    old = {name: default for name, _, default in placed + named}
    return (
        by_place[: len(placed)] == [name for name, _, _ in placed]
        and all(
            name in defaults and default in ("", defaults[name]) for name, default in old.items()
        )
        and all(defaults[name] or name in ("...", "**") for name in defaults.keys() - old.keys())
    )


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    written = inspect.isfunction(kind.__init__) and not fields
    assigned = inspect.getsource(kind.__init__) if written else ""
    return {*dir(kind), *(field.name for field in fields)}, assigned


def options(declared):
    """Each option's name, and name=choice for each of its choices."""
    for name, parameter in declared.param.objects().items():
        if name != "name":
            yield name
        if isinstance(parameter, param.Selector):
            yield from (f"{name}={choice}" for choice in parameter.objects)


def flags():
    """Each command's flags and arguments."""
    (commands,) = (a for a in build()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: [
            word for action in sub._actions for word in action.option_strings or [action.metavar]
        ]
        for name, sub in (commands.choices | {"": build(), "serve": command._parser()}).items()
    }


def test_the_names_are_those_promised():
    called = {name for name in PROMISED["calls"] if "." not in name}
    assert set(NAMES) == called | set(PROMISED["members"]) - {kind.__name__ for kind in HANDED}
    assert all(inspect.getdoc(each) for each in NAMES.values())


def test_every_call_still_fits():
    for path, promised in PROMISED["calls"].items():
        name, _, member = path.partition(".")
        assert accepts(getattr(KNOWN[name], member) if member else KNOWN[name], promised), path


@pytest.mark.parametrize(
    ("function", "fits"),
    [
        (lambda a, b=1, new=0, *, c=None, newer=0: 0, True),
        (lambda a, b=1, *, renamed=None: 0, False),
        (lambda a, *, b=1, c=None: 0, False),
        (lambda a, new=0, b=1, *, c=None: 0, False),
        (lambda a, b=2, *, c=None: 0, False),
        (lambda a, b=1, *, c=None, required: 0, False),
    ],
)
def test_a_broken_call_is_seen(function, fits):
    assert accepts(function, "a b=1 * c=None") == fits


def test_every_attribute_is_still_there():
    for name, promised in PROMISED["members"].items():
        found, assigned = members(KNOWN[name])
        assert not [m for m in promised.split() if m not in found and f"self.{m}" not in assigned]


@pytest.mark.parametrize("name", PROMISED["options"])
def test_the_options_are_those_promised(name):
    assert set(options(KNOWN[name])) == set(PROMISED["options"][name].split())


def test_the_flags_are_those_promised():
    found = {name or "isohyet": words for name, words in flags().items()}
    assert found.keys() == PROMISED["flags"].keys()
    for name, promised in PROMISED["flags"].items():
        assert set(found[name]) == set(promised.split()), name
        places = ([w for w in words if w[0] != "-"] for words in (found[name], promised.split()))
        assert next(places) == next(places), name


def test_the_routes_are_still_there():
    routes.install()
    assert set(PROMISED["routes"]) <= {pattern[0] for pattern in toplevel_patterns}
