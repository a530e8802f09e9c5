"""A mesh, with the data that it serves."""

from collections.abc import Mapping

import numpy as np

from bruc.arrays import Integers
from bruc.data.shapes import Geometry, bounds_of
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.triangles import TriangleMesh
from bruc.output.figures.backdrop import flat_triangles, outline
from bruc.output.figures.charts import evenly
from bruc.output.figures.marks import GREY, INK, Axis, Chart, Figure, Line, Map, Points, Stroke, segments
from bruc.output.figures.scales import frame_around

MOST_POINTS = 50_000
MOST_BASIS_FUNCTIONS = 100


def edges_of(triangles: Integers) -> tuple[Integers, Integers]:
    """Each edge once, as (2, k) vertices, and the number of triangles that it borders."""
    first, second, size = triangles.ravel(), triangles[:, [1, 2, 0]].ravel(), triangles.max() + 1
    codes, counts = np.unique(
        np.minimum(first, second) * size + np.maximum(first, second), return_counts=True
    )
    return np.array(np.divmod(codes, size)), counts


def triangles_figure(
    name: str, mesh: TriangleMesh, layers: Mapping[str, Geometry], crs: str | None
) -> Figure:
    start, end = mesh.vertices[edges_of(flat_triangles(mesh))[0]]
    width = float(np.clip(25 / np.sqrt(mesh.size), 0.1, 0.7))
    marks: list[Stroke] = [
        Line(segments(start[:, 0], end[:, 0]), segments(start[:, 1], end[:, 1]), GREY, name, width=width)
    ]
    by_dimension = sorted(layers.items(), key=lambda layer: layer[1].xy is not None)
    for colour, (label, geometry) in enumerate(by_dimension):
        if geometry.xy is None:
            marks.append(Line(*outline(geometry.shapes), colour, label, width=0.9))
        else:
            x, y = geometry.xy[evenly(len(geometry.xy), MOST_POINTS)].T
            marks.append(Points(x, y, colour, label, 3.5 if len(x) < 2000 else 1.5))
    bounds = bounds_of(
        np.concatenate([np.column_stack([m.x, m.y]) for m in marks if isinstance(m, Line | Points)])
    )
    assert bounds
    return Figure(name, "", [Map("", frame_around(bounds), crs, marks)], 1)


def interval_figure(name: str, mesh: IntervalMesh) -> Figure:
    marks: list[Stroke] = [Points(mesh.knots, np.zeros(len(mesh.knots)), INK, "knots", 4)]
    if mesh.size <= MOST_BASIS_FUNCTIONS:
        at = np.union1d(np.linspace(mesh.knots[0], mesh.knots[-1], 1000), mesh.knots)
        functions = mesh.basis(at)[0].toarray().T
        marks[:0] = [Line(at, values, k % 3, width=1) for k, values in enumerate(functions)]
    return Figure(name, "", [Chart("", Axis(name), Axis("basis functions", (-0.05, 1.05)), marks)], 1)
