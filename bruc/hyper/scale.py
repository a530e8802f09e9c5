"""The map between a hyperparameter's own values and the real line."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from bruc.arrays import Floats


@dataclass(frozen=True)
class Scale:
    """θ − shift is x, log(x − lower), −log(upper − x) or log((x − lower) / (upper − x)), by the bounds."""

    lower: float = -math.inf
    upper: float = math.inf
    shift: float = 0.0

    def natural(self, theta: ArrayLike) -> Floats:
        t = np.asarray(theta, dtype=float) - self.shift
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            return self.lower + (self.upper - self.lower) * expit(t)
        if math.isfinite(self.lower):
            return self.lower + np.exp(t)
        return self.upper - np.exp(-t) if math.isfinite(self.upper) else t

    def internal(self, value: ArrayLike) -> Floats:
        x = np.asarray(value, dtype=float)
        if math.isinf(self.lower) and math.isinf(self.upper):
            return x + self.shift
        above = np.log(x - self.lower) if math.isfinite(self.lower) else 0.0
        below = np.log(self.upper - x) if math.isfinite(self.upper) else 0.0
        return np.asarray(above - below + self.shift)

    def slope(self, theta: ArrayLike) -> Floats:
        """dx/dθ."""
        t = np.asarray(theta, dtype=float) - self.shift
        if math.isfinite(self.lower) and math.isfinite(self.upper):
            return (self.upper - self.lower) * expit(t) * expit(-t)
        if math.isfinite(self.lower):
            return np.exp(t)
        return np.exp(-t) if math.isfinite(self.upper) else np.ones_like(t)


REAL = Scale()
POSITIVE = Scale(0.0)
PROBABILITY = Scale(0.0, 1.0)
