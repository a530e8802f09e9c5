"""Plain data to a ModelSpec, entry by entry: all faults show at once, and only classes in use are built."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from bruc.errors import InputError, InputErrors, Key, listing, problems_in, suggest
from bruc.spec.model import ModelSpec
from bruc.spec.names import naming_problems
from bruc.spec.wording import MISSING, describe, fields_of, input_errors, unknown_key


@dataclass(frozen=True)
class Catalogue:
    """The classes behind `model:` and `family:`, and the means to add those of an installed plugin."""

    latent_models: Mapping[str, type[BaseModel]]
    families: Mapping[str, type[BaseModel]]
    load_plugin: Callable[[str], None]


def validate_model(data: dict[str, Any], catalogue: Catalogue) -> ModelSpec:
    fields = ModelSpec.model_fields
    given = {name: value for name, value in data.items() if value is not None}
    check = _Validation(catalogue)
    check.problems += [unknown_key((name,), data[name], list(fields)) for name in data if name not in fields]
    values: dict[str, Any] = {}
    sections = {}
    # Options come first, as their plugins add to the catalogue.
    for name in sorted(fields, key=lambda name: name != "options"):
        annotation, value = fields[name].annotation, given.get(name)
        if fields[name].is_required() and not value:
            if not any(problem.remedy == f"Did you mean '{name}'?" for problem in check.problems):
                check.refuse((name,), MISSING, fields[name].description or "")
        elif value is None:
            continue
        elif get_origin(annotation) is not dict:
            values[name] = check.value(annotation, value, (name,))
        elif isinstance(value, dict):
            sections[name] = value
            values[name] = {
                key: check.entry(get_args(annotation)[1], value[key], (name, key)) for key in value
            }
        else:
            check.refuse((name,), f"this must hold `NAME: ...` entries, but is {describe(value)}", "")
        if name == "options" and values.get(name):
            check.load_plugins(values[name].plugins)
    check.problems += naming_problems(sections)
    if check.problems:
        raise InputErrors(check.problems)
    return ModelSpec.model_construct(**values)


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(strict=True, allow_inf_nan=False))


class _Validation:
    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue
        self.problems: list[InputError] = []

    def refuse(self, key: Key, problem: str, remedy: str) -> None:
        self.problems.append(InputError(problem, remedy, key=key))

    def _add(self, key: Key, problems: tuple[InputError, ...] | list[InputError]) -> None:
        for problem in problems:
            problem.key = key + problem.key
        self.problems += problems

    def load_plugins(self, names: list[str]) -> None:
        for index, name in enumerate(names):
            try:
                self.catalogue.load_plugin(name)
            except InputError as error:
                self._add(("options", "plugins", index), [error])

    def value(self, annotation: Any, data: object, key: Key) -> Any:
        try:
            if get_origin(annotation) is None and issubclass(annotation, BaseModel):
                return annotation.model_validate(data)
            return _adapter(annotation).validate_python(data)
        except ValidationError as error:
            self._add(key, input_errors(error, annotation, data))
        except (InputError, InputErrors) as error:
            self._add(key, problems_in(error))
        return None

    def entry(self, annotation: Any, data: object, key: Key) -> Any:
        if key[0] == "components":
            return self._chosen("model", self.catalogue.latent_models, data, key)
        if key[0] == "likelihoods":
            return self._chosen("family", self.catalogue.families, data, key)
        return self.value(annotation, data, key)

    def _chosen(self, selector: str, classes: Mapping[str, type[BaseModel]], data: object, key: Key) -> Any:
        """An entry whose other keys depend on its `model` or `family`."""
        if not isinstance(data, dict):
            example = data if isinstance(data, str) and data in classes else "..."
            remedy = f"Write `{key[-1]}: {{{selector}: {example}}}`."
            return self.refuse(key, f"this must be a group of keys, but is {describe(data)}", remedy)
        kind = data.get(selector)
        if kind is None:
            for name in data:
                near = unknown_key((*key, name), data[name], [selector])
                if name != selector and (name.startswith(selector) or near.remedy.startswith("Did")):
                    return self.problems.append(near)
            return self.refuse((*key, selector), MISSING, f"Choose from {listing(classes, most=40)}.")
        if not isinstance(kind, str) or kind not in classes:
            remedy = suggest(str(kind), classes) + " One from a plugin needs `options.plugins` or --plugin."
            return self.refuse((*key, selector), f"there is no {selector} {describe(kind)}", remedy)
        known = len(self.problems)
        entry = self.value(classes[kind], data, key)
        for problem in self.problems[known:]:
            name = problem.key[-1]
            owners = [other for other in classes if name in fields_of(classes[other])]
            if problem.key[:-1] == key and owners and kind not in owners:
                problem.problem = f"this key has no effect with `{selector}: {kind}`"
                problem.remedy = f"Remove it. It belongs to {listing(owners)}."
        return entry
