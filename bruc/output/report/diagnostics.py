"""The numbers under `diagnostics` in summary.json, with what each one means."""

from collections.abc import Iterator, Mapping
from typing import Any

from bruc.output.text import Grid, cell_text

_IN_THE_VERDICT = ("status", "verdict", "findings", "advice")
_MEANINGS = {
    "integration.rule": "How the hyperparameters were integrated over.",
    "integration.points": "The values of the hyperparameters that the posterior mixes.",
    "kl": "Kullback-Leibler divergences between the linearised and the non-linear posterior; 0 if linear.",
    "predictor_deviation": "Squared error of the linearised predictor, over its posterior variance.",
    "linearisation_bias": "The largest shift, in posterior sds, that linearising causes in a mean.",
    "laplace_bias": "The least shift of a hyperparameter that the Laplace approximation causes, in its sds.",
    "importance.pareto_k": "The tail of importance weights for the true posterior; below 0.7 is reliable.",
    "importance.efficiency": "The share of the draws that count; it falls as the model grows.",
    "importance.draws": "The draws behind the two figures above; 0 if the posterior is exactly Gaussian.",
    "other_modes": "Further modes of the hyperparameters that a search found; empty if none was made.",
    "integral_change": "The relative change of a likelihood's integral on a finer rule.",
    "high_accuracy": "What --accuracy high did.",
    "high_accuracy.draws": "The draws from the true posterior that were kept.",
    "high_accuracy.pareto_k": "The tail of their importance weights; below 0.7 is reliable.",
    "high_accuracy.r_hat": "The largest disagreement between the Markov chains; below 1.05 is reliable.",
    "high_accuracy.effective_size": "How many independent draws they are worth.",
    "shift_from_saved": "The largest distance of a saved median from this run's, in posterior sds.",
}


def diagnostics_grid(diagnostics: Mapping[str, Any]) -> Grid:
    unexplained = dict(_MEANINGS)
    rows = [
        [name, value, unexplained.pop(name, "") or unexplained.pop(name.partition(".")[0], "")]
        for name, value in _flattened(diagnostics, "")
        if name not in _IN_THE_VERDICT
    ]
    return Grid("Check", ["value", "meaning"], rows)


def _flattened(data: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in data.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and any(isinstance(one, Mapping) for one in value):
            yield from _flattened(
                {str(number): one for number, one in enumerate(value, 1)}, f"{prefix}{key}."
            )
        else:
            values = (value or ["none"]) if isinstance(value, list) else [value]
            yield prefix + key, ", ".join(cell_text(one) for one in values)
