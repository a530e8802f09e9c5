"""The functions of θ and the latent vector whose ranks are taken."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.compiler.compile import Compiled
from bruc.compiler.prediction import Target, compile_parameters, compile_target
from bruc.data.table import Table
from bruc.errors import InputError, InputErrors, problems_in
from bruc.expression.evaluate import evaluate
from bruc.plan import Plan, Term
from bruc.posterior.joint import JointDraws
from bruc.workflows.log_densities import log_densities

LOG_LIKELIHOOD = "log-likelihood"
MOST_QUANTITIES = 200
FEW_NODES, SPREAD_NODES = 6, 3
"""By default, every node of a component that has few, and some of any other."""
_BATCH_ENTRIES = 2**17


@dataclass(frozen=True)
class Quantities:
    names: tuple[str, ...]
    """The last is the log-likelihood."""
    targets: tuple[tuple[Target, Integers], ...]

    @classmethod
    def of(cls, compiled: Compiled, expressions: Sequence[str], at: str | None) -> Self:
        if not expressions:
            if at:
                raise InputError("--at has no effect without --expr", "Give the expression for these rows.")
            target, rows, names = _parameters(compiled)
            return cls((*names, LOG_LIKELIHOOD), ((target, rows),))
        names, targets = [], []
        for text in dict.fromkeys(expressions):
            try:
                target = _expression(compiled, text, compiled.sources.table(at) if at else Table.of())
            except (InputError, InputErrors) as error:
                for problem in problems_in(error):
                    problem.origin, problem.key = f"--expr {text}", ()
                raise
            size = target.node.size
            if len(names) + size > MOST_QUANTITIES:
                found = f"the expressions have {len(names) + size:,} values; the limit is {MOST_QUANTITIES}"
                raise InputError(found, "Pick some, as in field_latent[0], or take a sum() or mean().")
            names += [text] if size == 1 else [f"({text})[{index}]" for index in range(size)]
            targets.append((target, np.arange(size)))
        return cls((*names, LOG_LIKELIHOOD), tuple(targets))

    def values(self, plan: Plan, draws: JointDraws, seed: int) -> Floats:
        """With shape (quantities, draws)."""
        count = draws.latent.shape[1]
        found = [
            np.broadcast_to(
                evaluate(target.node, target.extended(draws.latent, draws.theta, seed), draws.theta),
                (target.node.size, count),
            )[rows]
            for target, rows in self.targets
        ]
        return np.vstack([*found, sum(log_likelihoods(term, plan, draws) for term in plan.terms)])


def _expression(compiled: Compiled, text: str, rows: Table) -> Target:
    model = compiled.model
    target = compile_target(model, rows, model.vocabulary.parse(text), None, False)
    if target.node.is_constant:
        raise InputError("this is a constant", "Name a component or a hyperparameter.")
    if gaps := target.places.gaps:
        raise target.places.refusal(gaps[0])
    return target


def _parameters(compiled: Compiled) -> tuple[Target, Integers, list[str]]:
    """Ranks are the same on any increasing scale, so latent values stand for those after a `marginal`."""
    plan, target = compiled.plan, compile_parameters(compiled.model)
    listed = list(compiled.model.layout.hyper_nodes)
    names = [plan.hyperparameters[j].name for j in plan.free]
    rows, start = [listed.index(name) for name in names], len(listed)
    for block in plan.blocks:
        size = len(block.labels)
        spread = (2 * np.arange(SPREAD_NODES) + 1) * size // (2 * SPREAD_NODES)
        for node in range(size) if size <= FEW_NODES else spread.tolist():
            names.append(block.name if size == 1 else f"{block.name}_latent[{node}]")
            rows.append(start + node)
        start += size
    return target, np.array(rows), names


def log_likelihoods(term: Term, plan: Plan, draws: JointDraws) -> Floats:
    """Σᵢ ℓᵢ over the observed rows, for each draw."""
    rows, count = np.flatnonzero(term.weights), draws.latent.shape[1]
    width, totals = max(8, _BATCH_ENTRIES // (len(term.weights) + plan.size)), np.zeros(count)
    for start in range(0, count if len(rows) else 0, width):
        batch = slice(start, start + width)
        latent = np.ascontiguousarray(draws.latent[:, batch])
        totals[batch] = log_densities(term, latent, draws.theta[:, batch])[:, rows].sum(axis=1)
    return totals
