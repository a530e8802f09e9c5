"""log E exp(Σ wᵢ ℓᵢ) for units of rows, from joint draws under the true predictor.

A plain average over draws fails where a unit says much, as a block of many events does: a few draws carry
all the weight, and the logarithm comes out too low. For such a unit each draw u is used a second time as
u + δ, where δ leads to the mode of the posterior that has seen the unit. With f the unit's likelihood and r
the density of the shifted draws over that of the plain ones,

    E f(u) = E [f(u) / (1 + r(u)) + f(u + δ) / (1 + r(u + δ))]

for any δ (the balance heuristic), and a poor δ costs little precision.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from bruc.arrays import Floats, Integers
from bruc.expression.derivatives import Derivatives
from bruc.expression.graph import take_rows
from bruc.expression.nodes import in_order
from bruc.linalg.factor import Factor
from bruc.linalg.solvers import analyse
from bruc.plan import Term
from bruc.posterior.fitted import take_term_rows
from bruc.posterior.joint import GaussianMixture, Joint, JointDraws
from bruc.workflows.log_densities import log_densities

BATCH_VALUES = 2**24
NOTABLE_ERROR = 0.03
MOST_SHIFTED = 100
"""Of a fold's units with an error above NOTABLE_ERROR, so many of the worst get shifted draws."""


def part_of(term: Term, rows: Integers) -> Term:
    """With the law, the weights and the predictor of these rows."""
    return replace(take_term_rows(term, rows), predictor=take_rows(term.predictor, rows))


@np.errstate(all="ignore")
def drawn_scores(term: Term, unit: Integers, joint: Joint, samples: int, seed: int) -> tuple[Floats, Floats]:
    """Each unit's score and its Monte Carlo standard error. `unit` numbers the units from 0."""
    sums = csr_array((term.weights, (unit, np.arange(len(unit)))))
    batches = _batches(term, joint, samples, seed)
    scores, errors = _averaged(_totals(term, sums, draws.latent, draws.theta) for draws in batches)
    errors *= np.sqrt(1 + samples / joint.effective_size)
    worst = np.argsort(-errors, kind="stable")[:MOST_SHIFTED]
    poor = worst[errors[worst] > NOTABLE_ERROR]
    if len(poor) and isinstance(joint, GaussianMixture):
        parts = [part_of(term, np.flatnonzero(unit == one)) for one in poor]
        shifts = _shifts(parts, joint)
        scores[poor], errors[poor] = _averaged(
            np.array([_balanced(*pair, joint, draws) for pair in zip(parts, shifts, strict=True)])
            for draws in _batches(term, joint, samples, seed)
        )
    return scores, errors


def _batches(term: Term, joint: Joint, samples: int, seed: int) -> Iterator[JointDraws]:
    nodes = joint.pattern.size if isinstance(joint, GaussianMixture) else 0
    size = max(20, BATCH_VALUES // max(nodes, *(node.size for node in in_order(term.predictor))))
    for number, start in enumerate(range(0, samples, size)):
        yield joint.draw(min(size, samples - start), seed * samples + number)


def _averaged(batches: Iterator[Floats]) -> tuple[Floats, Floats]:
    """log mean exp over all columns, and its standard error."""
    parts = [(logsumexp(logs, axis=1), logsumexp(2 * logs, axis=1), logs.shape[1]) for logs in batches]
    first, second = (logsumexp([part[moment] for part in parts], axis=0) for moment in (0, 1))
    count = sum(part[2] for part in parts)
    variance = np.nan_to_num(np.exp(second - 2 * first), nan=1.0) - 1 / count
    return first - np.log(count), np.sqrt(np.maximum(variance, 0.0))


def _totals(term: Term, sums: csr_array, latent: Floats, theta: Floats) -> Floats:
    """Shape (units, draws). A draw under which the predictor is no number gives the unit no density."""
    totals = sums @ log_densities(term, latent, theta).T
    return np.where(np.isnan(totals), -np.inf, totals)


def _shifts(units: list[Term], joint: GaussianMixture) -> list[Floats]:
    k = int(joint.weights.argmax())
    analysis = analyse(joint.pattern, constraints=joint.constraints, permutation=joint.permutation)
    factor = analysis.factorise(joint.precisions[k])
    return [_shift(unit, factor, joint.means[k], joint.theta[k]) for unit in units]


def _shift(unit: Term, factor: Factor, mean: Floats, theta: Floats) -> Floats:
    """δ = R z for the z that maximises Σ wᵢ ℓᵢ(mean + R z) − ½ zᵀz, where R Rᵀ is the covariance."""
    from scipy.optimize import minimize

    derivatives, own = Derivatives(unit.predictor, len(mean)), theta[unit.hyper]

    def cost(z: Floats) -> tuple[float, Floats]:
        eta, pull = derivatives.pull_back((mean + factor.colour(z))[:, None], theta)
        value = float(0.5 * z @ z - unit.weights @ unit.law.log_density(eta[:, 0], own))
        slope = unit.weights * unit.law.derivatives(eta[:, 0], own, 1)[0]
        gradient = z - factor.colour_transposed(pull(slope[:, None]))[:, 0]
        return (value, gradient) if np.isfinite(value + gradient.sum()) else (np.inf, z)

    found = minimize(
        cost, np.zeros(len(mean)), jac=True, method="L-BFGS-B", options={"maxiter": 50, "ftol": 1e-6}
    )
    return factor.colour(found.x)


def _balanced(unit: Term, shift: Floats, joint: GaussianMixture, draws: JointDraws) -> Floats:
    """The log of the bracket above, where log r(x) = δᵀQ(x − mean) − ½ δᵀQδ under each draw's own θ."""
    along, length = np.empty((2, draws.latent.shape[1]))
    for theta, mean, precision in zip(joint.theta, joint.means, joint.precisions, strict=True):
        if len(chosen := np.flatnonzero((draws.theta == theta[:, None]).all(axis=0))):
            pull = joint.pattern.multiply(precision, shift)
            along[chosen], length[chosen] = pull @ draws.latent[:, chosen] - pull @ mean, pull @ shift
    sums = csr_array(unit.weights[None])
    plain = _totals(unit, sums, draws.latent, draws.theta)[0]
    shifted = _totals(unit, sums, draws.latent + shift[:, None], draws.theta)[0]
    return np.logaddexp(
        plain - np.logaddexp(0, along - 0.5 * length), shifted - np.logaddexp(0, along + 0.5 * length)
    )
