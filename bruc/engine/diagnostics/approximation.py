"""Checks on a standard fit: the linearisation, and the Gaussian approximation given θ."""

from dataclasses import asdict

import numpy as np

from bruc.arrays import Floats
from bruc.engine.conditional import WIDEST, Conditional
from bruc.engine.diagnostics.finding import TRY_HIGH, Checks
from bruc.engine.diagnostics.laplace_error import hyper_bias
from bruc.engine.diagnostics.nonlinearity import BATCH, divergences, mean_bias, predictor_deviation
from bruc.engine.hyper_mode import Summit
from bruc.engine.marginals import Marginals
from bruc.engine.quadrature import Quadrature
from bruc.engine.settings import Settings
from bruc.engine.target import Target
from bruc.posterior.importance import RELIABLE_K, effective_size, smooth
from bruc.threads import thread_map

FREE_FLOPS = 1e8
SHARE = 0.04
SEARCH_POINTS = 15
"""Draws may cost FREE_FLOPS and this SHARE of the fit, whose search is taken to be this many points."""
MOST_DRAWS = 256
THOROUGH_DRAWS = 4000
FEWEST_WEIGHTS = 48
LARGE_BIAS = 0.2
"""In posterior sds."""
LARGE_DEVIATION = 1.0
LARGE_HYPER_BIAS = 0.2
"""Lower than one would mind, since the estimate is about half of the true bias."""
FEW_NODES = 50
"""With more nodes, importance weights degenerate even when every marginal is right."""


def check_approximation(
    summit: Summit, quadrature: Quadrature, marginals: Marginals, settings: Settings
) -> Checks:
    laplace, checks = summit.laplace, Checks()
    system, centre = laplace.objective.system, quadrature.conditionals[0]
    target = Target(laplace.linearisation, centre, laplace.mode.curvature.factor)
    budget = FREE_FLOPS + SHARE * (len(quadrature.probes) + SEARCH_POINTS) * system.point_cost
    draws = THOROUGH_DRAWS if settings.thorough else min(int(budget / system.pass_cost), MOST_DRAWS)
    _check_linearisation(checks, summit, target, marginals, max(draws, 2 * BATCH), settings.seed)
    _check_weights(checks, target, draws, settings.seed)
    _check_skewness(checks, summit, centre)
    _check_laplace(checks, summit, quadrature)
    return checks


def _check_laplace(checks: Checks, summit: Summit, quadrature: Quadrature) -> None:
    system = summit.laplace.objective.system
    if summit.information is None or len(quadrature.probes) == 1:
        return
    sizes = np.abs(hyper_bias(summit.laplace.linearisation, quadrature, summit.information)) / summit.sd
    checks.figures["laplace_bias"] = float(sizes.max())
    if sizes.max() > LARGE_HYPER_BIAS:
        name = system.plan.hyperparameters[system.free[np.argmax(sizes)]].name
        checks.doubt(
            "not Gaussian",
            f"The Laplace approximation biases {name} by {sizes.max():.1f} posterior sds or more, "
            "as each latent node has little data.",
        )


def _check_skewness(checks: Checks, summit: Summit, centre: Conditional) -> None:
    """Where the data only bound a wide predictor from one side, no Gaussian is near its posterior."""
    shift = np.abs(centre.eta - summit.laplace.mode.point.eta)
    if count := np.count_nonzero((centre.eta_variance > WIDEST) & (shift**2 > centre.eta_variance)):
        checks.doubt(
            "not Gaussian",
            f"In {count:,} rows the data bound the predictor from one side only (no events, or separation).",
        )


def _check_linearisation(
    checks: Checks, summit: Summit, target: Target, marginals: Marginals, draws: int, seed: int
) -> None:
    found = divergences(summit.laplace, target.at.mean)
    checks.figures["kl"] = asdict(found) if found else None
    if found is None:
        checks.doubt(
            "non-linearity",
            "Q − G is not positive definite: the true posterior does not curve downwards at the "
            "linearisation point, so the Kullback-Leibler divergences do not exist.",
        )
    if target.system.plan.is_linear:
        checks.figures |= {"predictor_deviation": {"total": 0.0, "mean": 0.0}, "linearisation_bias": 0.0}
        return
    variance = np.concatenate([table["predictor_sd"] ** 2 for table in marginals.fitted.values()])
    drawn = marginals.joint.draw(min(draws, 1000) // 2, seed)
    deviation = predictor_deviation(summit.laplace.linearisation, drawn, variance)
    shift, error = mean_bias(target, draws // 2, seed)
    sizes = np.nan_to_num(np.maximum(np.abs(shift) - 2 * error, 0) / marginals.latent["sd"], posinf=0)
    worst = int(np.argmax(sizes))
    total = float(deviation.sum())
    checks.figures["predictor_deviation"] = {"total": total, "mean": total / max(len(deviation), 1)}
    checks.figures["linearisation_bias"] = float(sizes[worst])
    if sizes[worst] > LARGE_BIAS:
        name, size = marginals.latent["component"][worst], abs(shift[worst]) / marginals.latent["sd"][worst]
        # Beyond that a first-order figure only says that the posterior is strongly curved.
        amount = f"by roughly {size:.1f} posterior sds" if size < 2 else "perhaps by several posterior sds"
        advice = (
            TRY_HIGH if size < 2 else f"{TRY_HIGH} Where a coefficient scales a field, a `copy` does better."
        )
        checks.doubt("non-linearity", f"Linearising the predictor biases '{name}', {amount}.", advice)
    elif not total < LARGE_DEVIATION * max(len(deviation), 1):
        checks.doubt("non-linearity", "The predictor strays from its linearisation by more than its own sd.")


def _check_weights(checks: Checks, target: Target, draws: int, seed: int) -> None:
    """Importance sampling of the true posterior of u, at the mode of θ."""
    system = target.system
    if system.plan.is_linear and system.likelihood.quadratic:
        checks.figures["importance"] = {"pareto_k": 0.0, "efficiency": 1.0, "draws": 0}
        return
    if draws < FEWEST_WEIGHTS:
        checks.figures["importance"] = None
        return

    def log_weights(start: int) -> Floats:
        return target.excess(
            np.random.default_rng([seed, 4, start]).standard_normal((system.plan.size, BATCH))
        )[1]

    weights, shape = smooth(np.concatenate(thread_map(log_weights, range(0, draws, BATCH))))
    efficiency = effective_size(weights) / len(weights)
    checks.figures["importance"] = {"pareto_k": shape, "efficiency": efficiency, "draws": len(weights)}
    if system.plan.size <= FEW_NODES and shape > RELIABLE_K and efficiency < 0.3:
        checks.doubt("not Gaussian", f"The latent posterior is far from Gaussian (Pareto k is {shape:.2f}).")
