import zipfile

import numpy as np
import pyproj
import pytest
from shapely import box

from bruc.data.crs import is_geographic, propose_projection, unit_name
from bruc.data.paths import resolve_path
from bruc.data.sources import read_table
from bruc.errors import InputErrors
from tests.data.files import load, read, refusal, save_layer, save_raster

METRES, KILOMETRES = "EPSG:32632", "+proj=utm +zone=32 +datum=WGS84 +units=km"
REGION = box(490_000, 5_530_000, 520_000, 5_560_000)
LOOPBACK = "http://127.0.0.1:9/data"


def points(folder, xy, names=("x", "y"), **keys):
    np.savetxt(folder / "points.csv", xy, delimiter=",", header=",".join(names), comments="")
    return {"path": "points.csv", "coords": list(names), **keys}


def test_everything_comes_into_the_first_crs(tmp_path):
    region = save_layer(tmp_path / "region.gpkg", [REGION], METRES)
    entry = points(tmp_path, [[9, 50], [9, np.nan]], crs=4326)
    sources = load(tmp_path, region=region, sites=entry)
    assert sources.crs == sources["sites"].crs == METRES
    # On the central meridian the northing is 0.9996 times the meridian arc, 5,540,847.04 m at 50 degrees.
    np.testing.assert_allclose(
        sources["sites"].xy, [[500_000, 0.9996 * 5_540_847.04], [np.nan] * 2], atol=0.02
    )
    assert load(tmp_path, KILOMETRES, region=region)["region"].shapes[0].area == pytest.approx(900)
    assert not pyproj.network.is_network_enabled()


def test_data_with_no_crs_is_cartesian_or_in_the_working_crs(tmp_path):
    entry = points(tmp_path, [[500_000, 5_540_000]])
    assert load(tmp_path, sites=entry).crs is None
    assert load(tmp_path, METRES, sites=entry)["sites"].crs == METRES
    region = save_layer(tmp_path / "region.gpkg", [REGION], METRES)
    assert load(tmp_path, sites=entry, region=region)["sites"].crs == METRES


@pytest.mark.parametrize(
    ("xy", "keys", "words"),
    [
        ([[495, 5535], [515, 5555]], {"crs": METRES}, "kilometres"),
        ([[495, 5535], [515, 5555]], {}, "kilometres"),
        ([[9, 50], [9.1, 50.1]], {}, "no CRS"),
        ([[5_535_000, 495_000], [5_555_000, 515_000]], {"crs": METRES}, "swapped"),
        ([[50, 9], [50.1, 9.1]], {"crs": 4326}, "too far apart"),
    ],
)
def test_wrong_units_are_refused_with_both_extents(tmp_path, xy, keys, words):
    region = save_layer(tmp_path / "region.gpkg", [REGION], METRES)
    message = refusal(load, tmp_path, region=region, sites=points(tmp_path, xy, **keys))
    assert words in message and "the data lies at x" in message and "x 490000 to 520000" in message


def test_coordinates_that_do_not_fit_their_crs(tmp_path):
    metres = points(tmp_path, [[495_000, 5_535_000]], ("lon", "lat"), crs=4326)
    assert "x 495000 to 495000" in refusal(load, tmp_path, sites=metres)
    assert "look like degrees" in refusal(load, tmp_path, METRES, sites=points(tmp_path, [[9, 50]]))
    assert "far from where" in refusal(load, tmp_path, "EPSG:27700", sites=points(tmp_path, [[5e5, 55e5]]))
    assert "longitude" in refusal(load, tmp_path, sites=points(tmp_path, [[50, 9]], ("lat", "lon"), crs=4326))


def test_describing_a_crs():
    in_wkt = pyproj.CRS(KILOMETRES).to_wkt("WKT1_GDAL")
    texts = (METRES, KILOMETRES, in_wkt, "EPSG:4979", None)
    assert [unit_name(crs) for crs in texts] == ["metre", "kilometre", "kilometre", "degree", ""]
    assert [is_geographic(crs) for crs in texts] == [False, False, False, True, False]
    assert propose_projection((8, 49, 10, 51)) == METRES
    assert propose_projection((-54, -27, -48, -22)) == "EPSG:32722"
    assert pyproj.CRS(propose_projection((-10, 35, 30, 70))).is_projected


def test_all_problems_come_at_once(tmp_path):
    entry = points(tmp_path, [[1, 2]])
    with pytest.raises(InputErrors) as caught:
        load(
            tmp_path,
            "EPSG:0",
            a="pionts.csv",
            b=entry | {"coords": ["x", "z"]},
            c=entry | {"band": 1, "sheet": "one"},
            d={"path": "points.csv", "crs": 4326},
            e={},
        )
    keys = [".".join(error.key) for error in caught.value.errors]
    assert keys == ["crs", "data.a", "data.b.coords", "data.c.sheet", "data.c.band", "data.d.crs", "data.e"]
    assert "Did you mean 'points.csv'" in str(caught.value)
    assert "Did you mean 'sites'" in refusal(load(tmp_path, sites=entry).table, "site")


def test_rows_to_predict_at(tmp_path):
    points(tmp_path, [[9, 50]], ("LON", "LAT"))
    path = tmp_path / "points.csv"
    table = read_table(path, coords=["lon", "lat"], crs="EPSG:4326", working_crs=KILOMETRES)
    assert table.xy[0, 0] == pytest.approx(500)
    assert read_table(path, coords=["east", "north"]).kind == "plain"
    assert "no column 'north'" in refusal(read_table, path, coords=["lon", "north"])
    assert "the model at" in refusal(
        read_table, path, coords=["lon", "lat"], working_crs=METRES, near=REGION.bounds
    )


def test_windows_paths(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.csv").touch()
    assert resolve_path(".\\data\\a.csv", tmp_path) == tmp_path / "data" / "a.csv"
    assert "no such file" in refusal(resolve_path, "C:\\data\\a.csv", tmp_path)


REMOTE = [LOOPBACK, f"/vsicurl/{LOOPBACK}", "/vsimem/a.tif", f"zip+{LOOPBACK}", "PG:host=127.0.0.1"]
REMOTE += ["\\\\127.0.0.1\\share\\a.csv", f'NETCDF:"{LOOPBACK}":v']


def raster_vrt(source):
    return (
        '<VRTDataset rasterXSize="1" rasterYSize="1"><GeoTransform>0,1,0,1,0,-1</GeoTransform>'
        '<VRTRasterBand dataType="Float64" band="1"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )


def vector_vrt(source):
    return (
        '<OGRVRTDataSource><OGRVRTLayer name="zones">'
        f'<SrcDataSource relativeToVRT="1">{source}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'
    )


@pytest.fixture
def no_gdal(monkeypatch):
    """A refusal must come before GDAL sees the file."""
    for reader in ("bruc.data.vectors.read_vector", "bruc.data.raster_files.open_raster"):
        monkeypatch.setattr(reader, lambda *_: pytest.fail("the file reached GDAL"))


@pytest.mark.parametrize("name", REMOTE)
def test_remote_paths_are_refused_also_inside_a_vrt(tmp_path, name, no_gdal):
    assert "local files only" in refusal(resolve_path, name, tmp_path)
    for vrt in (raster_vrt, vector_vrt):
        (tmp_path / "inner.tif").write_text(vrt(name))
        (tmp_path / "outer.vrt").write_text(vrt("inner.tif"))
        assert "local files only" in refusal(read, tmp_path / "outer.vrt")


@pytest.mark.parametrize(
    "content",
    [
        f"<GDAL_WMS><Service><ServerUrl>{LOOPBACK}</ServerUrl></Service></GDAL_WMS>",
        f"<OGRWFSDataSource><URL>{LOOPBACK}</URL></OGRWFSDataSource>",
        '{"type": "FeatureCollection", "crs": {"type": "link", "properties": {"href": "' + LOOPBACK + '"}}}',
        vector_vrt(LOOPBACK),
    ],
)
def test_other_indirection_is_refused_whatever_its_name(tmp_path, content, no_gdal):
    (tmp_path / "zones.geojson").write_text(content)
    assert "local files only" in refusal(read, tmp_path / "zones.geojson")
    with zipfile.ZipFile(tmp_path / "zones.zip", "w") as archive:
        archive.writestr("zones.geojson", content)
    assert "points to other data" in refusal(read, tmp_path / "zones.zip")


def test_a_local_vrt_is_read_and_its_sources_are_listed(tmp_path):
    files = {
        save_raster(tmp_path / "a.tif", [[7.0]], (1, 0, 0, 0, -1, 1)),
        tmp_path / "a.vrt",
        tmp_path / "b.vrt",
    }
    files.add(save_layer(tmp_path / "zones.gpkg", [box(0, 0, 1, 1)], None))
    (tmp_path / "a.vrt").write_text(raster_vrt("a.tif"))
    (tmp_path / "b.vrt").write_text(vector_vrt("zones.gpkg"))
    sources = load(tmp_path, a="a.vrt", b="b.vrt")
    assert sources["a"].sample(np.array([[0.5, 0.5]])).values == [7]
    assert sources["b"].shapes[0].area == 1
    assert set(sources.files) == files
