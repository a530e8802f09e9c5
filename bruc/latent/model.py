"""What a value of `model:` is: its keys in the model file, and the methods that give them meaning."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np
from pydantic import model_validator
from scipy.sparse import csr_array

from bruc.errors import InputError
from bruc.hyper.parameter import VAGUE_PRECISION, Hyperparameter, Priors, declare_sd
from bruc.latent.inputs import Inputs
from bruc.latent.mapper import Mapper
from bruc.latent.precision import Precision
from bruc.latent.resources import Resources
from bruc.spec.component import ComponentSpec

Nodes = TypeVar("Nodes", bound=Mapper)
Hyperparameters = Sequence[Hyperparameter]


class LatentModel(ComponentSpec):
    """Every model is a `NodeModel`, which has latent nodes, or a `NodelessModel`."""

    meaningless: ClassVar[tuple[str, ...]] = ()
    """The shared keys that this model refuses."""

    @model_validator(mode="after")
    def _has_only_meaningful_keys(self) -> Self:
        for key in self.meaningless:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(
                    f"'{key}' has no meaning for the model {self.model}", "Remove it.", key=(key,)
                )
        self.check_keys()
        return self

    def check_keys(self) -> None:
        """Raise InputError if the keys contradict each other."""

    def own_expressions(self) -> dict[str, str]:
        """What the model's mapper reads, by key. The keys name the inputs, and say where errors point."""
        if self.input is None:
            remedy = "Name the column at which each row reads the effect."
            raise InputError(f"the model {self.model} needs an input", remedy, key=("input",))
        return {"input": self.input}

    def expressions(self) -> dict[str, str]:
        """Everything that must be evaluated on the rows, apart from `weights`."""
        copies = {"group.input": self.group.input if self.group else None, "replicate": self.replicate}
        return self.own_expressions() | {key: text for key, text in copies.items() if text is not None}


class NodelessModel(LatentModel):
    """An effect without latent nodes of its own: `coefficient` × its input, or × another component."""

    meaningless: ClassVar[tuple[str, ...]] = (
        "group",
        "replicate",
        "sum_to_zero",
        "constraints",
        "initial",
        "marginal",
    )

    @abstractmethod
    def coefficient(self) -> Hyperparameter | None:
        """The hyperparameter that multiplies the effect, if there is one. It acts in the predictor."""


class NodeModel(LatentModel, Generic[Nodes]):
    """A Gaussian prior on nodes. Groups, replicates and constraints are added by `Component`."""

    @abstractmethod
    def nodes(self, inputs: Inputs, resources: Resources) -> Nodes:
        """Learn the nodes from the inputs of all likelihoods, some of which may be missing.

        The mapper holds all that `precision` needs, as only the mapper is saved with a fit.
        """

    @abstractmethod
    def precision(self, nodes: Nodes, hyperparameters: Hyperparameters) -> Precision: ...

    def hyperparameters(self, nodes: Nodes, sd_hint: float) -> Hyperparameters:
        return [self.declare_sd(sd_hint)]

    def declare_sd(
        self, hint: float, name: str = "sd", default: Priors | None = VAGUE_PRECISION
    ) -> Hyperparameter:
        """A Gaussian scale that starts at `hint`, but not beyond the limit of its PC prior."""
        stated = declare_sd(self.priors, name, default=default).stated
        limits = [spec.pc[0] for spec in stated.values() if spec.pc]
        return declare_sd(self.priors, name, default=default, initial=min([hint, *limits]))

    def prior_mean(self) -> float:
        return 0.0

    def zero_sums(self, nodes: Nodes) -> csr_array:
        """The constraints that `sum_to_zero` stands for."""
        return csr_array(np.ones((1, nodes.size)))

    def continued(self, fitted: Nodes, extended: Nodes, hyperparameters: Hyperparameters) -> Precision:
        """The precision of `fitted.extended(...)`, keeping whatever was derived from the fitted nodes."""
        return self.precision(extended, hyperparameters)
