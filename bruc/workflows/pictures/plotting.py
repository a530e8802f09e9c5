"""`bruc plot`: the figures of a saved fit and of predictions, as files."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from bruc.data.paths import refuse_remote
from bruc.errors import InputError
from bruc.output.figures.marks import Figure
from bruc.output.file_names import file_stem
from bruc.output.replacement import PLOTS
from bruc.workflows.pictures.gallery import Gallery

FORMATS = ("png", "svg", "pdf")


def check_format(chosen: str) -> str:
    if chosen.lower() not in FORMATS:
        raise InputError(f"figures cannot be written as '{chosen}'", f"Choose from {', '.join(FORMATS)}.")
    return chosen.lower()


def destinations(names: Sequence[str], out: Path, format: str | None) -> list[Path]:
    """`out` is a file if it has a suffix and is no folder."""
    refuse_remote(out)
    if not out.suffix or out.is_dir():
        return [out / f"{file_stem(name)}.{check_format(format or FORMATS[0])}" for name in names]
    if check_format(out.suffix[1:]) != (format or out.suffix[1:]).lower():
        raise InputError(f"the name contradicts --format {format}", "Drop --format.", file=out)
    if len(names) > 1:
        raise InputError(f"one file cannot hold {len(names)} figures", "Name one, or a folder.", file=out)
    return [out]


def write_figures(gallery: Gallery, names: Sequence[str], out: Path | None, format: str | None) -> list[Path]:
    """With no names, every figure. Without `out` they go beside the fit."""
    chosen: Mapping[str, Callable[[], Figure]] = dict(map(gallery.find, names or gallery.makers))
    if len(chosen) < len(names):
        raise InputError("two of the figures would have one name", "Draw them one at a time, with --out.")
    default = gallery.results.path / PLOTS if gallery.results else Path()
    paths = destinations(list(chosen), out or default, format)
    figures = [make() for make in chosen.values()]
    from bruc.output.drawing import save

    for figure, path in zip(figures, paths, strict=True):
        save(figure, path)
    return paths
