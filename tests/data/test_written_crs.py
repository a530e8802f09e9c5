"""A CRS in kilometres must not come back as its namesake in metres."""

import geopandas
import numpy as np
import pytest
import rasterio
from pyproj import CRS

from bruc.data.sources import read_table
from bruc.data.writers import write_raster, write_table

KILOMETRES = "+proj=utm +zone=30 +datum=WGS84 +units=km"


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".fgb", ".sqlite", ".parquet", ".geojson"])
def test_points_in_kilometres_stay_where_they_are(tmp_path, suffix):
    frame = geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([420.0], [6190.0]), crs=KILOMETRES)
    path = tmp_path / f"points{suffix}"
    write_table(read_table(frame), {"mean": np.ones(1)}, path)
    theirs = geopandas.read_parquet(path) if suffix == ".parquet" else geopandas.read_file(path)
    np.testing.assert_allclose(theirs.to_crs(32630).get_coordinates(), [[420e3, 6190e3]], atol=0.1)
    ours = read_table(path, working_crs="EPSG:32630")
    np.testing.assert_allclose(ours.xy, [[420e3, 6190e3]], atol=0.1)


def test_a_raster_in_kilometres_keeps_its_unit(tmp_path):
    write_raster({"mean": np.ones((2, 2))}, (1, 0, 420, 0, -1, 6190), KILOMETRES, tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        assert CRS(raster.crs.to_wkt()).axis_info[0].unit_conversion_factor == 1000
