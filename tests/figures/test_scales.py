import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from bruc.geometry.triangles import TriangleMesh
from bruc.output.figures.backdrop import strands
from bruc.output.figures.densities import hyperparameter_figure
from bruc.output.figures.marks import Axis, Band, Chart, Line, Points
from bruc.output.figures.residuals import residual_figure
from bruc.output.figures.scales import colours_for, padded, ticks
from bruc.output.report.raster import Interpolator, polygon_owners
from bruc.output.report.svg import chart_svg, path_data

CENTRES = np.stack(np.meshgrid(np.arange(40.0), np.arange(30.0)), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize("vertices", [5, 60, 5000])
def test_a_mesh_is_painted_as_its_basis_interpolates(vertices):
    from scipy.spatial import Delaunay

    rng = np.random.default_rng(vertices)
    xy, values = rng.uniform([-5, 3], [35, 36], (vertices, 2)), rng.normal(size=vertices)
    triangles = rng.permuted(Delaunay(xy).simplices, axis=1)
    basis, inside = TriangleMesh(xy, triangles).basis(CENTRES)
    painted = Interpolator(xy, triangles, (30, 40))(values).ravel()
    np.testing.assert_allclose(painted, np.where(inside, basis @ values, np.nan), atol=1e-8)


def test_polygons_with_holes_and_parts_are_painted_where_they_lie():
    ring = shapely.Point(12.3, 14.1).buffer(9) - shapely.Point(12.3, 14.1).buffer(4)
    parts = shapely.union(shapely.Point(12.3, 14.1).buffer(2), shapely.box(30.5, -4, 50, 9.5)).reverse()
    expected = shapely.contains_xy(ring, CENTRES) + 2 * shapely.contains_xy(parts, CENTRES) - 1
    assert np.array_equal(polygon_owners(*strands(np.array([ring, parts])), (30, 40)).ravel(), expected)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.floats(), st.floats()), max_size=5), st.sampled_from(["linear", "log", "date"]))
def test_any_numbers_give_a_valid_chart(pairs, scale):
    x, y = np.reshape(pairs, (-1, 2)).T
    chart = Chart("", Axis(scale=scale), Axis(), [Line(x, y), Points(x, y), Band(x, y, y)])
    with np.errstate(all="ignore"):
        svg = chart_svg(chart, 400)
    assert "nan" not in svg.lower() and "inf" not in svg


def test_ticks_are_round():
    def labels(scale, low, high):
        return [label for _, label in ticks(Axis(scale=scale), (low, high), 5)]

    assert labels("linear", -0.11, 0.31) == ["−0.1", "0", "0.1", "0.2", "0.3"]
    assert labels("count", 0.9, 2.1) == ["1", "2"]
    assert labels("log", 0.005, 20) == ["0.01", "0.1", "1", "10"]
    assert ticks(Axis(scale="date"), (18200, 19400), 5)[0] == (18262, "2020")
    assert padded(np.array([3.0, 3.0]))[0] < 3


def test_a_gap_breaks_a_line_and_a_long_curve_keeps_its_spike():
    assert path_data(np.array([0, 1, 2, 3, 4.0]), np.array([0, 1, np.nan, 1, 0])) == "M0 0 4 4M12 4 16 0"
    y = np.zeros(300_000)
    y[123_457] = 1
    svg = chart_svg(Chart("", Axis(), Axis(limits=(0, 2)), [Line(np.arange(300_000.0), y)]), 400)
    assert len(svg) < 10_000 and " 440 " in svg  # half of a height of 880 steps


def test_colours_diverge_only_around_zero():
    both = colours_for("", np.array([-1, 2, np.nan]))
    assert (both.low, both.high, both.diverging) == (-2, 2, True)
    assert not colours_for("", np.array([-0.01, 2])).diverging


@pytest.mark.parametrize("sd", [0.2, 2.0])
def test_densities_are_moved_to_the_scale_of_their_axis(sd):
    from scipy.stats import lognorm, norm

    from bruc.hyper.scale import POSITIVE
    from bruc.posterior.record import HyperMarginal

    theta = np.linspace(-5 * sd, 5 * sd, 2000)
    marginal = HyperMarginal("a.sd", POSITIVE, theta, norm.pdf(theta, 0, sd), norm.pdf(theta, 0, 3))
    [panel] = hyperparameter_figure([marginal]).panels
    posterior, band, prior = panel.marks
    assert panel.x.scale == ("log" if sd > 1 else "linear")
    jacobian = posterior.x if sd > 1 else 1
    np.testing.assert_allclose(posterior.y, lognorm.pdf(posterior.x, sd) * jacobian, rtol=1e-3)
    np.testing.assert_allclose(prior.y, lognorm.pdf(prior.x, 3) * jacobian, rtol=1e-3)
    np.testing.assert_allclose(band.x[[0, -1]], lognorm.ppf([0.025, 0.975], sd), rtol=1e-3)


def test_thinned_residuals_keep_the_outlier_and_the_histogram_counts_every_row():
    pit = np.linspace(0.01, 0.99, 50_000)
    pit[[777, 778]] = 1e-7, np.nan
    table = dict.fromkeys(("expected", "response", "predictor_mean"), np.ones(50_000)) | {"pit": pit}
    _, residuals, histogram = residual_figure("y", table, 100).panels
    assert len(residuals.marks[-1].y) <= 150
    assert residuals.marks[-1].y.min() == pytest.approx(-5.1993, abs=1e-4)
    expected = np.histogram(pit[~np.isnan(pit)], 20, (0, 1), density=True)[0]
    np.testing.assert_allclose(histogram.marks[-1].y[::2], expected)


def test_a_point_process_is_counted_by_block():
    table = {"block": np.array([5, 5, 9, 5, 9]), "response": np.array([1.0, 1, 1, 0, 0])}
    counts, pearson = residual_figure("y", table | {"expected": np.array([0.0, 0, 0, 1, 4])}, 100).panels
    assert (list(counts.marks[-1].x), list(counts.marks[-1].y)) == ([1, 4], [2, 1])
    assert list(pearson.marks[-1].y) == [1, -1.5]
