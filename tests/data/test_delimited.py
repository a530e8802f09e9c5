import gzip
import subprocess
import sys
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bruc.data import text
from bruc.data.sources import read_table
from bruc.data.table import Table
from bruc.errors import InputError
from tests.data.files import cells, read, refusal

CLEAN = "site,depth,count\nZürich,1.5,1200\nMalmö,-22.25,3\nOslo,,0\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "plain": CLEAN,
    "bom": "\ufeff" + CLEAN,
    "utf16": CLEAN.encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "points for thousands": GERMAN.replace("1200", "1.200"),
    "commas for thousands": CLEAN.replace("1200", '"1,200"'),
    "spaces for thousands": GERMAN.replace("1200", "1\u202f200"),
    "quoted decimal commas": CLEAN.replace("1.5", '"1,5"').replace("-22.25", '"-22,25"'),
    "separator hint": "sep=;\n" + GERMAN,
    "title": "Survey of 2024\n" + CLEAN,
    "title with commas": "Survey, spring, 2024\n\n" + CLEAN,
    "title with commas over semicolons": "Survey, spring\n" + GERMAN,
    "padded title": "Survey,,\nExported,today,\n,,\n" + CLEAN,
    "comments": "# made by a logger\n# a, b, c\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\nMalmö", "\n\n,,\n  \nMalmö") + "\n,,\n",
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("0\n", "0,\n"),
    "spaces": CLEAN.replace(",", " , ").replace("Oslo", "\u00a0Oslo"),
    "spaces before quotes": CLEAN.replace(",1.5", ', "1.5"'),
    "header case": CLEAN.replace("site,depth", " SITE,Depth "),
    "unicode minus": CLEAN.replace("-", "−"),
    "plus and exponent": CLEAN.replace("1.5", "+15E-1"),
    "units": CLEAN.replace("\nZ", "\n,[m],(n)\nZ"),
    "total": CLEAN + "Total,-20.75,1203\n",
    "notes": CLEAN + "\nSource: the survey\n",
    "markdown": f"```csv\n{CLEAN}```\n",
    "R write.csv": '"","site","depth","count"\n"1","Zürich",1.5,1200\n'
    '"2","Malmö",-22.25,3\n"3","Oslo",NA,0\n',
    "R write.table": '"site" "depth" "count"\n"1" "Zürich" 1.5 1200\n"2" "Malmö" -22.25 3\n"3" "Oslo" NA 0\n',
    "aligned": "site    depth  count\nZürich    1.5   1200\nMalmö  -22.25      3\nOslo       NA      0\n",
} | {
    word: CLEAN.replace(",,", f",{word},") for word in ("NA", "n/a", "#N/A", "NaN", "null", "None", ".", "-")
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_gives_the_clean_values(saved, form):
    table = read(saved(FORMS[form]))
    assert cells(table, "site") == ["Zürich", "Malmö", "Oslo"]
    assert cells(table, "depth") == [1.5, -22.25, None]
    assert cells(table, "count") == [1200, 3, 0]


def test_a_zipped_csv(tmp_path):
    with zipfile.ZipFile(tmp_path / "table.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/table.csv", GERMAN)
    assert cells(read(tmp_path / "table.zip"), "depth") == [1.5, -22.25, None]


def test_a_code_page_is_named_or_warned_of(saved, caplog):
    path = saved("town\nŁódź\n".encode("cp1250"))
    assert cells(read(path, encoding="cp1250"), "town") == ["Łódź"]
    assert not caplog.text
    read(path)
    assert "line 2" in caplog.text and "`encoding`" in caplog.text
    assert "entry.encoding" in refusal(read, path, encoding="rot13")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "no table"),
        (b"\x00\x01\x02\x00\x00\x00abc", "not a text file"),
        ("a\nZürich\nMalmö".encode() + b"\xe9\n", "line 3: the text is UTF-8 elsewhere"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be read"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3: there are 3 fields"),
        ("a,b\n1,2,5\n1,3,5\n", "lines 2, 3: there are 3 fields"),
        ('a,b\n1,"x\n2,y\n3,z\n', "line 2: a quotation mark"),
        ('a,b\n1,"x\n2,y\n3,"z\n', "line 2: a quotation mark"),
        ("0,1,2\n1,2,3\n", "`header: true`"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(saved, content, words):
    assert words in refusal(read, saved(content))


def test_unreadable_paths(tmp_path, saved, monkeypatch):
    assert "no such file" in refusal(text.read_text, tmp_path / "absent")
    assert "folder" in refusal(text.read_text, tmp_path)
    monkeypatch.setattr(text, "MOST_UNPACKED_BYTES", 10)
    assert "unpacks to more" in refusal(text.read_text, saved(FORMS["gzip"]))


@pytest.mark.parametrize(
    ("content", "keys", "values", "words"),
    [
        ("x;n\n1.234;1\n2.345;2\n", {"decimal": "."}, [1.234, 2.345], "`decimal"),
        ("x;n\n1.234;1,5\n2.345;2\n", {"decimal": ","}, [1234, 2345], "`decimal"),
        ('x,n\n"1,234",1\n5,2\n', {"decimal": "."}, [1234, 5], "`decimal"),
        ("x,n\n01/02/1970,1\n03/02/1970,2\n", {"date_format": "%d/%m/%Y"}, [31, 33], "`date_format`"),
        ("x,n\n13/01/70,1\n14/01/70,2\n", {"date_format": "%d/%m/%y"}, [12, 13], "four-digit"),
        (
            "x,n\n2023-02-28,1\n2023-02-30,2\n",
            {"text_columns": ["x"]},
            ["2023-02-28", "2023-02-30"],
            "line 3",
        ),
        ("x,n\n1.5,1\n2.5,2\n3.5,2\nbdl,2\n", {"missing_values": ["bdl"]}, [1.5, 2.5, 3.5, None], "line 5"),
    ],
)
def test_an_ambiguous_column_fails_only_when_used_and_a_key_settles_it(saved, content, keys, values, words):
    table = read(saved(content))
    assert table.numbers("n")[1] == 2
    assert words in refusal(table.column, "x")
    assert words in refusal(Table.restore(table.saved()).numbers, "x")
    assert cells(read(saved(content), **keys), "x") == values


@pytest.mark.parametrize(
    "written",
    [
        "2024-01-15",
        "2024/1/15",
        "15.01.2024",
        "15/01/2024",
        "1/15/2024",
        "15 Jan 2024",
        "15JAN2024",
        "January 15, 2024",
        "2024-01-15T00:00:00Z",
        "2024-01-15T02:00:00+02:00",
        "1/15/2024 12:00 AM",
    ],
)
def test_dates_are_days_since_1970(saved, written):
    table = read(saved(f"day;n\n{written};1\nNA;2\n"))
    assert cells(table, "day") == [54 * 365 + 13 + 14, None]
    assert table.dates == {"day"}
    assert table.labels("day").tolist() == ["2024-01-15", None]


def test_a_date_format_reads_digits_but_leaves_other_numbers(saved):
    table = read(saved("day,n,time\n19700111,123456,1970-01-02 06:00\n"), date_format="%Y%m%d")
    assert [cells(table, name) for name in ("day", "n", "time")] == [[10], [123456], [1.25]]
    assert "entry.date_format" in refusal(read, saved("a\n1\n"), date_format="dd/mm/yyyy")


def test_identifiers_labels_and_booleans(saved):
    table = read(
        saved(
            "id,long,dose,sex,seen,answer\n"
            "007,9007199254740993,None,F,TRUE,yes\n010,9007199254740992,Low,F,false,No\n,1,NA,F,,\n"
        )
    )
    assert cells(table, "id") == ["007", "010", None]
    np.testing.assert_array_equal(table.numbers("id"), [7, 10, np.nan])
    assert cells(table, "long")[:2] == ["9007199254740993", "9007199254740992"]
    assert cells(table, "dose") == ["None", "Low", None]
    assert cells(table, "sex") == ["F"] * 3
    assert cells(table, "seen") == [1, 0, None]
    np.testing.assert_array_equal(table.numbers("answer"), [1, 0, np.nan])
    assert "line 3: the column 'dose' must hold numbers, but has 'Low'" in refusal(table.numbers, "dose")


def test_a_word_among_counts_is_a_slip_but_a_code_among_identifiers_is_not(saved):
    table = read(saved("age,id\n" + "".join(f"{n},{n}\n" for n in range(20, 40)) + "unknown,39b\n"))
    assert "line 22" in refusal(table.column, "age")
    assert cells(table, "id")[-2:] == ["39", "39b"]


def test_missing_values_replace_the_usual_spellings(saved):
    table = read(saved("country,t\nNA,-999.0\nZA,3.5\n"), missing_values=[-999])
    assert (cells(table, "country"), cells(table, "t")) == (["NA", "ZA"], [None, 3.5])


def test_headers(saved):
    table = read(saved('Mean  Temp,ab,AB,x,x,"two\nlines"\n1,2,3,4,5,6\n'))
    assert table.find("mean temp") == table.find("mean_temp") == "Mean Temp"
    assert (cells(table, "AB"), cells(table, "two lines")) == ([3], [6])
    assert table.find("Ab") is None and "could be any" in refusal(table.column, "Ab")
    assert "twice" in refusal(table.column, "x")
    assert "Did you mean 'Mean Temp'" in refusal(table.column, "mean tmp")


def test_files_with_no_header_lose_no_row(saved):
    assert cells(read(saved("1.5,2\n3,4\n")), "V1") == [1.5, 3]
    assert cells(read(saved("0,1,2\n1,2,3\n"), header=False), "V3") == [2, 3]
    assert cells(read(saved("a,b\nc,d\n2001,2002\n1,2\n"), skip=2, header=True), "2002") == [2]
    assert cells(read(saved("a:b\n1:2\n"), delimiter=":"), "b") == [2]


def test_rows_are_described_by_their_lines(saved):
    table = read(saved('Title\n\na,b\n1,"two\nlines"\n\n2,x\n3,y\n'))
    assert table.source_rows.tolist() == [4, 7, 8]
    assert table.take(np.array([2, 0])).describe_rows(np.array([True, False])) == "line 8"
    assert read(saved("Title\n\na,b\n1,2\n\n3,4\n")).source_rows.tolist() == [4, 6]


def test_short_rows_are_padded_with_a_warning(saved, caplog):
    assert cells(read(saved("a,b,c\n1,2,3\n4,5\n6,7,8\n")), "c") == [3, None, 8]
    assert "line 3: fewer fields" in caplog.text


def test_a_last_row_that_is_only_called_total_or_lacks_values_is_data(saved):
    assert read(saved("brand,n\nShell,1\nEsso,2\nTotal,7\n")).size == 3
    assert read(saved("site,n\nA,1\nB,2\nNorth Hill,\n")).size == 3


def test_one_column(saved, caplog):
    assert cells(read(saved("x\n1,5\n2,25\n\n\n")), "x") == [1.5, 2.25]
    assert cells(read(saved("site name\nNorth Hill\nPlot 7\n")), "site name") == ["North Hill", "Plot 7"]
    assert cells(read(saved("x\n#DIV/0!\n1\n2\n")), "x") == ["#DIV/0!", "1", "2"]
    path = saved("x\n1\n\n2\n")
    assert cells(read(path, empty_lines="missing"), "x") == [1, None, 2]
    assert cells(read(path, empty_lines="skip"), "x") == [1, 2]
    assert not caplog.text
    assert cells(read(path), "x") == [1, 2]
    assert "line 3" in caplog.text and "`empty_lines" in caplog.text


PIECES = [
    *',,;\t "\n\n\n#-.',
    "1",
    "2.5",
    "007",
    "x",
    "NA",
    "é",
    "2024-01-01",
    "1/2/2024",
    "true",
    "Total",
    "e9",
]


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_any_text_gives_a_table_or_an_input_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes("".join(pieces).encode())
    with suppress(InputError):
        table = read_table(path)
        for name, values in table.columns.items():
            assert len(values) == table.size
            assert table.numbers(name).dtype == np.float64


def test_reading_and_writing_csv_does_not_import_pandas(saved):
    script = (
        "import sys; from bruc.data.sources import read_table; from bruc.data.writers import write_table\n"
        "table = read_table(sys.argv[1]); table.numbers('id'); write_table(table, {}, sys.argv[1])\n"
        "print({'pandas', 'pyproj', 'pyogrio'} & set(sys.modules))"
    )
    path = saved("id;x;day;seen;name\n007;1,5;2024-01-01;true;a\n\n008;NA;;false;b\n")
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set()\n"
