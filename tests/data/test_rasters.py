import geopandas
import numpy as np
import pyogrio
import pytest
import rasterio
from scipy.io import netcdf_file

from bruc.data import raster as raster_module
from bruc.data import windows
from bruc.data.raster import Raster
from bruc.data.raster_files import FileCells
from tests.data.files import load, read, refusal, save_raster

CENTRES = np.array([[0.5, 0.5], [1.5, 0.5], [2.5, 0.5]])
NAMES = "<CategoryNames><Category/><Category>wood</Category><Category>grass</Category></CategoryNames>"
ATTRIBUTES = (
    "<GDALRasterAttributeTable>"
    '<FieldDefn index="0"><Name>Value</Name><Type>0</Type><Usage>5</Usage></FieldDefn>'
    '<FieldDefn index="1"><Name>Cover</Name><Type>2</Type><Usage>2</Usage></FieldDefn>'
    '<Row index="0"><F>2</F><F>grass</F></Row><Row index="1"><F>1</F><F>wood</F></Row>'
    "</GDALRasterAttributeTable>"
)


def test_nearest_with_edges_and_no_data(tmp_path):
    raster = read(save_raster(tmp_path / "a.tif", np.int16([[1, 2], [3, -9]]), nodata=-9))
    xy = np.array([[0.2, 1.9], [2, 2], [0, 0], [1.5, 0.5], [2.1, 1.5], [np.nan, 0]])
    values, filled = raster.sample(xy)
    np.testing.assert_array_equal(values, [1, 2, 3, np.nan, np.nan, np.nan])
    assert not filled.any() and raster.sample(np.empty((0, 2))).values.size == 0
    assert (raster.bounds, raster.cell_size, raster.grid) == ((0, 0, 2, 2), (1, 1), (0, 2, 1, 1))


@pytest.mark.parametrize("affine", [(2, 0, 10, 0, -3, 50), (2, 0, 10, 0, 3, 50), (2, 1, 10, 1, -2, 50)])
def test_bilinear_reproduces_a_plane_across_tiles(tmp_path, monkeypatch, affine):
    monkeypatch.setattr(windows, "TILE", 4)
    matrix = np.reshape(affine, (2, 3))

    def place(column, row):
        return np.stack([column, row, np.ones_like(row)], axis=-1) @ matrix.T

    plane = place(*np.meshgrid(np.arange(12) + 0.5, np.arange(9) + 0.5)) @ [1.0, -2.0]
    raster = read(save_raster(tmp_path / "a.tif", plane, affine), sample="bilinear")
    xy = place(*np.random.default_rng(1).uniform(0.5, [11.5, 8.5], (200, 2)).T)
    np.testing.assert_allclose(raster.sample(xy).values, xy @ [1, -2], atol=1e-10)


def test_bilinear_leaves_out_cells_with_no_data(tmp_path):
    raster = read(save_raster(tmp_path / "a.tif", [[1, 3, np.nan]]), sample="bilinear")
    values = raster.sample(np.array([[0.1, 0.1], [1, 0.9], [1.9, 0.5], [2.1, 0.5]])).values
    np.testing.assert_allclose(values, [1, 2, 3, np.nan])


@pytest.mark.parametrize("most_pairs", [0, 10**9])
def test_fill_takes_the_nearest_cell_whatever_the_batch(tmp_path, monkeypatch, most_pairs):
    monkeypatch.setattr(windows, "TILE", 16)
    monkeypatch.setattr(windows, "_MOST_PAIRS", most_pairs)
    random = np.random.default_rng(2)
    values = np.where(random.random((60, 80)) < 0.004, random.random((60, 80)), np.nan)
    values[:10, :10] = random.random((10, 10))
    raster = read(save_raster(tmp_path / "a.tif", values, (1, 0, 0, 0, -2, 120)), fill="nearest")
    rows, columns = np.nonzero(~np.isnan(values))
    centres = np.column_stack([columns + 0.5, 119 - 2 * rows])
    xy = random.uniform(-30, 150, (400, 2))
    nearest = np.linalg.norm(xy[:, None] - centres, axis=2).argmin(axis=1)
    sample = raster.sample(xy)
    np.testing.assert_array_equal(sample.values, values[rows, columns][nearest])
    np.testing.assert_array_equal(sample.filled, (np.abs(xy - centres[nearest]) > [0.5, 1]).any(axis=1))
    ties = (centres[-8:] + centres[-9:-1]) / 2
    assert raster.sample(ties).values.tolist() == [raster.sample(tie[None]).values[0] for tie in ties]


def test_bands_scale_and_offset(tmp_path):
    path = save_raster(tmp_path / "a.tif", np.uint8([[[1]], [[2]]]), names=("heat", "rain"))
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = (1, 0.5), (0, 10)
    assert [read(path, band=band).sample(CENTRES[:1]).values[0] for band in (1, "Rain")] == [1, 11]
    assert "`band`" in refusal(read(path).sample, CENTRES)
    assert "Did you mean 'rain'" in refusal(read, path, band="rian")
    assert "entry.band" in refusal(read, path, band=3)


def test_a_netcdf_variable_is_a_band(tmp_path):
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        for axis, size in (("x", 3), ("y", 2)):
            file.createDimension(axis, size)
            variable = file.createVariable(axis, "d", (axis,))
            variable[:], variable.axis = np.arange(size) + 0.5, axis.upper()
        file.createVariable("heat", "d", ("y", "x"))[:] = 0
        file.createVariable("rain", "d", ("y", "x"))[:] = [[1, 2, 3], [4, 5, 6]]
    assert read(tmp_path / "a.nc", band="rain").sample(CENTRES).values.tolist() == [1, 2, 3]
    assert "heat, rain" in refusal(read, tmp_path / "a.nc")


@pytest.mark.parametrize("names", [NAMES, ATTRIBUTES, None])
def test_categories_are_named_and_never_interpolated(tmp_path, names):
    path = save_raster(tmp_path / "a.tif", np.uint8([[2, 1, 7]]))
    sidecar = tmp_path / ("a.tif.aux.xml" if names else "a.tif.vat.dbf")
    if names:
        sidecar.write_text(f'<PAMDataset><PAMRasterBand band="1">{names}</PAMRasterBand></PAMDataset>')
    else:
        table = geopandas.pd.DataFrame({"VALUE": [1, 2], "COVER": ["wood", "grass"]})
        pyogrio.write_dataframe(table, sidecar, driver="ESRI Shapefile")
    raster = Raster.restore(read(path).saved())
    assert raster.sample(np.vstack([CENTRES, [9, 9]])).values.tolist() == ["grass", "wood", "7", None]
    assert raster.levels == ["wood", "grass"]
    assert sidecar in load(tmp_path, a="a.tif").files
    assert "interpolated" in refusal(read, path, sample="bilinear")
    assert read(path, categorical=False).sample(CENTRES).values.tolist() == [2, 1, 7]


@pytest.mark.parametrize(("name", "driver"), [("a.asc", "AAIGrid"), ("a.dat", "ENVI"), ("a.img", "HFA")])
def test_other_formats(tmp_path, name, driver):
    path = save_raster(tmp_path / name, np.float32([[1, 2, -9999]]), driver=driver, nodata=-9999)
    np.testing.assert_array_equal(read(path).sample(CENTRES).values, [1, 2, np.nan])


def test_unnamed_codes(tmp_path):
    raster = read(save_raster(tmp_path / "a.tif", np.uint8([[2, 10, 2]])), categorical=True)
    assert raster.sample(CENTRES).values.tolist() == ["2", "10", "2"]


def test_reference_vegetation_in_kilometres_with_no_noise(reference, capfd):
    entry = {"path": "gorillas_cov.tif", "band": "vegetation"}
    sources = load(reference / "data" / "gorillas", nests="nests.gpkg", cover=entry, codes="vegetation.tif")
    names = sources["cover"].sample(sources["nests"].xy).values
    codes = sources["codes"].sample(sources["nests"].xy).values.astype(int)
    assert sources["cover"].levels[3] == "Primary"
    assert names.tolist() == [sources["cover"].levels[code - 1] for code in codes]
    assert capfd.readouterr().err == ""


def test_a_raster_in_degrees_east_from_0_to_360(tmp_path):
    save_raster(tmp_path / "a.tif", np.tile(np.arange(10.0), (10, 1)), (1, 0, 350, 0, -1, 5), "EPSG:4326")
    raster = load(tmp_path, "+proj=eqc +datum=WGS84 +units=km", a="a.tif")["a"]
    degree = 6378.137 * np.pi / 180
    assert raster.sample(np.array([[-2.5 * degree, 0]])).values == [7]
    assert raster.grid is None and raster.cell_size == pytest.approx((degree, degree))


def test_a_huge_raster_is_read_by_window_and_saved_cropped(tmp_path, monkeypatch, caplog):
    path, size = tmp_path / "huge.tif", 100_000
    options = {
        "tiled": True,
        "sparse_ok": True,
        "nodata": 0,
        "transform": rasterio.Affine(1, 0, 0, 0, -1, size),
    }
    with rasterio.open(path, "w", "GTiff", size, size, 1, dtype="uint8", **options) as file:
        file.write(np.uint8([[5]]), 1, window=((49_999, 50_000), (50_000, 50_001)))
    sizes, read_window = [], FileCells._read
    monkeypatch.setattr(FileCells, "_read", lambda *given: sizes.append(given[2].size) or read_window(*given))
    raster = read(path, fill="nearest")
    xy = np.array([[50_000.5, 50_000.5], [50_020, 50_020], [50_500, 50_000]])
    assert raster.sample(xy).values.tolist() == [5, 5, 5]
    assert np.isnan(read(path).sample(np.array([[1.0, 1], [size - 1, size - 1]])).values).all()
    np.savez(tmp_path / "kept.npz", **raster.saved((49_990, 49_990, 50_030, 50_030)))
    too_large = Raster.restore(raster.saved())
    path.unlink()
    kept = Raster.restore(dict(np.load(tmp_path / "kept.npz", allow_pickle=False)))
    np.testing.assert_array_equal(kept.sample(xy).values, [5, 5, np.nan])
    assert max(sizes) < raster_module.MOST_SAVED_CELLS
    assert "too many to keep" in caplog.text and "too large" in refusal(too_large.sample, xy)
