"""CHOLMOD, through scikit-sparse, as a second opinion on the default solver."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix  # scikit-sparse 0.4 takes no sparse arrays
from threadpoolctl import ThreadpoolController

from bruc.arrays import Floats, Integers
from bruc.errors import InputError
from bruc.linalg import _numeric
from bruc.linalg.factor import Factor, NotPositiveDefinite
from bruc.linalg.pattern import Pattern
from bruc.linalg.supernodal import SupernodalAnalysis, SupernodalFactor

_library_lock = threading.Lock()


class CholmodAnalysis(SupernodalAnalysis):
    """CHOLMOD has no selected inverse, so the default solver's layout is kept for that."""

    def __init__(self, pattern: Pattern, permutation: Integers) -> None:
        try:
            from sksparse import cholmod
        except ImportError as error:
            raise InputError(
                "The solver 'cholmod' needs scikit-sparse, which is not installed.",
                "Run pip install 'bruc[cholmod]', or use the default solver.",
            ) from error
        super().__init__(pattern, permutation)
        self._failure = cholmod.CholmodNotPositiveDefiniteError
        self._pools = ThreadpoolController()
        rank = np.argsort(self.order)
        rows, columns = rank[pattern.rows], rank[pattern.columns]
        self._lower = Pattern.from_entries(pattern.size, rows, columns)
        self._sources = np.argsort(self._lower.slots(rows, columns))
        with self.exclusive():
            self._symbolic = cholmod.analyze(
                self._permuted(np.ones(pattern.entries)),
                mode="supernodal",
                ordering_method="natural",
                use_long=True,
            )

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Factors share CHOLMOD's workspace, and its BLAS was loaded after `use_threads` set its limit."""
        with _library_lock, self._pools.limit(limits=1):
            yield

    def _permuted(self, values: Floats) -> csc_matrix:
        matrix = csc_matrix((values[self._sources], self._lower.rows, self._lower.indptr))
        matrix.indices, matrix.indptr = self._lower.rows, self._lower.indptr  # SciPy narrowed them to 32 bits
        return matrix

    def _factorise(self, values: Floats) -> Factor:
        with self.exclusive():
            try:
                factor = self._symbolic.cholesky(self._permuted(values))
            except self._failure as error:
                raise NotPositiveDefinite(self.order[error.column]) from None
            pivots = factor.D()
        if not (finite := np.isfinite(pivots)).all():
            raise NotPositiveDefinite(self.order[finite.argmin()])
        return CholmodFactor(self, factor, np.log(pivots).sum())


class CholmodFactor(Factor):
    analysis: CholmodAnalysis

    def __init__(self, analysis: CholmodAnalysis, factor: Any, log_determinant: float) -> None:
        super().__init__(analysis, log_determinant)
        self._factor = factor

    def _colour(self, z: Floats) -> Floats:
        return self._substitute(self._factor.solve_Lt, z)

    def _colour_transposed(self, g: Floats) -> Floats:
        return self._substitute(self._factor.solve_L, g)

    def _substitute(self, solve: Any, right: Floats) -> Floats:
        out = np.empty(right.shape)
        if right.size:
            with self.analysis.exclusive():
                out[self.analysis.order] = solve(right[self.analysis.order], use_LDLt_decomposition=False)
        return out

    def _selected_inverse(self) -> Floats:
        with self.analysis.exclusive():
            lower = self._factor.copy().L()  # L() converts the factor that it is called on
        indptr, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        panels = _numeric.pack_factor(self.analysis.layout, indptr, rows, lower.data)
        return SupernodalFactor(self.analysis, panels, self.log_determinant)._selected_inverse()
