"""The columns that together give a row's time."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.reading.cells.calendar import DAY, NO_TIME, month_number, month_of, seconds_at
from isohyet.model.reading.cells.dates import CLOCK, Resolution, Times, parse_clocks, parse_times
from isohyet.model.reading.cells.numbers import MISSING_WORDS
from isohyet.model.reading.notes import Notes, quoted
from isohyet.model.reading.table import Column, Table, matches
from isohyet.model.reading.vocabulary import words

PARTS = ("year", "month", "day", "hour", "minute")
_MONTH = r"\d{4}\D?\d\d"
_LOOKS_LIKE_DATE = (
    r"\d{4}[-/]\d\d?([-/]\d\d?.*)?|\d{4}\.\d\d?\.\d\d?.*|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?([ T].*)?"
    r"|\d\d?/\d{4}|(18|19|20)\d\d(0[1-9]|1[012])([0-3]\d)?"
)


def find_time(table: Table, chosen: Column | None, taken: list[Column]) -> dict[str, Column]:
    """Columns by part: "date" alone or with "hour", or else "year" and the parts after it."""
    free = replace(table, columns=[c for c in table.columns if c not in taken])
    valued = any(column.meaning in ("rain", "value") for column in taken)

    def part(kind: str, short: str, highest: int) -> Column | None:
        # "mm" is a month only if some other column can be the value.
        unknown = free.meaning("") if len(free.meaning("", "rain", "value")) + valued > 1 else []
        abbreviated = [c for c in unknown[:20] if words(c.header) in ([short], [short[0]])]
        named = free.meaning(kind, "date") if kind == "day" else free.meaning(kind)
        return next((c for c in named + abbreviated if _counts_to(c, highest)), None)

    clocks = [c for c in free.meaning("hour", "time") if _share(c, f"{CLOCK}") > 0.5]
    hour = next(iter(clocks + [c for c in free.meaning("hour") if _counts_to(c, 2400)]), None)
    month, day = part("month", "mm", 12), part("day", "dd", 31)
    years = [c for c in free.meaning("year") if not _is_blank(c)]
    dates = [c for c in free.meaning("date", "time") if c not in clocks and not _is_blank(c)]
    dates = [c for c in dates if not (years and month and c is day)]
    dates += [c for c in free.meaning("month", "day") if _looks_like_dates(c)]
    dates += [
        c for c in free.meaning("")[:20] if words(c.header) == ["data"] and _looks_like_dates(c)
    ]
    main = (
        chosen
        or next(iter(dates + years), None)
        or _last_resort(free, bool(taken) or bool(free.meaning("id", "station", "name")))
    )
    if main is None:
        return {}

    parts = {"date": main}
    if years and main in (years[0], month, day):
        if (month and month is not main) or main is month:
            parts = {"year": years[0], "month": month} | ({"day": day} if day else {})
        elif ordinal := [c for c in free.meaning("dayofyear", "day") if _counts_to(c, 366)]:
            parts = {"year": years[0], "dayofyear": ordinal[0]}
        elif within := [c for c in free.meaning("season", "quarter", "week") if not _is_blank(c)]:
            parts = {"year": years[0], "within": within[0]}
    if parts.keys() == {"date"} and day and day is not main and _share(main, _MONTH) == 1:
        parts["day"] = day
    if hour and hour is not main and ("day" in parts or "dayofyear" in parts or main in dates):
        parts["hour"] = hour
        if hour not in clocks and (minute := part("minute", "min", 59)):
            parts["minute"] = minute
    return parts


def _last_resort(table: Table, places: bool) -> Column | None:
    named = table.meaning(
        "step", "dayofyear", "day", "week", "month", "quarter", "season", "hour", "time"
    )
    unnamed = [c for c in table.meaning("")[:20] if _looks_like_dates(c)]
    if table.meaning("gauge") and not table.columns[0].meaning:
        unnamed.append(table.columns[0])
    if table.meaning("rain", "value"):
        unnamed += table.meaning("start", "end")
    if len(table.meaning("", "rain", "value")) > 1:
        unknown = table.meaning("")[:20]
        unnamed += [c for c in unknown if c.header == "t" and _share(c, r"\d+") == 1]
        unnamed += [c for c in unknown if _looks_like_years(c)]
    if (
        sum(bool(re.search(r"(18|19|20)\d\d", c.header)) for c in table.meaning("", "rain")) > 2
        and places
    ):
        unnamed = []  # The times are in the headers, and a date here is only about the gauge.
    return next((column for column in named + unnamed if not _is_blank(column)), None)


def _share(column: Column, pattern: str) -> float:
    sample = column.labels[:500]
    filled = sample.filter(~matches(sample, MISSING_WORDS))
    return float(matches(filled, pattern).mean()) if len(filled) else 0.0


def _is_blank(column: Column) -> bool:
    return len(column.labels) < 20 and bool(matches(column.labels, MISSING_WORDS).all())


def _looks_like_dates(column: Column) -> bool:
    if _share(column, _LOOKS_LIKE_DATE) > 0.8:
        return True
    names = [words(label) for label in column.labels[:20].to_pylist()]
    dated = [any(map(month_number, name)) and name[-1].isdigit() for name in names if name]
    return bool(dated) and sum(dated) > 0.8 * len(dated)


def _looks_like_years(column: Column) -> bool:
    """Whether a column runs through a few years again and again."""
    if not 1 < len(column.labels) <= len(column.codes) / 2 or _share(column, r"(1[89]|20)\d\d") < 1:
        return False
    years = [int(label) for label in column.labels[:500].to_pylist() if label.isdigit()]
    return max(years) - min(years) < 2 * len(years)


def _whole(label: str, names: bool) -> int:
    digits = label.removesuffix(".0").removesuffix(" UTC")
    if digits.isdecimal() and len(digits) < 9:
        return int(digits)
    return (names and month_number(label)) or -1


def _counts_to(column: Column, highest: int) -> bool:
    """Whether most of a column can be a part of a date that runs up to `highest`."""
    numbers = np.array([_whole(s, highest == 12) for s in column.labels[:200].to_pylist() if s])
    return len(numbers) > 0 and bool(np.mean((numbers >= 0) & (numbers <= highest)) > 0.7)


def read_times(table: Table, parts: dict[str, Column], order: str | None, notes: Notes) -> Times:
    """The time of each row."""
    if "within" in parts:
        return parse_times(table, _with_year(parts["year"], parts["within"]), order, notes)
    blank = np.zeros(len(table), bool)

    def number(part: str, lowest: int, highest: int) -> NDArray[np.int64]:
        column = parts[part]
        empty = matches(column.labels, MISSING_WORDS)
        values = np.array([_whole(s, part == "month") for s in column.labels.to_pylist()], int)
        wrong = ((values < lowest) | (values > highest)) & ~empty
        if wrong.any():
            raise InputError(f"{table.cite(column, wrong)}, which is not a valid {part}.", "time")
        blank[empty[column.codes]] = True
        return np.where(empty, lowest, values)[column.codes]

    if "date" in parts:
        times = parse_times(table, parts["date"], order, notes)
        if "day" in parts:  # A month such as 2001-06 in one column, and its day in another.
            year, month = np.divmod(month_of(np.where(times.ticks == NO_TIME, 0, times.ticks)), 12)
            ticks = seconds_at(1970 + year, month + 1, number("day", 1, 31))
            blank |= times.ticks == NO_TIME
            _check_exist(table, parts, (ticks == NO_TIME) & ~blank)
            times = Times(np.where(blank, NO_TIME, ticks), "day")
        if "hour" not in parts or times.resolution != "day":
            return times
        blank |= times.ticks == NO_TIME
    else:
        year = number("year", 0, 9999)
        if ((year < 100) & ~blank).any():
            notes.add("Two-digit years were taken to lie between 1940 and 2039.")
        year = np.where(year < 100, 1940 + (year - 40) % 100, year)
        if "dayofyear" in parts:
            ticks = seconds_at(year) + (number("dayofyear", 1, 366) - 1) * DAY
            ticks[ticks >= seconds_at(year + 1)] = NO_TIME
        else:
            day = number("day", 1, 31) if "day" in parts else 1
            ticks = seconds_at(year, number("month", 1, 12), day)
        _check_exist(table, parts, (ticks == NO_TIME) & ~blank)
        resolution: Resolution = "month" if parts.keys() == {"year", "month"} else "day"
        times = Times(ticks, resolution)
    if "hour" in parts:
        column, offset, undated = parts["hour"], None, blank.copy()
        if _share(column, CLOCK) > 0.5:
            rest, seconds, offset = parse_clocks(column.labels)
            if (wrong := (seconds < 0) | ~matches(rest, MISSING_WORDS)).any():
                raise InputError(f"{table.cite(column, wrong)}, which is not a time of day.")
            blank |= matches(column.labels, MISSING_WORDS)[column.codes]
            seconds, offset = (
                seconds[column.codes],
                None if offset is None else offset[column.codes],
            )
        else:
            hour = number("hour", 0, 2400)
            packed = hour.max(initial=0) >= 100  # 0630 for half past six
            hour = hour if packed else 100 * number("hour", 0, 24)
            seconds = 3600 * (hour // 100) + 60 * (hour % 100)
            seconds += 60 * number("minute", 0, 59) if "minute" in parts else 0
        unstated = matches(column.labels, MISSING_WORDS)[column.codes]
        if (
            0 < unstated.mean() < 1
            and (seconds[~unstated] == np.median(seconds[~unstated])).mean() > 0.5
        ):
            # A daily gauge's hour of reading, which need not be known.
            seconds[unstated], blank = np.median(seconds[~unstated]), undated
        times = replace(times, ticks=times.ticks + seconds, resolution="second", offset=offset)
    return replace(times, ticks=np.where(blank, NO_TIME, times.ticks))


def _with_year(year: Column, within: Column) -> Column:
    """One column of texts such as "2001 DJF", "2001 Q1" and "2001 W5"."""
    letter = {"quarter": "Q", "week": "W"}.get(within.meaning, "?")
    parts = pc.replace_substring_regex(within.labels, r"^(\d+)$", rf"{letter}\1")
    texts = pc.binary_join_element_wise(year.labels.take(year.codes), parts.take(within.codes), " ")
    return Column.of(within.header, texts)


def _check_exist(table: Table, parts: dict[str, Column], wrong: NDArray[np.bool_]) -> None:
    if wrong.any():
        row = int(np.argmax(wrong))
        date = "-".join(column.label(row) for column in parts.values())
        raise InputError(f"{table.where(row)}: the date {quoted(date)} does not exist.")
