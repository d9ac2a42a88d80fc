import numpy as np
import pytest
import xarray as xr

from isohyet.model import InputError, isohyets

X, Y = (xr.DataArray(a, {n: a}) for n, a in (("x", np.arange(0.0, 61)), ("y", np.arange(0.0, 41))))
CONE = np.hypot(X - 35, Y - 18)


def test_the_lines_of_a_cone_are_circles():
    lines = isohyets(CONE, [15, 5, 500])
    assert list(lines) == [5, 15]
    for level, (line,) in lines.items():
        np.testing.assert_allclose(np.hypot(*(line - (35, 18)).T), level, atol=0.05)


def test_default_levels_are_round_and_lines_end_at_the_mask():
    lines = isohyets(CONE.where(X <= 35) / 100)
    assert list(lines) == [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
    assert max(line[:, 0].max() for found in lines.values() for line in found) == 35


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_flat_or_empty_map_has_none(value):
    assert isohyets(xr.full_like(CONE, value)) == {}


def test_several_steps_are_refused():
    with pytest.raises(InputError, match="one step"):
        isohyets(CONE.expand_dims(time=2))
