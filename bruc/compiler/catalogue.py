"""The latent models, families and functions that a model file can name, and how plugins add to them."""

import hashlib
import importlib.machinery
import importlib.util
import sys
import threading
from collections.abc import MutableMapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bruc.errors import InputError, suggest
from bruc.expression.functions import FUNCTIONS, Function
from bruc.expression.syntax import SPECIAL_FUNCTIONS
from bruc.families.catalogue import FAMILIES
from bruc.families.family import Family
from bruc.latent.catalogue import LATENT_MODELS
from bruc.latent.model import LatentModel
from bruc.spec.validation import Catalogue

ENTRY_POINT_GROUP = "bruc.plugins"
OFFER = "BRUC_PLUGIN"
"""The dict in a plugin's module of what it adds, by name."""
PLUGIN_SOURCES: dict[bytes, Path] = {}
"""The plugin files that this process has run, which its workers must run too."""

_loading = threading.RLock()
_added: set[tuple[str, str]] = set()


def register(**additions: type[LatentModel] | type[Family] | Function) -> None:
    """Let models in this process use these by name. They may replace earlier ones, but no built-in."""
    for name, addition in additions.items():
        kind, registry = _place_of(addition)
        if not name.isidentifier() or name.endswith("_eval"):
            raise InputError(f"'{name}' cannot name a {kind}", "Use letters, digits and underscores.")
        if (kind, name) not in _added and (name in registry or name in SPECIAL_FUNCTIONS):
            raise InputError(f"bruc has its own '{name}'", f"Give the plugin's {kind} another name.")
        _added.add((kind, name))
        registry[name] = replace(addition, name=name) if isinstance(addition, Function) else addition


def _place_of(addition: Any) -> tuple[str, MutableMapping[str, Any]]:
    if isinstance(addition, Function):
        return "function", FUNCTIONS
    if not (isinstance(addition, type) and issubclass(addition, LatentModel | Family)):
        remedy = "A plugin offers subclasses of NodeModel and Family, and instances of Function."
        raise InputError(f"{addition!r} cannot be added to bruc", remedy)
    if missing := sorted(addition.__abstractmethods__):
        raise InputError(f"the class {addition.__name__} must define {', '.join(missing)}")
    return ("family", FAMILIES) if issubclass(addition, Family) else ("model", LATENT_MODELS)


def load_installed_plugin(name: str) -> None:
    """`name` only selects among the entry points that installed packages declare for bruc."""
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        nearest = suggest(name, installed.names) if installed.names else "Install its package."
        remedy = f"{nearest} A local file runs only if the command line names it: --plugin FILE."
        raise InputError(f"no plugin '{name}' is installed", remedy)
    try:
        module = installed[name].load()
    except Exception as error:
        raise InputError(f"the plugin '{name}' failed to load: {type(error).__name__}: {error}") from error
    _register_offer(module, name)


def load_plugin_file(path: Path) -> None:
    """Run a Python file that the user named, and register what it offers."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"the plugin cannot be read: {error.strerror}", "Check the path.", file=path
        ) from None
    load_plugin_source(source, path)


def load_plugin_source(source: bytes, path: Path) -> None:
    name = f"bruc_plugin_{hashlib.sha256(source).hexdigest()[:16]}"
    with _loading:
        if name not in sys.modules:
            _run_as_module(name, source, path)
        _register_offer(sys.modules[name], path)
        PLUGIN_SOURCES.pop(source, None)  # The latest wins, so the order counts.
        PLUGIN_SOURCES[source] = path


def _run_as_module(name: str, source: bytes, path: Path) -> None:
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, None, origin=str(path)))
    module.__file__ = str(path)
    sys.modules[name] = module
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except Exception as error:
        from traceback import extract_tb

        del sys.modules[name]
        lines = [frame.lineno for frame in extract_tb(error.__traceback__) if frame.filename == str(path)]
        problem = f"the plugin failed to load: {type(error).__name__}: {error}"
        raise InputError(problem, file=path, place=f"line {lines[-1]}" if lines else "") from error


def _register_offer(module: object, source: str | Path) -> None:
    offer = getattr(module, OFFER, None)
    if not isinstance(offer, dict) or not all(isinstance(name, str) for name in offer):
        remedy = f'End it with `{OFFER} = {{"my_model": MyModel}}`.'
        raise InputError(f"the plugin has no dict {OFFER}", remedy, file=source)
    try:
        register(**offer)
    except InputError as error:
        error.file = source
        raise


CATALOGUE = Catalogue(LATENT_MODELS, FAMILIES, load_installed_plugin)
