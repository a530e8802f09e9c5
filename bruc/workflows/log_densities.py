"""The log-likelihood of each row under joint draws, with the true predictor."""

import numpy as np

from bruc.arrays import Floats
from bruc.expression.evaluate import evaluate
from bruc.plan import Term


@np.errstate(all="ignore")
def log_densities(term: Term, latent: Floats, theta: Floats) -> Floats:
    """Unweighted, with shape (draws, rows). A row without a response has no meaningful value."""
    eta = np.broadcast_to(evaluate(term.predictor, latent, theta), (len(term.weights), latent.shape[1]))
    values = np.array(eta.T, order="C")
    # The draws that share the law's own hyperparameters take one call.
    points, point_of, counts = np.unique(theta[term.hyper].T, axis=0, return_inverse=True, return_counts=True)
    groups = np.split(np.argsort(point_of.ravel(), kind="stable"), counts.cumsum()[:-1])
    for point, draws in zip(points, groups, strict=True):
        values[draws] = term.law.log_density(values[draws], point)
    return values
