import numpy as np
import pandas as pd
import pytest
from reading.samples import DAYS, MONTHS, expected, network, noted, readings, refusal, upload

from isohyet.model import InputError, read
from isohyet.model.reading.times import locate
from isohyet.model.timeline import Timeline

HOURS = list(pd.date_range("2001-03-24 20:00", periods=20, freq="h").strftime("%Y-%m-%dT%H:%M"))
YEARS = ["1998", "1999", "2000", "2001"]
FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905


def excel(time):
    return (time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)


def rewritten(times, form):
    table = network(times)
    write = form if callable(form) else lambda time: time.strftime(form)
    return table.assign(time=[write(pd.Timestamp(time)) for time in table.time])


@pytest.mark.parametrize(
    ("times", "form"),
    [
        *((YEARS, form) for form in ("%Y", "%Y.0", "%Y-01-01", "%Y-12-31", "31/12/%Y")),
        (YEARS, lambda t: f"{t.year}/{(t.year + 1) % 100:02}"),
        *(
            (MONTHS, form)
            for form in (
                *("%Y%m", "%Y/%m", "%m/%Y", "%b %Y", "%B %Y", "%b-%y", "%YM%m", "%Y.%m"),
                *("%Y-%m-15", "01/%m/%Y", "%m/01/%Y", "01.%m.%Y", excel),
                lambda t: t + pd.offsets.MonthEnd(),
                lambda t: f"{FRENCH[t.month - 1]} {t.year}",
                lambda t: round(t.year + (t.month - 0.5) / 12, 3),
            )
        ),
        *(
            (DAYS, form)
            for form in (
                *("%Y%m%d", "%d%m%Y", "%Y%j", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"),
                *("%d-%b-%y", "%A, %B %d, %Y", "%Y-%m-%d 07:00", "%Y-%m-%dT00:00+10:00", excel),
            )
        ),
        *(
            (HOURS, form)
            for form in (
                *("%Y-%m-%d %H:%M:%S.000Z", "%Y%m%d%H", "%Y-%m-%dT%H", "%m/%d/%Y %I:%M %p", excel),
                lambda t: int(t.timestamp()),
                lambda t: t.tz_localize("UTC").tz_convert("Europe/Paris").isoformat(),
                lambda t: t + pd.Timedelta(seconds=t.hour % 5 - 2),
            )
        ),
    ],
)
def test_every_way_to_write_a_time(times, form):
    table = rewritten(times, form).sample(frac=1, random_state=0)
    data = read(upload(table))
    assert readings(data) == expected(network(times))
    assert data.timeline.size == len(times)


@pytest.mark.parametrize(
    ("times", "parts"),
    [
        (MONTHS, {"Jahr": "%Y", "Monat": "%m"}),
        (MONTHS, {"year": "%Y", "month": "%b"}),
        (DAYS, {"DD": "%d", "MM": "%m", "YY": "%y"}),
        (DAYS, {"year": "%Y", "doy": "%j"}),
        (DAYS, {"month": "%Y-%m", "day": "%d"}),
        (DAYS, {"year": "%Y", "date": "%Y-%m-%d"}),
        (DAYS, {"whenever": "%Y-%m-%d"}),
        (HOURS, {"Date": "%d/%m/%Y", "Time": "%H:%M"}),
        (HOURS, {"año": "%Y", "mes": "%m", "día": "%d", "hora": "%H", "minuto": "%M"}),
        (YEARS, {"campaign": "%Y"}),
    ],
)
def test_times_in_several_or_unknown_columns(times, parts):
    table = network(times)
    columns = {name: pd.to_datetime(table.time).dt.strftime(form) for name, form in parts.items()}
    assert readings(read(upload(table.drop(columns="time").assign(**columns)))) == expected(table)


def test_parts_can_be_named():
    table = network()
    parts = table.assign(a=table.time.str[:4], b=table.time.str[5:]).drop(columns="time")
    assert readings(read(parts, time="a,b")) == expected(table)


def test_a_daily_reading_needs_no_hour():
    table = network(DAYS)
    hours = np.resize(["07:00", "07:00", "08:00", "07:00", ""], len(table))
    assert readings(read(upload(table.assign(hour=hours)))) == expected(table)


@pytest.mark.parametrize(
    ("times", "labels"),
    [
        (["1", "2", "4"], ["1", "2", "3", "4"]),
        (["0", "10", "30"], ["0", "10", "20", "30"]),
        (["1981", "1983"], ["1981", "1982", "1983"]),
        (["1990", "2000", "2010"], ["1990", "2000", "2010"]),
        (["2001-07", "2002-07"], ["2001-07", "2002-07"]),
        (["2001-02", "2001-04"], ["2001-02", "2001-03", "2001-04"]),
        (["DJF 2001", "MAM 2001", "JJA 2001"], ["2000-12", "2001-03", "2001-06"]),
        (["2001Q1", "2001Q2", "2001Q4"], ["2001-01", "2001-04", "2001-07", "2001-10"]),
        (["2001-W01", "2001-W02", "2001-W03"], ["2001-01-01", "2001-01-08", "2001-01-15"]),
        (["2001-01-01 23:55", "2001-01-01 24:00"], ["2001-01-01T23:55", "2001-01-02T00:00"]),
        (["2001-06-15"], ["2001-06-15"]),
    ],
)
def test_the_timeline_includes_empty_steps(times, labels):
    data = read(upload(network(times)))
    assert data.timeline.labels() == labels
    assert noted(data, "No readings in") == (len(labels) > len(times))


def test_no_time_column_means_one_step():
    data = read(upload(network(["1"]).drop(columns="time")))
    assert (data.timeline.size, len(data)) == (1, 6)
    assert noted(data, "one step")


def test_dates_that_could_go_either_way_are_asked_about():
    source = upload(network(["01/02/2001", "01/03/2001", "01/04/2001"]))
    error = refusal(source, "01/02/2001.*ambiguous")
    assert (error.setting, error.choices) == ("date_order", ("day-first", "month-first"))
    assert read(source, date_order="day-first").timeline.labels()[0] == "2001-02"
    assert read(source, date_order="month-first").timeline.labels()[0] == "2001-01-02"


def test_a_doubtful_file_follows_the_order_of_the_others():
    table = rewritten(DAYS, "%d/%m/%Y")
    february = table.time.str.contains("/02/")
    data = read([upload(table[february]), upload(table[~february])])
    assert readings(data) == expected(network(DAYS))


@pytest.mark.parametrize(
    ("times", "culprit"),
    [
        (["2001-02-28", "2001-02-30"], "2001-02-30"),
        (["202511", "202512", "202513"], "202513"),
        (["1981", "1982", "19833"], "19833"),
        (["2001-01", "2001-02", "2001"], '"2001"'),
        (["2001-01-01", "2001-01-02", "soon"], "soon"),
        (["13/01/2001", "14/01/2001", "01/15/2001"], "01/15/2001"),
        (["2001-01-01 10:00", "2001-01-01 25:00"], "25:00"),
        (["010101", "010102"], "010101"),
        (["0.5", "1"], "0.5"),
    ],
)
def test_an_impossible_time_is_named(times, culprit):
    refusal(upload(network(times)), rf"line \d+.*{culprit}")


def test_a_far_off_time_is_flagged():
    assert noted(read(upload(network([*MONTHS, "2102-03"]))), "mistyped", "2102-03")


def test_locate():
    monthly, daily = Timeline("month", 12 * 31, 1, 5), Timeline("second", 86_400, 86_400, 3)
    assert list(locate(["2001-02", "Dec 2000", "2002-01"], monthly)) == [1, -1, 12]
    assert list(locate(pd.to_datetime(["2001-02-28"]), monthly)) == [1]
    assert list(locate("1970-01-03T23:59", daily)) == [1]
    assert list(locate([1981], Timeline("month", 12 * 10 + 9, 12, 5))) == [1]
    assert list(locate([2000, 1990], Timeline("number", 1990, 5, 2))) == [2, 0]
    for times, line in [("2001", monthly), ("3", monthly), ("1970-01", daily), ("", daily)]:
        with pytest.raises(InputError, match="times like"):
            locate(times, line)
