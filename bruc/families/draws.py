"""Random draws for any parameters that a posterior may give: NaN gives NaN, and none is too large."""

import numpy as np

from bruc.arrays import Floats

_LARGEST_POISSON_MEAN = 1e18
"""NumPy draws none above about 9e18, where the sd is under a billionth of the mean."""


def poisson_draws(mean: Floats, rng: np.random.Generator) -> Floats:
    usable = mean < _LARGEST_POISSON_MEAN
    return np.where(usable, rng.poisson(np.where(usable, mean, 0.0)), mean)


def binomial_draws(trials: Floats, probability: Floats, rng: np.random.Generator) -> Floats:
    draws = rng.binomial(np.nan_to_num(trials).astype(np.int64), np.nan_to_num(probability))
    return np.where(np.isnan(trials + probability), np.nan, draws)


def beta_draws(first: Floats, second: Floats, rng: np.random.Generator) -> Floats:
    unknown = np.isnan(first + second)
    return np.where(unknown, np.nan, rng.beta(np.where(unknown, 1.0, first), np.where(unknown, 1.0, second)))
