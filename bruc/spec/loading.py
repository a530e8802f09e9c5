"""From the text of a model file, or a dict, to a checked spec whose errors know their line."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bruc.errors import InputError, InputErrors, Key, problems_in
from bruc.spec.document import MAX_CHARACTERS, Document, plain_data, too_large
from bruc.spec.model import ModelSpec
from bruc.spec.overrides import apply_override
from bruc.spec.validation import Catalogue, validate_model
from bruc.spec.wording import describe
from bruc.spec.yaml_reader import read_yaml

_QUOTED_PATH = re.compile(r'"[^"\n]{1,260}\.\w{1,8}"')
_DELIBERATE_ESCAPE = re.compile(r"\\(\\|u[0-9a-fA-F]{4}|x[c-fC-F][0-9a-fA-F]|U000[0-9a-fA-F]{5})")


@dataclass
class _Origins:
    """Where each key came from."""

    file: str
    document: Document
    overridden: list[Key]

    def line(self, key: Key) -> int:
        lines = self.document.lines()
        return next((lines[key[:end]] for end in range(len(key), 0, -1) if key[:end] in lines), 0)

    def origin(self, problem: InputError) -> str:
        if problem.origin:
            return (
                f"{self.file}, {problem.origin}"
                if self.file and problem.origin[:5] == "line "
                else problem.origin
            )
        for key in self.overridden:
            holds_it = problem.key == key[: len(problem.key)] and problem.key not in self.document.lines()
            if problem.key[: len(key)] == key or (problem.key and holds_it):
                return "--set"
        line = self.line(problem.key)
        return f"{self.file or 'the model'}, line {line}" if line else self.file

    @contextmanager
    def placing(self, *, keyless: bool) -> Iterator[None]:
        try:
            yield
        except (InputError, InputErrors) as error:
            for problem in problems_in(error):
                if problem.key or keyless:
                    problem.origin = self.origin(problem)
            raise


@dataclass(frozen=True)
class ModelFile:
    spec: ModelSpec
    folder: Path
    """What the paths in `spec` are relative to."""
    path: Path | None
    overrides: Mapping[str, Any]
    data: dict[str, Any]
    """The model as it was written, after `overrides`."""
    _origins: _Origins

    @contextmanager
    def locate_errors(self) -> Iterator[None]:
        """Give the input errors raised inside the file and line of their keys."""
        with self._origins.placing(keyless=False):
            yield


def load_model_file(
    source: str | Mapping[str, Any],
    catalogue: Catalogue,
    *,
    path: Path | None = None,
    folder: Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> ModelFile:
    """`source` is a dict or the text of the file at `path`. `overrides` has dotted keys; None removes one."""
    data, origins = _overridden_data(source, path, overrides or {})
    with origins.placing(keyless=True):
        problems = list(origins.document.problems)
        try:
            spec = validate_model(data, catalogue)
        except InputErrors as error:
            problems += error.errors
        if problems:
            raise InputErrors(sorted(problems, key=lambda problem: origins.line(problem.key)))
    folder = folder or (path.parent if path else Path())
    return ModelFile(spec, folder, path, plain_data(overrides or {}), data, origins)


def model_data(source: str, path: Path, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """What `load_model_file` would keep as `data`, unchecked, so that it needs no plugins."""
    return _overridden_data(source, path, overrides)[0]


def _overridden_data(
    source: str | Mapping[str, Any], path: Path | None, overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], _Origins]:
    origins = _Origins(str(path or ""), Document(None), [])
    with origins.placing(keyless=True):
        origins.document = _read(source, path) if isinstance(source, str) else Document(source)
        data = _top_level(plain_data(origins.document.data))
        for key, value in overrides.items():
            origins.overridden.append(apply_override(data, key, value))
    return data, origins


def _read(text: str, path: Path | None) -> Document:
    if len(text) > MAX_CHARACTERS:
        raise too_large()
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    # Text pasted from a web page brings its code fence, and no-break spaces. Those in quotes may be meant.
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    if "\xa0" in text:
        text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda match: match[1] or " ", text)
    if "\\" in text:
        text = _QUOTED_PATH.sub(_with_forward_slashes, text)
    if path and path.suffix.lower() == ".toml":
        from bruc.spec.toml_reader import read_toml

        return read_toml(text)
    return read_yaml(text)


def _with_forward_slashes(quoted: re.Match[str]) -> str:
    r"""In double quotes, the Windows path "data\new.csv" would otherwise hold a line break."""
    return quoted[0].replace("\\", "/") if "\\" in _DELIBERATE_ESCAPE.sub("", quoted[0]) else quoted[0]


def _top_level(data: object) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError(
            f"a model has the keys data, components and likelihoods, but this is {describe(data)}",
            "Give a YAML file, or a TOML file whose name ends in .toml.",
        )
    return data
