import bz2
import gzip
import io
import lzma
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading.samples import expected, lines, network, noted, readings, refusal, upload

from isohyet.model import InputError, read

TABLE = network()
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEADER, *ROWS = CLEAN.splitlines()


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def joined(*rows):
    return "\n".join(rows)


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "crlf and ctrl-z": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": TABLE.to_string(index=False),
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "row names": joined(HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS))).replace(",", " "),
    "decimal commas": TABLE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "spaces before quotes": TABLE.to_csv(index=False, quoting=1).replace(",", ", "),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Rainfall by station and year\nExported:,2020-01-01\n\n" + CLEAN,
    "padded title": "Monthly rain,,,,,\n,,,,,\n" + CLEAN,
    "long preamble": "# Data by station, with thanks\n" * 120 + CLEAN,
    "group names": "Gauge,Place,,,Reading,\n" + CLEAN,
    "units row": joined(HEADER, ",deg,deg,m,,mm", *ROWS),
    "empty rows": joined(HEADER, "", ROWS[0], "  ", ",,,,,", *ROWS[1:], ",,,,,", ""),
    "comment": joined(HEADER, ROWS[0], "# moved, we think", *ROWS[1:]),
    "repeated header": joined(HEADER, *ROWS[:9], HEADER, *ROWS[9:]),
    "footer": CLEAN + "Total,,,,,4230\n\nSource: the water board\n",
    "trailing separators": joined(HEADER, *(row + "," for row in ROWS)),
    "index": TABLE.to_csv(),
    "reversed": TABLE.iloc[::-1, ::-1].to_csv(index=False),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "bzip2 with small blocks": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(
        a=CLEAN,
        notes="Read me first",
        Metadata="id;a\n1;2\n1;2\n3;4;5",
        **{"__MACOSX/._a": b"\0\1"},
    ),
    "zip of parts": zipped(a=joined(HEADER, *ROWS[:30]), b=joined(HEADER, *ROWS[30:])),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_readings(form):
    assert readings(read(upload(FORMS[form]))) == expected(TABLE)


@pytest.mark.parametrize(
    ("encoding", "header", "name"),
    [
        ("cp1252", "Station;Länge;Breite;Höhe;Datum;Niederschlag (mm)", "Mühlé"),
        ("cp1252", "Estación;Longitud;Latitud;Altitud;Fecha;Precipitación", "Peña"),
        ("cp1250", "Kod stacji;Długość;Szerokość;Wysokość;Data;Suma opadów [mm]", "Łódź"),
        ("cp1251", "Станция;Долгота;Широта;Высота;Дата;Осадки", "Тверь"),
        ("cp1253", "Σταθμός;Μήκος;Πλάτος;Υψόμετρο;Ημερομηνία;Βροχή", "Πάτρα"),
        ("utf-8", "NUM_POSTE;LON;LAT;ALTI;AAAAMM;Hauteur de précipitations", "Èze"),
        ("utf-8", "Stazione;Longitudine;Latitudine;Quota;Data;Pioggia", "Forlì"),
        ("utf-8", "Station;Lengtegraad;Breedtegraad;Hoogte;Datum;Neerslag", "Ee"),
        ("utf-8", "RainGaugeID;Station Lon (°E);LAT_DD;Elev m;obs_date;Daily Rainfall", "a"),
    ],
)
def test_languages_and_code_pages(encoding, header, name):
    table = TABLE.replace({"station": {"007": name}}).assign(other=lambda t: t.rain * 2)
    text = f"{header};xyz\n" + table.to_csv(index=False, header=False, sep=";")
    data = read(upload(text.encode(encoding)))
    assert readings(data) == expected(table)
    assert noted(data, encoding) == (encoding != "utf-8")


def test_a_stated_encoding_wins():
    content = CLEAN.replace("007", "東京").encode("cp932")
    assert "東京" in read(upload(content), encoding="cp932").station
    assert refusal(upload(content), "not a known", encoding="klingon").setting == "encoding"


def test_one_stray_byte_does_not_split_a_gauge():
    content = CLEAN.replace("007", "Mühle").encode().replace("ü".encode(), b"\xfc", 1)
    assert list(read(upload(content)).station).count("Mühle") == 1


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (HEADER, "no rows"),
        (b"%PDF-1.7 a,b", "not a table.*PDF"),
        (b"\x89PNG\r\n", "not a table.*image"),
        (b"<!DOCTYPE html><p>404, sorry", "not a table.*web page"),
        (b'{"station": 1, "lon": 2}', "not a table.*JSON"),
        (bytes(range(256)) * 9, "not a table.*binary"),
        ("Dear Ann,\nthanks for these, which I enjoyed.\nBest, Bo", "not a table"),
        (gzip.compress(CLEAN.encode())[:-40], "truncated"),
        (zipped(a=CLEAN)[:-40], "truncated"),
        (zipped(), "empty archive"),
        (zipped(a=CLEAN, b=CLEAN + "1,2,3,4,5,6,7"), "gauges.csv/b, line 86"),
        (b"a," * 10**6, "limit of 50,000 columns"),
        (b"PAR1 and no more", "truncated"),
        (b"\x89HDF\r\n\x1a\n", "truncated"),
        (b"CDF\x01\0\0", "truncated"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "workbook"),
        (joined(HEADER, *ROWS[:3], ROWS[3] + ",5", *ROWS[4:]), "line 5 has 7 cells"),
        (joined(HEADER, *(row + ",5" for row in ROWS)), "more cells than the header"),
        (joined(HEADER, *ROWS[:3], '"' + ROWS[3], *ROWS[4:]), "line 5.*never closed"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause(content, cause):
    refusal(upload(content), cause)


def test_an_open_quote_in_the_last_column_does_not_swallow_rows():
    refusal(lines("lon,lat,rain,note", "1,50,2,a", '2,51,3,"b', "3,52,4,c"), "line 3.*never closed")


def test_a_gap_in_aligned_text_is_not_closed_up():
    text = lines("lon lat rain temp", "1 50 2 9", "2 51    8", "3 52 4 7", "4 52 5 7")
    refusal(text, "line 3 has 3 cells")


def test_line_numbers_survive_uneven_rows():
    text = lines("Title", "", HEADER, ROWS[0], " ", "# hm", "", "9,1,50,3,2001-01,wet", *ROWS[1:])
    refusal(text, 'line 8: column "rain" has "wet"')


def test_paths(tmp_path):
    path = tmp_path / "rain (copy).xlsx"
    path.write_text(CLEAN)
    assert read(path).sources == read(str(path)).sources == ("rain (copy).xlsx",)
    refusal(tmp_path / "absent.csv", "does not exist")
    refusal(tmp_path, "folder")
    refusal([], "No data")
    refusal(42, "int")


@given(st.lists(st.tuples(st.integers(0, 300), st.sampled_from(',;"\n -x\0é')), max_size=6))
def test_damage_is_read_or_refused_but_never_crashes(edits):
    text = list(CLEAN)
    for position, character in edits:
        text[position] = character
    try:
        data = read(upload("".join(text)))
    except InputError as error:
        assert len(str(error)) < 1000
    else:
        assert len(data) <= len(TABLE)
