import sys
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space

from bruc.errors import InputError
from bruc.linalg import dense, supernodal
from bruc.linalg.factor import NotPositiveDefinite
from bruc.linalg.ordering import elimination_tree
from bruc.linalg.solvers import analyse
from bruc.threads import thread_map, use_threads
from tests.linalg import matrices
from tests.linalg.matrices import STRUCTURES, on_pattern, random_walk

needs_cholmod = pytest.mark.skipif(find_spec("sksparse") is None, reason="scikit-sparse is not installed")


@pytest.fixture(params=["supernodal", pytest.param("cholmod", marks=needs_cholmod), "dense"])
def solver(request):
    with use_threads(1):
        yield request.param


def assert_close(found, expected):
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() <= 1e-9 * np.abs(expected).max()


def assert_matches_dense_algebra(matrix, solver, constraints=None, permutation=None):
    pattern, values = on_pattern(matrix)
    given = None if constraints is None else sparse.csr_array(constraints)
    factor = analyse(pattern, solver, constraints=given, permutation=permutation).factorise(values)
    basis = np.eye(pattern.size) if constraints is None else null_space(constraints)
    reduced = basis.T @ (matrix @ basis)
    covariance = basis @ np.linalg.solve(reduced, basis.T)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(reduced)[1], abs=1e-8)
    assert_close(factor.selected_inverse(), covariance[pattern.rows, pattern.columns])
    root = factor.colour(np.eye(pattern.size))
    assert_close(root @ root.T, covariance)
    for shape in [(), (1,), (3,), (130,)]:
        right = np.random.default_rng(0).normal(size=(pattern.size, *shape))
        assert_close(factor.solve(right), covariance @ right)
        assert_close(factor.colour(right), root @ right)
        assert_close(factor.colour_transposed(right), root.T @ right)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_structured_matrices(structure, solver):
    assert_matches_dense_algebra(STRUCTURES[structure](), solver)


@pytest.mark.parametrize("seed", range(12))
def test_random_matrices_in_any_order_with_any_constraints(seed, solver):
    generator = np.random.default_rng(seed)
    size = generator.integers(5, 200)
    matrix = matrices.scattered(size, generator.uniform(0.2, 3) / size, seed)
    constraints = generator.normal(size=(seed % 4, size)) if seed % 4 else None
    assert_matches_dense_algebra(matrix, solver, constraints, generator.permutation(size))


SINGULAR = {
    "first order": (random_walk(30), np.ones((1, 30))),
    "second order": (random_walk(30, 2), np.vander(np.arange(30.0), 2).T),
    "weighted": (1e6 * random_walk(12), np.arange(12.0)[None]),
    "replicates": (sparse.kron(np.eye(20), random_walk(6)), np.kron(np.eye(20), np.ones(6))),
    "zero diagonal": (sparse.diags_array([0.0, 2, 3]), np.array([[1.0, 0, 0]])),
    "flat intercept": (
        sparse.block_diag([[[0.0]], random_walk(9)])
        + sparse.csr_array(np.block([[9, np.ones(9)], [np.ones((9, 1)), np.eye(9)]])),
        np.array([[0.0, *np.ones(9)]]),
    ),
    "negative diagonal": (sparse.diags_array([2.0, -1, 3]), np.array([[0.1, 1, 0.1]])),
    **{
        f"rounded pivot {scale}": (sparse.block_diag([[[1.0]], scale * random_walk(8)]), np.ones((1, 9)))
        for scale in (0.1, 0.3, 0.7, 1.7)
    },
    "proper island": (sparse.block_diag([[[1.0]], random_walk(8)]), np.ones((1, 9))),
}


@pytest.mark.parametrize("case", SINGULAR)
def test_constraints_make_a_singular_matrix_proper(case, solver):
    matrix, constraints = SINGULAR[case]
    assert_matches_dense_algebra(matrix, solver, constraints)


def test_a_direction_that_the_constraints_leave_flat_or_negative_is_refused(solver):
    pattern, values = on_pattern(sparse.csr_array([[1.0, 1.5], [1.5, 1]]))
    with pytest.raises(NotPositiveDefinite):
        analyse(pattern, solver, constraints=sparse.csr_array([[1.0, 1]])).factorise(values)
    pattern, values = on_pattern(random_walk(5))
    with pytest.raises(NotPositiveDefinite):
        analyse(pattern, solver, constraints=sparse.csr_array([[1.0, -1, 0, 0, 0]])).factorise(values)


@pytest.mark.parametrize("second", [[2.0, 2, 2], [0.0, 0, 0]])
def test_dependent_constraints_are_refused(second):
    pattern, _ = on_pattern(sparse.eye_array(3))
    with pytest.raises(InputError, match="not independent"):
        analyse(pattern, constraints=sparse.csr_array([[1.0, 1, 1], second]))


@pytest.mark.parametrize("constrained", [False, True])
def test_a_permutation_fixes_the_draws_for_every_solver(solver, constrained):
    pattern, values = on_pattern(STRUCTURES["field"]())
    generator = np.random.default_rng(0)
    constraints = sparse.csr_array(generator.normal(size=(3, pattern.size))) if constrained else None
    first = analyse(pattern, constraints=constraints)
    second = analyse(pattern, solver, constraints=constraints, permutation=first.permutation)
    normals = generator.normal(size=(pattern.size, 4))
    draws = [analysis.factorise(values).colour(normals) for analysis in (first, second)]
    assert np.array_equal(first.permutation, second.permutation)
    assert_close(*draws)
    assert solver != "supernodal" or np.array_equal(*draws)


@pytest.mark.parametrize("pivot", [-1.0, 0.0, np.nan, np.inf])
@pytest.mark.parametrize("node", [0, 17, 300])
def test_a_bad_pivot_names_its_node(solver, pivot, node):
    pattern, values = on_pattern(STRUCTURES["field"]())
    values[pattern.diagonal[node]] = pivot
    with pytest.raises(NotPositiveDefinite) as caught:
        analyse(pattern, solver).factorise(values)
    assert caught.value.node == node


@pytest.mark.parametrize("structure", [*STRUCTURES, "large"])
def test_thread_counts_give_equal_bytes(structure, monkeypatch):
    monkeypatch.setattr(supernodal, "THREADED_FLOPS", 0)
    pattern, values = on_pattern(STRUCTURES.get(structure, lambda: matrices.space_time(16, 10))())
    analysis = analyse(pattern)
    right = np.random.default_rng(0).normal(size=(pattern.size, 300))
    broken = values.copy()
    broken[pattern.diagonal[:: max(1, pattern.size // 3)]] = -1

    def results(threads):
        with use_threads(threads):
            factor = analysis.factorise(values)
            with pytest.raises(NotPositiveDefinite) as caught:
                analysis.factorise(broken)
            arrays = factor.selected_inverse(), factor.solve(right)
            return factor.log_determinant, caught.value.node, [array.tobytes() for array in arrays]

    assert results(1) == results(2) == results(5)


def test_threads_share_an_analysis_and_its_effort(solver):
    pattern, values = on_pattern(STRUCTURES["crossed"]())
    analysis = analyse(pattern, solver, constraints=sparse.csr_array(np.ones((1, pattern.size))))
    expected = analysis.factorise(values).selected_inverse()
    scales = [1, 2, 3, 4, 5, 6]
    with use_threads(3):
        found = thread_map(lambda scale: analysis.factorise(scale * values).selected_inverse(), scales)
    assert_close(np.array(found), expected / np.array(scales)[:, None])
    effort = analysis.effort()
    assert (effort["factorisations"], effort["selected_inverses"]) == (7, 7)
    assert min(effort["factorisation_seconds"], effort["selected_inverse_seconds"]) > 0


@pytest.mark.parametrize("seed", range(5))
def test_column_counts_equal_those_of_a_dense_factor(seed):
    matrix = matrices.scattered(60, 0.03, seed)
    order = np.random.default_rng(seed).permutation(60)
    lower = np.linalg.cholesky(matrix.toarray()[np.ix_(order, order)])
    assert np.array_equal(
        elimination_tree(on_pattern(matrix)[0], order).counts, np.count_nonzero(lower, axis=0)
    )


def test_the_ordering_keeps_the_factor_sparse():
    arrow, _ = on_pattern(matrices.with_fixed_effects(sparse.eye_array(2000), 3))
    assert analyse(arrow).factor_entries < 1.1 * arrow.entries
    field, _ = on_pattern(matrices.with_fixed_effects(matrices.field(80)))
    analysis = analyse(field)
    assert set(analysis.permutation[-2:]) == {0, 1}
    assert analysis.flops < 0.7 * analyse(field, permutation=np.arange(field.size)[::-1]).flops


def test_wrong_arguments_never_reach_the_kernels():
    pattern, values = on_pattern(sparse.eye_array(3))
    with pytest.raises(ValueError, match="each of 3 nodes"):
        analyse(pattern, permutation=np.array([0, 0, 1]))
    with pytest.raises(ValueError, match="Expected 3 values"):
        analyse(pattern).factorise(values[:2])
    with pytest.raises(ValueError, match="Expected 3 rows"):
        analyse(pattern).factorise(values).solve(np.ones(4))


def test_unusable_solvers_say_what_to_do(monkeypatch):
    pattern, _ = on_pattern(sparse.eye_array(3))
    monkeypatch.setitem(sys.modules, "sksparse", None)
    monkeypatch.setattr(dense, "MOST_NODES", 2)
    for name, remedy in [
        ("cholmod", r"bruc\[cholmod\]"),
        ("dense", "default solver"),
        ("cholmd", "'cholmod'"),
    ]:
        with pytest.raises(InputError, match=remedy):
            analyse(pattern, name)


def test_no_nodes_and_no_right_hand_sides():
    factor = analyse(on_pattern(sparse.csr_array((0, 0)))[0]).factorise(np.empty(0))
    assert factor.log_determinant == 0
    assert factor.selected_inverse().shape == factor.solve(np.empty(0)).shape == (0,)
    pattern, values = on_pattern(sparse.eye_array(3))
    assert analyse(pattern).factorise(values).colour(np.empty((3, 0))).shape == (3, 0)


def test_a_fully_constrained_block_has_no_variance(solver):
    pattern, values = on_pattern(sparse.diags_array([0.3, 0.0]))
    factor = analyse(pattern, solver, constraints=sparse.csr_array([[1.0, 1], [1, -2]])).factorise(values)
    assert factor.log_determinant == pytest.approx(0, abs=1e-12)
    assert all(0 <= variance < 1e-12 for variance in factor.selected_inverse())


def test_tall_panels_below_other_panels_match_a_dense_inverse():
    pattern, values = on_pattern(matrices.with_fixed_effects(matrices.space_time(15, 9)))
    with use_threads(2):
        selected = analyse(pattern).factorise(values).selected_inverse()
        assert_close(selected, np.linalg.inv(pattern.matrix(values).toarray())[pattern.rows, pattern.columns])


def test_recycled_memory_never_belongs_to_a_living_factor(monkeypatch):
    monkeypatch.setattr(supernodal, "RECYCLED_ENTRIES", 0)
    pattern, values = on_pattern(STRUCTURES["field"]())
    analysis = analyse(pattern)
    kept = analysis.factorise(values)
    expected = kept.selected_inverse()
    for scale in (2, 3, 5):
        with pytest.raises(NotPositiveDefinite):
            analysis.factorise(values * np.nan)
        assert_close(analysis.factorise(scale * values).selected_inverse(), expected / scale)
    assert np.array_equal(kept.selected_inverse(), expected)
