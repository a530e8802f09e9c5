"""A component's posterior: maps for fields and areas, curves along a covariate, intervals for levels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import shapely

from bruc.arrays import Floats, Integers, Values
from bruc.compiler.model import Model
from bruc.data.shapes import Bounds, bounds_of
from bruc.errors import InputError
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.sphere import SphereMesh
from bruc.geometry.triangles import TriangleMesh
from bruc.latent.component import Component
from bruc.latent.mappers.areas import Areas
from bruc.latent.mappers.basis import MeshBasis
from bruc.latent.mappers.levels import Levels
from bruc.latent.mappers.steps import Steps
from bruc.latent.mappers.times import Times
from bruc.output.figures.backdrop import extent, flat_triangles, outline
from bruc.output.figures.charts import MOST_NAMED_LEVELS, Columns, curve, evenly, intervals, ranked, take
from bruc.output.figures.marks import (
    INK,
    WHITE,
    Axis,
    Figure,
    Fill,
    Line,
    Map,
    Points,
    Shapes,
    Stroke,
    Surface,
)
from bruc.output.figures.scales import colours_for, frame_around, padded

MOST_OUTLINES = 30
MOST_OUTLINE_POINTS = 20_000
MOST_LOCATIONS = 2_000
"""More data than these would hide the field that they are drawn over."""

_STATISTICS = {"mean": "posterior mean", "sd": "posterior sd"}


@dataclass(frozen=True)
class _Ground:
    """Where a component's main nodes lie."""

    bounds: Bounds
    fill: Callable[[Floats], Fill]
    in_view: Integers
    """The nodes that set the range of the colours."""
    outlines: tuple[Stroke, ...] = ()
    locations: tuple[Stroke, ...] = ()


@dataclass(frozen=True)
class Effect:
    name: str
    model: Model
    summaries: Callable[[str], Columns]
    """A component's rows, after its `marginal` if it has one."""
    most_copies: int

    @property
    def component(self) -> Component:
        return self.model.layout.components[self.name].component

    def figures(self) -> dict[str, Callable[[], Figure]]:
        """By the ending of their names."""
        if self._ground is None:
            return {"": self._curves if self._line else self._levels}
        if len(self._copies) == 1:
            return {"": partial(self._maps, "mean", "sd")}
        return {"": partial(self._maps, "mean"), "-sd": partial(self._maps, "sd")}

    @cached_property
    def _copies(self) -> list[tuple[str, Columns]]:
        """The title and the rows of each group or replicate that is shown."""
        (_, main), *others = self.component.mappers.items()
        labels, table = [mapper.labels() for _, mapper in others], self.summaries(self.name)
        copies = []
        for copy in evenly(self.component.size // main.size, self.most_copies).tolist():
            rest, words = copy, []
            for (key, mapper), names in zip(others, labels, strict=True):
                rest, place = divmod(rest, mapper.size)
                words.append(f"{self._name_of(key)} {names[place]}")
            copies.append((", ".join(words), take(table, slice(copy * main.size, (copy + 1) * main.size))))
        return copies

    def _name_of(self, key: str) -> str:
        """The expression behind `group` or `replicate`."""
        return self.component.expressions[getattr(self.component.mappers[key], "key", key)]

    def _figure(self, caption: str, panels: list, columns: int, ending: str = "") -> Figure:
        if self.component.model.marginal:
            caption += " Values are after `marginal`."
        return Figure(f"{self.name}{ending} ({self.component.model.model})", caption, panels, columns)

    def _selection(self) -> str:
        count = self.component.size // self.component.mappers["input"].size
        return f" {len(self._copies)} of {count:,} are shown." if count > len(self._copies) else ""

    def _levels(self) -> Figure:
        table, mapper = self.summaries(self.name), self.component.mappers["input"]
        nodes = np.arange(self.component.size)
        if isinstance(mapper, Areas):  # The spatial parts follow the total effects.
            nodes = nodes[nodes % mapper.size < mapper.graph.size]
        if len(nodes) > MOST_NAMED_LEVELS:
            caption = "The levels in the order of their means. latent.csv names them."
            return self._figure(caption, [ranked(self.name, take(table, nodes))], 1)
        names = [label or str(node) for node, label in zip(nodes, self.component.labels[nodes], strict=True)]
        return self._figure("", [intervals(self.name, names, take(table, nodes))], 1)

    @cached_property
    def _line(self) -> tuple[Floats, bool] | None:
        """Where the main nodes lie along the input, and whether those are dates."""
        match self.component.mappers["input"]:
            case MeshBasis(mesh=IntervalMesh() as mesh, are_dates=are_dates):
                return mesh.nodes, are_dates
            case Times(times=times, are_dates=are_dates) if len(times) > 1:
                return times, are_dates
            case Steps(unit="months", times=times):
                return times.astype("datetime64[M]").astype("datetime64[D]").astype(float), True
            case Steps(unit=unit, times=times) if len(times) > 1:
                return times, bool(unit)
        return None

    def _curves(self) -> Figure:
        assert self._line
        at, are_dates = self._line
        ends = np.concatenate([table[name] for _, table in self._copies for name in ("q0.025", "q0.975")])
        x = Axis(self.component.expressions["input"], scale="date" if are_dates else "linear")
        panels = [curve(title, x, Axis(self.name, padded(ends)), at, table) for title, table in self._copies]
        is_spline = getattr(getattr(self.component.mappers["input"], "mesh", None), "degree", 1) == 2
        caption = "These are the B-spline coefficients; predict for the curve itself." if is_spline else ""
        return self._figure(caption + self._selection(), panels, 3)

    @cached_property
    def _ground(self) -> _Ground | None:
        mapper = self.component.mappers["input"]
        if isinstance(mapper, MeshBasis) and isinstance(mapper.mesh, TriangleMesh):
            return _mesh_ground(mapper.mesh, self.model)
        if not isinstance(mapper, Areas | Levels) or (found := self._polygons(mapper)) is None:
            return None
        shapes, nodes = found
        names = mapper.labels()[nodes]
        bounds = frame_around(tuple(shapely.total_bounds(shapes)))
        return _Ground(bounds, lambda values: Shapes(shapes, values[nodes], names), nodes)

    def _polygons(self, mapper: Areas | Levels) -> tuple[Values, Integers] | None:
        """With the node of each: the graph's own, or else a layer with one for each value of the input."""
        graph = self.model.spec.graphs.get(getattr(self.component.model, "graph", ""))
        own = self.model.tables.get(graph.polygons or "") if graph else None
        size = mapper.graph.size if isinstance(mapper, Areas) else mapper.size
        if own and own.shapes is not None and own.size == size:
            return own.shapes, np.arange(size)
        column = graph.key if graph and graph.key else self.component.expressions["input"]
        for table in self.model.tables.values():
            if table.kind == "polygon" and column in table.columns and (own or table.size == size):
                try:
                    nodes = mapper.positions({mapper.key: table.column(column)})
                except InputError:
                    continue
                if len(np.unique(nodes)) == size and table.shapes is not None:
                    return table.shapes, nodes
        return None

    def _maps(self, *statistics: str) -> Figure:
        ground, panels = self._ground, []
        assert ground
        for statistic in statistics:
            seen = np.concatenate([table[statistic][ground.in_view] for _, table in self._copies])
            colours = colours_for(f"{self.name}: {_STATISTICS[statistic]}", seen)
            marks = ground.outlines + (ground.locations if statistic == "sd" else ())
            panels += [
                Map(title, ground.bounds, self.model.crs, marks, ground.fill(table[statistic]), colours)
                for title, table in self._copies
            ]
        caption = "Dots mark the data." if ground.locations and "sd" in statistics else ""
        ending = f", {_STATISTICS[statistics[0]]}" if len(statistics) == 1 else ""
        return self._figure(caption + self._selection(), panels, 2 if len(panels) == 4 else 3, ending)


def _mesh_ground(mesh: TriangleMesh, model: Model) -> _Ground:
    """The view is that of the data, since the outer ring of a mesh is only there to be far away."""
    whole = bounds_of(mesh.vertices)
    assert whole
    box = frame_around(extent(model.tables.values()) or whole, 0.05)
    low, high = np.maximum(box[:2], whole[:2]), np.minimum(box[2:], whole[2:])
    (x, y), bounds = mesh.vertices.T, frame_around((*low, *high), 0.0)
    in_view = np.flatnonzero((x >= bounds[0]) & (y >= bounds[1]) & (x <= bounds[2]) & (y <= bounds[3]))
    if len(in_view) < 10 or isinstance(mesh, SphereMesh):
        bounds, in_view = frame_around(whole, 0.0), np.arange(mesh.size)
    outlines, locations = [], []
    for table in model.tables.values():
        if table.xy is not None:
            if table.size <= MOST_LOCATIONS:
                locations.append(Points(table.xy[:, 0], table.xy[:, 1], WHITE, width=2.5, opacity=0.8))
        elif (shapes := table.shapes) is not None and table.size <= MOST_OUTLINES:
            is_simple = 0 < shapely.get_num_coordinates(shapes).sum() <= MOST_OUTLINE_POINTS
            outlines += [Line(*outline(shapes), INK, width=0.8)] if is_simple else []
    fill = partial(Surface, mesh.vertices, flat_triangles(mesh))
    return _Ground(bounds, fill, in_view, tuple(outlines), tuple(locations))
