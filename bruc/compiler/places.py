"""What names of data mean at a set of rows or integration points, and where values are lacking."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from bruc.arrays import Booleans, Floats, Integers, Values, is_missing
from bruc.compiler.gaps import FILL_OR_DROP, Gap
from bruc.compiler.problems import reported_already
from bruc.compiler.quoted import as_date, warn_of_misspelt_level
from bruc.compiler.summaries import is_summary_of_rows, summary_value
from bruc.compiler.units import require_lengths
from bruc.compiler.vocabulary import Vocabulary
from bruc.data.layer import PolygonLayer
from bruc.data.shapes import centroids_of
from bruc.data.table import Table
from bruc.errors import InputError, Key, RowError, at_key, suggest
from bruc.expression.binding import Scope, bind
from bruc.expression.forms import Form
from bruc.expression.functions import COMPARISONS
from bruc.expression.graph import Node, broadcast, constant
from bruc.expression.nodes import Constant
from bruc.latent.inputs import key_path, missing_rows

log = logging.getLogger(__name__)

_GEOMETRY_PARTS = ("x", "y", "centroid", "area", "length")


class Use(NamedTuple):
    """A component's inputs at some rows, and the keys of those that are dates."""

    inputs: dict[str, Values]
    dates: frozenset[str]
    places: "Places"


class Locations(Constant):
    """`geometry`: an input for a mesh, and to any arithmetic a word."""

    def __init__(self, xy: Floats) -> None:
        super().__init__(np.array(["geometry"], dtype=object))
        self.xy = xy


class Places(Scope):
    """The rows of `table`. Integration points also see the columns of the `parent` rows that own them."""

    def __init__(
        self, table: Table, vocabulary: Vocabulary, parent: "tuple[Places, Integers] | None" = None
    ) -> None:
        self.table = table
        self.vocabulary = vocabulary
        self.parent = parent
        self.gaps: list[Gap] = []
        self.filled: dict[str, Booleans] = {}
        """Where each raster took the value of its nearest cell."""
        self._nodes: dict[tuple[str, ...], Node] = {}
        self._uses: dict[str, Use] = {}
        self._key: Key = ()

    @property
    def size(self) -> int:
        return self.table.size

    @contextmanager
    def reading(self, *key: str | int) -> Iterator[None]:
        """Ascribe the errors and gaps that arise inside to `key`, and give errors about rows their place."""
        outer, self._key = self._key, key
        try:
            with at_key(*key):
                yield
        except RowError as error:
            if error.file is None and len(error.rows) == self.size:
                error.file, error.place = self.describe(error.rows)
            raise
        finally:
            self._key = outer

    def describe(self, rows: Booleans | Integers) -> tuple[str, str]:
        """The file of these rows, and their place in it."""
        if self.parent:
            return self.parent[0].describe(self.parent[1][rows])
        return self.table.file, self.table.describe_rows(rows)

    def note(self, gap: Gap) -> None:
        if not gap.rows.any():
            return
        self.gaps.append(replace(gap, rows=np.broadcast_to(gap.rows, self.size)))
        if self.parent:
            parent, owner = self.parent
            parent.note(replace(gap, rows=np.bincount(owner[self.gaps[-1].rows], minlength=parent.size) > 0))

    def causes(self, rows: Booleans) -> list[Gap]:
        """The gaps among `rows`, each row under the first one that was met."""
        found = []
        for gap in self.gaps:
            if (shared := gap.rows & rows).any():
                found.append(replace(gap, rows=shared))
                rows = rows & ~shared
        return found

    def filled_shares(self, weights: Floats) -> dict[str, float]:
        return {name: weights[rows].sum() / weights.sum() for name, rows in self.filled.items() if rows.any()}

    def refusal(self, gap: Gap) -> InputError:
        file, place = self.describe(gap.rows)
        return InputError(gap.problem, gap.remedy, file=file, place=place, key=gap.key)

    def values(self, text: str | Form, owner: str = "") -> Values:
        """One value for all rows or one for each; (rows, 2) for a location. See `settled` for `owner`."""
        form = self.settled(self.vocabulary.parse(text), owner)
        is_pair = form.kind == "list" and len(form.operands) == 2
        return self.as_input([bind(part, self) for part in (form.operands if is_pair else [form])])

    def as_input(self, nodes: Sequence[Node]) -> Values:
        """The values of one node, or the locations that two nodes give."""
        values = [node.values for node in nodes if isinstance(node, Constant)]
        if len(values) < len(nodes):
            remedy = (
                'A component\'s name means its effect here. For a column of that name, write col("name").'
            )
            raise InputError("an input must follow from the data alone", remedy)
        if isinstance(nodes[0], Locations):
            return nodes[0].xy
        if len(values) == 1:
            return values[0]
        if any(one.dtype == object for one in values) or len({len(one) for one in values} - {1}) > 1:
            raise InputError("a location needs two numbers for each row", "Give x, then y.")
        return np.column_stack(np.broadcast_arrays(*values))

    def per_row(self, text: str | Form, owner: str = "") -> Values:
        values = self.values(text, owner)
        if values.ndim != 1:
            raise InputError("this needs one value for each row, not a location", "Use geometry.x or .y.")
        return np.broadcast_to(values, broadcast(constant(values), self.size).size)

    def numbers(self, text: str | Form, owner: str = "") -> Floats:
        """A number for each row. Text must spell numbers, or yes and no."""
        form = self.vocabulary.parse(text)
        values = self.per_row(form, owner)
        if values.dtype != object:
            return values
        name = form.name if form.kind in ("name", "column") else "value"
        if self.parent is None and name in self.table.columns:
            return self.table.numbers(name)
        return replace(self.table, columns={name: values}, faults={}).numbers(name)

    def use(self, component: str, replaced: Iterable[str] = ()) -> Use:
        """The component's inputs here, apart from those that the caller has `replaced`."""
        if not replaced and component in self._uses:
            return self._uses[component]
        recipe = self.vocabulary.recipes[component]
        forms = {key: form for key, form in recipe.inputs.items() if key not in replaced}
        inputs = {}
        for key, form in forms.items():
            with self.reading("components", component, *key_path(key)):
                values = self.values(form, recipe.source or component)
                if len(values) not in (1, self.size):
                    problem = f"this input has {len(values):,} values, but there are {self.size:,} rows"
                    raise InputError(problem, "Give one value for each row, or a single one.")
                inputs[key] = values
        use = Use(inputs, frozenset(key for key, form in forms.items() if self.is_date(form)), self)
        return use if replaced else self._uses.setdefault(component, use)

    def is_date(self, form: Form) -> bool:
        if form.kind not in ("name", "column"):
            return False
        header = self._own_header(form.name)
        return header in self.table.dates if header or not self.parent else self.parent[0].is_date(form)

    def settled(self, form: Form, owner: str) -> Form:
        """`form` with quoted dates as numbers, and summaries of data as `owner` had them in the fit."""
        operands = [self.settled(operand, owner) for operand in form.operands]
        if form.kind == "chain" and form.labels[0] in COMPARISONS and any(map(self.is_date, operands)):
            operands = [as_date(operand) for operand in operands]
        if form.kind == "chain" and form.labels[0] in ("==", "!=") and self.vocabulary.is_learning:
            warn_of_misspelt_level(self.table, operands)
        if owner and is_summary_of_rows(form, self.vocabulary):
            known, name = self.vocabulary.reductions, f"{owner}: {form!r}"
            if name not in known and self.vocabulary.is_learning:
                value = summary_value(form.with_operands(operands), self.values, self.numbers)
                known |= {name: value} if np.isfinite(value) else {}
            if name in known:
                return Form("literal", value=known[name])
        return form.with_operands(operands)

    def lookup(self, name: str) -> Node | None:
        constants, covariates = self.vocabulary.spec.constants, self.vocabulary.covariates
        if name == "geometry":
            return Locations(self._xy("a field or `geometry`"))
        if name in self.vocabulary.failed_data and not self._has_header(name):
            raise reported_already()
        is_declared = name in constants or name in covariates
        if self._has_header(name) or not is_declared:
            hides = is_declared and not isinstance(covariates.get(name), PolygonLayer)
            if hides and ("column", name) not in self._nodes:
                kind = "constant" if name in constants else "raster"
                log.warning(f"{self.table.file}: the column '{name}' hides the {kind} of that name")
            return self.column(name)
        return constant(constants[name]) if name in constants else self._covariate(name, "")

    def column(self, name: str) -> Node | None:
        if ("column", name) not in self._nodes:
            if (values := self._column_values(name)) is None:
                return None
            self._nodes["column", name] = constant(values)
            self.note(Gap(is_missing(values), f"the column '{name}' is empty", FILL_OR_DROP, self._key))
        return self._nodes["column", name]

    def attribute(self, owner: str, name: str) -> Node | None:
        if owner == "geometry":
            return self._geometry_part(name)
        if owner in self.vocabulary.failed_data:
            raise reported_already()
        return self._covariate(owner, name) if owner in self.vocabulary.covariates else None

    def names(self) -> list[str]:
        inherited = self.parent[0].names() if self.parent else []
        declared = [*self.vocabulary.spec.constants, *self.vocabulary.covariates]
        return [*self.table.columns, *inherited, *declared, *["geometry"] * bool(self.table.geometry)]

    def unknown(self, name: str) -> InputError:
        file = (self.parent[0] if self.parent else self).table.file or None
        if name.partition(".")[0] in self.vocabulary.spec.data:
            problem = f"'{name}' names data that cannot be looked up here: only rasters and polygons can"
            return InputError(problem, "Name a column of the rows themselves.", file=file)
        if name in self.vocabulary.recipes:
            problem = f"there is no column '{name}', and a component cannot stand here"
            return InputError(problem, "Combine components in a predictor.", file=file)
        return InputError(f"unknown name '{name}'", suggest(name, self.names()), file=file)

    def _has_header(self, name: str) -> bool:
        return name in self.table.columns or bool(self.parent and self.parent[0]._has_header(name))

    def _own_header(self, name: str) -> str | None:
        """A header of the parent's that is exactly `name` comes before one here that only looks like it."""
        is_parents = name not in self.table.columns and self._has_header(name)
        return None if is_parents else self.table.find(name)

    def _column_values(self, name: str) -> Values | None:
        if self._own_header(name):
            return self.table.column(name)
        inherited = self.parent[0]._column_values(name) if self.parent else None
        return inherited[self.parent[1]] if self.parent and inherited is not None else None

    def _xy(self, what: str) -> Floats:
        table = self.table
        if table.xy is None:
            remedy = "Give the data entry `coords: [x, y]`."
            if table.geometry:
                remedy = "Put it inside integral() or average(), or give a field `input: geometry.centroid`."
            kind = f"are {table.kind}s" if table.geometry else "have no location"
            raise InputError(f"{what} needs points, but the rows {kind}", remedy, file=table.file or None)
        self.note(Gap(missing_rows(table.xy), "the location is missing", FILL_OR_DROP, self._key))
        return table.xy

    def _geometry_part(self, name: str) -> Node:
        if name not in _GEOMETRY_PARTS:
            raise InputError(f"`geometry` has no '{name}'", suggest(name, _GEOMETRY_PARTS))
        if name in ("area", "length") and self.parent:
            return constant(self.as_input([self.parent[0]._geometry_part(name)])[self.parent[1]])
        if self.table.kind in ("plain", "point"):
            if name in ("area", "length"):
                raise InputError(f"geometry.{name} needs polygons or lines", file=self.table.file or None)
            xy = self._xy(f"geometry.{name}")
        else:
            shapes = self.table.shapes
            self.note(Gap(shapely.is_missing(shapes), "the geometry is missing", FILL_OR_DROP, self._key))
            if name in ("area", "length"):
                require_lengths(self.vocabulary, f"geometry.{name}", shapely.total_bounds(shapes))
                return constant(getattr(shapely, name)(shapes))
            xy = centroids_of(shapes)
        return Locations(xy) if name == "centroid" else constant(xy[:, "xy".index(name)])

    def _covariate(self, name: str, part: str) -> Node:
        if (node := self._nodes.get(("covariate", name, part))) is not None:
            return node
        covariate, xy = self.vocabulary.covariates[name], self._xy(f"looking up '{name}'")
        if isinstance(covariate, PolygonLayer):
            if not part:
                example = next(iter(covariate.table.columns), "column")
                raise InputError(f"'{name}' is a layer of polygons", f"Name a column, as {name}.{example}.")
            values = covariate.sample(part, xy)
            problem = f"'{name}.{part}' has no value: no polygon lies there, or its cell is empty"
            remedy = "Cover the whole region with polygons that have a value."
        else:
            values, filled = (covariate.band(part) if part else covariate).sample(xy)
            self.filled[name] = filled | self.filled.get(name, False)
            problem = f"the raster '{name}' has no value there"
            remedy = "Use a raster that covers the whole region, or give its data entry `fill: nearest`."
        self.note(Gap(is_missing(values), problem, remedy, self._key, is_missing=self.parent is None))
        return self._nodes.setdefault(("covariate", name, part), constant(values))
