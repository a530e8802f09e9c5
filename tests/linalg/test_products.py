import numpy as np
import pytest
from scipy import sparse

from bruc.linalg import _products
from bruc.linalg.gram import Gram, gram_entries
from bruc.linalg.pattern import Pattern


def test_a_pattern_merges_triangles_and_duplicates():
    pattern = Pattern.from_entries(4, np.array([0, 2, 2, 3]), np.array([2, 0, 0, 1]))
    assert pattern.rows.tolist() == [0, 2, 1, 3, 2, 3]
    assert pattern.columns.tolist() == [0, 0, 1, 1, 2, 3]
    assert pattern.diagonal.tolist() == [0, 2, 4, 5]
    assert pattern.slots(np.array([1, 2, 3]), np.array([3, 0, 3])).tolist() == [3, 1, 5]
    expected = np.array([[1, 0, 2, 0], [0, 3, 0, 4], [2, 0, 5, 0], [0, 4, 0, 6]])
    values = np.arange(1.0, 7)
    assert np.array_equal(pattern.matrix(values).toarray(), expected)
    for x in (np.arange(4.0), np.arange(12.0).reshape(3, 4).T):
        assert np.array_equal(pattern.multiply(values, x), expected @ x)


@pytest.mark.parametrize("entry", [(1, 0), (-1, 0), (3, 3)])
def test_an_absent_entry_has_no_slot(entry):
    with pytest.raises(ValueError, match="no entry"):
        Pattern.from_entries(3, [], []).slots([entry[0]], [entry[1]])


def design_with_repeats(seed, density):
    generator = np.random.default_rng(seed)
    distinct = sparse.random_array((40, 60), density=density, rng=generator, format="csr")
    design = distinct[generator.integers(40, size=90)]
    design.sort_indices()
    design.data = generator.normal(size=design.nnz)
    return design


@pytest.mark.parametrize("density", [0, 0.02, 0.1, 0.6])
@pytest.mark.parametrize("keep_slots", [True, False])
def test_gram_products_equal_dense_ones(density, keep_slots):
    generator = np.random.default_rng(1)
    design = design_with_repeats(0, density)
    dense, other = design.toarray(), design.copy()
    other.data = generator.normal(size=design.nnz)
    rows, columns = gram_entries(design.indptr, design.indices, 60)
    assert sorted(zip(rows, columns, strict=True)) == list(
        zip(*np.tril(dense.T @ dense).nonzero(), strict=True)
    )
    extra = generator.integers(60, size=(2, 50))
    pattern = Pattern.from_entries(60, np.append(rows, extra[0]), np.append(columns, extra[1]))
    gram = Gram(pattern, design.indptr, design.indices)
    if not keep_slots:
        compressed = design.indptr.astype(np.int64), design.indices.astype(np.intc)
        gram._rows = _products.SparseRows(pattern.indptr, pattern.rows, *compressed, kept_slots=0)

    weights, start = generator.normal(size=90), generator.normal(size=pattern.entries)
    symmetric, out = pattern.matrix(start).toarray(), start.copy()
    gram.add(design.data, weights, out)
    assert np.allclose(pattern.matrix(out).toarray(), symmetric + dense.T @ (weights[:, None] * dense))
    assert np.allclose(gram.covariances(design.data, other.data, start), np.diag(dense @ symmetric @ other.T))
    for shape in [(), (3,)]:
        x, g = generator.normal(size=(60, *shape)), generator.normal(size=(90, *shape))
        assert np.allclose(gram.multiply(design.data, x), dense @ x)
        assert np.allclose(gram.multiply_transposed(design.data, g), dense.T @ g)


@pytest.mark.parametrize(
    ("indices", "problem"),
    [([0, 2], "pattern lacks"), ([1, 0], "unsorted"), ([0, 3], "outside"), ([0], "pointers")],
)
def test_rows_that_do_not_fit_the_pattern_are_refused(indices, problem):
    with pytest.raises(ValueError, match=problem):
        Gram(Pattern.from_entries(3, [1], [0]), np.array([0, 2]), np.array(indices))
