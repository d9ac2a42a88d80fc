import numpy as np
import pandas as pd
import pytest
from reading.samples import lines, noted, refusal, upload

from isohyet.model import read


def column(*cells, header="depth", mark=""):
    rows = (f"s{i};{i}{mark};5{i % 3}{mark};{cell}" for i, cell in enumerate(cells))
    return lines(f"station;lon;lat;{header}", *rows)


@pytest.mark.parametrize(
    ("cells", "mark", "values"),
    [
        (["+1", "1e2", ".5", "-2."], "", [1, 100, 0.5, -2]),
        (["1,5", "2.5"], "", [1.5, 2.5]),
        (["1,234", "0,5"], ".5", [1.234, 0.5]),
        (["1,234", "987"], ".5", [1234, 987]),
        (["1,234", "2,345"], ",5", [1.234, 2.345]),
        (["1.234", "987"], ",5", [1234, 987]),
        (["1.234", "2.345"], "", [1.234, 2.345]),
        (["1.234,5", "2"], "", [1234.5, 2]),
        (["1,234.5", "1,000"], "", [1234.5, 1000]),
        (["1 234,5", "1'000"], "", [1234.5, 1000]),
        (["(0.1)", "2.5", "(1,234.5)"], "", [-0.1, 2.5, -1234.5]),
        (["0,1-", "2"], "", [-0.1, 2]),
        (["12 mm", "3mm"], "", [12, 3]),
        (["T", "tr", "<0.1", "2"], "", [0, 0, 0, 2]),
        (["1", "2", "", "NA", "n/a", "NaN", "--", "#N/A"], "", [1, 2]),
        (["1.5", "2", "-99.9", "-999", "-999.0", "-9999", "9.96921e36"], "", [1.5, 2]),
        (["1,5", "2", "-99,9"], "", [1.5, 2]),
        (["1", "2", "9999", "-99"], "", [1, 2]),
        (["8000", "9999", "-99", "-120"], "", [8000, 9999, -99, -120]),
    ],
)
def test_numbers(cells, mark, values):
    assert list(read(column(*cells, mark=mark)).value) == values


@pytest.mark.parametrize(("cell", "mark"), [("1,234", "comma"), ("1.234", "point")])
def test_a_doubtful_mark_is_asked_for(cell, mark):
    source = column(cell, "987")
    error = refusal(source, "decimal mark")
    assert (error.setting, error.choices) == ("decimal", ("point", "comma"))
    values = {choice: read(source, decimal=choice).value[0] for choice in error.choices}
    assert values.pop(mark) == 1.234
    assert list(values.values()) == [1234]


@pytest.mark.parametrize("cell", ["wet", "12.3*", "inf", "1e999", "#DIV/0!", "1.2.3", "(4)"])
def test_text_among_numbers_is_named_with_its_line(cell):
    source = column("1.5", cell, "2", header="rain")
    assert cell in str(refusal(source, 'line 3: column "rain"'))
    assert list(read(source, missing=[cell]).value) == [1.5, 2]


def test_a_stated_code_matches_the_number_however_written():
    assert list(read(column("1", "-7.0", "2"), missing=-7).value) == [1, 2]


def test_mixed_units_are_refused():
    refusal(column("1 mm", "2 in"), "mixes mm and in")


def test_what_was_reinterpreted_is_listed():
    data = read(column("T", "1,5", "-999", "-999", ""))
    assert noted(data, "1 trace")
    assert noted(data, "-999", "2 cells")
    assert noted(data, "3 rows", "missing")
    assert noted(data, "no reading", '"s2", "s3", "s4"')
    assert noted(data, "decimal")


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Rain (mm)", "mm"), ("precip_in", "in"), ("tmax_degF", "°F"), ("sqrt_cm", ""), ("a", "")],
)
def test_units(header, unit):
    assert read(column("1", "2", header=header)).units == unit


def test_a_large_table_of_distinct_numbers_is_exact():
    rng = np.random.default_rng(0)
    gauge, step = np.divmod(rng.permutation(120_000), 400)
    value = rng.normal(size=(300, 400))
    table = pd.DataFrame({"x": gauge % 20, "y": gauge // 20, "step": step})
    table = table.assign(station=np.char.zfill(gauge.astype(str), 3), value=value[gauge, step])
    np.testing.assert_array_equal(read(upload(table)).value, value.ravel())


def test_brackets_are_a_minus_sign_only_where_they_can_be():
    assert noted(read(column("(0.1)", "2")), "depth", "negative")
    refusal(column("(0.1)", "-2"), "not a number")
    refusal(column("(0.1)", "2", header="rain"), "not a number")
