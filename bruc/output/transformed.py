"""Components with a `marginal`, summarised on their own scale."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import ndtri

from bruc.arrays import Floats, Values
from bruc.posterior.record import PROBABILITIES, SUMMARY_COLUMNS

_NODES = 41


def transformed_table(
    latent: dict[str, Values], transforms: Mapping[str, Callable[[Floats], Floats]]
) -> dict[str, Values]:
    """The rows of `latent` for these components, after each one's increasing transform."""
    parts = []
    for component, transform in transforms.items():
        rows = np.flatnonzero(latent["component"] == component)
        part = {name: values[rows] for name, values in latent.items()}
        parts.append(part | _summaries(part, transform))
    return {name: np.concatenate([part[name] for part in parts]) for name in latent}


def _summaries(part: dict[str, Values], transform: Callable[[Floats], Floats]) -> dict[str, Values]:
    """Quantiles map exactly. Moments are by quadrature over u = mean + sd (z + c (z² − 1)) / √(1 + 2c²).

    That is the Cornish-Fisher form for a standard normal z, with the skew c read off the three quantiles.
    """
    quantiles = {name: part[name] for name in SUMMARY_COLUMNS[2:]}
    low, median, high = quantiles.values()
    skew = np.divide(
        low + high - 2 * median,
        ndtri(PROBABILITIES[-1]) * (high - low),
        out=np.zeros_like(low),
        where=high > low,
    )
    z, weights = (array[:, None] for array in np.polynomial.hermite_e.hermegauss(_NODES))
    weights = weights / weights.sum()
    values = transform(part["mean"] + part["sd"] * (z + skew * (z * z - 1)) / np.sqrt(1 + 2 * skew**2))
    mean = (weights * values).sum(axis=0)
    sd = np.sqrt((weights * (values - mean) ** 2).sum(axis=0))
    return {"mean": mean, "sd": sd} | {name: transform(quantile) for name, quantile in quantiles.items()}
