"""A model with all that was learned from its data, which is enough to predict with the inputs gone."""

import json
from collections.abc import Mapping
from dataclasses import asdict, astuple, dataclass, replace
from typing import Self

import numpy as np

from bruc.arrays import Saved, nest, unnest
from bruc.compiler.domain import Domain, choose_domain
from bruc.compiler.integrals import OwnPoints, RowIntegrator
from bruc.compiler.layout import Layout, Placed
from bruc.compiler.places import Places
from bruc.compiler.scope import Evaluation, Inside
from bruc.compiler.vocabulary import Covariate, Reach, Vocabulary
from bruc.data.layer import PolygonLayer
from bruc.data.raster import Raster
from bruc.data.shapes import Bounds
from bruc.data.table import Table
from bruc.errors import Key
from bruc.expression.forms import Form
from bruc.geometry.graph import Graph
from bruc.geometry.meshes import Mesh, restore_mesh
from bruc.hyper.scale import Scale
from bruc.latent.component import Component
from bruc.latent.model import NodeModel
from bruc.spec.integration import IntegrationSpec
from bruc.spec.model import ModelSpec


@dataclass(frozen=True)
class Model:
    vocabulary: Vocabulary
    layout: Layout
    graphs: Mapping[str, Graph]
    domains: Mapping[str, Domain]
    """For each likelihood that integrates."""
    tables: Mapping[str, Table]
    """The data entries that have a geometry, as masks. Polygons and own integration points keep columns."""
    bounds: Bounds | None
    """Around the meshes and the rows, in the working CRS."""
    coords: tuple[str, str] | None
    """The columns that locate the rows of the first table that has `coords`."""
    coords_crs: str | None
    date_columns: tuple[str, ...]
    """The columns that the predictors read as dates."""

    @property
    def spec(self) -> ModelSpec:
        return self.vocabulary.spec

    @property
    def crs(self) -> str | None:
        return self.vocabulary.crs

    @property
    def meshes(self) -> Mapping[str, Mesh]:
        return self.vocabulary.meshes

    def resolved_spec(self) -> ModelSpec:
        """The model with every default spelled out. It compiles to the same plan."""
        return self.spec

    def predictor(self, likelihood: str) -> str:
        return self.vocabulary.predictor(likelihood)

    def evaluation(
        self, text: str | Form, rows: Table, likelihood: str | None = None, key: Key = ()
    ) -> Evaluation:
        """An expression at new rows. integral() follows `likelihood`, or else the first that integrates.

        Extend the components by the result's `uses`, then `bind` it to the layout.
        """
        name = likelihood if likelihood in self.domains else next(iter(self.domains), None)
        owner = likelihood or next(iter(self.spec.likelihoods))

        def integrator(places: Places, integrands: tuple[Form, ...]) -> Inside:
            return self._integrator(name, rows, Reach(self.vocabulary, integrands), key)(places, integrands)

        return Evaluation(text, Places(rows, self.vocabulary), key, integrator, owner)

    def _integrator(self, name: str | None, rows: Table, reach: Reach, key: Key) -> RowIntegrator | OwnPoints:
        spec, domain = IntegrationSpec.model_validate({}), self.domains.get(name or "")
        if name and self.spec.likelihoods[name].family != "cp":
            spec = self.spec.likelihoods[name].integration or spec
        if spec.points and spec.block and (rows.geometry is None or rows.find(spec.block)):
            return OwnPoints(self.tables[spec.points], spec.block, key, spec.weight, every_point_counts=False)
        if domain is None or domain.scheme == "points" or (reach.meshes(2) and not domain.is_spatial):
            return RowIntegrator(choose_domain(IntegrationSpec.model_validate({}), reach, rows), key)
        # A point process also runs over variables, such as distance, that an abundance leaves out.
        read = {form.name for form in reach.names}
        if self.spec.likelihoods[name or ""].family == "cp" and domain.is_spatial:
            domain = replace(domain, axes={name: axis for name, axis in domain.axes.items() if name in read})
        return RowIntegrator(domain, key, spec.weight)

    def saved(self) -> Saved:
        vocabulary, layout = self.vocabulary, self.layout
        rasters = {name: one for name, one in vocabulary.covariates.items() if isinstance(one, Raster)}
        parts: dict[str, dict[str, Saved]] = {
            "meshes": {name: mesh.saved() for name, mesh in self.meshes.items()},
            "graphs": {name: graph.saved() for name, graph in self.graphs.items()},
            "tables": {name: table.saved() for name, table in self.tables.items()},
            "rasters": {name: raster.saved(self.bounds) for name, raster in rasters.items()},
            "components": {name: placed.component.saved() for name, placed in layout.components.items()},
        }
        about = {
            "names": {kind: list(entries) for kind, entries in parts.items()},
            "crs": self.crs,
            "bounds": self.bounds,
            "coords": [self.coords, self.coords_crs],
            "reductions": vocabulary.reductions,
            "date_columns": self.date_columns,
            "domains": {name: asdict(domain) for name, domain in self.domains.items()},
            "placed": [
                [*_ends(one.nodes), *_ends(one.hyper), one.is_rebased] for one in layout.components.values()
            ],
            "hyperparameters": [[name, *astuple(scale)] for name, scale in layout.hyperparameters],
            "likelihoods": {name: _ends(where) for name, where in layout.likelihoods.items()},
        }
        saved: Saved = {"about": np.array(json.dumps(about))}
        for kind, entries in parts.items():
            for number, entry in enumerate(entries.values()):
                saved |= nest(f"{kind}{number}", entry)
        return saved

    @classmethod
    def restore(cls, spec: ModelSpec, saved: Saved) -> Self:
        about = json.loads(saved["about"].item())

        def entries(kind: str) -> list[tuple[str, Saved]]:
            return [(name, unnest(f"{kind}{i}", saved)) for i, name in enumerate(about["names"][kind])]

        placed = {}
        for (name, part), (*ends, is_rebased) in zip(entries("components"), about["placed"], strict=True):
            model = spec.components[name]
            assert isinstance(model, NodeModel)
            placed[name] = Placed(
                Component.restore(model, part), slice(*ends[:2]), slice(*ends[2:]), is_rebased
            )
        layout = Layout(
            placed,
            tuple((name, Scale(*scale)) for name, *scale in about["hyperparameters"]),
            {name: slice(*ends) for name, ends in about["likelihoods"].items()},
        )
        tables = {name: Table.restore(part) for name, part in entries("tables")}
        vocabulary = replace(
            Vocabulary.of(spec),
            crs=about["crs"],
            covariates=covariates_among(
                tables | {name: Raster.restore(part) for name, part in entries("rasters")}
            ),
            meshes={name: restore_mesh(part) for name, part in entries("meshes")},
            reductions=about["reductions"],
        )
        graphs = {name: Graph.restore(part) for name, part in entries("graphs")}
        domains = {name: Domain(**fields) for name, fields in about["domains"].items()}
        bounds, (coords, coords_crs) = about["bounds"], about["coords"]
        return cls(
            vocabulary,
            layout,
            graphs,
            domains,
            tables,
            bounds and tuple(bounds),
            coords and tuple(coords),
            coords_crs,
            tuple(about.get("date_columns", ())),
        )


def covariates_among(entries: Mapping[str, Table | Raster]) -> dict[str, Covariate]:
    """The data that can be looked up at a location."""
    return {
        name: entry if isinstance(entry, Raster) else PolygonLayer(entry)
        for name, entry in entries.items()
        if isinstance(entry, Raster) or entry.kind == "polygon"
    }


def _ends(where: slice) -> list[int]:
    return [int(where.start), int(where.stop)]
