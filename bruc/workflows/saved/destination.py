"""Where a prediction from saved results is written."""

from pathlib import Path

from bruc.errors import InputError
from bruc.output.file_names import file_stem, numbered
from bruc.output.folder import ResultsFolder
from bruc.output.manifest import MANIFEST
from bruc.output.replacement import PREDICTIONS
from bruc.workflows.saved.provenance import fitted_inputs


def _is_protected(path: Path, results: ResultsFolder, at: str | None) -> bool:
    own = (results.path / name for name in (MANIFEST, *results.manifest["files"]))
    protected = [*own, *fitted_inputs(results), *([Path(at)] if at else [])]
    return path.exists() and any(other.exists() and path.samefile(other) for other in protected)


def check_destination(path: Path, results: ResultsFolder, at: str | None) -> None:
    if _is_protected(path, results, at):
        problem = "bruc never replaces an input, or a file of the fit"
        raise InputError(problem, "Give --out another name.", file=path)


def default_destination(results: ResultsFolder, at: str | None, stem: str, suffix: str) -> Path:
    """Beside the fit. An earlier prediction of this name is replaced, unless it came with the fit."""
    paths = numbered(results.path / PREDICTIONS / f"{file_stem(stem, 60)}{suffix}")
    return next(path for path in paths if not _is_protected(path, results, at))
