"""What the families of counts share."""

from abc import abstractmethod
from typing import ClassVar, Literal

from pydantic import Field

from bruc.arrays import Floats
from bruc.errors import InputError
from bruc.families.checks import refuse, whole_numbers
from bruc.families.family import Columns, ResponseFamily, column_or_ones
from bruc.families.law import Law
from bruc.families.links import LinkName
from bruc.families.zeros import with_zeros
from bruc.spec.base import Expression


class CountFamily(ResponseFamily):
    """A family of counts, whose zeros may have a probability of their own."""

    zeros: Literal["inflated", "hurdle"] | None = Field(
        default=None,
        description="`inflated` adds zeros to the family's own; with `hurdle` the family gives only the "
        "counts above 0. Both add the hyperparameter `zero_probability`.",
    )

    def build(self, columns: Columns) -> Law:
        counts = self.build_counts(columns)
        if self.zeros == "hurdle":
            self.check_hurdle(columns)
        return with_zeros(counts, self.zeros, self.priors) if self.zeros else counts

    def check_hurdle(self, columns: Columns) -> None:
        """Refuse rows whose count could not be above 0."""

    @abstractmethod
    def build_counts(self, columns: Columns) -> Law:
        """The law without extra zeros."""


class RateFamily(CountFamily):
    """Counts with the mean exposure · e^η."""

    row_keys: ClassVar[tuple[str, ...]] = ("response", "exposure")

    exposure: Expression | None = Field(
        default=None, description="Multiplies the mean: an expected count, an area or a time. Default 1."
    )

    def check_hurdle(self, columns: Columns) -> None:
        _refuse_certain_zeros(columns, "exposure")

    def counts_and_exposure(self, columns: Columns) -> tuple[Floats, Floats]:
        remedy = "For a rate, give the count as `response` and its denominator as `exposure`."
        counts, exposure = (
            whole_numbers(columns["response"], "response", remedy),
            column_or_ones(columns, "exposure"),
        )
        remedy = "Give the exposure itself, not its logarithm."
        refuse(exposure < 0, "exposure", exposure, "an exposure cannot be negative", remedy)
        problem = "a count above 0 needs an exposure above 0"
        refuse(
            (exposure == 0) & (counts > 0),
            "exposure",
            exposure,
            problem,
            "Correct the row, or filter it out.",
        )
        return counts, exposure


class TrialsFamily(CountFamily):
    """Successes among a known number of trials."""

    row_keys: ClassVar[tuple[str, ...]] = ("response", "trials")

    trials: Expression | None = Field(default=None, description="The number of trials. Default 1.")
    link: LinkName = Field(default="logit", description="The link from the probability to the predictor.")

    def check_hurdle(self, columns: Columns) -> None:
        _refuse_certain_zeros(columns, "trials")
        trials = column_or_ones(columns, "trials")[columns["response"] >= 0]
        if trials.size and trials.max() == 1:
            problem = "with one trial per row, a hurdle leaves the predictor no effect"
            raise InputError(problem, "Remove `zeros`, or give `trials`.", key=("zeros",))

    def successes_and_trials(self, columns: Columns) -> tuple[Floats, Floats]:
        remedy = "Give the number of successes, not their share; for shares alone use `family: beta`."
        successes = whole_numbers(columns["response"], "response", remedy)
        trials = whole_numbers(column_or_ones(columns, "trials"), "trials", "Give the number of trials.")
        remedy = (
            "`trials` counts successes and failures together."
            if "trials" in columns
            else ("Without `trials` the response is 0 or 1. Add `trials`, or recode the response.")
        )
        refuse(successes > trials, "response", successes, "there are more successes than trials", remedy)
        return successes, trials


def _refuse_certain_zeros(columns: Columns, key: str) -> None:
    values = column_or_ones(columns, key)
    problem = f"a hurdle needs `{key}` above 0"
    refuse(values == 0, key, values, problem, "Such rows tell nothing: filter them out.")
