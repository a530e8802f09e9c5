"""A dense twin of the sparse solvers, short enough to check by eye."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from bruc.arrays import Floats, Integers
from bruc.errors import InputError
from bruc.linalg.factor import Analysis, Elimination, Factor, NotPositiveDefinite
from bruc.linalg.pattern import Pattern

MOST_NODES = 10_000


class DenseAnalysis(Analysis):
    def __init__(self, pattern: Pattern, permutation: Integers) -> None:
        if pattern.size > MOST_NODES:
            raise InputError(
                f"The solver 'dense' takes up to {MOST_NODES:,} latent values, not {pattern.size:,}.",
                "Use the default solver.",
            )
        super().__init__(pattern, Elimination(permutation, pattern.size**2, pattern.size**3 / 3))
        self.rank = np.argsort(permutation)

    def _factorise(self, values: Floats) -> Factor:
        permuted = self.pattern.matrix(values).toarray()[np.ix_(self.permutation, self.permutation)]
        lower, failed = lapack.dpotrf(permuted, lower=True)
        if failed:
            raise NotPositiveDefinite(self.permutation[failed - 1])
        if not (finite := np.isfinite(lower.diagonal())).all():
            raise NotPositiveDefinite(self.permutation[finite.argmin()])
        return DenseFactor(self, lower)


class DenseFactor(Factor):
    analysis: DenseAnalysis

    def __init__(self, analysis: DenseAnalysis, lower: Floats) -> None:
        super().__init__(analysis, 2 * np.log(lower.diagonal()).sum())
        self._lower = lower

    def _colour(self, z: Floats) -> Floats:
        return self._substitute(z, "T")

    def _colour_transposed(self, g: Floats) -> Floats:
        return self._substitute(g, "N")

    def _substitute(self, right: Floats, form: str) -> Floats:
        permuted = right[self.analysis.permutation]
        return solve_triangular(self._lower, permuted, trans=form, lower=True, check_finite=False)[
            self.analysis.rank
        ]

    def _selected_inverse(self) -> Floats:
        pattern = self.analysis.pattern
        return self._solve(np.eye(pattern.size))[pattern.rows, pattern.columns]
