"""The names of months, the parts of a date, and the second at which a date starts."""

import re
from contextlib import suppress
from datetime import date

import numpy as np
from numpy.typing import ArrayLike, NDArray

from isohyet.model.reading.vocabulary import fold

DAY = 86_400
NO_TIME = np.iinfo(np.int64).min

_MONTHS = (
    "january janvier januar jänner enero gennaio janeiro januari gener styczeń январь января",
    "february février februar febrero febbraio fevereiro februari luty февраль февраля",
    "march mars märz maerz mrz marzo março maart mrt marts marzec марта",
    "april avril abril aprile kwiecień апрель апреля",
    "may mai mayo maggio maio mei maj maig май мая",
    "june juin juni junio giugno junho juny czerwiec июнь июня",
    "july juillet juli julio luglio julho juliol lipiec июль июля",
    "august août agosto augustus augusti sierpień августа",
    "september septembre septiembre settembre setembro wrzesień сентябрь сентября",
    "october octobre oktober octubre ottobre outubro październik октябрь октября",
    "november novembre noviembre novembro listopad ноябрь ноября",
    "december décembre dezember diciembre dicembre dezembro desember grudzień декабрь декабря",
)
_PREFIXES = [
    {name[:end] for name in fold(names).split() for end in range(3, len(name) + 1)}
    for names in _MONTHS
]
_BY_PREFIX = {
    prefix: month
    for month, own in enumerate(_PREFIXES, 1)
    for prefix in own
    if sum(prefix in other for other in _PREFIXES) == 1
}
# Month 0 is the December before: a winter is named after its January.
_SEASONS = {"djf": 0, "mam": 3, "jja": 6, "son": 9}
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")
_IGNORED = re.compile(
    r"st|nd|rd|th|er|of|de|del|m|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
)


def month_number(word: str) -> int:
    """The month that a name or its first three or more letters stand for, or 0."""
    return _BY_PREFIX.get(fold(word).strip(". "), 0)


def seconds_at(year: ArrayLike, month: ArrayLike = 1, day: ArrayLike = 1) -> NDArray[np.int64]:
    """Seconds from 1970 to the start of each date, or `NO_TIME` where there is no such date."""
    year, month, day = np.broadcast_arrays(year, month, day)
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64)
    if not months.size:
        return months
    first = months.min()
    starts = month_start(np.arange(first, months.max() + 2))
    seconds = starts[months - first] + (np.where(valid, day, 1).astype(np.int64) - 1) * DAY
    return np.where(valid & (seconds < starts[months - first + 1]), seconds, NO_TIME)


def month_start(months: ArrayLike) -> NDArray[np.int64]:
    """Seconds from 1970 to the start of months that are counted from 1970."""
    return np.asarray(months).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)


def month_of(seconds: ArrayLike) -> NDArray[np.int64]:
    """The month, counted from 1970, in which each second lies."""
    return np.asarray(seconds).astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def split_date(text: str, year_first: bool = False) -> tuple[str, tuple[int, int, int]]:
    """A date's form, "year", "month" or "day", and its year, month and day.

    The form is "open", with the numbers as written, where their order is not known, and "" for
    text that is no date.
    """
    if usual := _YEAR_LAST.fullmatch(text):  # A short cut for long daily records.
        return "open", (int(usual[1]), int(usual[2]), int(usual[3]))
    text = fold(text)
    digits = re.findall(r"\d+", text)
    names = [
        word
        for word in re.findall(r"[^\W\d_]+", text)
        if month_number(word) or not _IGNORED.fullmatch(word)
    ]
    if len(digits) == 1 and len(digits[0]) == 8 and not names:
        digits = [digits[0][:4], digits[0][4:6], digits[0][6:]]
    if len(names) > 1 or not digits or max(map(len, digits)) > 4:
        return "", (0, 0, 0)
    years = [int(part) for part in digits if len(part) == 4]
    small = [int(part) for part in digits if len(part) < 4]
    name = names[0] if names else ""
    month = month_number(name)
    match len(years), small:
        case 1, [] if month:
            return "month", (years[0], month, 1)
        case 1, [day] if month:
            return "day", (years[0], month, day)
        case 0, [year] if month:
            return "month", (year, month, 1)
        case 0, [day, year] if month:
            return "day", (day, month, year) if year_first else (year, month, day)
        case 1, [] if name in _SEASONS:
            before, start = divmod(_SEASONS[name] - 1, 12)
            return "month", (years[0] + before, start + 1, 1)
        case 1, [quarter] if name == "q":
            return "month", (years[0], 3 * quarter - 2, 1)
        case 1, [week] if name == "w":
            with suppress(ValueError):
                monday = date.fromisocalendar(years[0], week, 1)
                return "day", (monday.year, monday.month, monday.day)
        case _ if name:
            pass
        case 1, []:
            return "year", (years[0], 1, 1)
        case 1, [number]:
            return "month", (years[0], number, 1)
        case 1, [first, second] if len(digits[0]) == 4:
            return "day", (years[0], first, second)
        case 1, [first, second] if len(digits[2]) == 4:
            return "open", (first, second, years[0])
        case 0, [first, second, third]:
            return "open", (first, second, third)
    return "", (0, 0, 0)
