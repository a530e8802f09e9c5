"""Start a fit where another one ended. Only the start changes, and never a fixed value."""

import logging
from dataclasses import replace

import numpy as np

from bruc.arrays import Floats, Values
from bruc.compiler.compile import Compiled
from bruc.compiler.model import Model
from bruc.engine.likelihood import Likelihood
from bruc.errors import InputError
from bruc.expression.evaluate import evaluate
from bruc.output.folder import ResultsFolder
from bruc.plan import Block, Plan
from bruc.workflows.saved.fit import restore_model

log = logging.getLogger(__name__)


def started_at(plan: Plan, theta: Floats, latent: Floats) -> Plan:
    hyperparameters = tuple(
        hyper if hyper.prior is None else replace(hyper, initial=float(value))
        for hyper, value in zip(plan.hyperparameters, theta, strict=True)
    )
    blocks = tuple(replace(block, initial=latent[block.nodes]) for block in plan.blocks)
    return replace(plan, blocks=blocks, hyperparameters=hyperparameters)


def started_at_modes(plan: Plan, results: ResultsFolder) -> Plan:
    """`results` must be the fit of this very plan."""
    saved = results.arrays()
    return started_at(plan, saved["posterior/theta_mode"], saved["posterior/latent_mode"])


def started_from(compiled: Compiled, results: ResultsFolder) -> Plan:
    """Hyperparameters take their modes in `results` by name, and nodes by component and label."""
    plan, saved = compiled.plan, results.arrays()
    earlier = restore_model(results, saved)
    theta, hypers = _matched_theta(plan, earlier, saved["posterior/theta_mode"])
    parts = [
        _matched_nodes(block, compiled.model, earlier, saved["posterior/latent_mode"])
        for block in plan.blocks
    ]
    latent, nodes = np.concatenate([values for values, _ in parts]), sum(count for _, count in parts)
    if not hypers + nodes:
        problem = "these results share no hyperparameter and no node with the model"
        raise InputError(problem, "Leave out --start-from.", file=results.path)
    cold = np.concatenate([block.initial for block in plan.blocks])
    # As when a covariate has changed its unit, and its old coefficient would overflow.
    if _log_likelihood(plan, theta, latent) < _log_likelihood(plan, theta, cold):
        log.info("The earlier latent values fit worse than the usual start, so they are not used")
        latent, nodes = cold, 0
    total = sum(len(block.labels) for block in plan.blocks)
    log.info(
        f"Starting {hypers} of {len(plan.free)} hyperparameters and {nodes:,} of {total:,} nodes "
        f"from {results.path}"
    )
    return started_at(plan, theta, latent)


@np.errstate(all="ignore")
def _matched_theta(plan: Plan, earlier: Model, mode: Floats) -> tuple[Floats, int]:
    known = {
        name: (scale, at) for (name, scale), at in zip(earlier.layout.hyperparameters, mode, strict=True)
    }
    theta, count = np.array([hyper.initial for hyper in plan.hyperparameters], dtype=float), 0
    for index in plan.free:
        hyper = plan.hyperparameters[index]
        if hyper.name not in known or hyper.prior is None:
            continue
        scale, value = known[hyper.name]
        value = value if scale == hyper.scale else hyper.scale.internal(scale.natural(value))
        if hyper.prior.support[0] < value < hyper.prior.support[1]:
            theta[index], count = value, count + 1
    return theta, count


def _matched_nodes(block: Block, model: Model, earlier: Model, mode: Floats) -> tuple[Floats, int]:
    """The block's start, and how many of its values were matched."""
    if not _mean_the_same(block.name, model, earlier):
        return block.initial, 0
    placed = earlier.layout.components[block.name]
    values, places = evaluate(placed.latent(), mode), _places(block.labels, placed.component.labels)
    shown = block.initial if block.basis is None else block.basis @ block.initial
    shown = np.where(places < 0, shown, values[places])
    if block.basis is not None:
        from scipy.sparse.linalg import spsolve

        shown = spsolve((block.basis.T @ block.basis).tocsc(), block.basis.T @ shown)
    return shown, int(np.sum(places >= 0))


def _mean_the_same(name: str, model: Model, earlier: Model) -> bool:
    """Under another `marginal` the latent scale is another, and a vertex's label is only its number."""
    if name not in earlier.layout.components:
        return False
    specs = [one.spec.components[name] for one in (model, earlier)]
    meshes = [
        one.meshes.get(getattr(spec, "mesh", None) or "")
        for one, spec in zip((model, earlier), specs, strict=True)
    ]
    vertices = [getattr(mesh, "vertices", np.zeros(0)) for mesh in meshes]
    return specs[0].marginal == specs[1].marginal and np.array_equal(vertices[0], vertices[1])


def _places(labels: Values, among: Values) -> Values:
    """Where each label stands, or −1."""
    if np.array_equal(labels, among):
        return np.arange(len(labels))
    known, first = np.unique(among.astype(str), return_index=True)
    nearest = np.searchsorted(known, labels.astype(str)).clip(max=len(known) - 1)
    return np.where(known[nearest] == labels.astype(str), first[nearest], -1)


@np.errstate(all="ignore")
def _log_likelihood(plan: Plan, theta: Floats, latent: Floats) -> float:
    eta = np.concatenate([evaluate(term.predictor, latent, theta) for term in plan.terms])
    total = float(Likelihood(plan).total(eta, theta))
    return total if np.isfinite(total) else -np.inf
