"""How far the Laplace approximation itself moves θ, as it does with few binary rows for each level."""

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.conditional import Conditional, tempered
from bruc.engine.likelihood import term_rows
from bruc.engine.linearisation import Linearisation
from bruc.engine.quadrature import Quadrature
from bruc.plan import Term
from bruc.posterior.mixture import gauss_hermite

MOST_ROWS = 6000
ORDER = 9


def hyper_bias(linearisation: Linearisation, quadrature: Quadrature, information: Floats) -> Floats:
    """Roughly how far each estimated θ would move without that error.

    The variational bound exceeds the Laplace value by c(θ) = Σᵢ E rᵢ(ηᵢ) − ½ δᵀHδ, where rᵢ is what a
    parabola at the mode leaves of ℓᵢ, and δ the mean less the mode. Its slope g moves θ by information⁻¹ g.
    """
    system = linearisation.system
    heaviest = np.argsort(-quadrature.weights, kind="stable")[: 2 * len(system.free) + 3]
    points = [quadrature.conditionals[k] for k in heaviest]
    shifts = [(point.mean - point.mode, point.precision) for point in points if point.mode is not None]
    errors = np.array([-0.5 * shift @ system.pattern.multiply(values, shift) for shift, values in shifts])
    for term, rows in zip(system.plan.terms, term_rows(system.plan), strict=True):
        seen = np.flatnonzero(term.weights)
        if term.law.quadratic or not len(seen):
            continue
        # Rows are sampled by their variance squared, which is how their errors grow.
        size = points[0].eta_variance[rows][seen] ** 2 + np.finfo(float).tiny
        chances = np.minimum(MOST_ROWS * 0.5 * (size / size.sum() + 1 / len(seen)), 1.0)
        taken = np.random.default_rng(0).random(len(seen)) < chances
        some = seen[taken]
        errors += _errors(linearisation, points, term, some, rows.start + some) @ (
            term.weights[some] / chances[taken]
        )
    offsets = np.array([(point.theta - points[0].theta)[system.free] for point in points])
    slope = np.linalg.lstsq(np.column_stack([np.ones(len(points)), offsets]), np.nan_to_num(errors))[0][1:]
    return np.linalg.inv(information) @ slope


def _errors(
    linearisation: Linearisation, points: list[Conditional], term: Term, own: Integers, stacked: Integers
) -> Floats:
    law, (nodes, weights), errors = term.law.take(own), gauss_hermite(ORDER), []
    for point in points:
        assert point.mode is not None
        design, theta = linearisation.design(point.theta), point.theta[term.hyper]
        eta = (design.offset + linearisation.system.gram.multiply(design.values, point.mode))[stacked]
        away = point.eta[stacked] - eta + nodes * np.sqrt(tempered(point.eta_variance[stacked]))
        first, second = law.derivatives(eta, theta, 2)
        parabola = law.log_density(eta, theta) + away * (first + 0.5 * second * away)
        errors.append(weights @ (law.log_density(eta + away, theta) - parabola))
    return np.array(errors)
