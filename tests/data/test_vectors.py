import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from shapely import box, from_wkt

from bruc.data.crs import same_crs
from bruc.data.geopackage import read_geopackage
from bruc.data.layer import PolygonLayer
from bruc.data.table import Table
from bruc.data.vectors import read_vector
from bruc.spec.data import DataSpec
from tests.data.files import cells, load, read, refusal, save_layer

SHAPES = [box(0, 0, 1, 1), shapely.MultiPolygon([box(1, 0, 2, 1), box(5, 5, 6, 7)])]
COLUMNS = {"name": ["Zürich", "007"], "count": [3, 4], "rate": [0.5, np.nan]}


def assert_is_the_layer(table):
    assert {name: cells(table, name) for name in COLUMNS} == COLUMNS | {"rate": [0.5, None]}
    assert table.kind == "polygon" and same_crs(table.crs, "EPSG:27700")
    assert shapely.equals(table.shapes, SHAPES).all()


def assert_readers_agree(path):
    direct, through_gdal = read_geopackage(path, DataSpec()), read_vector(path, DataSpec())
    assert list(direct.columns) == list(through_gdal.columns) and direct.styles == through_gdal.styles
    assert all(cells(direct, name) == cells(through_gdal, name) for name in direct.columns)
    assert shapely.to_wkb(direct.shapes).tolist() == shapely.to_wkb(through_gdal.shapes).tolist()
    assert same_crs(direct.crs, through_gdal.crs)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "gml", "sqlite"])
def test_formats(tmp_path, suffix):
    assert_is_the_layer(read(save_layer(tmp_path / f"zones.{suffix}", SHAPES, columns=COLUMNS)))


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet(tmp_path, encoding):
    frame = geopandas.GeoDataFrame(COLUMNS, geometry=SHAPES, crs=27700)
    frame.to_parquet(tmp_path / "zones.parquet", geometry_encoding=encoding)
    assert_is_the_layer(read(tmp_path / "zones.parquet"))


@pytest.mark.parametrize("inside", ["", "some folder/"])
def test_zipped_shapefile(tmp_path, inside):
    save_layer(tmp_path / "zones.shp", SHAPES, columns=COLUMNS)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("zones.*"):
            archive.write(part, inside + part.name)
        archive.writestr("__MACOSX/._zones.shp", "")
    assert_is_the_layer(read(tmp_path / "all.zip"))


def test_a_shapefile_lists_its_sidecars_and_takes_a_code_page(tmp_path):
    path = save_layer(tmp_path / "zones.shp", SHAPES, columns={"name": ["Łódź", "a"]}, encoding="cp1250")
    assert {file.suffix for file in load(tmp_path, a=path).files} == {".shp", ".shx", ".dbf", ".prj", ".cpg"}
    path.with_suffix(".cpg").unlink()
    assert cells(read(path, encoding="cp1250"), "name") == ["Łódź", "a"]
    assert "`encoding`" in refusal(read, path)


@pytest.mark.parametrize("crs", ["EPSG:4326", "+proj=utm +zone=32 +datum=WGS84 +units=km", None])
def test_sqlite_reads_a_geopackage_as_gdal_does(tmp_path, crs):
    columns = {
        'odd "name"': ["a", None, " b"],
        "n": pd.array([1, None, 3], "Int64"),
        "seen": [True, False, True],
        "when": pd.to_datetime(["2020-01-01 06:00", None, "1960-01-01 00:00"]),
        "key": [10, 20, 35],
    }
    shapes = [shapely.Point(1, 2, 3), None, shapely.Point()]
    assert_readers_agree(save_layer(tmp_path / "a #1?.gpkg", shapes, crs, columns, FID="key"))


def test_sqlite_reads_the_reference_geopackages_as_gdal_does(reference):
    paths = sorted(reference.glob("data/*/*.gpkg"))
    assert paths
    for path in paths:
        assert_readers_agree(path)


def test_a_geopackage_needs_no_slow_import(tmp_path):
    script = (
        "import sys; from bruc.data.sources import read_table; read_table(sys.argv[1])\n"
        "print({'pandas', 'pyarrow', 'pyogrio', 'pyproj'} & set(sys.modules))"
    )
    path = save_layer(
        tmp_path / "zones.gpkg", [box(4e5, 4e5, 5e5, 5e5)], "+proj=tmerc +units=km", {"a": ["x"]}
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set()\n"


def test_curves_are_left_to_gdal(tmp_path):
    path = save_layer(
        tmp_path / "arc.gpkg", [shapely.LineString([(-1, 0), (0, 1), (1, 0)])], SPATIAL_INDEX="NO"
    )
    with closing(sqlite3.connect(path)) as database, database:
        (blob,) = database.execute("SELECT geom FROM arc").fetchone()
        database.execute("UPDATE arc SET geom = ?", (blob[:41] + b"\x08" + blob[42:],))  # a circular string
        database.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = 'GEOMETRY'")
    assert read(path).shapes[0].length == pytest.approx(np.pi, rel=1e-3)


def test_a_layer_with_no_features_has_no_points(tmp_path):
    table = read(save_layer(tmp_path / "none.gpkg", []))
    assert table.xy.shape == (0, 2) and table.crs == "EPSG:27700"


def test_layers(tmp_path):
    path = save_layer(tmp_path / "all.gpkg", SHAPES, layer="zones")
    save_layer(path, [shapely.Point(0, 0)], layer="sites")
    assert "`layer`" in refusal(read, path)
    assert read(path, layer="sites").kind == read(path, layer="Sites").kind == "point"
    assert "Did you mean 'zones'" in refusal(read, path, layer="zone")


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("POINT Z (1 2 3)", "POINT (1 2)"),
        ("MULTIPOINT ((1 2))", "POINT (1 2)"),
        ("LINESTRING ZM (0 0 1 2, 1 1 1 2)", "LINESTRING (0 0, 1 1)"),
        (
            "GEOMETRYCOLLECTION (POINT (9 9), POLYGON ((0 0, 1 0, 1 1, 0 0)))",
            "POLYGON ((0 0, 1 0, 1 1, 0 0))",
        ),
        ("POLYGON ((0 0, 1 0, 1 1))", "POLYGON ((0 0, 1 0, 1 1, 0 0))"),
    ],
)
def test_shapes_are_made_flat_and_simple(tmp_path, written, meant):
    (tmp_path / "shapes.csv").write_text(f'WKT,n\n"{written}",1\nPOINT EMPTY,2\n')
    first, second = read(tmp_path / "shapes.csv").shapes
    assert first.equals(from_wkt(meant)) and not (first.has_z or first.has_m) and second is None


def test_a_bow_tie_is_repaired_with_a_warning(tmp_path, caplog):
    table = read(
        save_layer(tmp_path / "a.gpkg", [SHAPES[0], from_wkt("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))")])
    )
    assert shapely.area(table.shapes).tolist() == [1, 2] and shapely.is_valid(table.shapes).all()
    assert "feature 2: invalid polygon repaired" in caplog.text


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([shapely.MultiPolygon([box(0, 0, 2, 2), box(1, 1, 3, 3)])], "area is in doubt"),
        ([from_wkt("POLYGON ((0 0, 1 1, 2 2, 0 0))")], "area is in doubt"),
        ([*SHAPES, shapely.Point(0, 0)], "feature 3: the layer mixes points with polygons"),
        ([shapely.MultiPoint([(0, 0), (1, 1)])], "several points"),
    ],
)
def test_doubtful_shapes_are_refused(tmp_path, shapes, words):
    assert words in refusal(read, save_layer(tmp_path / "a.gpkg", shapes))


def test_polygons_are_looked_up_and_survive_saving(tmp_path, caplog):
    columns = {"income": np.array([1.0, 2, 3]), "name": np.array(["a", None, "c"], dtype=object)}
    table = Table.of(columns, shapes=np.array([box(1, 0, 2, 1), None, box(0, 0, 1, 1)]))
    np.savez(tmp_path / "layer.npz", **table.saved())
    layer = PolygonLayer(Table.restore(dict(np.load(tmp_path / "layer.npz", allow_pickle=False))))
    xy = np.array([[0.5, 0.5], [1, 0.5], [2, 1], [3, 3], [np.nan, np.nan]])
    np.testing.assert_array_equal(layer.sample("income", xy), [3, 1, 1, np.nan, np.nan])
    assert layer.sample("name", xy).tolist() == ["c", "a", "a", None, None]
    assert layer.rows_at(xy[3:]).tolist() == [-1, -1]
    assert not caplog.text


def test_overlapping_polygons_are_warned_of(caplog):
    layer = PolygonLayer(Table.of(shapes=np.array([box(0, 0, 2, 1), box(1, 0, 3, 1)])))
    assert layer.rows_at(np.array([[1.5, 0.5]])).tolist() == [0]
    assert "rows 1, 2: the polygons overlap" in caplog.text
