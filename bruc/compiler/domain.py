"""What a likelihood integrates over, and by which scheme."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import shapely

from bruc.compiler.problems import reported_already
from bruc.compiler.vocabulary import Reach, Vocabulary
from bruc.data.raster import Raster
from bruc.data.shapes import centroids_of
from bruc.data.table import Table
from bruc.errors import InputError, at_key, suggest
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh
from bruc.spec.integration import IntegrationSpec

TRIANGLES_PER_SAMPLER = 2
"""A mesh resolves polygons if the median one is at least as large as this many of the triangles under it."""

Axis = str | list[float] | list[str]
"""The name of a 1D mesh, or values to sum over."""


@dataclass(frozen=True)
class Domain:
    """The plane under `scheme`, if there is one, times the `axes`."""

    scheme: Literal["vertices", "fine", "points"] | None
    """`points` are the user's own."""
    reason: str
    mesh: str | None = None
    spacing: float | None = None
    axes: Mapping[str, Axis] = field(default_factory=dict)

    @property
    def is_spatial(self) -> bool:
        return self.scheme in ("vertices", "fine")

    def plane_mesh(self, vocabulary: Vocabulary) -> TriangleMesh | None:
        mesh = vocabulary.meshes.get(self.mesh or "")
        return mesh if isinstance(mesh, TriangleMesh) else None

    def spelled_out(self, spec: IntegrationSpec) -> IntegrationSpec:
        if self.scheme == "points":
            return spec
        domain = ({"geometry": self.mesh} if self.mesh else {}) | dict(self.axes)
        return spec.model_copy(update={"scheme": self.scheme or "auto", "domain": domain or None})


def choose_domain(spec: IntegrationSpec, reach: Reach, samplers: Table | None) -> Domain:
    """The keys of errors are relative to `integration`."""
    if spec.points is not None:
        return Domain("points", f"the points of '{spec.points}' were given")
    vocabulary = reach.vocabulary
    if any(name not in vocabulary.meshes for name in map(vocabulary.mesh_of, reach.components) if name):
        raise reported_already()
    axes = dict(spec.domain or {})
    for variable, axis in axes.items():
        with at_key("domain", variable):
            _check_axis(variable, axis, vocabulary)
    named = axes.pop("geometry", None)
    fields = sorted(reach.meshes(2), key=lambda name: -vocabulary.meshes[name].size)
    mesh = str(named) if named else next(iter(fields), None)
    if (samplers is not None and samplers.geometry) or (mesh and (named or samplers is None)):
        scheme, reason = _scheme(spec, reach, samplers, mesh)
        return Domain(scheme, reason, mesh, spec.spacing, axes)
    axes = axes or _axes_of_fields(reach)
    if not axes:
        raise InputError(
            "there is nothing to integrate over",
            "Give polygons or lines (for `cp`, as `integration: {samplers: NAME}`), or a `domain`.",
            file=samplers.file if samplers else None,
        )
    if spec.spacing:
        raise InputError("`spacing` has no effect on a 1D domain", "Refine its mesh.", key=("spacing",))
    return Domain(None, "the domain has no geometry", axes=axes)


def _check_axis(variable: str, axis: Axis, vocabulary: Vocabulary) -> None:
    if not isinstance(axis, str):
        if variable == "geometry":
            raise InputError("`geometry` needs the name of a mesh", "Or leave it out, and give `samplers`.")
        if len(set(axis)) < len(axis):
            raise InputError("a value is listed twice", "List each value once.")
        return
    if axis not in vocabulary.spec.meshes:
        raise InputError(f"there is no mesh '{axis}'", suggest(axis, vocabulary.spec.meshes))
    if axis not in vocabulary.meshes:
        raise reported_already()
    if (vocabulary.meshes[axis].dimension == 2) != (variable == "geometry"):
        remedy = "A two-dimensional mesh goes under `geometry`, and a mesh of knots under a column's name."
        raise InputError(f"the mesh '{axis}' has the wrong dimension for '{variable}'", remedy)


def _axes_of_fields(reach: Reach) -> dict[str, Axis]:
    """The variable of each field on a 1D mesh."""
    vocabulary, axes = reach.vocabulary, {}
    for name in reach.components:
        mesh, form = vocabulary.mesh_of(name), vocabulary.recipes[name].inputs.get("input")
        if mesh in reach.meshes(1) and form and form.kind in ("name", "column"):
            axes[form.name] = str(mesh)
    return dict(axes) if len(axes) == 1 else {}


def _scheme(
    spec: IntegrationSpec, reach: Reach, samplers: Table | None, mesh_name: str | None
) -> tuple[Literal["vertices", "fine"], str]:
    if spec.scheme == "vertices" and mesh_name is None:
        remedy = "Name one, as `domain: {geometry: MESH}`, or use `scheme: fine`."
        raise InputError("the scheme `vertices` needs a mesh", remedy, key=("scheme",))
    if spec.scheme != "auto":
        return spec.scheme, "it was asked for"
    if spec.spacing:
        return "fine", "a spacing was given"
    if mesh_name is None:
        return "fine", "there is no mesh"
    mesh = reach.vocabulary.meshes[mesh_name]
    assert isinstance(mesh, TriangleMesh)
    if reach.covariates:
        form = reach.covariates[0]
        covariate = reach.vocabulary.covariates[form.name]
        if isinstance(covariate, Raster) and min(covariate.cell_size) < mesh.median_edge:
            return "fine", f"the raster '{form.name}' is finer than the mesh"
        return "fine", f"'{form.name}' changes within the mesh's triangles"
    if set(reach.meshes(2)) - {mesh_name}:
        return "fine", "a field lies on another mesh"
    if samplers is not None and samplers.kind == "point":
        return "fine", "the samplers are points"
    if samplers is not None and samplers.kind == "polygon" and not _resolves(mesh, samplers):
        return "fine", "the polygons are small beside the mesh's triangles"
    return "vertices", "nothing in the predictor varies on a finer scale than the mesh"


def _resolves(mesh: TriangleMesh, polygons: Table) -> bool:
    centres = centroids_of(polygons.shapes)
    triangles = mesh.locate(centres)[0]
    areas = mesh.areas[triangles]
    if isinstance(mesh, SphereMesh):
        areas = areas / mesh.areas.sum() * (360**2 / np.pi) / np.cos(np.radians(centres[:, 1]))
    ratios = (shapely.area(polygons.shapes) / areas)[triangles >= 0]
    return not len(ratios) or bool(np.median(ratios) >= TRIANGLES_PER_SAMPLER)
