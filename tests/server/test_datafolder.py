import os

import pytest

from isohyet.app.server.datafolder import DataFolder
from isohyet.app.server.limits import Limits
from isohyet.model import InputError


@pytest.fixture
def folder(tmp_path):
    root = tmp_path / "data"
    inside = ("a.csv", "north/a.csv", "north/b.csv", ".hidden/c.csv", "runs/run.nc", "users.json")
    for name in (*inside, "../outside.csv", "../data-too/d.csv"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(name)
    links = {"out.csv": "../outside.csv", "up": "..", "same.csv": "a.csv", "loop": "loop"}
    for name, target in (links | {"names.csv": "users.json"}).items():
        (root / name).symlink_to(target)
    os.mkfifo(root / "pipe.csv")
    return DataFolder(root, Limits(upload_mb=20e-6), [root / "runs", root / "users.json"])


def test_it_offers_the_ordinary_files_within_it(folder):
    assert folder.names() == ["a.csv", "same.csv", "north/a.csv", "north/b.csv"]
    assert folder.read(["same.csv", "north/b.csv"]) == [
        ("same.csv", b"a.csv"),
        ("b.csv", b"north/b.csv"),
    ]
    assert [name for name, _ in folder.read(["a.csv", "north/a.csv"])] == ["a.csv", "north/a.csv"]


def test_no_other_name_is_read(folder, tmp_path):
    names = ["../outside.csv", "north/../../outside.csv", "../data-too/d.csv", "up/outside.csv"]
    names += ["out.csv", "loop", "pipe.csv", "north", "", "a.csv\0", "absent.csv", "x" * 5000]
    names += [".hidden/c.csv", "runs/run.nc", "users.json", "names.csv"]
    for name in (*names, str(tmp_path / "outside.csv")):
        with pytest.raises(InputError, match="offers no file"):
            folder.read([name])


def test_the_upload_limit_holds_for_the_files_together(folder):
    with pytest.raises(InputError, match="at most"):
        folder.read(["north/a.csv", "north/b.csv"])
