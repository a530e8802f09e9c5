"""What a latent model may need besides its inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NoReturn, TypeVar

from scipy.sparse import csr_array

from bruc.arrays import Floats, Values
from bruc.errors import InputError, suggest
from bruc.geometry.graph import Graph
from bruc.geometry.meshes import Mesh

Entry = TypeVar("Entry")


def _unavailable(name: str) -> NoReturn:
    raise InputError(f"'{name}' is not available", "Declare it in the model file.")


@dataclass(frozen=True)
class Resources:
    meshes: Mapping[str, Mesh] = field(default_factory=dict)
    graphs: Mapping[str, Graph] = field(default_factory=dict)
    polygons: Callable[[str], Values] = _unavailable
    """The shapely polygons of a `data` entry, in the working CRS."""
    matrix: Callable[[str], csr_array | Floats] = _unavailable
    """The matrix in the file at a path, as the model file spells it."""
    dates: frozenset[str] = frozenset()
    """The keys of the inputs that hold days since 1970-01-01."""
    sd_hint: float = 0.5
    """A plausible size of the effect, from which the search for its sd starts."""

    def mesh(self, name: str) -> Mesh:
        return _named(self.meshes, name, "mesh")

    def graph(self, name: str) -> Graph:
        return _named(self.graphs, name, "graph")


def _named(entries: Mapping[str, Entry], name: str, kind: str) -> Entry:
    if name not in entries:
        raise InputError(f"there is no {kind} '{name}'", suggest(name, entries), key=(kind,))
    return entries[name]
