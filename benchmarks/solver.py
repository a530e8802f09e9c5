"""bruc's factorisation, solves and selected inverse against CHOLMOD, on the generated models' precisions."""

import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from threadpoolctl import threadpool_limits

from benchmarks.bench import Bench
from benchmarks.rows import Row, Skipped
from bruc.arrays import Floats
from bruc.compiler.compile import compile_model
from bruc.engine.system import System
from bruc.threads import use_threads
from bruc.workflows.models import read_model

MATRICES = ("spatial", "spacetime", "crossed")
INVERSE_FACTORISATIONS = 2.5
COLUMNS = 64
AGREEMENT = 1e-6


def against_cholmod(bench: Bench) -> Iterator[Row]:
    try:
        from sksparse.cholmod import analyze
    except ImportError:
        raise Skipped("scikit-sparse is not installed: pip install 'bruc[cholmod]'") from None
    for name in MATRICES:
        system, values = _precision(bench.generated(name))
        matrix = csc_matrix(system.pattern.matrix(values))
        yield from _compare(bench, name, system, values, matrix, analyze(matrix))


def _precision(model_file: Path) -> tuple[System, Floats]:
    """Q + BᵀB at the initial values."""
    model = read_model(model_file, None, ())
    system = System(compile_model(model.spec, model.folder, None).plan)
    theta, latent = system.initial()
    eta, jacobian = system.predictor.jacobian(latent, theta)
    values = system.prior.precision(theta)
    system.gram.add(jacobian, np.ones(len(eta)), values)
    return system, values


def _compare(
    bench: Bench, name: str, system: System, values: Floats, matrix: csc_matrix, theirs: Any
) -> Iterator[Row]:
    """`theirs` is CHOLMOD's analysis in its own default order, which then becomes its factor."""

    def best(task: Callable[[], object]) -> float:
        return min(timeit.repeat(task, number=1, repeat=2 * bench.sizes.repeats))

    factorising: dict[int, tuple[float, float]] = {}
    for threads in sorted({1, bench.threads}):
        with use_threads(threads):
            own_time = best(lambda: system.analysis.factorise(values))
        with threadpool_limits(threads):
            factorising[threads] = own_time, best(lambda: theirs.cholesky_inplace(matrix))
    right = np.random.default_rng(0).normal(size=(system.plan.size, COLUMNS))
    with use_threads(1), threadpool_limits(1):
        ours = system.analysis.factorise(values)
        inverse = best(ours.selected_inverse) / factorising[1][0]
        solving = [
            best(partial(theirs.solve_A, np.asfortranarray(b))) / best(partial(ours.solve, b))
            for b in (right[:, 0].copy(), right)
        ]
        expected = theirs.solve_A(right)
        difference = float(np.abs(ours.solve(right) - expected).max() / np.abs(expected).max())
    # CHOLMOD may be slower on more threads, and then its one-thread time stands.
    speeds = {
        threads: min(their_time, factorising[1][1]) / own_time
        for threads, (own_time, their_time) in factorising.items()
    }
    measured = ", ".join(f"{speed:.1f} × on {threads}" for threads, speed in speeds.items())
    agree = difference < AGREEMENT
    yield Row.judged(
        f"factorisation, {name}",
        "at least CHOLMOD's speed",
        f"{measured} thread(s)" + ("" if agree else f"; solutions DIFFER by {difference:.0e}"),
        min(speeds.values()) >= 1 and agree,
        seconds=factorising,
        difference=difference,
    )
    measured = f"{solving[0]:.1f} × CHOLMOD for one column, {solving[1]:.1f} × for {COLUMNS}"
    yield Row.reported(f"solves, {name}", measured, speeds=solving)
    target, met = f"within {INVERSE_FACTORISATIONS} factorisations", inverse <= INVERSE_FACTORISATIONS
    yield Row.judged(f"selected inverse, {name}", target, f"{inverse:.1f}", met, factorisations=inverse)
