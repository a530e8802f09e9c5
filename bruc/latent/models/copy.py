"""Another component's nodes, read again."""

from typing import ClassVar

from pydantic import Field

from bruc.errors import InputError
from bruc.hyper.parameter import Hyperparameter, declare, refuse_unused_priors
from bruc.hyper.scale import REAL
from bruc.latent.inputs import key_path
from bruc.latent.model import NodelessModel
from bruc.spec.prior import PriorSpec


class Copy(NodelessModel):
    """beta times the component `of`, at this component's input, group and replicate."""

    meaningless: ClassVar[tuple[str, ...]] = ("sum_to_zero", "constraints", "initial", "marginal")

    of: str = Field(description="The component that is copied. Inputs that are left out here are its own.")

    def check_keys(self) -> None:
        if self.group and self.group.model:
            problem = "a copy has the group model of its original"
            raise InputError(problem, "Give only `input` here.", key=("group", "model"))
        refuse_unused_priors(self.priors, [self.coefficient()])

    def own_expressions(self) -> dict[str, str]:
        return {} if self.input is None else {"input": self.input}

    def expressions_for(self, original: dict[str, str]) -> dict[str, str]:
        """The inputs of the original's design, given the original's own expressions."""
        for key in self.expressions().keys() - original.keys():
            raise InputError(f"'{self.of}' has no {key}", "Remove it from the copy.", key=key_path(key))
        return original | self.expressions()

    def coefficient(self) -> Hyperparameter:
        stated = self.priors.get("beta")
        # At 0 the copy would carry no information about the original's nodes.
        start = stated.normal[0] or min(0.5, stated.normal[1]) if stated and stated.normal else 1.0
        return declare("beta", REAL, self.priors, default=PriorSpec.model_construct(fixed=1.0), initial=start)
