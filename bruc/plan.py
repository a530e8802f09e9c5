"""A compiled model: arrays, sparse matrices and expression graphs, and all that the engine sees."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers, Values
from bruc.expression.graph import Node
from bruc.families.law import Law
from bruc.hyper.parameter import Hyperparameter
from bruc.latent.structure import Structure


@dataclass(frozen=True)
class Block:
    """One component's part of the latent vector u, with the prior u[nodes] − mean ~ structure."""

    name: str
    nodes: slice
    structure: Structure
    hyper: slice
    """Where the structure's hyperparameters stand in θ."""
    mean: Floats
    initial: Floats
    basis: csr_array | None
    """Where constraints were removed by a change of basis, users see basis @ u[nodes]."""
    labels: Values
    """A text for each value that users see."""


@dataclass(frozen=True)
class Term:
    """One likelihood: Σᵢ weightsᵢ · ℓᵢ(predictorᵢ(u, θ), θ[hyper])."""

    name: str
    predictor: Node
    law: Law
    hyper: slice
    weights: Floats
    """0 for a row that is only predicted."""
    source_rows: Integers
    """Each row's position in its data file, from 0; −1 for a point process's integration points."""
    locations: Floats | None = None
    """Where each row lies, with shape (rows, 1 or 2), if it lies anywhere."""
    score_blocks: Integers | None = None
    """For a point process, the spatial block of each row: its criteria score blocks, not rows."""


@dataclass(frozen=True)
class Plan:
    blocks: tuple[Block, ...]
    terms: tuple[Term, ...]
    hyperparameters: tuple[Hyperparameter, ...]
    """The entries of θ, fixed ones included, named OWNER.NAME. Those in no slice act in predictors."""

    @property
    def size(self) -> int:
        return self.blocks[-1].nodes.stop if self.blocks else 0

    @property
    def free(self) -> Integers:
        """The entries of θ that are estimated."""
        return np.flatnonzero([hyper.prior is not None for hyper in self.hyperparameters])

    @property
    def is_linear(self) -> bool:
        return all(term.predictor.is_linear for term in self.terms)
