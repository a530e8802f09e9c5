"""A node for every step of time from the first input to the last, so that gaps stay gaps."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bruc.arrays import Floats, Integers, Values
from bruc.data.values import MILLISECONDS_A_DAY
from bruc.errors import InputError, RowError, listing
from bruc.latent.inputs import Inputs, distinct_numbers, key_path, numbers
from bruc.latent.mapper import Selector
from bruc.latent.mappers.basis import number_labels
from bruc.latent.resources import Resources

MOST_STEPS = 5_000_000
MOST_STEPS_PER_TIME = 100
"""Times that fill a smaller share of their common step than 1 in this are irregular."""
_TOLERANCE = 0.02
"""A time may miss its step by this share, as months written 2000.083 do."""

log = logging.getLogger(__name__)


def _months(days: Floats) -> tuple[Floats, Floats]:
    """Months since January 1970, and the days since the start of each."""
    months = np.floor(days).astype("datetime64[D]").astype("datetime64[M]")
    return months.astype(float), days - months.astype("datetime64[D]").astype(float)


def _are_monthly(days: Floats) -> bool:
    if len(days) < 2 or np.diff(days).min() < 27 or np.abs(days).max() > 1e8:
        return False
    months, day = _months(days)
    is_weekly = not (np.diff(days) % 7).any()
    same_day = np.ptp(day) == 0 or (_months(days + 1)[1] < 1).all() or (np.ptp(day) <= 3 and not is_weekly)
    return bool(same_day and np.diff(months).all())


def _common_step(times: Floats, are_dates: bool) -> float | None:
    """The longest step on which all the sorted distinct times lie, if there is a plausible one."""
    if len(times) == 1:
        return 1.0
    gaps, span = np.diff(times), times[-1] - times[0]
    if (gaps == np.round(gaps)).all() and span < 2**53:
        return float(np.gcd.reduce(gaps.astype(np.int64)))
    if are_dates and (ticks := np.round(gaps * MILLISECONDS_A_DAY).astype(np.int64)).all():
        return float(np.gcd.reduce(ticks) / MILLISECONDS_A_DAY)
    step = span / np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
    counts = (times - times[0]) / step
    return float(step) if np.abs(counts - np.round(counts)).max() <= _TOLERANCE else None


@dataclass(frozen=True)
class Steps(Selector):
    kind = "steps"

    first: float
    step: float
    count: int
    unit: str
    """Of `first` and `step`: "days" or "months" for dates, else ""."""

    @classmethod
    def covering(
        cls, times: Floats, key: str, resources: Resources, sparsest: int = MOST_STEPS_PER_TIME
    ) -> Self | None:
        """The steps through sorted distinct times, or None if those are irregular."""
        unit = "" if key not in resources.dates else "months" if _are_monthly(times) else "days"
        times = _months(times)[0] if unit == "months" else times
        step = _common_step(times, unit == "days")
        if step is None or (count := round((times[-1] - times[0]) / step) + 1) > sparsest * len(times):
            return None
        return cls(key, float(times[0]), step, count, unit)

    @classmethod
    def learn(
        cls, inputs: Inputs, key: str, resources: Resources, step: float | None = None, fewest: int = 1
    ) -> Self:
        times = distinct_numbers(inputs, key)
        if step is None:
            steps = cls.covering(times, key, resources)
        else:
            count = round(min((times[-1] - times[0]) / step, 1e18)) + 1
            steps = cls(key, float(times[0]), step, count, "days" if key in resources.dates else "")
        if steps is None:
            raise InputError(
                f"the times are irregular: {listing(number_labels(times, key in resources.dates))}",
                "Round them to a common step, or use a model that takes any times: "
                + ("ou." if key == "input" else "rw1."),
                key=key_path(key),
            )
        if steps.count < fewest:
            problem = f"this needs at least {fewest} steps, and the data span {steps.count}"
            raise InputError(problem, "Check the input, or choose a simpler model.", key=key_path(key))
        if steps.step != 1 or steps.unit:
            log.info("One step of %s is %s.", key, steps.step_text)
        return steps._within_limit()

    def _within_limit(self) -> Self:
        if self.count > MOST_STEPS:
            problem = f"the times span {self.count:,} steps of {self.step_text}; the limit is {MOST_STEPS:,}"
            raise InputError(problem, "Check their unit, or use longer steps.", key=key_path(self.key))
        return self

    @property
    def size(self) -> int:
        return self.count

    @property
    def step_text(self) -> str:
        return f"{self.step:g} {self.unit.removesuffix('s' * (self.step == 1))}".strip()

    @property
    def times(self) -> Floats:
        return self.first + self.step * np.arange(self.count)

    def labels(self) -> Values:
        if self.unit == "months":
            return self.times.astype("datetime64[M]").astype(str).astype(object)
        return number_labels(self.times, self.unit == "days")

    def _counted(self, times: Floats) -> Floats:
        return ((_months(times)[0] if self.unit == "months" else times) - self.first) / self.step

    def positions(self, inputs: Inputs) -> Integers:
        times = numbers(inputs, self.key)
        counted = self._counted(times)
        nodes = np.round(counted)
        if (wrong := (np.abs(counted - nodes) > _TOLERANCE) | (nodes < 0) | (nodes >= self.count)).any():
            first, last = self.labels()[[0, -1]]
            raise RowError(
                f"these times are not among the steps of {self.step_text} from {first} to {last}: "
                + listing(number_labels(np.unique(times[wrong]), bool(self.unit))),
                "Use times on those steps, or fit with a shorter `step` or with the model ou.",
                key_path(self.key),
                wrong,
            )
        return nodes.astype(np.int64)

    def extended(self, inputs: Inputs) -> tuple[Self, Integers]:
        nodes = np.round(self._counted(distinct_numbers(inputs, self.key, fewest=0)))
        earlier, last = -math.floor(nodes.min(initial=0)), math.ceil(nodes.max(initial=self.count - 1))
        longer = replace(self, first=self.first - earlier * self.step, count=earlier + last + 1)
        return longer._within_limit(), earlier + np.arange(self.count)
