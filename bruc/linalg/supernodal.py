"""The default solver: a supernodal Cholesky factorisation on SciPy's BLAS."""

import weakref
from collections import deque
from collections.abc import Callable

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.linalg import _numeric, _symbolic
from bruc.linalg.factor import Analysis, Elimination, Factor, NotPositiveDefinite
from bruc.linalg.ordering import elimination_tree, postordered
from bruc.linalg.pattern import Pattern
from bruc.threads import available_threads, thread_map

THREADED_FLOPS = 5e7  # below this, starting threads costs about what they save
RECYCLED_ENTRIES = 2**22  # larger arrays come fresh from the system, which can take as long as factorising


class SupernodalAnalysis(Analysis):
    def __init__(self, pattern: Pattern, permutation: Integers) -> None:
        tree = postordered(elimination_tree(pattern, permutation))
        self.order = tree.order
        self.layout = _symbolic.Layout(*pattern.mirrored, *tree)
        self._spare: deque[Floats] = deque(maxlen=2)
        super().__init__(pattern, Elimination(permutation, self.layout.factor_entries, self.layout.flops))

    def threads(self) -> int:
        """How many threads one pass over the factor should use."""
        return min(available_threads(), self.layout.task_count) if self.flops > THREADED_FLOPS else 1

    def new_panels(self) -> Floats:
        """Room for a factor or its inverse. Large arrays are used again once their owner is gone."""
        if self.factor_entries < RECYCLED_ENTRIES:
            return np.empty(self.factor_entries)
        try:
            memory = self._spare.pop()
        except IndexError:
            memory = np.empty(self.factor_entries)
        panels = memory.view()
        weakref.finalize(panels, self._spare.append, memory)
        return panels

    def _factorise(self, values: Floats) -> Factor:
        panels, pivots = self.new_panels(), np.empty(self.pattern.size)
        threads = self.threads()
        sweep = _numeric.Factorisation(self.layout, values, panels, pivots, threads > 1)
        _run(sweep.work, threads)
        if sweep.failed_node is not None:
            raise NotPositiveDefinite(sweep.failed_node)
        return SupernodalFactor(self, panels, 2 * np.log(pivots).sum())


class SupernodalFactor(Factor):
    analysis: SupernodalAnalysis

    def __init__(self, analysis: SupernodalAnalysis, panels: Floats, log_determinant: float) -> None:
        super().__init__(analysis, log_determinant)
        self._panels = panels

    def _solve(self, b: Floats) -> Floats:
        return self._substitute(b, forward=True, backward=True)

    def _colour(self, z: Floats) -> Floats:
        return self._substitute(z, forward=False, backward=True)

    def _colour_transposed(self, g: Floats) -> Floats:
        return self._substitute(g, forward=True, backward=False)

    def _substitute(self, right: Floats, *, forward: bool, backward: bool) -> Floats:
        out = np.empty(right.shape)

        def block(start: int) -> None:
            _numeric.substitute(self.analysis.layout, self._panels, right, out, start, forward, backward)

        starts = range(0, right.shape[1], _numeric.COLUMN_BLOCK)
        if 2 * self._panels.size * right.shape[1] > THREADED_FLOPS:
            thread_map(block, starts)
        else:
            for start in starts:
                block(start)
        return out

    def _selected_inverse(self) -> Floats:
        selected = np.empty(self.analysis.pattern.entries)
        threads = self.analysis.threads()
        inverse = self.analysis.new_panels()
        _run(
            _numeric.Inversion(self.analysis.layout, self._panels, inverse, selected, threads > 1).work,
            threads,
        )
        return selected


def _run(work: Callable[[], None], threads: int) -> None:
    if threads > 1:
        thread_map(lambda _: work(), range(threads))
    else:
        work()
