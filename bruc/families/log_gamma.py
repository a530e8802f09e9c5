"""log Γ as a function of u = log a, with derivatives in u, for shapes a from underflow to huge."""

import numpy as np
from scipy.special import digamma, gammaln

from bruc.arrays import Floats

_SHIFT = 8
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730)
_STIRLING_FROM = 1000.0


def polygammas(x: Floats, order: int) -> list[Floats]:
    """log Γ(x) and its first `order` derivatives, up to the third.

    ψ′ and ψ″ come from their asymptotic series at x + 8, to 1e-13: SciPy's take several times as long.
    """
    if order < 2:
        return [gammaln(x), digamma(x)] if order else [gammaln(x)]
    inverse = 1 / (x + _SHIFT)
    square = inverse * inverse
    trigamma = inverse + square * (0.5 + inverse * np.polyval(_BERNOULLI[::-1], square))
    steps = [1 / (x + step) for step in range(_SHIFT)]
    terms = [gammaln(x), digamma(x), trigamma + sum(step * step for step in steps)]
    if order > 2:
        series = np.polyval([(2 * k + 3) * b for k, b in enumerate(_BERNOULLI)][::-1], square)
        terms.append(
            -square * (1 + inverse + square * series) - 2 * sum(step * step * step for step in steps)
        )
    return terms


def log_gamma(log_shape: Floats, order: int) -> list[Floats]:
    """log Γ(a) = log Γ(1 + a) − u."""
    shape = np.exp(log_shape)
    terms = _in_logs(_times_powers(polygammas(1 + shape, order), shape))
    terms[0] = terms[0] - log_shape
    if order:
        terms[1] = terms[1] - 1
    return terms


def log_rising(log_shape: Floats, count: Floats, order: int) -> list[Floats]:
    """log Γ(a + n) − log Γ(a), which is exactly 0 for n = 0."""
    shape = np.exp(np.minimum(log_shape, np.log(_STIRLING_FROM)))
    upper = polygammas(np.where(count == 0, 1.0, count) + shape, order)
    pairs = zip(
        _in_logs(_times_powers(upper, shape)),
        log_gamma(log_shape.clip(max=np.log(_STIRLING_FROM)), order),
        strict=True,
    )
    terms = [np.where(count == 0, 0.0, above - below) for above, below in pairs]
    if (large := log_shape > np.log(_STIRLING_FROM)).any():
        series = _stirling_rising(np.maximum(log_shape, 0.0), count)
        terms = [np.where(large, far, near) for far, near in zip(series, terms, strict=False)]
    return terms


def _stirling_rising(log_shape: Floats, n: Floats) -> list[Floats]:
    """The difference of two Stirling series, arranged so that nothing of the size of a cancels."""
    a = np.exp(np.minimum(log_shape, 700.0))
    w, growth = a / (a + n), np.log1p(n / a)
    return _in_logs(
        [
            n * (log_shape - 1) + (a + n - 0.5) * growth - (1 - w) / (12 * a),
            a * growth + (1 - w) / 2 + (1 - w * w) / (12 * a),
            -n * w - (1 - w * w) / 2 - (1 - w**3) / (6 * a),
            n * w * (1 + w) + (1 - w**3) + (1 - w**4) / (2 * a),
        ]
    )


def _times_powers(terms: list[Floats], shape: Floats) -> list[Floats]:
    scaled, power = terms[:1], shape
    for term in terms[1:]:
        scaled.append(term * power)
        power = power * shape
    return scaled


def _in_logs(scaled: list[Floats]) -> list[Floats]:
    """The derivatives of f in log a, from f, a f′, a² f″ and a³ f‴."""
    terms = scaled[:2]
    if len(scaled) > 2:
        terms.append(scaled[1] + scaled[2])
    if len(scaled) > 3:
        terms.append(scaled[1] + 3 * scaled[2] + scaled[3])
    return terms
