"""`bruc mesh`: build a model's meshes, and write each for a GIS and as a picture."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from bruc.compiler.entries import Entries
from bruc.compiler.problems import Problems
from bruc.data.shapes import Geometry
from bruc.data.table import Table
from bruc.data.writers import write_table
from bruc.errors import InputError
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.meshes import Mesh
from bruc.geometry.sphere import SphereMesh
from bruc.output.figures.meshes import interval_figure, triangles_figure
from bruc.output.file_names import file_stem
from bruc.workflows.meshes.review import MeshReview, review_mesh
from bruc.workflows.models import ModelSource, read_model
from bruc.workflows.pictures.plotting import FORMATS, check_format


def write_meshes(
    source: ModelSource,
    out: Path,
    format: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
) -> list[MeshReview]:
    format = check_format(format or FORMATS[0])
    if out.suffix and not out.is_dir():
        raise InputError("each mesh gets two files, so --out names a folder", "Drop the suffix.", file=out)
    model, problems = read_model(source, overrides, plugins), Problems()
    if not model.spec.meshes:
        remedy = "Declare one, such as `meshes: {mesh: {around: DATA}}`."
        raise InputError("the model has no meshes", remedy, file=model.path)
    with model.locate_errors():
        entries = Entries.load(model.spec, model.folder, None, problems)
        problems.raise_any()
        reviews = [review_mesh(name, entries, _layers(name, entries)) for name in entries.meshes]
    from bruc.output.drawing import save

    for number, (name, mesh) in enumerate(entries.meshes.items()):
        crs = "EPSG:4326" if isinstance(mesh, SphereMesh) else entries.sources.crs
        if isinstance(mesh, IntervalMesh):
            suffix, figure = "csv", interval_figure(name, mesh)
        else:
            suffix, figure = "gpkg", triangles_figure(name, mesh, _layers(name, entries), crs)
        table, picture = (out / f"{file_stem(name)}.{ending}" for ending in (suffix, format))
        if table.exists() and any(map(table.samefile, entries.files)):
            raise InputError("bruc never replaces an input", "Give --out another folder.", file=table)
        write_table(_as_table(mesh, crs), {}, table)
        save(figure, picture)
        reviews[number] = replace(reviews[number], files=(str(table), str(picture)))
    return reviews


def _layers(mesh: str, entries: Entries) -> dict[str, Geometry]:
    """What the mesh was built around, and the rows and samplers of the likelihoods that use it."""
    vocabulary, spec = entries.vocabulary, entries.vocabulary.spec
    names: list[str | None] = list(spec.meshes[mesh].around_names)
    for name, family in spec.likelihoods.items():
        used = vocabulary.nodes_in([vocabulary.parse(vocabulary.predictor(name))])
        if any(getattr(spec.components[component], "mesh", None) == mesh for component in used):
            names += [family.data, family.integration.samplers if family.integration else None]
    tables = {name: entries.sources.entries.get(name) for name in names if name}
    return {name: one.geometry for name, one in tables.items() if isinstance(one, Table) and one.geometry}


def _as_table(mesh: Mesh, crs: str | None) -> Table:
    """Vertices count from 0, as `index` in latent.csv does."""
    if isinstance(mesh, IntervalMesh):
        return Table.of({"knot": mesh.knots})
    corners = {f"vertex_{k + 1}": column.astype(np.float64) for k, column in enumerate(mesh.triangles.T)}
    measures = {
        "area": mesh.areas,
        "longest_edge": mesh.side_lengths.max(axis=1),
        "smallest_angle": mesh.angles.min(axis=1),
    }
    xy = mesh.vertices[mesh.triangles]
    if isinstance(mesh, SphereMesh):  # A triangle on the date line goes on past it, not around the world.
        xy[:, :, 0] -= 360 * np.round((xy[:, :, 0] - xy[:, :1, 0]) / 360)
    table = Table.of(corners | measures, shapes=shapely.polygons(xy), crs=crs)
    return replace(table, styles=dict.fromkeys(corners, "integer"))
