"""A value of `family:`: its keys in the model file, and the law that they give."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from pydantic import Field

from bruc.arrays import Floats
from bruc.families.checks import positive, refuse
from bruc.families.law import Law
from bruc.hyper.parameter import refuse_unused_priors
from bruc.spec.base import Expression
from bruc.spec.likelihood import LikelihoodSpec

Columns = Mapping[str, Floats]


class Family(LikelihoodSpec):
    """A subclass declares `family`, `link` and its own keys as fields, and defines `build`."""

    row_keys: ClassVar[tuple[str, ...]] = ()
    """The keys whose expressions give one number per row."""
    sparse_keys: ClassVar[tuple[str, ...]] = ()
    """Those of `row_keys` that may be empty on a row that has a response."""
    is_point_process: ClassVar[bool] = False
    """Whether rows are events, which the compiler stacks with integration points."""

    def row_expressions(self) -> dict[str, str]:
        """The expressions whose values `law` needs, by key."""
        return {key: text for key in self.row_keys if (text := getattr(self, key)) is not None}

    def law(self, columns: Columns) -> Law:
        """The law of these rows. Raises RowError for values that the family cannot take.

        Where the response is NaN the row is only predicted, and its other columns may be NaN too.
        """
        arrays = np.broadcast_arrays(*(np.asarray(values, dtype=float) for values in columns.values()))
        full = {key: np.array(values, ndmin=1) for key, values in zip(columns, arrays, strict=True)}
        observed = ~np.isnan(full["response"])
        for key, values in full.items():
            refuse(
                np.isinf(values), key, values, f"`{key}` is infinite", "Look for log(0) or a division by 0."
            )
            if key not in self.sparse_keys:
                problem = f"`{key}` is empty on a row that has a response"
                refuse(
                    observed & np.isnan(values), key, values, problem, "Fill it in, or filter the row out."
                )
        law = self.build(full)
        refuse_unused_priors(self.priors, law.hyperparameters)
        return law

    @abstractmethod
    def build(self, columns: Columns) -> Law:
        """Check the columns, which are equally long and nowhere infinite, and declare the hyperparameters."""


class ResponseFamily(Family):
    """A family whose rows each have a response."""

    row_keys: ClassVar[tuple[str, ...]] = ("response",)

    response: Expression = Field(description="The observed value. A row where it is empty is only predicted.")


class ScaledFamily(ResponseFamily):
    """A family whose precision may differ between rows by a known factor."""

    row_keys: ClassVar[tuple[str, ...]] = ("response", "scale")

    scale: Expression | None = Field(
        default=None, description="A known factor on each row's precision, such as a sample size. Default 1."
    )


def column_or_ones(columns: Columns, key: str) -> Floats:
    return columns[key] if key in columns else np.ones_like(columns["response"])


def checked_scale(columns: Columns) -> Floats:
    remedy = "It multiplies the row's precision. To leave a row out, filter it or empty its response."
    return positive(column_or_ones(columns, "scale"), "scale", remedy)
