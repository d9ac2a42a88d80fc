from dataclasses import replace

import numpy as np
import pytest

from isohyet.model import InputError, Lab, read, simulated_rain, validate
from isohyet.model.frontend import Holdout, Projection
from isohyet.model.validation import watch
from isohyet.model.validation.holdout import split

KINDS = ("values", "stations", "blocks", "future")
TINY = {"shape": (6, 6), "tune": 3, "draws": 4, "chains": 1}


@pytest.fixture(scope="module")
def data():
    return Lab(gauges=50).observations()


@pytest.mark.parametrize("kind", KINDS[:3])
def test_folds_hold_out_everything_once(data, kind):
    folds = split(data, Holdout(holdout=kind, folds=4, block_size=25), 0)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(len(data)))
    x, y = data.x[data.site], data.y[data.site]
    block = (x - x.min()) // 25 * 100 + (y - y.min()) // 25
    unit = {"values": np.arange(len(data)), "stations": data.site, "blocks": block}[kind]
    for fold in folds:
        assert len(fold.train) + len(fold.test) == len(data)
        assert not set(unit[fold.train]) & set(unit[fold.test])


def test_a_gauge_that_moved_is_held_out_whole(data):
    moved = replace(data, station=np.array([f"G{k // 2}" for k in range(len(data.x))]))
    names = moved.station[moved.site]
    for kind in ("stations", "blocks"):
        for fold in split(moved, Holdout(holdout=kind, folds=3), 0):
            assert not set(names[fold.train]) & set(names[fold.test])


def test_each_origin_sees_only_its_past(data):
    folds = split(data, Holdout(holdout="future", folds=2, horizon=2), 0)
    assert [set(data.step[fold.test]) for fold in folds] == [{1, 2}, {3, 4}]
    assert [set(data.step[fold.train]) for fold in folds] == [{0}, {0, 1, 2}]
    assert [fold.training(data).timeline.size for fold in folds] == [1, 3]


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_held_out_reaches_a_prediction(data, kind):
    """Wild held-out values would change the transform, the priors' scale and any tuning."""
    positive = replace(data, value=data.value + 20)
    values = positive.value.copy()
    values[split(data, Holdout(holdout=kind, fraction=0.2), 0)[0].test] = -1e4
    first, second = (
        validate(each, holdout=kind, fraction=0.2, exceed=20, **TINY).predictions
        for each in (positive, replace(data, value=values))
    )
    assert (second["observed"] == -1e4).all() and first["method"].nunique() >= 5
    columns = ["mean", "q05", "q95", "p_exceed"]
    np.testing.assert_array_equal(first[columns], second[columns])


@pytest.fixture
def plans(monkeypatch):
    """The plan of every fit that is started."""
    seen, follow = [], watch.Watch.follow

    def spy(self, job, *arguments):
        seen.append(job.plan)
        return follow(self, job, *arguments)

    monkeypatch.setattr(watch.Watch, "follow", spy)
    return seen


def test_a_held_out_gauges_place_does_not_shape_the_lattice(data, plans):
    held = np.unique(data.site[split(data, Holdout(holdout="stations"), 0)[0].test])
    x = data.x.copy()
    x[held[0]] = 500
    found = validate(replace(data, x=x), holdout="stations", baselines=False, **TINY)
    assert plans[0].lattice.extent[1] < 120
    assert not set(plans[0].data.station) & set(data.station[held])
    assert any("beyond the lattice" in note for note in found.notes)


def test_a_drawn_box_keeps_its_place_and_leaves_out_the_rest(plans):
    rain = read(simulated_rain())
    found = validate(rain, box=(-400, 0, -300, 100), baselines=False, **TINY)
    made, drawn = plans[0], Projection.of(rain)
    assert made.projection != drawn
    west, east, south, north = made.lattice.extent
    middle = made.projection.inverse((west + east) / 2, (south + north) / 2)
    assert drawn.forward(*middle) == pytest.approx((-200, -100), abs=1)
    x, _ = drawn.forward(found.predictions["x"], found.predictions["y"])
    assert x.max() <= 0 and "outside the extent" in " ".join(found.notes)


@pytest.mark.parametrize(
    ("options", "words", "setting"),
    [
        ({"holdout": "future", "horizon": 5}, "leaves nothing to fit", "horizon"),
        ({"holdout": "blocks", "block_size": 1000}, "too few blocks", "block_size"),
        ({"holdout": "everything"}, "holdout cannot be", "holdout"),
        ({"exceed": float("nan")}, "finite", "exceed"),
        ({"folds": 0}, "folds cannot be", "folds"),
    ],
)
def test_mistakes_are_named_before_any_fit(data, plans, options, words, setting):
    with pytest.raises(InputError, match=words) as caught:
        validate(data, **options)
    assert caught.value.setting == setting and not plans
