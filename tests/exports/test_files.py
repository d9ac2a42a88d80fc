import os

import pytest

from isohyet.model import InputError
from isohyet.model.files import check_writable, replacing


def test_a_file_appears_only_when_it_is_whole(tmp_path):
    path = tmp_path / "out.csv"
    with replacing(path) as temporary:
        temporary.write_text("new")
        assert not path.exists()
    assert path.read_text() == "new"
    assert os.listdir(tmp_path) == ["out.csv"]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "full"), InputError)],
)
def test_a_failure_leaves_the_old_file(tmp_path, failure, raised):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(raised), replacing(path) as temporary:
        temporary.write_text("half")
        raise failure
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["out.csv"]


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (tmp_path / "data.csv").write_text("readings")
    link(tmp_path / "data.csv", tmp_path / "alias.csv")
    with pytest.raises(InputError, match="is an input"):
        check_writable(tmp_path / "alias.csv", [tmp_path / "data.csv"])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("missing/out.nc", "no folder"), (".", "is a folder"), ("x" * 300 + ".nc", "too long")],
)
def test_unwritable_places_are_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_writable(tmp_path / name)
    assert not os.listdir(tmp_path)
