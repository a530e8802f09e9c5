"""The Gaussian prior of a latent vector, as the engine sees it."""

from abc import ABC, abstractmethod

from scipy.sparse import csr_array

from bruc.arrays import Floats, Integers
from bruc.hyper.parameter import Hyperparameter


class Structure(ABC):
    """A precision matrix Q(θ) with a fixed pattern, on the set where `constraints` @ x = `constraint_values`.

    With respect to length on that set,

        log π(x | θ) = ½ log_determinant(θ) − ½ rank · log 2π − ½ xᵀ Q(θ) x.

    θ holds the unbounded values of `hyperparameters`, fixed ones included. Threads share an instance.
    """

    size: int
    hyperparameters: tuple[Hyperparameter, ...]
    rows: Integers
    columns: Integers
    """With `rows`, the distinct entries of the lower triangle (row ≥ column) that can be non-zero."""
    constraints: csr_array
    """Linearly independent rows; there may be none."""
    constraint_values: Floats
    rank: int
    """The rank of Q on the constrained set. The prior is proper if it is size minus the constraints."""

    @abstractmethod
    def values(self, theta: Floats) -> Floats:
        """Q at (rows, columns)."""

    @abstractmethod
    def value_gradient(self, theta: Floats) -> Floats:
        """∂Q/∂θ at (rows, columns), one row for each hyperparameter."""

    @abstractmethod
    def log_determinant(self, theta: Floats) -> float:
        """Log of the product of the non-zero eigenvalues of ZᵀQZ, Z an orthonormal basis of the set."""

    @abstractmethod
    def log_determinant_gradient(self, theta: Floats) -> Floats: ...
