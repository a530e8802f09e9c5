"""How inputs reach a component's nodes."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Booleans, Integers, Saved, Values, nest, unnest
from bruc.data.values import restore_column, save_column
from bruc.errors import InputError
from bruc.geometry.graph import Graph
from bruc.geometry.meshes import Mesh, restore_mesh
from bruc.latent.inputs import Inputs

MAPPERS: dict[str, type["Mapper"]] = {}
"""Every subclass of Mapper by its `kind`, so that a saved one can be restored."""


@dataclass(frozen=True)
class Mapper(ABC):
    """What was learned about the nodes. Rows with a missing input never reach a mapper's `design`.

    A subclass is a frozen dataclass. It is saved field by field: numbers, text, None, arrays, sparse
    matrices, meshes, graphs, other mappers, and tuples of these.
    """

    kind: ClassVar[str]
    interpolates: ClassVar[bool] = False
    """Whether rows lie between nodes, rather than on a level or a multiple of coefficients."""

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            MAPPERS[cls.kind] = cls

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def labels(self) -> Values:
        """A text for each node."""

    @abstractmethod
    def design(self, inputs: Inputs) -> csr_array:
        """The weight of each node in each row."""

    def outside(self, matrix: csr_array) -> Booleans:
        """Which rows of a design lie outside the nodes' domain."""
        return np.diff(matrix.indptr) == 0 if self.interpolates else np.zeros(matrix.shape[0], dtype=bool)

    def extended(self, inputs: Inputs) -> tuple[Self, Integers]:
        """A mapper that also reaches `inputs`, if new nodes can, and where the present nodes stand in it."""
        return self, np.arange(self.size)

    def saved(self) -> Saved:
        saved: Saved = {"mapper": np.array(self.kind)}
        for field in fields(self):
            saved |= nest(field.name, save_field(getattr(self, field.name)))
        return saved


@dataclass(frozen=True)
class Selector(Mapper):
    """A mapper that gives each row one node, and so can also serve `group` and `replicate`."""

    key: str
    """The input that it reads."""

    @abstractmethod
    def positions(self, inputs: Inputs) -> Integers:
        """The node of each row."""

    def design(self, inputs: Inputs) -> csr_array:
        nodes = self.positions(inputs)
        return csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), (len(nodes), self.size))


@dataclass(frozen=True)
class Unmapped:
    """Rows without an effect: a fit refuses them, and a prediction leaves them empty."""

    rows: Booleans
    key: str
    problem: str
    remedy: str
    is_missing: bool
    """True if the input is missing, False if it lies outside the mesh."""


@dataclass(frozen=True)
class Design:
    matrix: csr_array
    """Rows × the nodes that users see. Unmapped rows are empty."""
    reasons: tuple[Unmapped, ...]

    @cached_property
    def unmapped(self) -> Booleans:
        return np.any([np.zeros(self.matrix.shape[0], bool), *(why.rows for why in self.reasons)], axis=0)


def row_product(designs: Sequence[csr_array]) -> csr_array:
    """The row-wise Kronecker product, first design fastest. The others have at most one entry in a row."""
    product = designs[0]
    product.sum_duplicates()
    for design in designs[1:]:
        has_entry = np.diff(design.indptr) > 0
        weight, start = np.zeros(len(has_entry)), np.zeros(len(has_entry), dtype=np.int64)
        weight[has_entry], start[has_entry] = design.data, design.indices
        counts, (rows, width) = np.diff(product.indptr), product.shape
        entries = product.data * weight.repeat(counts), product.indices + width * start.repeat(counts)
        product = csr_array((*entries, product.indptr), (rows, width * design.shape[1]))
        product.eliminate_zeros()
    return product


def restore_mapper(saved: Saved) -> Mapper:
    kind = str(saved["mapper"])
    if kind not in MAPPERS:
        raise InputError(f"the fit uses an unknown mapper, '{kind}'", "Load the plugin that defines it.")
    names = [field.name for field in fields(MAPPERS[kind])]
    return MAPPERS[kind](**{name: restore_field(unnest(name, saved)) for name in names})


def save_field(value: Any) -> Saved:
    match value:
        case None:
            return {}
        case Mapper():
            return value.saved()
        case tuple():
            items = (nest(str(index), save_field(item)).items() for index, item in enumerate(value))
            return {"length": np.array(len(value))} | dict(chain.from_iterable(items))
        case Graph():
            return nest("graph", value.saved())
        case csr_array():
            parts = ("data", "indices", "indptr", "shape")
            return {part: np.asarray(getattr(value, part)) for part in parts}
        case np.ndarray():
            return save_column(value)
    return nest("mesh", value.saved()) if isinstance(value, Mesh) else {"scalar": np.array(value)}


def restore_field(saved: Saved) -> Any:
    if not saved:
        return None
    if "scalar" in saved:
        return saved["scalar"].item()
    if "length" in saved:
        return tuple(restore_field(unnest(str(index), saved)) for index in range(int(saved["length"])))
    if "mapper" in saved:
        return restore_mapper(saved)
    if "indptr" in saved:
        return csr_array((saved["data"], saved["indices"], saved["indptr"]), tuple(saved["shape"]))
    if graph := unnest("graph", saved):
        return Graph.restore(graph)
    return restore_mesh(mesh) if (mesh := unnest("mesh", saved)) else restore_column(saved)
