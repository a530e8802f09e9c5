"""What every solver offers: one analysis of a pattern, then any number of factors."""

import threading
import time
from abc import ABC, abstractmethod
from typing import NamedTuple

from bruc.arrays import Floats, Integers
from bruc.linalg.operands import as_columns, as_vector, shaped_like
from bruc.linalg.pattern import Pattern

_effort_lock = threading.Lock()


class NotPositiveDefinite(Exception):
    """A pivot was not positive and finite. `node` is its row in the matrix as given."""

    def __init__(self, node: int) -> None:
        super().__init__(node)
        self.node = int(node)

    def __str__(self) -> str:
        return f"The matrix is not positive definite at node {self.node}."


class Elimination(NamedTuple):
    """The nodes in order of elimination, and the numbers stored and operations done by one factor."""

    permutation: Integers
    factor_entries: int
    flops: float


class Analysis(ABC):
    """All that depends on the pattern alone. Threads may share it."""

    def __init__(self, pattern: Pattern, elimination: Elimination) -> None:
        self.pattern = pattern
        self.permutation, self.factor_entries, self.flops = elimination
        self._effort: dict[str, float] = {
            "factorisations": 0,
            "factorisation_seconds": 0.0,
            "selected_inverses": 0,
            "selected_inverse_seconds": 0.0,
        }

    def factorise(self, values: Floats) -> "Factor":
        """The factor of the matrix H with these values on the pattern. Raises NotPositiveDefinite."""
        started = time.perf_counter()
        try:
            return self._factorise(as_vector(values, self.pattern.entries))
        finally:
            self._count("factorisation", started)

    def effort(self) -> dict[str, float]:
        """How many factorisations and selected inverses were computed. Concurrent seconds add up."""
        with _effort_lock:
            return dict(self._effort)

    def _count(self, kind: str, started: float) -> None:
        seconds = time.perf_counter() - started
        with _effort_lock:
            self._effort[f"{kind}s"] += 1
            self._effort[f"{kind}_seconds"] += seconds

    @abstractmethod
    def _factorise(self, values: Floats) -> "Factor": ...


class Factor(ABC):
    """An immutable square root R of Σ = H⁻¹ = R Rᵀ. Vectors are (n,) or (n, S).

    Without constraints R = Pᵀ L⁻ᵀ P, where P H Pᵀ = L Lᵀ: it depends on the permutation, not on the solver.
    """

    def __init__(self, analysis: Analysis, log_determinant: float) -> None:
        self.analysis = analysis
        self.log_determinant = float(log_determinant)

    def solve(self, b: Floats) -> Floats:
        """Σ b."""
        return shaped_like(self._solve(as_columns(b, self.analysis.pattern.size)), b)

    def colour(self, z: Floats) -> Floats:
        """R z, which has covariance Σ if z is standard normal."""
        return shaped_like(self._colour(as_columns(z, self.analysis.pattern.size)), z)

    def colour_transposed(self, g: Floats) -> Floats:
        """Rᵀ g."""
        return shaped_like(self._colour_transposed(as_columns(g, self.analysis.pattern.size)), g)

    def selected_inverse(self) -> Floats:
        """Σ on the pattern, computed anew on each call."""
        started = time.perf_counter()
        selected = self._selected_inverse()
        self.analysis._count("selected_inverse", started)
        return selected

    def _solve(self, b: Floats) -> Floats:
        return self._colour(self._colour_transposed(b))

    @abstractmethod
    def _colour(self, z: Floats) -> Floats: ...

    @abstractmethod
    def _colour_transposed(self, g: Floats) -> Floats: ...

    @abstractmethod
    def _selected_inverse(self) -> Floats: ...
