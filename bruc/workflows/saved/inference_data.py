"""Joint posterior draws in ArviZ's format."""

from typing import Any

import numpy as np

from bruc import __version__
from bruc.arrays import Floats
from bruc.compiler.compile import compile_model
from bruc.errors import InputError
from bruc.expression.evaluate import evaluate
from bruc.expression.marginals import marginal_function
from bruc.output.folder import ResultsFolder
from bruc.plan import Term
from bruc.posterior.criteria import block_totals
from bruc.posterior.hyper_marginals import smooth_theta
from bruc.posterior.joint import JointDraws
from bruc.spec.prediction import MAX_SAMPLES
from bruc.workflows.log_densities import log_densities
from bruc.workflows.prediction.command import MAX_GENERATED_VALUES, Fitted
from bruc.workflows.saved.provenance import unchanged_model

Variables = dict[str, tuple[Floats, Any]]
"""Draws with shape (values, draws), and the values' labels, or None for a scalar."""


def inference_data(
    results: ResultsFolder, fitted: Fitted, samples: int, seed: int | None, log_likelihood: bool
) -> Any:
    try:
        import arviz
    except ImportError:
        raise InputError("ArviZ is not installed", "Install it: pip install 'bruc[arviz]'.") from None
    seed = fitted.model.spec.options.seed if seed is None else seed
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError("`seed` must be a whole number that is not negative")
    terms = _terms(results, fitted) if log_likelihood else ()
    values = fitted.model.layout.size + sum(len(term.weights) for term in terms)
    most = min(MAX_SAMPLES, MAX_GENERATED_VALUES // values)
    if not (isinstance(samples, int | np.integer) and 1 <= samples <= most):
        raise InputError(f"`samples` must be a whole number from 1 to {most:,} for this model")
    draws = fitted.joint.draw(samples, seed)
    groups = {"posterior": _dataset(_posterior(fitted, draws, seed))}
    if terms:
        groups["log_likelihood"] = _dataset({term.name: _pointwise(term, draws) for term in terms})
    return arviz.InferenceData(None, False, **groups)


def _terms(results: ResultsFolder, fitted: Fitted) -> tuple[Term, ...]:
    remedy = "Fit from files, or use the pointwise criteria in `fitted`."
    path = unchanged_model(results, "the log-likelihood needs the files of the fit, but", remedy)
    return compile_model(fitted.model.spec, path.parent).plan.terms


def _posterior(fitted: Fitted, draws: JointDraws, seed: int) -> Variables:
    variables: Variables = {}
    for name, placed in fitted.model.layout.components.items():
        component, values = placed.component, evaluate(placed.latent(), draws.latent, draws.theta)
        if component.model.marginal:
            values = marginal_function(component.model.marginal).value(values)
        labels = component.labels.astype(str)
        is_scalar = component.size == 1 and labels[0] in ("", name)
        variables[name] = values, None if is_scalar else labels
    theta = smooth_theta(draws.theta, fitted.marginals, fitted.free, seed)
    for index, marginal in zip(fitted.free, fitted.marginals, strict=True):
        variables[marginal.name] = marginal.scale.natural(theta[index])[None], None
    return variables


def _pointwise(term: Term, draws: JointDraws) -> tuple[Floats, Any]:
    """For each observed row, numbered from 1, or for each spatial block of a point process."""
    densities = log_densities(term, draws.latent, draws.theta)
    if term.score_blocks is not None:
        return block_totals(term, densities).T, np.unique(term.score_blocks)
    seen = np.flatnonzero(term.weights)
    return (term.weights[seen] * densities[:, seen]).T, term.source_rows[seen] + 1


def _dataset(variables: Variables) -> Any:
    import xarray

    arrays, coordinates = {}, {"chain": np.zeros(1, dtype=int)}
    for name, (values, labels) in variables.items():
        coordinates["draw"] = np.arange(values.shape[1])
        own = f"{name}_" if name in ("chain", "draw") else name
        if labels is None:
            arrays[own] = (["chain", "draw"], values)
        else:
            arrays[own], coordinates[f"{name}_dim"] = (
                (["chain", "draw", f"{name}_dim"], values.T[None]),
                labels,
            )
    return xarray.Dataset(
        arrays, coordinates, {"inference_library": "bruc", "inference_library_version": __version__}
    )
