"""Random walks of order 1 and 2, in closed form: the error of a factorisation grows like n⁴ for order 2."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from bruc.arrays import Floats
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.weighted_sum import ScaledMatrix


def _increment_variances(times: Floats, order: int) -> Floats:
    gaps = np.diff(times)
    return gaps if order == 1 else (gaps[1:] + gaps[:-1]) / 2


def _differences(size: int) -> csr_array:
    return csr_array(eye_array(size - 1, size, k=1) - eye_array(size - 1, size))


def walk(times: Floats, order: int, factor: float, hyperparameters: Sequence[Hyperparameter]) -> ScaledMatrix:
    """factor · DᵀV⁻¹D / sd², where D gives the changes of value (order 1) or of slope, with variances V.

    With the first `order` nodes S held, D is triangular, and pdet R = det R₋ₛ · det(NNᵀ) / det(Nₛ)² for
    rows N that span the null space.
    """
    size, gaps, variances = len(times), np.diff(times), _increment_variances(times, order) / factor
    changes, flat = _differences(size), np.ones((1, size))
    constant = np.log(size) - np.log(variances).sum()
    if order == 2:
        changes = _differences(size - 1) @ diags_array(1 / gaps) @ changes
        centred = times - times.mean()
        flat = np.vstack([flat, centred / centred.std()])
        constant += np.log(centred @ centred) - 2 * np.log(gaps).sum()
    unit = changes.T @ diags_array(1 / variances) @ changes
    return ScaledMatrix(unit, hyperparameters, float(constant), flat=csr_array(flat))


def typical_variance(times: Floats, order: int) -> float:
    """The geometric mean, over the length of the walk, of its variance given its level (and trend)."""
    size, length = len(times), times[-1] - times[0]
    times = (times - times[0]) / length
    lengths, increments = np.gradient(times), _increment_variances(times, order)

    def before(values: Floats) -> Floats:
        return np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])

    def after(values: Floats) -> Floats:
        return np.cumsum(values[::-1], axis=0)[::-1][1:]

    # The walk that starts at 0 is x = Lw, with L a sum (order 1) or a double sum (order 2) of increments w.
    held = np.column_stack([lengths, np.cumsum(lengths)][:order])
    if order == 1:
        variances, with_held = before(increments), before(increments[:, None] * after(held))
    else:
        gaps = np.diff(times)
        slope = before(increments)
        mixed = before(gaps * slope)[:-1]
        variances = before(gaps * (2 * mixed + gaps * slope))
        loadings = after(gaps[:, None] * after(held))
        with_held = before(gaps[:, None] * before(increments[:, None] * loadings))
    flat = np.column_stack([np.ones(size), times][:order])
    shift = np.linalg.solve((held.T @ flat).T, flat.T).T
    variances = variances + ((shift @ (held.T @ with_held) - 2 * with_held) * shift).sum(axis=1)
    # This is R-INLA's rule, whose weights add up to 1 only when the spacing is even.
    log_unit = order * np.log(length * lengths.sum())
    logs = np.log(variances) + (2 * order - 1) * np.log(length) - log_unit
    return float(np.exp(log_unit + lengths @ logs * (size - 1) / size))


def _cyclic_eigenvalues(size: int, order: int) -> Floats:
    return (2 * np.sin(np.pi * np.arange(1, size) / size)) ** (2 * order)


def cyclic_variance(size: int, order: int) -> float:
    return float((1 / _cyclic_eigenvalues(size, order)).sum() / size)


def cyclic_walk(
    size: int, order: int, factor: float, hyperparameters: Sequence[Hyperparameter]
) -> ScaledMatrix:
    step = csr_array(eye_array(size, k=1) + eye_array(size, k=1 - size) - eye_array(size))
    changes = step if order == 1 else step @ step
    constant = float(np.log(factor * _cyclic_eigenvalues(size, order)).sum())
    flat = csr_array(np.ones((1, size)))
    return ScaledMatrix(factor * (changes.T @ changes), hyperparameters, constant, flat=flat)
