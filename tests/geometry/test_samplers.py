import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

from bruc.errors import InputError
from bruc.geometry.pixels import pixel_grid
from bruc.geometry.samplers import containing_pairs, overlapping_pairs, without_overlap
from tests.geometry.shapes import array, holed_polygon, square_mesh

BOXES = shapely.box([0, 1, 3 - 1e-9, 0], 0, [2, 3, 4, 2], 1)


def test_overlap_ignores_borders_slivers_and_other_groups():
    assert overlapping_pairs(BOXES).tolist() == [[0, 1], [0, 3], [1, 3]]
    assert overlapping_pairs(BOXES, np.array([0, 1, 1, 0])).tolist() == [[0, 3]]
    assert_allclose(shapely.area(without_overlap(BOXES)), [2, 1, 1, 0])


def test_points_on_the_border_are_in_and_those_in_holes_are_not():
    frame = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 3, 3))
    xy = np.array([[0.5, 0.5], [4 + 1e-9, 2], [1, 2], [2, 2], [4.001, 2], [np.nan, 0]])
    assert containing_pairs(xy, array(frame))[0].tolist() == [0, 1, 2]
    assert_array_equal(containing_pairs(np.array([[9, 9], [1.5, 0.5]]), BOXES), [[1, 1, 1], [0, 1, 3]])


@pytest.mark.parametrize("size", [{"cells": 40}, {"cell_size": 0.013}])
def test_pixels_are_the_cell_centres_in_the_mask(size):
    rng = np.random.default_rng(0)
    mask = array(holed_polygon(rng), holed_polygon(rng))
    pixels = pixel_grid(mask, **size)
    a, _, left, _, e, top = pixels.transform
    row, column = np.indices(pixels.shape) + 0.5
    x, y = left + a * column, top + e * row
    expected = shapely.intersects_xy(shapely.union_all(mask), x, y)
    assert_array_equal([pixels.rows, pixels.columns], np.nonzero(expected))
    assert_allclose(pixels.xy, np.column_stack([x[expected], y[expected]]))
    assert max(pixels.shape) == size.get("cells") or pixels.cell == size["cell_size"]


@pytest.mark.parametrize("mask", [square_mesh(2), shapely.points([(0, 0), (0, 1), (1, 0), (1, 1)])])
def test_a_mesh_or_a_hull_is_a_mask(mask):
    assert_allclose(pixel_grid(mask, cells=2).xy, [[0.25, 0.75], [0.75, 0.75], [0.25, 0.25], [0.75, 0.25]])


@pytest.mark.parametrize(
    ("mask", "size", "message"),
    [
        (BOXES, {"cell_size": 1e-5}, "400,000 × 100,000"),
        (BOXES, {"cell_size": 1e-300}, r"be 4e\+300 × 1e\+300, and"),
        (BOXES, {"cells": 0}, "must be positive"),
        (shapely.box([0, 9], 0, [1, 10], 1), {"cells": 1}, "no cell"),
        (shapely.points([(0, 0), (1, 1)]), {"cells": 5}, "no area"),
    ],
)
def test_impossible_grids_are_refused(mask, size, message):
    with pytest.raises(InputError, match=message):
        pixel_grid(mask, **size)
