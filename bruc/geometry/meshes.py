"""Any mesh, and the ways to get one back from a user's tables or from a saved fit."""

import numpy as np

from bruc.arrays import Booleans, Floats, Integers, Saved
from bruc.errors import InputError, at_key, listing
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh

Mesh = TriangleMesh | IntervalMesh

_FLAT = 1e-12
"""A triangle is degenerate if its area is below this share of its longest side squared."""


def restore_mesh(saved: Saved) -> Mesh:
    if "knots" in saved:
        return IntervalMesh.restore(saved)
    return (SphereMesh if "sphere" in saved else TriangleMesh).restore(saved)


def mesh_from_tables(vertices: Floats, triangles: Floats | Integers) -> TriangleMesh:
    """Check a user's mesh, numbered from 0 or 1. An error's key is `vertices` or `triangles`."""
    vertices, triangles = np.asarray(vertices, dtype=np.float64), np.asarray(triangles, dtype=np.float64)
    with at_key("vertices"):
        _check_shape(vertices, 2, "x and y")
        _refuse(
            ~np.isfinite(vertices).all(axis=1), "a coordinate is missing", "Give each vertex an x and a y."
        )
        _refuse(
            _repeated(vertices[:, 0] + 1j * vertices[:, 1]),
            "several vertices are in the same place",
            "Merge them, and renumber the triangles.",
        )
    with at_key("triangles"):
        _check_shape(triangles, 3, "the three vertex numbers")
        mesh = TriangleMesh(vertices, _numbered_from_zero(triangles, len(vertices)))
        _check_triangles(mesh)
    with at_key("vertices"):
        unused = np.bincount(mesh.triangles.ravel(), minlength=mesh.size) == 0
        _refuse(unused, "a vertex belongs to no triangle", "Remove it, and renumber the triangles.")
    return mesh


def _check_shape(table: Floats, columns: int, meaning: str) -> None:
    if table.ndim != 2 or table.shape[1] != columns or not len(table):
        raise InputError(
            f"the table has {' × '.join(map(str, table.shape))} values",
            f"Give at least one row, and {columns} columns: {meaning}.",
        )


def _numbered_from_zero(numbers: Floats, count: int) -> Integers:
    remedy = f"Number the {count:,} vertices in the order of their table, from 0 or from 1."
    _refuse((numbers != np.floor(numbers)).any(axis=1), "a vertex number is missing or not whole", remedy)
    first = 0 if (numbers == 0).any() else 1
    _refuse(
        ((numbers < first) | (numbers >= first + count)).any(axis=1),
        f"a vertex number is not between {first} and {first + count - 1}",
        remedy,
    )
    return numbers.astype(np.int64) - first


def _check_triangles(mesh: TriangleMesh) -> None:
    flat = mesh.areas <= _FLAT * mesh.side_lengths.max(axis=1) ** 2
    _refuse(flat, "a triangle has no area", "Remove it: its corners lie on one line.")
    # Once all turn the same way, two triangles run along an edge in the same direction only if they overlap.
    (ax, ay), (bx, by), _ = mesh.sides.transpose(1, 2, 0)
    turned = np.where((ax * by > ay * bx)[:, None], mesh.triangles, mesh.triangles[:, ::-1])
    edges = turned * mesh.size + np.roll(turned, 1, axis=1)
    _refuse(
        _repeated(edges.ravel()).reshape(-1, 3).any(axis=1),
        "triangles overlap",
        "List each triangle once, and check that the vertex table is in its original order.",
    )


def _repeated(values: np.ndarray) -> Booleans:
    ordered = np.sort(values)
    return np.isin(values, ordered[1:][ordered[1:] == ordered[:-1]])


def _refuse(wrong: Booleans | np.bool_, problem: str, remedy: str) -> None:
    if len(rows := np.flatnonzero(wrong) + 1):
        raise InputError(problem, remedy, place=f"row{'s' * (len(rows) > 1)} {listing(rows)}")
