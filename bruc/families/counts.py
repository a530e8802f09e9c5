"""What the families of counts share."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from bruc.arrays import Floats
from bruc.families.checks import refuse, whole_numbers
from bruc.families.family import Columns, ResponseFamily, column_or_ones
from bruc.families.law import Law
from bruc.families.links import LinkName
from bruc.spec.base import Expression


class CountFamily(ResponseFamily):
    """A family of counts, whose zeros may have a probability of their own."""

    def build(self, columns: Columns) -> Law:
        return self.build_counts(columns)

    @abstractmethod
    def build_counts(self, columns: Columns) -> Law:
        """The law without extra zeros."""


class RateFamily(CountFamily):
    """Counts with the mean exposure · e^η."""

    row_keys: ClassVar[tuple[str, ...]] = ("response", "exposure")

    exposure: Expression | None = Field(
        default=None, description="Multiplies the mean: an expected count, an area or a time. Default 1."
    )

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
