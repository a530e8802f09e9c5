"""The sums over the number j of gamma terms in a Tweedie variable, each of shape α = (2 − p) / (p − 1)."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import digamma, gammainc, gammaincc, gammaln

from bruc.arrays import Floats, Integers

_NEGLIGIBLE = 36.0
"""Terms that lie this far below the largest, in logarithms, are left out."""
_BATCH_VALUES = 32_768


def density_series(z: Floats, alpha: float, *, moments: bool) -> Floats:
    """log Σⱼ Wⱼ with Wⱼ = e^(jz) / (j! Γ(jα)); with `moments` also the means of j and j ψ(jα) under W."""
    result = np.empty((3 if moments else 1, z.size))
    for rows, j, stride in _term_batches(z, alpha):
        terms = j * z[rows]
        terms -= _at_whole_numbers(lambda k: gammaln(k + 1) + gammaln(k * alpha), j)
        largest = terms.max(axis=0)
        terms -= largest
        total = np.exp(terms, out=terms).sum(axis=0)
        result[0, rows] = largest + np.log(total * stride)
        if moments:
            terms *= j
            result[1, rows] = terms.sum(axis=0) / total
            result[2, rows] = (terms * _at_whole_numbers(lambda k: digamma(k * alpha), j)).sum(axis=0) / total
    return result


def _term_batches(z: Floats, alpha: float) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Rows, the j that matter to them, with shape (terms, rows), and the step between those.

    W falls from its peak like a Poisson mass to the power 1 + α. A wide peak is so smooth that steps of
    two thirds of its sd sum it to rounding, so no row needs more than about 100 terms.
    """
    peak = np.exp(np.clip((z - alpha * np.log(alpha)) / (1 + alpha), -30.0, 34.0))
    first, last = _poisson_window(peak, _NEGLIGIBLE / (1 + alpha))
    stride = np.where(first > 1, np.maximum(np.floor(np.sqrt(peak / (1 + alpha)) / 1.5), 1.0), 1.0)
    counts = 4 * np.ceil(((last - first) / stride + 1) / 4)
    for count in np.unique(counts):
        alike, step = np.flatnonzero(counts == count), _BATCH_VALUES // int(count)
        for start in range(0, alike.size, step):
            rows = alike[start : start + step]
            yield rows, first[rows] + np.arange(count)[:, None] * stride[rows], stride[rows]


def _poisson_window(mean: Floats, drop: float) -> tuple[Floats, Floats]:
    """The counts from 1 outside which a Poisson law has under e^(−drop) of its mass (Bernstein's bound)."""
    first = np.floor(mean - np.sqrt(2 * drop * mean))
    return np.maximum(first, 1.0), np.ceil(mean + drop / 3 + np.sqrt(drop**2 / 9 + 2 * drop * mean)) + 1


def _at_whole_numbers(function: Callable[[Floats], Floats], j: Floats) -> Floats:
    """From a table, where that is the shorter way."""
    first, last = j[0].min(), j[-1].max()
    if last - first > j.size:
        return function(j)
    return function(np.arange(first, last + 1))[(j - first).astype(np.intp)]


def compound_cdf(rate: Floats, amount: Floats, alpha: float) -> Floats:
    """P(Gamma(Jα, 1) ≤ amount) for J ~ Poisson(rate), on 1-D arrays.

    Only the j that are likely, and whose gamma cdf is neither 0 nor 1, are summed one by one.
    """
    rate, amount = np.minimum(rate, 1e15), np.minimum(amount, 1e15)
    likely, open_shapes = _poisson_window(rate, 25.0), _poisson_window(amount, 25.0)
    j = np.maximum(likely[0], np.floor((open_shapes[0] - 1) / alpha))
    last = np.where(amount > 0, np.minimum(likely[1], np.ceil(open_shapes[1] / alpha)), 0.0)
    result = gammaincc(j, rate)
    rows = np.flatnonzero(j <= last)
    while rows.size:
        count = j[rows]
        mass = np.exp(count * np.log(np.maximum(rate[rows], 1e-300)) - rate[rows] - gammaln(count + 1))
        result[rows] += mass * gammainc(count * alpha, amount[rows])
        j[rows] += 1
        rows = rows[j[rows] <= last[rows]]
    return np.minimum(result, 1.0)
