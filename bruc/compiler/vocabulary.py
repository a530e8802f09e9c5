"""What names mean in a model, wherever its expressions are evaluated."""

from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from bruc.compiler.eval_arguments import eval_arguments
from bruc.compiler.problems import Problems
from bruc.data.layer import PolygonLayer
from bruc.data.raster import Raster
from bruc.errors import InputError, at_key, suggest
from bruc.expression.forms import Form
from bruc.expression.syntax import Functions, declare_functions, parse
from bruc.geometry.meshes import Mesh
from bruc.latent.inputs import key_path
from bruc.latent.model import LatentModel, NodeModel
from bruc.latent.models.copy import Copy
from bruc.spec.model import ModelSpec

Covariate = Raster | PolygonLayer
NAME_KINDS = ("name", "column", "attribute")


@dataclass(frozen=True)
class Recipe:
    """How a component's effect follows from the data."""

    model: LatentModel
    source: str | None
    """The component whose nodes it reads: itself, the original of a copy, or none."""
    inputs: dict[str, Form]
    weights: Form | None


@dataclass(frozen=True)
class Vocabulary:
    spec: ModelSpec
    functions: Functions
    recipes: Mapping[str, Recipe]
    crs: str | None = None
    covariates: Mapping[str, Covariate] = field(default_factory=dict)
    meshes: Mapping[str, Mesh] = field(default_factory=dict)
    reductions: dict[str, float] = field(default_factory=dict)
    """What each mean(), sum() or x[0] of data came to in the fit, so that a prediction keeps it."""
    is_learning: bool = False
    """Whether new reductions are recorded."""
    failed_data: frozenset[str] = frozenset()
    """The data entries whose own problems have been reported."""

    @classmethod
    def of(cls, spec: ModelSpec, noted: Problems | None = None) -> Self:
        """The part that the model file alone settles. With `noted`, a faulty component just has no recipe."""
        with at_key("functions"):
            functions = declare_functions(spec.functions)
        problems, recipes = noted or Problems(), {}
        for name in spec.components:
            with problems.noting("components", name):
                recipes[name] = _recipe(name, spec, functions)
        if noted is None:
            problems.raise_any()
        sound = {name: one for name, one in recipes.items() if (one.source or name) in recipes}
        return cls(spec, functions, sound)

    def names_failed_component(self, form: Form) -> bool:
        """Whether this very form reads a component whose own problem has been reported."""
        name = _component_named(form, self.spec.components)
        return name is not None and name not in self.recipes

    def parse(self, text: str | Form) -> Form:
        return parse(text, self.functions)

    def predictor(self, likelihood: str) -> str:
        return self.spec.likelihoods[likelihood].predictor or " + ".join(self.spec.components)

    def component_in(self, form: Form) -> str | None:
        """The component that this very form reads, as NAME, NAME_latent or NAME_eval()."""
        return _component_named(form, self.recipes)

    def nodes_in(self, forms: Iterable[Form]) -> set[str]:
        """The components whose nodes these forms read, directly or through a copy."""
        named = (self.component_in(part) for form in forms for part, _ in form.walk())
        return {source for name in named if name and (source := self.recipes[name].source)}

    def is_hyperparameter(self, form: Form) -> bool:
        """Whether the form has the shape of `field.range`."""
        owners = (*self.recipes, *self.spec.likelihoods)
        return form.kind == "attribute" and form.name in owners and form.name not in self.covariates

    def is_data(self, form: Form) -> bool:
        """Whether the rows alone settle the form's value."""
        return not any(
            part.is_integral
            or self.component_in(part)
            or self.is_hyperparameter(part)
            or self.names_failed_component(part)
            for part, _ in form.walk()
        )

    def mesh_of(self, component: str) -> str | None:
        source = self.recipes[component].source
        return getattr(self.recipes[source].model, "mesh", None) if source else None


@dataclass(frozen=True)
class Reach:
    """All that some expressions read from their rows, directly or through components."""

    vocabulary: Vocabulary
    forms: tuple[Form, ...]

    @cached_property
    def components(self) -> list[str]:
        """Those that are evaluated at the rows, or at values computed from them."""
        parts = (part for form in self.forms for part, _ in form.walk())
        named = ((part, self.vocabulary.component_in(part)) for part in parts)
        return list(dict.fromkeys(name for part, name in named if name and part.name != f"{name}_latent"))

    @cached_property
    def names(self) -> list[Form]:
        """Columns, constants, covariates and `geometry`."""
        return list(dict.fromkeys(name for form in self.forms for name in self._names_in(form)))

    @property
    def covariates(self) -> list[Form]:
        known = self.vocabulary.covariates
        return [form for form in self.names if form.kind != "column" and form.name in known]

    @property
    def columns(self) -> list[str]:
        """The names that only a column can answer."""
        declared = ("geometry", *self.vocabulary.spec.constants, *self.vocabulary.covariates)
        forms = (form for form in self.names if form.kind == "column" or form.name not in declared)
        spelled = (f"{form.name}.{form.value}" if form.kind == "attribute" else form.name for form in forms)
        return list(dict.fromkeys(spelled))

    def meshes(self, dimension: int) -> list[str]:
        known = self.vocabulary.meshes
        names = dict.fromkeys(map(self.vocabulary.mesh_of, self.components))
        return [name for name in names if name and name in known and known[name].dimension == dimension]

    def _names_in(self, form: Form) -> Iterator[Form]:
        for part, _ in form.walk():
            name = self.vocabulary.component_in(part)
            if name is None:
                yield from [part] if part.kind in NAME_KINDS else []
            elif part.name != f"{name}_latent":
                recipe = self.vocabulary.recipes[name]
                given = eval_arguments(part, recipe.inputs) if part.kind == "call" else {}
                own = [value for key, value in recipe.inputs.items() if key not in given]
                own += [recipe.weights] if recipe.weights and part.kind == "name" else []
                yield from (leaf for value in own for leaf, _ in value.walk() if leaf.kind in NAME_KINDS)


def _component_named(form: Form, components: Container[str]) -> str | None:
    if form.kind == "name" and form.name in components:
        return form.name
    name = form.name.removesuffix({"name": "_latent", "call": "_eval"}.get(form.kind, ""))
    return name if name != form.name and name in components else None


def _recipe(name: str, spec: ModelSpec, functions: Functions) -> Recipe:
    model = spec.components[name]
    assert isinstance(model, LatentModel)
    source = name if isinstance(model, NodeModel) else None
    expressions = model.expressions()
    if isinstance(model, Copy):
        source, original = model.of, spec.components.get(model.of)
        if not isinstance(original, NodeModel):
            choices = [other for other, its in spec.components.items() if isinstance(its, NodeModel)]
            problem = f"there is no component '{source}'" + " with nodes of its own" * bool(original)
            raise InputError(problem, suggest(source, choices), key=("of",))
        expressions = model.expressions_for(original.expressions())
    forms = {}
    for key, text in (expressions | ({"weights": model.weights} if model.weights else {})).items():
        with at_key(*key_path(key)):
            forms[key] = parse(text, functions)
    weights = forms.pop("weights", None)
    return Recipe(model, source, forms, weights)
