from datetime import date, datetime
from decimal import Decimal

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

from tests.data.files import cells, load, read, refusal

ROWS = [
    ["id", "day", "x", "seen"],
    ["007", date(1970, 1, 11), 1.234, True],
    ["010", datetime(1970, 1, 2, 6), 2.345],
]


def save_workbook(path, **sheets):
    workbook = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    workbook.save(path)
    return path


@pytest.mark.parametrize(
    ("sheets", "first_row"),
    [
        ({"data": ROWS}, 2),
        ({"data": [["A survey"], [], *ROWS, [], ["Source: a survey"]]}, 4),
        ({"data": [[], *([None, *row] for row in ROWS)]}, 3),
        ({"notes": [["Read me"], ["Collected in spring"]], "data": ROWS}, 2),
    ],
)
def test_workbooks_as_people_lay_them_out(tmp_path, sheets, first_row):
    table = read(save_workbook(tmp_path / "book.xlsx", **sheets))
    assert [cells(table, name) for name in table.columns] == [
        ["007", "010"],
        [10, 1.25],
        [1.234, 2.345],
        [1, None],
    ]
    assert table.describe_rows([0]) == f"row {first_row}"


def test_several_sheets_need_a_choice(tmp_path):
    path = save_workbook(tmp_path / "book.xlsx", first=ROWS, second=[["x"], [5], [6]])
    assert "`sheet`" in refusal(read, path)
    assert cells(read(path, sheet="Second"), "x") == cells(read(path, sheet=3), "x") == [5, 6]
    assert "Did you mean 'second'" in refusal(read, path, sheet="secnd")


def test_decimal_applies_to_text_cells_only(tmp_path):
    path = save_workbook(tmp_path / "book.xlsx", data=[["x"], [1.234], ["2,5"]])
    assert cells(read(path, decimal=","), "x") == [1.234, 2.5]


def test_padded_numbers_and_formulas_that_were_never_calculated(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["id", "twice"])
    workbook.active.append([7, "=2*A2"])
    workbook.active["A2"].number_format = "000"
    workbook.save(tmp_path / "book.xlsx")
    table = read(tmp_path / "book.xlsx")
    assert cells(table, "id") == ["007"]
    assert "never calculated" in refusal(table.numbers, "twice")


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "gpkg", "shp", "zip", "tif", "xls", "geojson"])
def test_a_damaged_file_is_an_input_error(tmp_path, suffix):
    path = tmp_path / f"damaged.{suffix}"
    path.write_text("not what the name says")
    assert path.name in refusal(read, path)


@pytest.mark.parametrize("way", ["parquet", "frame"])
def test_recorded_types(tmp_path, way):
    frame = pd.DataFrame(
        {
            "n": pd.array([1, None], "Int32"),
            "long": [2**53 + 1, 5],
            "level": pd.Categorical([" a", None]),
            "code": ["12", ""],
            "seen": [True, False],
            "day": [date(1970, 1, 3), None],
            "moment": pd.to_datetime(["1970-01-01 13:00+01:00", None]),
            "written": ["1970-01-05", None],
            "price": [Decimal("0.1"), None],
            "wait": pd.to_timedelta(["36h", None]),
        },
        index=pd.Index([4, 9], name="key"),
    )
    frame.to_parquet(tmp_path / "rows.parquet")
    table = read(tmp_path / "rows.parquet") if way == "parquet" else load(tmp_path, given={"a": frame})["a"]
    assert {name: cells(table, name) for name in table.columns} == {
        "key": [4, 9],
        "n": [1, None],
        "long": ["9007199254740993", "5"],
        "level": ["a", None],
        "code": ["12", None],
        "seen": [1, 0],
        "day": [2, None],
        "moment": [0.5, None],
        "written": [4, None],
        "price": [0.1, None],
        "wait": [1.5, None],
    }
    back = table.to_frame()
    assert (back["n"].dtype, back["seen"].dtype, back["day"][0]) == (
        "Int64",
        bool,
        pd.Timestamp("1970-01-03"),
    )


def test_frames_stand_in_for_entries_and_add_to_them(tmp_path):
    plain = pd.DataFrame({"lon": [-3.0], "lat": [55.0], "mixed": pd.Series([Decimal(1)], dtype=object)})
    spatial = geopandas.GeoDataFrame(
        {"mixed": [1, "a"]}, geometry=[shapely.Point(336000, 568000), None], crs=27700
    )
    entry = {"path": "absent.csv", "delimiter": ";", "coords": ["lon", "lat"], "crs": 4326}
    sources = load(tmp_path, "EPSG:27700", {"a": plain, "b": spatial, "c": spatial}, a=entry, c=entry)
    np.testing.assert_allclose(sources["a"].xy, [[336128, 567727]], atol=200)
    np.testing.assert_array_equal(sources["c"].xy, [[336000, 568000], [np.nan, np.nan]])
    assert cells(sources["b"], "mixed") == ["1", "a"]
    assert sources.files == ()
    assert sources["a"].to_frame().crs == "EPSG:4326"
    assert "DataFrame" in refusal(load, tmp_path, given={"a": [1, 2]})
