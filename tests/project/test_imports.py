"""Who may import whom. docs/architecture.md gives the reasons."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import isohyet.model
from isohyet.model import frontend

ROOT = Path(__file__).parents[2]
DOORS = {"isohyet.model": isohyet.model.__all__, "isohyet.model.frontend": frontend.__all__}
DRAWING = ("panel", "panel_material_ui", "bokeh", "holoviews", "geoviews", "isohyet.app")


def imports(source):
    """Each (module, name) that the source imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from ((module, alias.name) for alias in node.names)


def within(module, name, packages):
    return any(f"{module}.{name}.".startswith(f"{package}.") for package in packages)


def breaches(folder, source):
    found = []
    for module, name in imports(source):
        allowed = {
            "assets": False,
            "model": not within(module, name, DRAWING),
            "app": not within(module, name, ["isohyet.model"]) or name in DOORS.get(module, ()),
        }[folder]
        # A module that is imported under two names poisons numba's cache.
        if not allowed or module.startswith(".") or within(module, name, ["app", "model"]):
            found.append(f"{module} {name}")
    return found


@pytest.mark.parametrize("folder", ["app", "assets", "model"])
def test_each_folder_keeps_to_its_rule(folder):
    paths = list((ROOT / folder).rglob("*.py"))
    found = {str(path): breaches(folder, path.read_text("utf-8")) for path in paths}
    assert paths and not {path: lines for path, lines in found.items() if lines}


@pytest.mark.parametrize(
    ("folder", "line"),
    [
        ("assets", "import os"),
        ("model", "def draw():\n    import panel.io"),
        ("model", "from isohyet import app"),
        ("model", "from model.errors import InputError"),
        ("app", "from isohyet.model.runs.run import Run"),
        ("app", "from isohyet.model import runs"),
        ("app", "import isohyet.model.sampling"),
    ],
)
def test_a_breach_is_seen(folder, line):
    assert breaches(folder, line)


def test_the_app_touches_no_private_member_of_the_model():
    def private(folder):
        trees = (ast.parse(path.read_text("utf-8")) for path in (ROOT / folder).rglob("*.py"))
        nodes = (node for tree in trees for node in ast.walk(tree))
        found = [n for n in nodes if isinstance(n, ast.Attribute) and n.attr.startswith("_")]
        return [(node.attr, ast.unparse(node.value) == "self") for node in found]

    of_the_model = {name for name, own in private("model") if own and not name.endswith("__")}
    of_the_model -= {"_replace", "_asdict"}  # Every named tuple has these.
    assert "_field" in of_the_model
    assert not {name for name, own in private("app") if not own} & of_the_model


def test_the_library_and_the_command_line_load_no_dashboard():
    script = "import sys, isohyet.app.cli.parser; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "isohyet.model" in loaded and not {*DRAWING[:-1], "distributed"} & set(loaded)
