import numpy as np
import pytest
from scipy.sparse import csr_array

from bruc.errors import InputError
from bruc.linalg.null_basis import null_basis


def test_a_sum_gives_differences_and_a_zero_weight_a_unit_column():
    basis = null_basis(csr_array([[1.0, 1, 0, 1]]))
    assert basis.toarray().T.tolist() == [[1, -1, 0, 0], [0, 1, 0, -1], [0, 0, 1, 0]]
    assert basis.nnz == 5


def test_a_sum_and_a_trend_give_second_differences():
    basis = null_basis(csr_array([np.ones(6), np.arange(6.0)]))
    assert np.array_equal(basis.toarray().T, np.diff(np.eye(6), 2, axis=0))


@pytest.mark.parametrize("seed", range(30))
def test_uneven_weights_give_a_sparse_well_conditioned_basis(seed):
    generator = np.random.default_rng(seed)
    count, shape = 1 + seed % 3, (1 + seed % 3, 25)
    rows = generator.normal(size=shape) * 10.0 ** generator.choice([0, 0, -3, -9], shape)
    rows[generator.random(shape) < 0.2] = 0
    basis = null_basis(csr_array(rows))
    assert basis.shape == (25, 25 - count)
    assert np.abs(rows @ basis).max() < 1e-11
    assert basis.nnz <= 25 * 2**count
    assert np.linalg.cond(basis.toarray()) < 1e4


def test_dependent_constraints_are_refused():
    with pytest.raises(InputError, match="not independent"):
        null_basis(csr_array([[0.1, 0.2, 0.7], [0.3, 0.6, 2.1]]))
