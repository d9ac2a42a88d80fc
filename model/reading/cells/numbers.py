"""Numbers as people write them, and their ways of saying that there is none."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from isohyet.model.errors import InputError
from isohyet.model.reading.notes import Notes, quoted
from isohyet.model.reading.options import ReadOptions
from isohyet.model.reading.table import Column, Table, matches
from isohyet.model.reading.vocabulary import is_rain, standard_unit

MISSING_WORDS = (
    r"|#?n[./]?[adv]\.?|<na>|-?nan|nat|null|none|missing|no ?data|m|mq|s/?d|k\.a\.|\\n"
    r"|[-–—?.*/_]+"
)
TRACE_WORDS = r"t|tr\.?|traces?|ip|spur|< ?0[.,]\d+"

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"
_OTHER_MARK = {".": ",", ",": "."}
_UNIT = r"\s*(mm|cm|m|km|ft|in|inch|inches|°\s?[CF]|%|hPa|dBZ)$"
_ANGLE = re.compile(
    r"([NSEW+-]?)\s*(\d+(?:\.\d+)?)(?:[°ºo:d ]\s*(?:(\d+(?:\.\d+)?)(?:['′’:m ]\s*"
    r"(?:(\d+(?:\.\d+)?)(?:[\"”]|''|′′)?)?)?)?)?\s*([NSEW]?)"
)
_CODES = (-99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, -32767, -32768)
# These could be readings, so they count as codes only when far from every other value.
_POSSIBLE_CODES = (-99, -88.8, -888, -8888, 99.99, 999.9, 999.99, 9999, 9999.9, 99999, 32767)


def is_numeric(column: Column) -> bool:
    """Whether most of a column's filled cells are numbers, judging by a sample."""
    labels = column.labels.take(column.codes[:: 1 + len(column.codes) // 1000])
    for sample in (labels, column.labels[:1000]):
        numbers = matches(sample, r"[-+−(]?[.,]?\pN[\pN.,' \xa0]*(e[-+]?\d+|[^\pN]{0,6})").sum()
        filled = (~matches(sample, f"{MISSING_WORDS}|{TRACE_WORDS}")).sum()
        if filled:
            return bool(2 * numbers >= filled)
    return False


def parse_numbers(
    table: Table, column: Column, options: ReadOptions, notes: Notes, kind: str = "quantity"
) -> NDArray[np.float64]:
    """The number in each row, or NaN. Text that is no number is refused.

    `kind` is "reading", which may be a trace, "degrees", which may have minutes and a compass
    point, "coordinate" or "quantity". Codes such as -999 are left in coordinates.
    """
    numbers = _all_plain(column.labels) if not options.missing else None
    if numbers is None:
        numbers = _parse_labels(table, column, options, notes, kind)
    if kind in ("reading", "quantity"):
        _blank_codes(numbers, column, notes)
    return (numbers + 0.0)[column.codes]  # Adding zero turns -0.0 into 0.0.


def _all_plain(labels: pa.Array) -> NDArray[np.float64] | None:
    """The numbers, if every label is one or is empty, and the first prove the decimal point."""
    if _marks_shown(labels[:200]) != {"."}:
        return None
    try:
        filled = pc.if_else(pc.equal(labels, ""), None, labels)
        numbers = filled.cast(pa.float64()).to_numpy(zero_copy_only=False, writable=True)
    except pa.ArrowInvalid:
        return None
    return None if np.isinf(numbers).any() else numbers


def _parse_labels(
    table: Table, column: Column, options: ReadOptions, notes: Notes, kind: str
) -> NDArray[np.float64]:
    labels = column.labels
    numbers = np.full(len(labels), np.nan)
    plain = matches(labels, _PLAIN)
    odd = np.flatnonzero(~plain)
    absent = np.zeros(len(labels), bool)
    absent[odd] = matches(labels.take(odd), MISSING_WORDS)
    if options.missing:
        stated = pc.is_in(labels, pa.array(options.missing)).to_numpy(zero_copy_only=False)
        absent |= stated
    if kind == "reading" and len(odd):
        trace = np.zeros(len(labels), bool)
        trace[odd] = matches(labels.take(odd), TRACE_WORDS) & ~absent[odd]
        numbers[trace], absent = 0.0, absent | trace
        notes.count("Read", trace[column.codes].sum(), "trace amount", "as 0.")

    if not (plain | absent).all():
        labels = _with_minus_signs(column, _tidy(table, column, absent, notes), notes)
    if kind == "degrees":
        marked = pc.replace_substring(labels, ",", ".")
    else:
        marked = _with_decimal_points(table, column, labels, options, notes)
    if marked is not column.labels:
        plain = matches(marked, _PLAIN)
    plain &= ~absent
    numbers[plain] = pc.utf8_ltrim(marked.filter(plain), "+").cast(pa.float64()).to_numpy()
    if kind == "degrees":
        for index in np.flatnonzero(~plain & ~absent):
            numbers[index] = _angle(marked[index].as_py())
    wrong = ~np.isfinite(numbers) & ~absent
    if wrong.any():
        count = wrong[column.codes].sum()
        raise InputError(
            f"{table.cite(column, wrong)}, which is not a number"
            f"{f' ({count:,} such cells in all)' if count > 1 else ''}. "
            "Correct it, or add it to the missing-value codes.",
            "missing",
        )
    stated_numbers = [float(c) for c in options.missing if re.fullmatch(_PLAIN, c)]
    numbers[np.isin(numbers, stated_numbers)] = np.nan
    return numbers


def _tidy(table: Table, column: Column, absent: NDArray[np.bool_], notes: Notes) -> pa.Array:
    """Labels without typographic signs, spaces between thousands, or a unit after each number."""
    labels = pc.if_else(absent, "", column.labels)
    if matches(labels, r"[-+\d.,e]*").all():
        return labels
    tidied, units = [], {}
    for index, label in enumerate(labels.to_pylist()):
        label = re.sub("[−–]", "-", unicodedata.normalize("NFKC", label))
        if unit := re.search(rf"(?<=\d){_UNIT}", label):
            label = label[: unit.start()]
            units[standard_unit(unit[1])] = index
        if re.fullmatch(r"[-+]?\d{1,3}([ '’]\d{3})+([.,]\d+)?", label):
            label = re.sub("[ '’]", "", label)
        tidied.append(label)
    if len(units) > 1:
        last = np.arange(len(labels)) == max(units.values())
        raise InputError(
            f"{table.cite(column, last)}, and so mixes {' and '.join(units)}. Use one unit."
        )
    if units:
        column.unit = next(iter(units))
        notes.add(f"Took the unit {column.unit} from the cells of {quoted(column.header)}.")
    return pa.array(tidied, pa.string())


def _with_minus_signs(column: Column, labels: pa.Array, notes: Notes) -> pa.Array:
    """(0.1) and 0.1- as -0.1, which is how spreadsheets and ledgers can write it.

    Beside ordinary negatives, or on precipitation, they more likely mark an estimate.
    """
    number = r"([.,]?\d[\d.,]*)"
    forms = rf"\({number}\)|{number}-"
    if not matches(labels, forms).any() or is_rain(column.header) or matches(labels, "-.*").any():
        return labels
    notes.add(f"In {quoted(column.header)}, numbers like (0.1) or 0.1- were read as negative.")
    return pc.replace_substring_regex(labels, f"^(?:{forms})$", r"-\1\2")


def _grouped(mark: str) -> str:
    return rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+"


def _doubtful(labels: pa.Array, mark: str) -> NDArray[np.bool_]:
    return matches(labels, rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")


def _marks_shown(labels: pa.Array) -> set[str]:
    """The decimal marks that some label proves, as 12,5 and 1.234.567 do and 1,234 does not."""
    shown = set()
    for mark, other in _OTHER_MARK.items():
        holding = labels.filter(pc.match_substring(labels, mark))
        for part in (holding[:200], holding[200:]):
            decimal = matches(part, rf"([+-]?\d*|{_grouped(other)})[{mark}]\d+(e[+-]?\d+)?")
            if (decimal & ~_doubtful(part, mark)).any():
                shown.add(mark)
                break
            if (matches(part, _grouped(mark)) & ~decimal).any():
                shown.add(other)
                break
    return shown


def _with_decimal_points(
    table: Table, column: Column, labels: pa.Array, options: ReadOptions, notes: Notes
) -> pa.Array:
    shown = _marks_shown(labels)
    has_commas = bool(pc.any(pc.match_substring(labels, ",")).as_py())
    if not has_commas and (shown == {"."} or table.typed):
        return labels
    points, commas = _doubtful(labels, "."), _doubtful(labels, ",")
    if options.decimal and len(shown) != 1:
        shown = {"." if options.decimal == "point" else ","}
    elif not shown and (points.any() or commas.any()):
        shown = shown.union(*(_marks_shown(other.labels[:500]) for other in _numeric(table)))
        whole = labels.filter(matches(labels, r"\d{1,3}")).cast(pa.float64()).to_numpy()
        hundreds = len(whole) > 0 and np.median(whole) >= 100
        if not has_commas and "," not in shown:
            shown = set() if hundreds else {"."}
        elif shown == {"," if points.any() else "."} and not len(whole):
            shown = set()  # Three digits after every mark could as well be three decimals.
    if len(shown) != 1 and (points | commas).any():
        raise InputError(
            f"{table.cite(column, points | commas)}, where the mark could stand before decimals "
            "or between thousands. Choose the decimal mark.",
            "decimal",
            ("point", "comma"),
        )
    if len(shown) == 1:
        (mark,) = shown
        grouped = matches(labels, rf"{_grouped(_OTHER_MARK[mark])}([{mark}]\d*)?")
        if grouped.any():
            plain = pc.replace_substring(labels, _OTHER_MARK[mark], "")
            labels = pc.if_else(grouped, plain, labels)
            notes.add(f'In {quoted(column.header)}, "{_OTHER_MARK[mark]}" separates thousands.')
    if has_commas and "," in shown:
        notes.add("Commas in numbers were read as decimal marks.")
    return pc.replace_substring(labels, ",", ".") if "," in shown else labels


def _numeric(table: Table) -> list[Column]:
    return [column for column in table.columns[:50] if is_numeric(column)]


def _angle(label: str) -> float:
    """Degrees from a form such as 45°30'15"N, 453015N or 3.5 W."""
    found = _ANGLE.fullmatch(re.sub(r"^(\d{2,3})(\d\d)(\d\d)(?=[NSEW]$)", r"\1:\2:\3", label))
    if not found or (found[1] and found[5]):
        return np.nan
    degrees, minutes, seconds = (float(part or 0) for part in found.group(2, 3, 4))
    if degrees > 360 or minutes >= 60 or seconds > 60:
        return np.nan
    sign = -1 if (found[1] or found[5]) in ("-", "S", "W") else 1
    return sign * (degrees + minutes / 60 + seconds / 3600)


def is_code(numbers: NDArray[np.float64], codes: tuple[float, ...] = _CODES) -> NDArray[np.bool_]:
    """Which numbers are a usual code for a missing value, in single or double precision."""
    huge = np.abs(numbers) >= 1e20
    return huge | np.isin(
        np.where(huge, 0, numbers).astype(np.float32), np.array(codes, np.float32)
    )


def _blank_codes(numbers: NDArray[np.float64], column: Column, notes: Notes) -> None:
    coded = is_code(numbers)
    possible = is_code(numbers, _POSSIBLE_CODES) & ~coded
    others = numbers[~coded & ~possible & ~np.isnan(numbers)]
    if len(others):
        coded |= possible & (
            (numbers > 3 * abs(others.max())) | (numbers < 2 * min(others.min(), 0))
        )
    for code in np.unique(numbers[coded])[:10]:
        count = (numbers == code)[column.codes].sum()
        notes.count(f"Read {code:g} as missing in", count, "cell", f"of {quoted(column.header)}.")
    numbers[coded] = np.nan
