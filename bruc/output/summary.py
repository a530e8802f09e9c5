"""summary.json: the verdict and the main estimates, with nothing in it that varies between equal runs."""

from typing import Any

import numpy as np

from bruc.arrays import Values
from bruc.output.manifest import FORMAT_VERSION
from bruc.posterior.record import Posterior

MOST_ROWS_LISTED = 12
"""A larger component is summarised in one line."""


def summary_data(posterior: Posterior, transformed: dict[str, Values], warnings: list[str]) -> dict[str, Any]:
    coefficients, effects = _by_size(posterior.latent)
    own_coefficients, own_effects = _by_size(transformed)
    return {
        "format_version": FORMAT_VERSION,
        "converged": posterior.converged,
        "iterations": posterior.iterations,
        **dict.fromkeys(("log_marginal_likelihood", "waic", "dic")),
        **posterior.criteria,
        "diagnostics": posterior.diagnostics,
        "warnings": warnings,
        "estimates": {
            "coefficients": coefficients,
            "effects": effects,
            "transformed_coefficients": own_coefficients,
            "transformed_effects": own_effects,
            "hyperparameters": _records(posterior.hyperparameters, slice(None)),
        },
    }


def _records(table: dict[str, Values], rows: slice) -> list[dict[str, Any]]:
    columns = (np.asarray(values)[rows].tolist() for values in table.values())
    return [dict(zip(table, row, strict=True)) for row in zip(*columns, strict=True)]


def _by_size(latent: dict[str, Values]) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    coefficients: list[dict[str, Any]] = []
    effects: list[dict[str, Any]] = []
    if not latent:
        return coefficients, effects
    starts = np.flatnonzero(latent["index"] == 0).tolist()
    for start, stop in zip(starts, [*starts[1:], latent["index"].size], strict=True):
        if stop - start <= MOST_ROWS_LISTED:
            coefficients += _records(latent, slice(start, stop))
            continue
        means = latent["mean"][start:stop]
        effects.append(
            {
                "component": latent["component"][start],
                "size": stop - start,
                "lowest_mean": means.min(),
                "highest_mean": means.max(),
                "median_sd": np.median(latent["sd"][start:stop]),
            }
        )
    return coefficients, effects
