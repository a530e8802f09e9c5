"""Reading a model from wherever the user keeps it."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from bruc.compiler.catalogue import CATALOGUE, load_plugin_file
from bruc.data.text import read_text
from bruc.errors import InputError, suggest
from bruc.output.manifest import MANIFEST
from bruc.spec.document import MAX_CHARACTERS
from bruc.spec.loading import ModelFile, load_model_file

ModelSource = str | PathLike[str] | Mapping[str, Any]

MODEL_SUFFIXES = (".yaml", ".yml", ".toml")

_MAX_BYTES = 4 * MAX_CHARACTERS


def load_plugins(files: Iterable[Path]) -> None:
    for file in files:
        load_plugin_file(file)


def _model_files(folder: Path) -> list[Path]:
    return sorted(path for suffix in MODEL_SUFFIXES for path in folder.glob(f"*{suffix}"))


def model_text(path: Path) -> str:
    if path.is_dir():
        inside = _model_files(path) if not (path / MANIFEST).exists() else []
        remedy = f"Give the model file, such as {inside[0] if inside else 'model.yaml'}."
        raise InputError("this is a folder", remedy, file=path)
    if not path.exists() and (beside := _model_files(path.parent)):
        raise InputError("there is no such file", suggest(str(path), map(str, beside)), file=path)
    if path.is_file() and path.stat().st_size > _MAX_BYTES:
        problem = f"a model file holds at most {MAX_CHARACTERS:,} characters"
        raise InputError(problem, "Give the YAML or TOML file, which names the data files.", file=path)
    return read_text(path)


def read_model(
    model: ModelSource, overrides: Mapping[str, Any] | None = None, plugins: Iterable[Path] = ()
) -> ModelFile:
    """A YAML or TOML file, or a dict whose paths are relative to the current folder."""
    load_plugins(plugins)
    if isinstance(model, Mapping):
        return load_model_file(model, CATALOGUE, overrides=overrides)
    path = Path(model)
    return load_model_file(model_text(path), CATALOGUE, path=path, overrides=overrides)
