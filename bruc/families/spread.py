"""Rough spreads of the data, from which the search for hyperparameters starts."""

import math

import numpy as np

from bruc.arrays import Floats


def sample_sd(values: Floats, precisions: Floats | None = None) -> float:
    """The sd of the finite values at precision 1. If they do not vary, their size, or else 1."""
    known = np.isfinite(values)
    if not known.any():
        return 1.0
    weights = np.ones(known.sum()) if precisions is None else precisions[known]
    size = float(np.abs(values[known]).max()) or 1.0
    relative = values[known] / size
    variance = np.mean(weights * (relative - np.average(relative, weights=weights)) ** 2)
    return size * math.sqrt(variance) if variance > 1e-30 * weights.mean() else size


def link_spread(values: Floats) -> float:
    """The sd of responses on a log or logit scale, kept to what effects on such a scale usually are."""
    known = values[np.isfinite(values)]
    return float(np.clip(known.std(), 0.3, 3.0)) if known.size > 1 else 1.0
