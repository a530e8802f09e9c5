"""All that stays fixed through a fit: one sparsity pattern, its analysis, and the maps into it."""

from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers
from bruc.engine.cliques import check_cliques
from bruc.engine.likelihood import Likelihood
from bruc.engine.predictor import Predictor
from bruc.engine.prior import JointPrior, prior_entries
from bruc.linalg.gram import Gram, gram_entries
from bruc.linalg.pattern import Pattern
from bruc.linalg.solvers import analyse
from bruc.plan import Block, Plan

ENTRY_FLOPS = 100
"""A pass over one entry of the factor or the Jacobian takes about as long as this many flops in BLAS."""


class System:
    def __init__(
        self,
        plan: Plan,
        solver: Literal["supernodal", "cholmod", "dense"] = "supernodal",
        permutation: Integers | None = None,
    ) -> None:
        self.plan = plan
        self.solver = solver
        self.free = plan.free
        self.predictor = Predictor(plan)
        check_cliques(plan, self.predictor.indptr, self.predictor.indices)
        self.likelihood = Likelihood(plan)
        bases = {block.name: _in_joint_columns(block, plan.size) for block in plan.blocks}
        entries = [
            *prior_entries(plan),
            gram_entries(self.predictor.indptr, self.predictor.indices, plan.size),
            *(gram_entries(b.indptr, b.indices, plan.size) for b in bases.values() if b is not None),
        ]
        rows, columns = (np.concatenate(side) for side in zip(*entries, strict=True))
        self.pattern = Pattern.from_entries(plan.size, rows, columns)
        self.prior = JointPrior(plan, self.pattern)
        self.constraints = self.prior.constraints if self.prior.constraints.shape[0] else None
        self.analysis = analyse(self.pattern, solver, constraints=self.constraints, permutation=permutation)
        self.gram = Gram(self.pattern, self.predictor.indptr, self.predictor.indices)
        self._bases = {
            name: (Gram(self.pattern, basis.indptr, basis.indices), basis.data)
            for name, basis in bases.items()
            if basis is not None
        }
        self.dimension = plan.size - self.prior.constraints.shape[0]
        self.multiplicity = np.where(self.pattern.rows == self.pattern.columns, 1.0, 2.0)
        """How often each entry of the pattern stands in the symmetric matrix."""
        self.pass_cost = ENTRY_FLOPS * (0.2 * self.analysis.factor_entries + len(self.predictor.indices))
        """A solve and a pass over the rows, in flops: choices rest on this, and never on a clock."""

    def __reduce__(self) -> tuple[Any, ...]:
        return System, (self.plan, self.solver, self.analysis.permutation)

    @property
    def point_cost(self) -> float:
        """The rough cost of one value of θ, in flops."""
        return 5 * self.analysis.flops + 10 * self.pass_cost

    def initial(self) -> tuple[Floats, Floats]:
        theta = np.array([hyper.initial for hyper in self.plan.hyperparameters], dtype=float)
        return theta, self.prior.feasible(np.concatenate([block.initial for block in self.plan.blocks]))

    def shown(self, latent: Floats) -> Floats:
        """The latent values that users see."""
        return np.concatenate(
            [latent[b.nodes] if b.basis is None else b.basis @ latent[b.nodes] for b in self.plan.blocks]
        )

    def shown_variance(self, inverse: Floats) -> Floats:
        """The variances of `shown`, from a selected inverse."""
        diagonal = inverse[self.pattern.diagonal]
        parts = []
        for block in self.plan.blocks:
            if block.name in self._bases:
                gram, values = self._bases[block.name]
                parts.append(gram.covariances(values, values, inverse))
            else:
                parts.append(diagonal[block.nodes])
        return np.maximum(np.concatenate(parts), 0.0)

    def predictor_curvature(self, latent: Floats, theta: Floats, slope: Floats) -> Floats:
        """G = Σᵢ slopeᵢ ∇²ηᵢ on the pattern."""
        values = np.zeros(self.pattern.entries)
        for part in self.predictor.hessians(latent, theta, slope):
            lower = (part.row >= part.col) & (part.data != 0)
            slots = self.pattern.slots(part.row[lower], part.col[lower])
            values += np.bincount(slots, part.data[lower], minlength=len(values))
        return values

    def block_of(self, node: int) -> Block:
        return next(block for block in self.plan.blocks if node < block.nodes.stop)


def _in_joint_columns(block: Block, size: int) -> csr_array | None:
    if block.basis is None:
        return None
    basis = block.basis.sorted_indices()
    return csr_array((basis.data, basis.indices + block.nodes.start, basis.indptr), (basis.shape[0], size))
