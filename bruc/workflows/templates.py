"""Starter projects, made from the models in specs/ and their data in examples/data/."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bruc.errors import InputError, listing, suggest

_MODEL_FILE = "model.yaml"
_SCHEMA_FILE = "model.schema.json"
_DATA_PATH = re.compile(r"\.\./examples/(data/[\w.]+)")


@dataclass(frozen=True)
class Template:
    """A model file that opens with the schema line, a one-line description and commands to try."""

    path: Path

    @property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8")

    @property
    def description(self) -> str:
        return self.text.splitlines()[1].removeprefix("# ")

    @property
    def commands(self) -> list[str]:
        """What to run next, in the project's folder."""
        own = re.findall(r"(?m)^# +(bruc .+)$", self.text)
        return [f"bruc check {_MODEL_FILE}", f"bruc fit {_MODEL_FILE}", *own, "bruc plot"]

    def files(self) -> dict[str, bytes]:
        root = self.path.parents[1]
        model = _DATA_PATH.sub(r"\1", self.text).replace("../schemas/", "", 1)
        return {
            _MODEL_FILE: model.encode(),
            _SCHEMA_FILE: (root / "schemas" / _SCHEMA_FILE).read_bytes(),
            **{name: (root / "examples" / name).read_bytes() for name in _DATA_PATH.findall(self.text)},
        }


def templates() -> dict[str, Template]:
    package = Path(__file__).resolve().parents[1]
    # setup.py copies the folders into a wheel. An editable install finds them in the checkout.
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent
    return {path.stem: Template(path) for path in sorted((root / "specs").glob("*.yaml"))}


def find_template(name: str) -> Template:
    known = templates()
    if name not in known:
        raise InputError(f"there is no template '{name}'", suggest(name, known))
    return known[name]


def write_project(template: Template, folder: Path) -> list[Path]:
    """Write all of the template's files or none, and never over one that exists."""
    files = {folder / name: content for name, content in template.files().items()}
    written: list[Path] = []
    try:
        if taken := [path.relative_to(folder) for path in files if path.is_symlink() or path.exists()]:
            problem = f"this folder already holds {listing(taken)}"
            raise InputError(problem, "Name another folder; nothing was written.", file=folder.absolute())
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                written.append(path)
                file.write(content)
    except OSError as error:
        for path in written:
            with suppress(OSError):
                path.unlink()
        problem = f"the project cannot be written here ({error.strerror})"
        raise InputError(problem, "Name another folder.", file=error.filename or folder) from None
    return written
