"""A fit's peak memory, estimated from its symbolic analysis, and the threads that this leaves room for.

The multipliers count the arrays that are alive at once. `python -m benchmarks estimate` holds them against
measured peaks.
"""

import logging
from dataclasses import dataclass

import numpy as np

from bruc.engine.integration import expected_points
from bruc.engine.settings import Settings
from bruc.engine.system import System
from bruc.expression.nodes import in_order
from bruc.memory import available_memory, in_words, shortage

log = logging.getLogger(__name__)

PROGRAM_BYTES = 200_000_000
NUMBER = 8


@dataclass(frozen=True)
class Part:
    what: str
    shared: float
    per_thread: float
    """With `shared`, a count of numbers."""
    remedy: str

    def size(self, threads: int) -> int:
        return int(NUMBER * (self.shared + threads * self.per_thread))


@dataclass(frozen=True)
class Footprint:
    held: int
    """Bytes that are taken already once the analysis is done."""
    parts: tuple[Part, ...]

    def peak(self, threads: int) -> int:
        return self.held + sum(part.size(threads) for part in self.parts)

    def affordable_threads(self, wanted: int) -> int:
        """The most threads, up to `wanted`, with which the fit has room. Raises if not even one has."""
        available = available_memory(self.held)
        threads = next((count for count in range(wanted, 0, -1) if self.peak(count) <= available), 0)
        if not threads:
            largest = max(self.parts, key=lambda part: part.size(1))
            problem = (
                f"the fit needs about {in_words(self.peak(1))} of memory even on one thread, "
                f"{in_words(largest.size(1))} of it for {largest.what}"
            )
            raise shortage(problem, available, largest.remedy)
        if threads < wanted:
            message = "Using %d of %d threads: all would need about %s of memory, and %s is available"
            log.info(message, threads, wanted, in_words(self.peak(wanted)), in_words(available))
        return threads


def estimate(system: System, settings: Settings) -> Footprint:
    nodes, entries, rows = system.plan.size, system.pattern.entries, len(system.likelihood.observed)
    held = 10 * entries + 20 * nodes + 10 * rows + 6 * len(system.predictor.indices)
    points = expected_points(system, settings)
    parts = [
        _factors(system),
        _rows(system, rows),
        Part(
            f"the posteriors at about {points:,} values of the hyperparameters",
            points * (2 * entries + 8 * rows + (7 + len(system.free)) * nodes),
            0,
            "Set `options.hyper_integration` to ccd or mode, or use fewer rows or latent nodes.",
        ),
    ]
    if settings.accuracy == "high" and not (system.plan.is_linear and system.likelihood.quadratic):
        parts.append(_draws(system, points))
    return Footprint(PROGRAM_BYTES + NUMBER * held + _slot_bytes(system), tuple(parts))


def _slot_bytes(system: System) -> int:
    """The Gram maps keep a slot for each pair of columns in a row; long rows only up to a limit."""
    lengths = np.diff(system.predictor.indptr)
    pairs, is_short = lengths * (lengths + 1) // 2, lengths <= 16
    return 4 * int(pairs[is_short].sum() + min(pairs[~is_short].sum(), 2**25))


def _factors(system: System) -> Part:
    """The mode's factor and a spare; in each thread a factor, its successor or inverse, and their values."""
    analysis, plan = system.analysis, system.plan
    factor = analysis.factor_entries + 4 * plan.size * system.prior.constraints.shape[0]
    in_thread = 6 if system.solver == "cholmod" else 2  # CHOLMOD's factor is copied to be inverted
    values = system.pattern.entries * (10 if plan.is_linear else 12)
    blocks = sorted(plan.blocks, key=lambda block: -block.structure.size)[:2]
    sizes = [f"'{b.name}' has {b.structure.size:,}" for b in blocks if 20 * b.structure.size > plan.size]
    return Part(
        f"Cholesky factors of {analysis.factor_entries:,} entries",
        3 * factor,
        in_thread * factor + values,
        f"Use fewer latent nodes{' (' + ', '.join(sizes) + ')' if sizes else ''}: "
        "a coarser mesh, fewer groups or fewer levels in crossed effects.",
    )


def _rows(system: System, rows: int) -> Part:
    """The fitted tables and Newton's vectors. A non-linear predictor is also evaluated on draws."""
    terms = system.plan.terms
    curved = sum(n.size for t in terms if not t.predictor.is_linear for n in in_order(t.predictor))
    jacobians = 0 if system.plan.is_linear else 4 * len(system.predictor.indices)
    longest = max(terms, key=lambda term: len(term.weights))
    return Part(
        f"{rows:,} rows and their predictors",
        25 * rows + jacobians,
        20 * rows + 32 * curved + jacobians,
        f"Use fewer rows or integration points in '{longest.name}'; "
        "rows with equal inputs can often be merged with `weights`, `exposure` or `trials`.",
    )


def _draws(system: System, points: int) -> Part:
    """The sample and two copies of it, and the factors that are kept for drawing it."""
    nodes, target = system.plan.size, system.analysis.factor_entries + 2 * system.pattern.entries
    sample = min(20_000 * nodes, max(4e7, 2000 * nodes))
    kept = min(points * target, max(4 * target, 2**30 / NUMBER))
    return Part("the draws of `accuracy: high`", 3 * sample + kept, 0, "Use `accuracy: standard`.")
