import csv
import errno

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

from bruc.data import csv_text, writers
from bruc.data.sources import read_table
from bruc.data.table import Table
from bruc.data.writers import write_csv, write_raster, write_table
from tests.data.files import cells, load, read, refusal, save_layer

ROWS = (
    "id,lon,lat,day,seen,fid,geom,mean\n"
    "007,9.5,50.25,2024-01-15,TRUE,12345678901,é,1.5\n003,9,50,,FALSE,12345678901,,2.5\n"
)


def test_floats_read_back_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_text, "_ROWS_AT_ONCE", 300)
    random = np.random.default_rng(3)
    values = np.append(random.normal(size=1000) * 10.0 ** random.integers(-300, 300, 1000), [np.nan, -np.inf])
    write_csv({"x": values, "index": np.arange(1002)}, tmp_path / "a.csv")
    np.testing.assert_array_equal(np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)["x"], values)
    np.testing.assert_array_equal(read(tmp_path / "a.csv").column("x"), values)


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    texts = ["=1+1", "@A1", " +A1", "-2+3", "-1", "+1.5e3", 'a,"b"', "two\nlines", "a;=1", None]
    write_csv({"=name": np.array(texts, dtype=object)}, tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        written = [cell for (cell,) in csv.reader(file)]
    assert written == ["'=name", "'=1+1", "'@A1", "' +A1", "'-2+3", *texts[4:-1], ""]


@pytest.mark.parametrize(
    "suffix", ["csv", "tsv.gz", "parquet", "gpkg", "geojson", "fgb", "shp", "sqlite", "xlsx"]
)
def test_rows_keep_their_order_columns_and_crs(tmp_path, suffix):
    (tmp_path / "in.csv").write_text(ROWS, encoding="utf-8")
    table = load(tmp_path, "EPSG:32632", a={"path": "in.csv", "coords": ["lon", "lat"], "crs": 4326})["a"]
    write_table(table, {"mean": np.array([0.1, np.nan])}, tmp_path / f"out.{suffix}")
    back = read(tmp_path / f"out.{suffix}")
    expected = {name.replace("mean", "mean_input"): cells(table, name) for name in table.columns}
    assert {name: cells(back, name) for name in back.columns} == expected | {"mean": [0.1, None]}
    assert back.dates == {"day"}
    if suffix not in ("csv", "tsv.gz", "xlsx"):
        frame = (geopandas.read_parquet if suffix == "parquet" else geopandas.read_file)(back.file)
        assert frame.crs == "EPSG:4326" and frame.get_coordinates().values.tolist() == [[9.5, 50.25], [9, 50]]


def test_a_csv_is_written_as_it_came(tmp_path):
    (tmp_path / "in.csv").write_text(ROWS, encoding="utf-8")
    write_table(read_table(tmp_path / "in.csv", coords=["lon", "lat"]), {}, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text(encoding="utf-8") == ROWS


@pytest.mark.parametrize("suffix", ["csv", "parquet", "gpkg"])
def test_shapes_are_written_as_they_came(tmp_path, suffix):
    shapes = [
        shapely.force_3d(shapely.box(0, 0, 1 / 3, 1), 5),
        None,
        shapely.MultiPolygon([shapely.box(1, 1, 2, 2)]),
    ]
    save_layer(tmp_path / "in.gpkg", shapes, promote_to_multi=False)
    write_table(
        load(tmp_path, "EPSG:4326", a="in.gpkg")["a"], {"mean": np.ones(3)}, tmp_path / f"out.{suffix}"
    )
    assert read(tmp_path / f"out.{suffix}").original.shapes.tolist() == shapes


def test_points_gain_coordinates_in_a_csv(tmp_path):
    write_table(Table.of({"x": np.array([7.0])}, xy=np.array([[1.5, 2]])), {}, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == "x,x_2,y\n7,1.5,2\n"


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet", "gpkg"])
@pytest.mark.parametrize("table", [Table.of(), Table.of(xy=np.ones((1, 2)))])
def test_bytes_are_reproducible(tmp_path, suffix, table):
    first, second = (tmp_path / folder / f"out.{suffix}" for folder in "ab")
    for path in (first, second):
        write_table(table, {"mean": np.array([0.5])}, path)
    assert first.read_bytes() == second.read_bytes()
    assert cells(read(first), "mean") == [0.5]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(*_):
        yield b"half"
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "a.csv"
    path.write_text("old")
    monkeypatch.setattr(writers, "csv_chunks", full_disk)
    assert "No space left" in refusal(write_csv, {"x": np.ones(1)}, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_names_that_cannot_be_written(tmp_path):
    assert ".parquet" in refusal(write_table, Table.of(), {}, tmp_path / "a.docx")
    assert "local files only" in refusal(writers.check_table_path, "/vsimem/a.gpkg")
    assert "needs locations" in refusal(write_table, Table.of(), {"a": np.ones(1)}, tmp_path / "a.shp")


def test_rasters_have_named_bands(tmp_path, capfd):
    mean = np.array([[1, 2, np.nan], [4, 5, 6]])
    crs = "+proj=utm +zone=32 +datum=WGS84 +units=km"
    write_raster({"mean": mean, "sd": 2 * mean}, (2, 0, 500, 0, -2, 700), crs, tmp_path / "a.tif")
    assert capfd.readouterr().err == ""
    with rasterio.open(tmp_path / "a.tif") as file:
        assert (file.descriptions, tuple(file.bounds)) == (("mean", "sd"), (500, 696, 506, 700))
        assert file.crs.linear_units_factor[1] == 1000
        np.testing.assert_array_equal(file.read(2), 2 * mean)
