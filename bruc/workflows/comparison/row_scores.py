"""The log predictive density of rows whose predictor is Gaussian given θ, without Monte Carlo error."""

import numpy as np

from bruc.arrays import Floats
from bruc.expression.derivatives import Derivatives
from bruc.families.law import Law
from bruc.linalg.gram import Gram
from bruc.linalg.solvers import analyse
from bruc.plan import Term
from bruc.posterior.joint import GaussianMixture
from bruc.posterior.pointwise import log_sum
from bruc.threads import thread_map

NODES = np.linspace(-10, 10, 61)
MOST_PASSES = 30
CHUNK = 4096


def integrated_scores(term: Term, joint: GaussianMixture) -> Floats:
    """log Σₖ weightₖ ∫ exp(w ℓ(η, θₖ)) N(η; meanₖ, varianceₖ) dη for each row of a linear predictor."""
    derivatives = Derivatives(term.predictor, joint.pattern.size)
    gram = Gram(joint.pattern, derivatives.indptr, derivatives.indices)
    analysis = analyse(joint.pattern, constraints=joint.constraints, permutation=joint.permutation)
    chunks = np.array_split(np.arange(len(term.weights)), 1 + len(term.weights) // CHUNK)

    def given_theta(k: int) -> Floats:
        mean, slopes = derivatives.jacobian(joint.means[k], joint.theta[k])
        inverse = analysis.factorise(joint.precisions[k]).selected_inverse()
        sd = np.sqrt(np.maximum(gram.covariances(slopes, slopes, inverse), 0.0))
        theta = joint.theta[k, term.hyper]
        return np.concatenate(
            [
                log_average(term.law.take(rows), term.weights[rows], theta, mean[rows], sd[rows])
                for rows in chunks
            ]
        )

    with np.errstate(all="ignore"):
        return log_sum(np.array(thread_map(given_theta, range(len(joint.weights)))), joint.weights)


def log_average(law: Law, weights: Floats, theta: Floats, mean: Floats, sd: Floats) -> Floats:
    """log E exp(weights · ℓ(mean + sd · z)) for a standard normal z.

    A likelihood can be much sharper than the Gaussian, or lie far out in its tail. So the trapezoidal rule
    moves to the mean and sd of the integrand, pass after pass, until it has them right.
    """
    size, step = len(mean), NODES[1] - NODES[0]
    centre, width, result = np.zeros(size), np.ones(size), np.empty(size)
    rows = np.arange(size)
    for _ in range(MOST_PASSES):
        z = centre[rows] + width[rows] * NODES[:, None]
        logs = weights[rows] * law.take(rows).log_density(mean[rows] + sd[rows] * z, theta) - 0.5 * z * z
        logs[np.isnan(logs)] = -np.inf  # where the link has overflowed
        total = log_sum(logs, np.ones(len(NODES)))
        result[rows] = total + np.log(step * width[rows] / np.sqrt(2 * np.pi))
        shares = np.exp(logs - total)
        shift = NODES @ shares
        spread = np.sqrt(np.maximum(NODES**2 @ shares - shift**2, 0.0))
        # At the edge, the rule has only seen a flank, whose steepness says nothing about the peak.
        spread = np.where(np.abs(shift) > 0.8 * NODES[-1], 2.0, np.maximum(spread, 0.5 * step))
        centre[rows] += width[rows] * shift
        width[rows] *= spread
        if not len(rows := rows[(np.abs(shift) > 1.5) | (spread < 0.7) | (spread > 1.4)]):
            break
    return result
