"""The data, meshes and graphs that a model file declares, read or built."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.compiler.matrices import read_matrix, read_numbers
from bruc.compiler.model import covariates_among
from bruc.compiler.places import Places
from bruc.compiler.problems import Problems, reported_already
from bruc.compiler.units import require_lengths
from bruc.compiler.vocabulary import Vocabulary
from bruc.data.crs import crs_name, is_geographic
from bruc.data.paths import resolve_path
from bruc.data.sources import Sources, load_sources
from bruc.data.table import Table
from bruc.errors import InputError, at_key, suggest
from bruc.geometry.graph import Graph
from bruc.geometry.interval import interval_from_spec
from bruc.geometry.meshes import Mesh, mesh_from_tables
from bruc.geometry.sphere import sphere_mesh
from bruc.latent.resources import Resources
from bruc.spec.graph import GraphSpec
from bruc.spec.mesh import MeshSpec
from bruc.spec.model import ModelSpec

log = logging.getLogger(__name__)


@dataclass
class Entries:
    """`sources` holds the rows that pass each `filter`. An entry that failed is absent from its mapping."""

    vocabulary: Vocabulary
    sources: Sources
    folder: Path
    files: list[Path]
    meshes: dict[str, Mesh] = field(default_factory=dict)
    resolved_meshes: dict[str, MeshSpec] = field(default_factory=dict)
    graphs: dict[str, Graph] = field(default_factory=dict)
    needs_responses: bool = True
    """False where they are about to be simulated."""
    _positions: dict[str, Integers] = field(default_factory=dict)

    @classmethod
    def load(cls, spec: ModelSpec, folder: Path, given: Mapping[str, Any] | None, problems: Problems) -> Self:
        """Problems are only noted, except that nothing can be checked against faulty `functions`."""
        vocabulary = None
        with problems.noting():
            vocabulary = Vocabulary.of(spec, problems)
        sources = load_sources(spec.data, spec.crs, folder, given, problems.add)
        if vocabulary is None:
            raise problems.error()
        vocabulary = replace(
            vocabulary,
            crs=sources.crs,
            covariates=covariates_among(sources.entries),
            is_learning=True,
            failed_data=sources.failed,
        )
        entries = cls(vocabulary, sources, folder, list(sources.files))
        for name, data in sources.specs.items():
            with problems.noting():
                entries._filter(name, data.filter)
        for name, mesh in spec.meshes.items():
            with problems.noting("meshes", name):
                entries.meshes[name], entries.resolved_meshes[name] = entries._mesh(mesh)
        for name, graph in spec.graphs.items():
            with problems.noting("graphs", name):
                entries.graphs[name] = entries._graph(graph)
        covariates = covariates_among(entries.sources.entries)
        entries.vocabulary = replace(
            vocabulary, covariates=covariates, meshes=entries.meshes, failed_data=entries.sources.failed
        )
        return entries

    def table(self, name: str, *key: str | int) -> Table:
        with at_key(*key):
            return self.sources.table(name)

    def with_rows(self, name: str, table: Table) -> Self:
        """The same entries, with `table` as the whole of the data `name`."""
        sources = replace(self.sources, entries={**self.sources.entries, name: table})
        positions = {other: rows for other, rows in self._positions.items() if other != name}
        return replace(self, sources=sources, _positions=positions)

    def positions_of(self, name: str) -> Integers:
        """Where the table's rows stand in its file, from 0."""
        return self._positions.get(name, np.arange(self.table(name).size))

    def drops(self, name: str) -> bool:
        return self.sources.specs[name].missing == "drop"

    def resources(self, component: str) -> Resources:
        """Raises unless the mesh or graph that the component names is there."""
        spec = self.vocabulary.spec
        for kind, declared, built in ("mesh", spec.meshes, self.meshes), ("graph", spec.graphs, self.graphs):
            name = getattr(spec.components[component], kind, None)
            if name is not None and name not in declared:
                raise InputError(f"there is no {kind} '{name}'", suggest(name, declared), key=(kind,))
            if name in declared and name not in built:
                raise reported_already()
        return Resources(self.meshes, self.graphs, self._polygons, lambda path: read_matrix(self._file(path)))

    def _filter(self, name: str, text: str | None) -> None:
        if text is None:
            return
        table, whole = self.table(name, "data", name), self.sources.entries
        # Until its filter has worked, the entry counts as failed.
        self.sources = replace(self.sources, entries={key: one for key, one in whole.items() if key != name})
        places = Places(table, self.vocabulary)
        with places.reading("data", name, "filter"):
            truth = places.numbers(text)
            if (unknown := np.isnan(truth)).any():
                log.warning(
                    f"{table.file}, {table.describe_rows(unknown)}: the filter reads an empty value, so "
                    f"{unknown.sum():,} row(s) are left out"
                )
            kept = np.flatnonzero(~unknown & (truth != 0))
            if not len(kept):
                raise InputError(
                    f"none of the {table.size:,} rows passes", "Check its values.", file=table.file
                )
        log.info(f"The filter of '{name}' keeps {len(kept):,} of {table.size:,} rows")
        self._positions[name] = kept
        self.sources = replace(self.sources, entries={**whole, name: table.take(kept)})

    def _file(self, path: str) -> Path:
        self.files.append(resolve_path(path, self.folder))
        return self.files[-1]

    def _polygons(self, name: str) -> Values:
        table = self.sources.table(name)
        if table.kind != "polygon":
            raise InputError(f"'{name}' holds no polygons", "Name a layer of polygons.", file=table.file)
        return np.asarray(table.shapes)

    def _mesh(self, spec: MeshSpec) -> tuple[Mesh, MeshSpec]:
        if spec.kind == "interval":
            return interval_from_spec(spec), spec.model_copy(
                update={"degree": spec.degree or 1, "cyclic": bool(spec.cyclic)}
            )
        if spec.kind == "sphere":
            if self.sources.crs and not is_geographic(self.sources.crs):
                problem = f"a sphere needs degrees, but the working CRS is {crs_name(self.sources.crs)}"
                raise InputError(problem, 'Set `crs: "EPSG:4326"` at the top of the model file.')
            assert isinstance(spec.max_edge, int | float)
            return sphere_mesh(spec.max_edge), spec
        if spec.kind == "built":
            from bruc.geometry.meshing import mesh_around

            shapes = np.concatenate([self._shapes(name) for name in spec.around_names])
            require_lengths(self.vocabulary, "the mesh", shapely.total_bounds(shapes))
            return mesh_around(shapes, spec)
        tables = {key: self._mesh_table(key, getattr(spec, key)) for key in ("vertices", "triangles")}
        try:
            mesh = mesh_from_tables(*(_mesh_columns(key, table) for key, table in tables.items()))
        except InputError as error:
            error.file = error.file or tables[str(error.key[0])].file
            raise
        require_lengths(self.vocabulary, "the mesh", [*mesh.vertices.min(axis=0), *mesh.vertices.max(axis=0)])
        return mesh, spec

    def _shapes(self, name: str) -> Values:
        table = self.table(name, "around")
        if table.geometry is None:
            remedy = "Give the data entry `coords: [x, y]`."
            raise InputError(f"'{name}' has no locations", remedy, file=table.file, key=("around",))
        return table.geometry.shapes[~table.geometry.missing]

    def _mesh_table(self, key: str, name: str) -> Table:
        with at_key(key):
            return self.sources.table(name) if name in self.sources.specs else read_numbers(self._file(name))

    def _graph(self, spec: GraphSpec) -> Graph:
        if spec.path is not None:
            from bruc.geometry.graph_files import read_graph

            return read_graph(self._file(spec.path), spec.format)
        from bruc.geometry.contiguity import graph_from_polygons

        table = self.table(str(spec.polygons), "polygons")
        with at_key("polygons"):
            shapes = self._polygons(str(spec.polygons))
        with at_key("key"):
            keys = None if spec.key is None else table.column(spec.key)
        try:
            return graph_from_polygons(shapes, keys, spec.contiguity)
        except InputError as error:
            error.file = table.file
            raise


def _mesh_columns(key: str, table: Table) -> Floats:
    """The table's numbers, without a column of row names or of heights that are all 0."""
    if key == "vertices" and table.xy is not None:
        return table.xy
    names = ["x", "y"] if key == "vertices" and table.find("x") and table.find("y") else list(table.columns)
    with at_key(key):
        columns = [table.numbers(name) for name in names]
    wanted = 2 if key == "vertices" else 3
    if len(columns) > wanted and (np.diff(columns[0]) == 1).all():
        del columns[0]
    if len(columns) > wanted and not columns[-1].any():
        del columns[-1]
    return np.column_stack(columns)
