"""The likelihoods of a Plan, stacked into one vector of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.families.law import Law
from bruc.plan import Plan


def term_rows(plan: Plan) -> list[slice]:
    """Where each term's rows stand in the stack."""
    ends = np.cumsum([len(term.weights) for term in plan.terms])
    return [slice(int(end) - len(term.weights), int(end)) for term, end in zip(plan.terms, ends, strict=True)]


@dataclass(frozen=True)
class _Observed:
    law: Law
    rows: slice | Integers
    weights: Floats | None
    hyper: slice

    def weigh(self, values: Floats) -> Floats:
        return values if self.weights is None else values * self.weights


class Likelihood:
    """Σᵢ wᵢ ℓᵢ(ηᵢ, θ). Rows run along the last axis, and those that are only predicted add nothing."""

    def __init__(self, plan: Plan) -> None:
        self._parts = []
        self._free = plan.free
        for term, rows in zip(plan.terms, term_rows(plan), strict=True):
            seen = np.flatnonzero(term.weights)
            weights = None if np.all(term.weights[seen] == 1) else term.weights[seen]
            if len(seen) == len(term.weights):
                self._parts.append(_Observed(term.law, rows, weights, term.hyper))
            elif len(seen):
                self._parts.append(_Observed(term.law.take(seen), rows.start + seen, weights, term.hyper))
        self.observed = np.concatenate([term.weights for term in plan.terms]) != 0
        self.quadratic = all(part.law.quadratic for part in self._parts)

    def total(self, eta: Floats, theta: Floats) -> Floats:
        total, eta = np.zeros(eta.shape[:-1]), np.ascontiguousarray(eta)
        for part in self._parts:
            total += part.weigh(part.law.log_density(eta[..., part.rows], theta[part.hyper])).sum(axis=-1)
        return total

    def derivatives(self, eta: Floats, theta: Floats, order: int) -> list[Floats]:
        return self._stack(
            eta, order, lambda part: part.law.derivatives(eta[..., part.rows], theta[part.hyper], order)
        )

    def expected_derivatives(self, mean: Floats, variance: Floats, theta: Floats) -> list[Floats]:
        def expect(part: _Observed) -> Sequence[Floats]:
            return part.law.expected_derivatives(mean[part.rows], variance[part.rows], theta[part.hyper])

        return self._stack(mean, 2, expect)

    def hyper_derivatives(self, eta: Floats, theta: Floats) -> list[tuple[int, Floats]]:
        """For each estimated θⱼ of a family: j, and ∂/∂θⱼ of ℓ, ℓ′ and ℓ″ with shape (3, rows)."""
        found = []
        for part in self._parts:
            if free := [j for j in self._free if part.hyper.start <= j < part.hyper.stop]:
                slopes = part.law.hyper_derivatives(eta[part.rows], theta[part.hyper])
                for j in free:
                    stacked = np.zeros((3, len(eta)))
                    stacked[:, part.rows] = part.weigh(slopes[j - part.hyper.start])
                    found.append((int(j), stacked))
        return found

    def _stack(self, eta: Floats, count: int, of: Callable[[_Observed], Sequence[Floats]]) -> list[Floats]:
        if len(self._parts) == 1 and self.observed.all():
            return [self._parts[0].weigh(values) for values in of(self._parts[0])]
        stacked = [np.zeros(eta.shape) for _ in range(count)]
        for part in self._parts:
            for out, values in zip(stacked, of(part), strict=True):
                out[..., part.rows] = part.weigh(values)
        return stacked
