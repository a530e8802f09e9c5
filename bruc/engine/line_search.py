"""The paper's line search for the next linearisation point."""

import math
from collections.abc import Callable

import numpy as np

from bruc.arrays import Floats

FACTOR = (1 + math.sqrt(5)) / 2
LONGEST = 2.0
SHORTEST = 1e-10


def match_predictors(predictor: Callable[[float], Floats], target: Floats, weights: Floats) -> float:
    """The α at which `predictor(α)`, the non-linear one along the step, comes nearest to `target`.

    The norm is ‖a‖² = Σᵢ weightsᵢ aᵢ². α is first contracted or expanded by powers of γ. Then, with
    d = target − η(0) and c = (η(γᵏ) − η(0) − γᵏd) / γ²ᵏ, ‖(α − 1)d + α²c‖² is minimised on [γᵏ⁻¹, γᵏ⁺¹].
    """

    def norm(difference: Floats) -> float:
        size = math.sqrt(weights @ difference**2)
        return size if math.isfinite(size) else math.inf

    origin, alpha, reached = predictor(0.0), 1.0, predictor(1.0)
    linear = target - origin
    full = norm(linear)
    if full < 1e-6:
        return 1.0
    while max(norm(reached - origin), norm(reached - target)) > FACTOR * full and alpha > SHORTEST:
        alpha /= FACTOR
        reached = predictor(alpha)
    while 1 <= alpha < LONGEST and norm(reached - origin) < full:
        further = predictor(alpha * FACTOR)
        if not norm(further - target) < norm(reached - target):
            break
        alpha, reached = alpha * FACTOR, further
    bend = (reached - origin - alpha * linear) / alpha**2
    if math.isinf(norm(bend)):
        return alpha
    dd, dc, cc = full**2, weights @ (linear * bend), weights @ bend**2
    quartic = np.array([cc, 2 * dc, dd - 2 * dc, -2 * dd, dd]) / dd
    # A leading coefficient at rounding level would put the true root at the mercy of a huge spurious one.
    slope = np.polyder(quartic if cc > 1e-14 * dd else quartic[2:])
    low, high = alpha / FACTOR, min(alpha * FACTOR, LONGEST)
    candidates = np.clip([low, high, *np.roots(slope).real], low, high)
    return float(candidates[np.argmin(np.polyval(quartic, candidates))])


def safeguard(gain: Callable[[float], float], alpha: float, promised: float) -> float:
    """Contract α until the true log-posterior gains a fair share of what the linearised one `promised`."""
    while alpha > SHORTEST and not gain(alpha) >= 0.25 * min(alpha, 1.0) * promised - 1e-7:
        alpha /= FACTOR
    return alpha
