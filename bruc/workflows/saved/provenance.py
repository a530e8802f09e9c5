"""What results were made from, and whether that is still the same."""

import hashlib
import json
import os
import platform
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from bruc import __version__
from bruc.compiler.compile import Compiled
from bruc.data.paths import resolve_path
from bruc.errors import InputError, at_key
from bruc.output.folder import ResultsFolder
from bruc.output.manifest import file_hash, write_manifest
from bruc.output.replacement import PREDICTIONS, check_target, replacing
from bruc.spec.loading import ModelFile, model_data
from bruc.workflows.models import model_text

_LIBRARIES = ("numpy", "scipy", "pydantic", "shapely", "pyproj", "pyogrio", "rasterio", "pandas")


def input_files(model: ModelFile, compiled: Compiled) -> list[Path]:
    """What the compiler read, and the files that predictions are made at."""
    files = list(compiled.files)
    for name, prediction in model.spec.predictions.items():
        if isinstance(prediction.at, str) and prediction.at not in compiled.model.spec.data:
            with at_key("predictions", name, "at"):
                files.append(resolve_path(prediction.at, model.folder))
    return files


def sources_record(
    model: ModelFile, files: Iterable[Path], frames: Iterable[str], out: Path
) -> dict[str, Any]:
    """The model's path is relative to the results, and the other paths to the model, so all can move."""
    return {
        "model": {
            "path": model.path and relative_path(model.path, out),
            "sha256": _model_hash(model.data),
            "overrides": model.overrides,
        },
        "inputs": {relative_path(path, model.folder): file_hash(path) for path in sorted(set(files))},
        "frames": sorted(frames),
        "seed": model.spec.options.seed,
    }


def versions() -> dict[str, str]:
    """Of bruc and of the libraries that were used."""
    loaded = {name: sys.modules[name].__version__ for name in _LIBRARIES if name in sys.modules}
    return {"bruc": __version__, "python": platform.python_version(), **loaded, "platform": sys.platform}


def relative_path(path: Path, start: Path) -> str:
    try:
        return Path(os.path.relpath(path.parent.resolve() / path.name, start.resolve())).as_posix()
    except ValueError:  # another drive
        return path.absolute().as_posix()


def _model_hash(data: Mapping[str, Any]) -> str:
    """Comments, layout and the number of threads change no result, so they do not count."""
    options = {key: value for key, value in (data.get("options") or {}).items() if key != "threads"}
    text = json.dumps(sorted({**data, "options": sorted(options.items())}.items()))
    return hashlib.sha256(text.encode()).hexdigest()


def lasting_overrides(sources: Mapping[str, Any]) -> dict[str, Any]:
    """Those in a `sources_record` or a manifest that bear on the results."""
    return {key: value for key, value in sources["model"]["overrides"].items() if key != "options.threads"}


def model_path(results: ResultsFolder) -> Path | None:
    """Where the model file was, seen from where the results are now."""
    recorded = results.manifest["model"]["path"]
    return Path(os.path.normpath(results.location / recorded)) if recorded else None


def fitted_inputs(results: ResultsFolder) -> list[Path]:
    model = model_path(results)
    return [model, *(model.parent / name for name in results.manifest["inputs"])] if model else []


def copy_results(results: ResultsFolder, out: Path) -> ResultsFolder:
    check_target(out, fitted_inputs(results))
    model = model_path(results)
    with replacing(out) as folder:
        (folder / PREDICTIONS).mkdir()
        for name in results.manifest["files"]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(results.read(name))
        moved = results.manifest["model"] | {"path": model and relative_path(model, out)}
        write_manifest(folder, results.manifest | {"model": moved})
    return ResultsFolder(out)


def reasons_to_refit(results: ResultsFolder, model: Path | None = None) -> list[str]:
    """Why `results` are not what fitting the model would give now. Empty if they are current."""
    manifest = results.manifest
    reasons = []
    for name in manifest["files"]:
        try:
            results.read(name)
        except InputError as error:
            reasons.append(f"{name}: {error.problem}")
    if (version := manifest["versions"]["bruc"]) != __version__:
        reasons.append(f"bruc {version} made the results, and this is {__version__}")
    reasons += [f"the data '{name}' came from Python, and cannot be checked" for name in manifest["frames"]]
    if (model := model or model_path(results)) is None:
        return [*reasons, "the model came from Python, and cannot be checked"]
    return [*reasons, *_changed_sources(model, manifest)]


def unchanged_model(results: ResultsFolder, refusal: str, remedy: str, model: Path | None = None) -> Path:
    """Results hold no covariates, so what needs those compiles the model again, from unchanged files."""
    path, reasons = model or model_path(results), reasons_to_refit(results, model)
    if reasons or path is None:
        raise InputError(f"{refusal} {'; '.join(reasons)}", remedy, file=results.path)
    return path


def _changed_sources(model: Path, manifest: Mapping[str, Any]) -> Iterator[str]:
    if not model.is_file():
        yield f"the model file {model} is missing; if it has moved, give it with --model"
        return
    data = model_data(model_text(model), model, manifest["model"]["overrides"])
    if not isinstance(data.get("options") or {}, dict) or _model_hash(data) != manifest["model"]["sha256"]:
        yield f"the model in {model} has changed"
    for name, recorded in manifest["inputs"].items():
        try:
            if file_hash(model.parent / name) != recorded:
                yield f"the input {name} has changed"
        except OSError as error:
            yield f"the input {name} cannot be read: {error.strerror}"
