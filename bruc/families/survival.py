"""The keys that the families of lifetimes share, and their checks."""

from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from bruc.arrays import Floats
from bruc.families.censoring import Censored
from bruc.families.checks import refuse
from bruc.families.family import Columns, ResponseFamily, column_or_ones
from bruc.families.law import Law
from bruc.families.lifetime import Lifetime
from bruc.spec.base import Expression

RIGHT, SEEN, LEFT, INTERVAL = 0, 1, 2, 3


class SurvivalFamily(ResponseFamily):
    """A family of positive times, which may be censored or truncated."""

    row_keys: ClassVar[tuple[str, ...]] = ("response", "event", "until", "entry")
    sparse_keys: ClassVar[tuple[str, ...]] = ("until",)
    has_density_at_zero: ClassVar[bool] = False

    event: Expression | None = Field(
        default=None,
        description="When the event happened: 1 at the response (default), 0 after it, 2 before it, "
        "3 between it and `until`.",
    )
    until: Expression | None = Field(default=None, description="The interval's end, where `event` is 3.")
    entry: Expression | None = Field(
        default=None, description="When the row came under observation (left truncation). Default 0."
    )

    @model_validator(mode="after")
    def _until_has_effect(self) -> Self:
        if self.until is not None and self.event is None:
            raise ValueError("`until` needs `event`, with the code 3 on the rows that it applies to")
        return self

    def build(self, columns: Columns) -> Law:
        times = columns["response"]
        events = np.where(np.isnan(times), np.nan, column_or_ones(columns, "event"))
        until = columns.get("until", np.full_like(times, np.nan))
        entry = np.nan_to_num(columns.get("entry", np.zeros_like(times)))
        self._check_times(times, events, until)
        _check_entry(times, events, entry)
        lifetime = self.build_lifetime(columns)
        if not (entry.any() or np.isin(events, (RIGHT, LEFT, INTERVAL)).any()):
            return lifetime
        lower = np.where(events == LEFT, entry, times)
        upper = np.select([events == RIGHT, events == INTERVAL], [np.inf, until], times)
        return Censored(times, lifetime.hyperparameters, lifetime, lower, upper, entry)

    @abstractmethod
    def build_lifetime(self, columns: Columns) -> Lifetime:
        """The law as if every event had been seen."""

    def _check_times(self, times: Floats, events: Floats, until: Floats) -> None:
        unknown = ~np.isnan(events) & ~np.isin(events, (RIGHT, SEEN, LEFT, INTERVAL))
        remedy = "Use 1 for seen, 0 for right-censored, 2 for left-censored and 3 for an interval."
        refuse(unknown, "event", events, "this is no event code", remedy)
        refuse(
            times < 0, "response", times, "the response cannot be negative", "Leave a missing value empty."
        )
        impossible = (times == 0) & ((events == LEFT) | ((events == SEEN) & (not self.has_density_at_zero)))
        remedy = "If it is only known to be below some limit, give that limit with `event` 2."
        refuse(impossible, "response", times, "the response must be above 0", remedy)
        problem = "a row with `event` 3 needs an `until` after its response"
        remedy = "The response is the interval's start, and `until` is its end."
        refuse((events == INTERVAL) & ~(until > times), "until", until, problem, remedy)


def _check_entry(times: Floats, events: Floats, entry: Floats) -> None:
    refuse(
        entry < 0, "entry", entry, "`entry` cannot be negative", "Use 0 for a row observed from the start."
    )
    late = (entry > times) | ((entry == times) & (events == LEFT))
    remedy = "Measure both from the same origin: the response is not the time since entry."
    refuse(late, "entry", entry, "`entry` must come before the response", remedy)
