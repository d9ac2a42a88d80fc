import shlex
from types import SimpleNamespace

import pytest

from isohyet.app.cli import main


@pytest.fixture
def isohyet(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        found = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture
def refused(isohyet, tmp_path):
    """Run a mistaken command line, which must change no file. Returns its one message."""

    def call(line):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        printed = isohyet(line, 2)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        assert not printed.out and len(printed.err.splitlines()) == 1, printed
        return printed.err

    return call
