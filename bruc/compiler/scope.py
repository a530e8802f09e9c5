"""A predictor, or an expression to predict, at a set of rows: first its inputs, then its graph."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Booleans, Floats, Values
from bruc.compiler.eval_arguments import eval_arguments, input_keys
from bruc.compiler.gaps import Gap, extents_text
from bruc.compiler.layout import Layout, Placed
from bruc.compiler.places import Places, Use
from bruc.compiler.problems import Problems, reported_already
from bruc.errors import InputError, Key, suggest
from bruc.expression.binding import Scope, bind
from bruc.expression.forms import Form
from bruc.expression.graph import Node, apply, constant
from bruc.geometry.interval import IntervalMesh
from bruc.latent.inputs import Inputs, key_path, missing_rows, numbers


class Inside(NamedTuple):
    """The points of integral(), and their weights with shape (rows, points)."""

    places: Places
    weights: csr_array


Integrator = Callable[[Places, tuple[Form, ...]], Inside]
"""The integration points of some rows, given the integrands."""


class Evaluation:
    """The expression `text`, which stands at `key` in the model file, at `places`.

    Rows that lack an input come out as NaN, and `places.causes` says why. `likelihood` owns the means and
    sums of data in the expression.
    """

    def __init__(
        self,
        text: str | Form,
        places: Places,
        key: Key = (),
        integrator: Integrator | None = None,
        likelihood: str = "",
    ) -> None:
        self.places = places
        self.key = key
        self.uses: dict[str, list[Use]] = {}
        """The inputs at which each component's nodes are read, by it or by a copy."""
        self._vocabulary = places.vocabulary
        self._problems = Problems()
        with places.reading(*key):
            self.form = places.settled(self._vocabulary.parse(text), likelihood and f"{likelihood}.predictor")
        self.integrands = integrands_of(self.form)
        self.inside: Inside | None = None
        if self.integrands and integrator:
            self.inside = integrator(places, self.integrands)
        self.lacking = np.broadcast_to(self._survey(self.form, places), places.size)
        """The rows where the value depends on something that the data lacks."""
        self._problems.raise_any()

    def bind(self, layout: Layout, *, with_hyperparameters: bool = False) -> Node:
        """The graph of the expression. Its size may be 1, or that of a latent vector."""
        inner = self.inside and (
            _Effects(self.inside.places, layout, with_hyperparameters),
            self.inside.weights,
        )
        scope = _Effects(self.places, layout, with_hyperparameters, inner)
        # Effects come first, so that an error in an input points at the component, not at this expression.
        problems = Problems()
        for form, inside in self.form.walk():
            if form.kind == "name" and form.name in self._vocabulary.recipes:
                with problems.noting():
                    (inner[0] if inner and inside else scope).effect(form.name)
        problems.raise_any()
        with self.places.reading(*self.key):
            return bind(self.form, scope)

    def _survey(self, form: Form, places: Places) -> Booleans:
        """Evaluate all that the data settles, and return where the form's value is lacking."""
        with self._problems.noting():
            if self._vocabulary.names_failed_component(form):
                raise reported_already()
            if name := self._vocabulary.component_in(form):
                return self._survey_component(name, form, places)
            if form.is_integral and self.inside and places is self.places:
                lacking = self._survey_all(form.operands, self.inside.places)
                return self.inside.weights @ np.broadcast_to(lacking, self.inside.places.size) != 0
            if form.kind != "slice" and self._vocabulary.is_data(form):
                values = self._data(form, places)
                return missing_rows(values) if len(values) in (1, places.size) else np.zeros(1, dtype=bool)
            if (
                form.name == "where"
                and len(form.operands) == 3
                and self._vocabulary.is_data(form.operands[0])
            ):
                unknown, first, second = (self._survey(operand, places) for operand in form.operands)
                chosen = self._data(form.operands[0], places) != 0
                return unknown | np.where(chosen if len(chosen) in (1, places.size) else False, first, second)
            if not form.is_integral:
                return self._survey_all(form.operands, places)
        return np.zeros(1, dtype=bool)

    def _survey_all(self, forms: Sequence[Form], places: Places) -> Booleans:
        return reduce(np.logical_or, (self._survey(form, places) for form in forms), np.zeros(1, dtype=bool))

    def _data(self, form: Form, places: Places) -> Values:
        with places.reading(*self.key):
            return places.as_input([bind(places.settled(form, ""), _Effects(places))])

    def _survey_component(self, name: str, form: Form, places: Places) -> Booleans:
        recipe = self._vocabulary.recipes[name]
        uses = self.uses.setdefault(recipe.source or name, [])
        if form.kind == "name" and form.name != name:
            return np.zeros(1, dtype=bool)
        with places.reading(*self.key):
            arguments = eval_arguments(form, recipe.inputs) if form.kind == "call" else {}
            given = {
                key: places.as_input([self._argument(part, places) for part in parts])
                for key, parts in arguments.items()
            }
        use = places.use(name, given)
        dates = {key for key, parts in arguments.items() if places.is_date(parts[0])}
        uses.append(Use(use.inputs | given, use.dates | dates, places))
        needed = [values for values in uses[-1].inputs.values() if len(values) in (1, places.size)]
        if recipe.weights and form.kind == "name":
            needed.append(_weights(places, name))
        return reduce(np.logical_or, map(missing_rows, needed), np.zeros(1, dtype=bool))

    def _argument(self, form: Form, places: Places) -> Node:
        if not self._vocabulary.is_data(form):
            remedy = (
                'A component\'s name means its effect here. For a column of that name, write col("name").'
            )
            raise InputError("the arguments of NAME_eval() must follow from the data alone", remedy)
        return bind(form, places)


def integrands_of(form: Form) -> tuple[Form, ...]:
    parts = (part.operands for part, inside in form.walk() if part.is_integral and not inside)
    return tuple(dict.fromkeys(operand for operands in parts for operand in operands))


class _Effects(Scope):
    """Components first, then the names of the data. With no layout it only suggests them."""

    def __init__(
        self,
        places: Places,
        layout: Layout | None = None,
        with_hyperparameters: bool = False,
        inner: tuple[Scope, csr_array] | None = None,
    ) -> None:
        self._places = places
        self._recipes = places.vocabulary.recipes
        self._layout = layout or Layout({}, (), {})
        self._with_hyperparameters = with_hyperparameters
        self._inner = inner
        self._effects: dict[str, Node] = {}

    @property
    def size(self) -> int:
        return self._places.size

    def lookup(self, name: str) -> Node | None:
        if name in self._recipes:
            return self.effect(name)
        owner = name.removesuffix("_latent")
        if owner not in self._recipes:
            return self._places.lookup(name)
        if (source := self._recipes[owner].source) is None:
            raise InputError(f"'{owner}' has no latent nodes", f"Use its effect, {owner}.")
        return self._layout.components[source].latent()

    def column(self, name: str) -> Node | None:
        return self._places.column(name)

    def attribute(self, owner: str, name: str) -> Node | None:
        node = self._layout.hyper_nodes.get(f"{owner}.{name}")
        if node is not None and not self._with_hyperparameters:
            problem = f"the hyperparameter {owner}.{name} can stand in a prediction, but not in a predictor"
            raise InputError(problem, "For an unknown factor, use a linear, clinear or copy component.")
        return node or self._places.attribute(owner, name)

    def names(self) -> list[str]:
        hyperparameters = self._layout.hyper_nodes if self._with_hyperparameters else ()
        return [*self._recipes, *hyperparameters, *self._places.names()]

    def unknown(self, name: str) -> InputError:
        error = self._places.unknown(name)
        if error.problem.startswith("unknown name") or self._with_hyperparameters:
            error.problem, error.remedy = f"unknown name '{name}'", suggest(name, self.names())
        return error

    def integration(self) -> tuple[Scope, csr_array]:
        return self._inner or super().integration()

    def effect(self, name: str) -> Node:
        if name not in self._effects:
            inputs = self._places.use(name).inputs
            with self._places.reading("components", name):
                node = self._at(name, inputs)
            if self._recipes[name].weights:
                node = apply("*", constant(_weights(self._places, name)), node)
            self._effects[name] = node
        return self._effects[name]

    def effect_at(self, component: str, inputs: Sequence[Node], named: Mapping[str, Node]) -> Node:
        """The effect without its `weights`. Inputs that are not given are the rows' own."""
        if component not in self._recipes:
            raise InputError(f"there is no component '{component}'", suggest(component, self._recipes))
        keys = input_keys(f"{component}_eval", self._recipes[component].inputs, len(inputs), named)
        nodes = list(zip(keys, [*inputs, *named.values()], strict=True))
        given = {key: self._places.as_input([node for its, node in nodes if its == key]) for key in keys}
        try:
            return self._at(component, self._places.use(component, given).inputs | given)
        except InputError as error:
            error.key, error.problem = (), f"in {component}_eval(), {error.problem}"
            raise

    def _at(self, name: str, inputs: Inputs) -> Node:
        source = self._recipes[name].source
        if source is None:
            # An offset of −∞ is a rate of 0.
            finite = numbers({"input": np.where(_is_nothing(inputs["input"]), 0.0, inputs["input"])}, "input")
            node = constant(np.where(_is_nothing(inputs["input"]), -np.inf, finite))
        else:
            node = self._through_nodes(name, self._layout.for_effects(source), inputs)
        beta = self._layout.hyper_nodes.get(f"{name}.beta") if source != name else None
        return node if beta is None else apply("*", beta, node)

    def _through_nodes(self, name: str, placed: Placed, inputs: Inputs) -> Node:
        design = placed.component.design(inputs)
        node = placed.effect(design.matrix)
        if not design.reasons:
            return node
        for reason in design.reasons:
            if not reason.is_missing and len(reason.rows) in (1, self.size):
                problem = reason.problem + _both_extents(placed, inputs["input"])
                key = ("components", name, *key_path(reason.key))
                self._places.note(Gap(reason.rows, problem, reason.remedy, key, is_missing=False))
        return apply("+", node, constant(np.where(design.unmapped, np.nan, 0.0)))


def _weights(places: Places, name: str) -> Floats:
    form = places.vocabulary.recipes[name].weights
    assert form is not None
    with places.reading("components", name, "weights"):
        return places.numbers(form, name)


def _is_nothing(values: Values) -> Booleans:
    return np.asarray(values == -np.inf)


def _both_extents(placed: Placed, values: Values) -> str:
    mesh = getattr(placed.component.mappers["input"], "mesh", None)
    if isinstance(mesh, IntervalMesh) and values.dtype != object:
        ours, theirs = f"{np.nanmin(values):.7g} to {np.nanmax(values):.7g}", mesh.knots[[0, -1]]
        return f": the input spans {ours}, and the mesh {theirs[0]:.7g} to {theirs[1]:.7g}"
    if mesh is None or values.ndim != 2:
        return ""
    return extents_text(values, mesh.vertices)
