import numpy as np
import pandas as pd
import pytest
from reading.samples import expected, network, noted, readings, refusal, upload

from isohyet.model import ReadOptions, read

TABLE = network()
DAILY = network(list(pd.date_range("1999-12-01", "2001-02-28").strftime("%Y-%m-%d")))


def test_a_clean_table_needs_no_notes_and_its_order_does_not_matter():
    data, shuffled = read(TABLE), read(TABLE.sample(frac=1, random_state=0))
    assert data.notes == ()
    for field in ("station", "x", "y", "site", "step", "value"):
        np.testing.assert_array_equal(getattr(data, field), getattr(shuffled, field))


def test_exact_repeats_count_once():
    data = read(pd.concat([TABLE, TABLE[:3]]))
    assert readings(data) == expected(TABLE)
    assert noted(data, "3 exact repeats")


def test_conflicts_are_named_and_settled_by_choice():
    rows = [TABLE[5:6].assign(rain=value) for value in (50.0, 50.0, 54.0)]
    table = pd.concat([rows[0], TABLE.drop(index=5), *rows[1:]])
    error = refusal(table, '"007" has different readings for 2001-06: 50 and 54')
    assert (error.setting, error.choices) == ("duplicates", ("mean", "first", "last", "drop"))
    for rule, value in {"mean": 52, "first": 50, "last": 54, "drop": np.nan}.items():
        settled = TABLE.assign(rain=TABLE.rain.mask(TABLE.index == 5, value)).dropna()
        assert readings(read(table, duplicates=rule)) == expected(settled)


def test_spellings_of_one_gauge_are_merged():
    table = TABLE.copy()
    table.loc[0, "station"], table.loc[1, "station"] = "7", None
    data = read(upload(table))
    assert readings(data) == expected(TABLE)
    assert noted(data, "Merged", '"7"')


def test_one_value_throughout_is_refused_but_a_dry_step_is_not():
    refusal(TABLE.assign(rain=0), "same value, 0, throughout")
    refusal(TABLE.assign(rain=np.nan), "no readings")
    dry = TABLE.assign(rain=TABLE.rain.mask(TABLE.time == "2001-07", 0))
    assert readings(read(dry)) == expected(dry)


def test_gaps_in_a_covariate():
    table = TABLE.assign(elevation=TABLE.elevation.mask((TABLE.index < 14) | (TABLE.index == 20)))
    data = read(table, covariate="elevation")
    assert list(data.covariates["elevation"]) == list(TABLE.elevation[14:])
    assert noted(data, "14 readings", "elevation")
    refusal(TABLE.assign(elevation="high"), "not a number", covariate="elevation")


def test_negative_rain_is_left_out_but_negative_temperatures_are_not():
    table = TABLE.assign(rain=TABLE.rain.mask(TABLE.index == 2, -4))
    data = read(table)
    assert readings(data) == expected(TABLE.drop(index=2))
    assert noted(data, "negative", "007", "2001-03")
    assert read(table, suspects="keep").value.min() == -4
    for name in ("tmin", "rain_anomaly"):
        assert read(table.rename(columns={"rain": name})).value.min() == -4


def test_a_slipped_decimal_is_flagged_and_kept():
    table = TABLE.assign(rain=TABLE.rain.mask(TABLE.index == 30, 10 * TABLE.rain))
    data = read(table)
    assert readings(data) == expected(table)
    assert noted(data, "1 outlier", "130", "2001-03")
    assert readings(read(table, suspects="drop")) == expected(TABLE.drop(index=30))


def test_an_outlier_is_judged_by_its_neighbours_not_by_the_network():
    x, y = np.mgrid[:20, :20].reshape(2, -1)
    value = 10.0 * x + np.random.default_rng(0).normal(size=400)
    assert not noted(read(pd.DataFrame({"x": x, "y": y, "value": value})), "outlier")
    value[(x == 2) & (y == 9)] = 150
    assert noted(read(pd.DataFrame({"x": x, "y": y, "value": value})), "1 outlier", "(2, 9)")


@pytest.mark.parametrize(
    ("period", "first", "last"),
    [
        ({"start": 2000, "end": 2000}, "2000-01-01", "2000-12-31"),
        ({"start": "2001-02"}, "2001-02-01", "2001-02-28"),
        ({"end": "Feb 2000"}, "1999-12-01", "2000-02-29"),
        ({"start": "2000-03-05", "end": "2000-03-06"}, "2000-03-05", "2000-03-06"),
    ],
)
def test_periods(period, first, last):
    data = read(DAILY, **period)
    assert readings(data) == expected(DAILY[DAILY.time.between(first, last)])
    assert data.timeline.labels([0, data.timeline.size - 1]) == [first, last]


def test_impossible_periods():
    refusal(TABLE, "runs from 2001-01 to 2002-02", start="2005")
    refusal(TABLE, "after its end", start="2002", end="2001")
    refusal(TABLE, "not a time", end="soon")
    refusal(TABLE, "cannot be combined", aggregate="day")
    refusal(network(["1", "2"]), "no dates", aggregate="year")
    refusal(TABLE[TABLE.time > "2001-01"], "most complete has 92%", aggregate="year")


@pytest.mark.parametrize("statistic", ["sum", "mean"])
@pytest.mark.parametrize(
    ("period", "rule"), [("month", "MS"), ("season", "QS-DEC"), ("year", "YS")]
)
def test_combining_equals_pandas(period, rule, statistic):
    series = DAILY.set_index(pd.to_datetime(DAILY.time))
    series = series.loc[series.index.year == 2000] if period == "year" else series
    wanted = series.groupby("station").rain.resample(rule).agg(statistic)
    data = read(DAILY, aggregate=period, statistic=statistic)
    np.testing.assert_allclose(data.value, wanted)
    np.testing.assert_array_equal(data.timeline.times(data.step), wanted.index.get_level_values(1))


def test_incomplete_periods():
    table = TABLE.drop(index=4)
    strict = read(table, aggregate="year", covariate="elevation")
    assert list(strict.covariates["elevation"]) == list(TABLE.elevation[14::14])
    assert noted(strict, "Left out 7 incomplete years")
    lenient = read(table, aggregate="year", coverage=0.9)
    assert lenient.value[0] == pytest.approx(12 * table.rain[:11].mean())
    assert noted(lenient, "1 incomplete year", "scaled up")


def test_the_statistic_follows_the_variable_or_is_asked_for():
    first = TABLE.rain[:12]
    assert read(TABLE, aggregate="year").value[0] == first.sum()
    assert read(TABLE.rename(columns={"rain": "tmax"}), aggregate="year").value[0] == first.mean()
    nameless = TABLE.rename(columns={"rain": "value"})
    assert refusal(nameless, "sum or average", aggregate="year").choices == ("sum", "mean")


def test_options_are_checked_and_kept():
    assert refusal(TABLE, "one of mean", duplicates="best").setting == "duplicates"
    refusal(TABLE, "0 to 1", coverage=80)
    refusal(TABLE, "not a reading option", colour="red")
    data = read(TABLE, covariate="elevation", end=2001, x=None)
    assert data.options == {"covariate": ["elevation"], "end": "2001"}
    grouped = [name for group in ReadOptions.groups.values() for name in group]
    assert sorted(grouped) == sorted(set(ReadOptions.param) - {"name"})
