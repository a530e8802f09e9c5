"""One replicate: true values from the prior, data from them, a fit, and the ranks of the truth in it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from bruc.arrays import Floats
from bruc.engine.fit import fit_plan
from bruc.engine.settings import Settings
from bruc.errors import BrucError, FitError, InputError, InputErrors, problems_in
from bruc.posterior.hyper_marginals import smooth_theta
from bruc.posterior.joint import JointDraws
from bruc.workflows.calibration.quantities import Quantities
from bruc.workflows.journal import Journal
from bruc.workflows.simulation.simulator import Simulator
from bruc.workflows.simulation.truth import Truths


class Replicate(TypedDict):
    number: int
    status: str
    """The fit's own verdict, or "failed"."""
    problem: str
    ranks: list[float]


def normalised_ranks(truth: Floats, draws: Floats, rng: np.random.Generator) -> Floats:
    """(draws below + U · (ties + 1)) / (draws + 1), uniform on (0, 1) if the truth is one more draw."""
    below, ties = (compare(draws, truth[:, None]).sum(axis=1) for compare in (np.less, np.equal))
    return np.asarray((below + rng.random(len(truth)) * (ties + 1)) / (draws.shape[1] + 1))


@dataclass(frozen=True)
class Study:
    """A replicate depends on the seed and its own number alone."""

    simulator: Simulator
    truths: Truths
    quantities: Quantities
    settings: Settings
    samples: int

    def __call__(self, numbers: Sequence[int]) -> list[Replicate]:
        return [self._replicate(number) for number in numbers]

    @np.errstate(all="ignore")
    def _replicate(self, number: int) -> Replicate:
        try:
            with Journal().aside():
                status, ranks = self._ranks(np.random.default_rng([self.settings.seed, 21, number]))
        except (BrucError, ArithmeticError, ValueError) as error:
            return Replicate(number=number, status="failed", problem=_described(error), ranks=[])
        return Replicate(number=number, status=status, problem="", ranks=ranks.tolist())

    def _ranks(self, rng: np.random.Generator) -> tuple[str, Floats]:
        truth = self.truths.draw(rng)
        plan = self.simulator.plan_for(self.simulator.draw(truth, rng))
        seed = int(rng.integers(2**31))
        posterior = fit_plan(plan, replace(self.settings, seed=seed))
        if not posterior.converged:
            raise FitError("the fit did not converge")
        draws = posterior.joint.draw(self.samples, seed)
        # The fit holds θ at a few points only, among which a continuous truth has no uniform rank.
        theta = smooth_theta(draws.theta, posterior.marginals, posterior.free, seed)
        both = JointDraws(
            np.column_stack([truth.theta, theta]), np.column_stack([truth.latent, draws.latent])
        )
        values = self.quantities.values(plan, both, seed)
        if (undefined := np.isnan(values).any(axis=1)).any():
            raise FitError(f"{self.quantities.names[undefined.argmax()]} is not a number in some draws")
        return posterior.diagnostics["status"], normalised_ranks(values[:, 0], values[:, 1:], rng)


def _described(error: Exception) -> str:
    """Without rows or files, so that equal causes read the same."""
    if isinstance(error, InputError | InputErrors):
        first = problems_in(error)[0]
        return ": ".join(filter(None, [".".join(map(str, first.key)), first.problem]))
    text = str(error).partition("\n")[0]
    return text if isinstance(error, BrucError) else f"a numerical fault ({type(error).__name__}: {text})"
