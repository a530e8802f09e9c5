"""Whether a mesh suits its data, and the range priors of the fields on it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass

import numpy as np
import shapely

from bruc.arrays import Integers
from bruc.compiler.entries import Entries
from bruc.data.crs import unit_name
from bruc.data.shapes import Geometry
from bruc.errors import at_key
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.meshes import Mesh
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh
from bruc.latent.models.matern import FieldBasis, Matern
from bruc.output.figures.charts import evenly
from bruc.output.figures.meshes import edges_of
from bruc.output.text import Grid, cell_text

EDGES_PER_RANGE = 5
"""With fewer, the mesh visibly distorts a Matérn field."""
SHARP_ANGLE = 10.0
_MOST_LOCATIONS = 50_000
_SHARES = (0.05, 0.5, 0.95)


@dataclass(frozen=True)
class MeshReview:
    name: str
    unit: str
    quality: dict[str, float]
    ranges: dict[str, list[float]]
    """For each field, the 5%, 50% and 95% points of the prior of its range."""
    remarks: list[str]
    files: tuple[str, ...] = ()

    def __str__(self) -> str:
        rows = [[name.replace("_", " "), value] for name, value in self.quality.items()]
        parts = [Grid(f"Mesh {self.name}", [self.unit and f"unit: {self.unit}"], rows).text()]
        if self.ranges:
            rows = [[name, *points] for name, points in self.ranges.items()]
            parts.append(Grid("Prior of the range", ["5%", "median", "95%"], rows).text())
        fine = ["The mesh suits these priors."] if self.ranges else []
        return "\n\n".join(
            [*parts, "\n".join([*(self.remarks or fine), f"Wrote {' and '.join(self.files)}"])]
        )


def review_mesh(name: str, entries: Entries, layers: Mapping[str, Geometry]) -> MeshReview:
    mesh, ranges = entries.meshes[name], {}
    for field, model in entries.vocabulary.spec.components.items():
        if isinstance(model, Matern) and model.mesh == name:
            with at_key("components", field):
                ranges[field] = _range_points(model, mesh)
    remarks: list[str] = []
    quality: dict[str, float] = {}
    if isinstance(mesh, IntervalMesh):
        unit = ""
        quality |= {"knots": len(mesh.knots), "nodes": mesh.size, "length": mesh.diameter}
        quality |= {"median_edge": mesh.median_edge, "longest_edge": float(mesh.gaps.max())}
    else:
        unit = "kilometre" if isinstance(mesh, SphereMesh) else unit_name(entries.sources.crs)
        among_data, remarks = _among_data(mesh, layers)
        quality |= asdict(mesh.quality()) | among_data
        if quality["smallest_angle"] < SHARP_ANGLE:
            remarks.append(
                f"Some angles are below {SHARP_ANGLE:g}°. A larger min_angle or cutoff removes them."
            )
    for field, points in ranges.items():
        remarks += _range_remarks(field, points, quality, mesh.diameter)
    return MeshReview(name, unit, quality, ranges, remarks)


def _range_points(model: Matern, mesh: Mesh) -> list[float]:
    """By quadrature over the logarithm of the range, which serves every kind of prior."""
    hyper = model.hyperparameters(FieldBasis(mesh), 1.0)[0]
    if hyper.prior is None:
        return [float(np.exp(hyper.initial))] * len(_SHARES)
    theta = hyper.initial + np.linspace(-25, 25, 50_001)
    log_density = np.array([hyper.prior.log_density(value)[0] for value in theta.tolist()])
    mass = np.exp(log_density - log_density.max())
    return list(np.exp(np.interp(_SHARES, (mass.cumsum() - mass / 2) / mass.sum(), theta)).tolist())


def _among_data(mesh: TriangleMesh, layers: Mapping[str, Geometry]) -> tuple[dict[str, float], list[str]]:
    """The edges where the data lie and the margin around them, and a remark on each layer that sticks out."""
    triangles: list[Integers] = [np.zeros(0, dtype=np.int64)]
    locations, remarks = [], []
    for name, layer in layers.items():
        xy = shapely.get_coordinates(layer.shapes) if layer.xy is None else layer.xy[~layer.missing]
        locations.append(xy[evenly(len(xy), _MOST_LOCATIONS)])
        triangles.append(mesh.locate(xy)[0])
        if outside := int((triangles[-1] < 0).sum()):
            what = "points" if layer.kind == "point" else "corners"
            remarks.append(f"{outside:,} of the {len(xy):,} {what} of '{name}' lie outside the mesh.")
    used = np.unique(np.concatenate(triangles))
    if not (used >= 0).any():
        return {}, remarks
    found = {"median_edge_at_the_data": float(np.median(mesh.side_lengths[used[used >= 0]]))}
    edges, counts = edges_of(mesh.triangles)
    if (counts == 1).any() and not remarks:
        border = shapely.STRtree(shapely.linestrings(mesh.vertices[edges[:, counts == 1].T]))
        distances = border.query_nearest(shapely.points(np.concatenate(locations)), return_distance=True)[1]
        found["margin_around_the_data"] = float(distances.min())
    return found, remarks


def _range_remarks(
    field: str, points: list[float], quality: Mapping[str, float], across: float
) -> Iterator[str]:
    low, median, _ = points
    edge = quality.get("median_edge_at_the_data", quality["median_edge"])
    if edge > median / EDGES_PER_RANGE:
        yield (
            f"The mesh is coarse for the prior of '{field}': a range of {cell_text(median)} needs edges of "
            f"{cell_text(median / EDGES_PER_RANGE)} or less, and they are {cell_text(edge)}. Shorten them, "
            "or expect a longer range."
        )
    if low > across:
        yield (
            f"The prior of '{field}' expects a range beyond the whole mesh, which is {cell_text(across)} "
            "across. Check that both are in the unit of the coordinates."
        )
    elif (margin := quality.get("margin_around_the_data", np.inf)) < median / 2:
        yield (
            f"The border is {cell_text(margin)} from the data, and inflates the variance of '{field}' there "
            f"if the range is near {cell_text(median)}. Let the mesh reach about one range beyond the data."
        )
