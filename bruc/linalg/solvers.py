"""The way in: choose a solver and analyse a pattern."""

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Integers
from bruc.errors import InputError, suggest
from bruc.linalg.cholmod import CholmodAnalysis
from bruc.linalg.constraints import ConstrainedAnalysis
from bruc.linalg.dense import DenseAnalysis
from bruc.linalg.factor import Analysis
from bruc.linalg.ordering import choose_permutation
from bruc.linalg.pattern import Pattern
from bruc.linalg.supernodal import SupernodalAnalysis

SOLVERS: dict[str, type[SupernodalAnalysis | DenseAnalysis]] = {
    "supernodal": SupernodalAnalysis,
    "cholmod": CholmodAnalysis,
    "dense": DenseAnalysis,
}


def analyse(
    pattern: Pattern,
    solver: str = "supernodal",
    *,
    constraints: csr_array | None = None,
    permutation: Integers | None = None,
) -> Analysis:
    """Prepare to factorise matrices on `pattern`, without allocating a factor.

    With `constraints` C, each factor describes the Gaussian given C x = 0. With the `permutation` of an
    earlier analysis, each factor has that analysis's square root, so `colour` gives the same draws.
    """
    if solver not in SOLVERS:
        raise InputError(f"There is no solver '{solver}'.", suggest(solver, SOLVERS))
    if permutation is None:
        permutation = choose_permutation(pattern)
    elif not np.array_equal(np.sort(permutation), np.arange(pattern.size)):
        raise ValueError(f"The permutation does not hold each of {pattern.size} nodes once.")
    analysis = SOLVERS[solver](pattern, np.array(permutation, dtype=np.int64))
    if constraints is None or constraints.shape[0] == 0:
        return analysis
    return ConstrainedAnalysis(analysis, constraints)
