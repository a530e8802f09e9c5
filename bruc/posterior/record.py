"""The outcome of a fit, as plain arrays."""

from dataclasses import dataclass, field
from typing import Any

from bruc.arrays import Floats, Integers, Values
from bruc.hyper.scale import Scale
from bruc.posterior.joint import Joint

PROBABILITIES = (0.025, 0.5, 0.975)
SUMMARY_COLUMNS = ("mean", "sd", *(f"q{p}" for p in PROBABILITIES))


@dataclass(frozen=True)
class HyperMarginal:
    """The posterior of one estimated hyperparameter, tabulated on its unbounded scale."""

    name: str
    scale: Scale
    theta: Floats
    density: Floats
    prior_density: Floats


@dataclass(frozen=True)
class Posterior:
    latent: dict[str, Values]
    """Columns component, index, label and SUMMARY_COLUMNS."""
    hyperparameters: dict[str, Values]
    """Columns name, SUMMARY_COLUMNS and mode. A Gaussian scale has a row as sd and one as precision."""
    fitted: dict[str, dict[str, Values]]
    """For each likelihood, columns row, response, predictor_*, fitted_* and the pointwise criteria."""
    convergence: dict[str, Values]
    """Columns iteration, quantity, mode, linearisation, sd, max_change, mean_change and step."""
    marginals: tuple[HyperMarginal, ...]
    joint: Joint
    """Serves draws of θ and the latent vector."""
    theta_mode: Floats
    latent_mode: Floats
    free: Integers
    """The entries of θ that `marginals` describe."""
    converged: bool
    iterations: int
    criteria: dict[str, float]
    """log_marginal_likelihood, dic, waic and their companions."""
    diagnostics: dict[str, Any] = field(default_factory=dict)
    """JSON data on how far the result can be trusted."""
    effort: dict[str, float] = field(default_factory=dict)
    """Counts and seconds, which may differ between runs."""
