"""Integration points on a product of the plane, 1D meshes and lists of values."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bruc.arrays import Booleans, Floats, Integers, Values
from bruc.compiler.domain import Axis
from bruc.compiler.quoted import days_of
from bruc.compiler.vocabulary import Vocabulary
from bruc.data.table import Table
from bruc.data.values import as_text
from bruc.errors import InputError
from bruc.geometry.integration import MOST_POINTS
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.ragged import expand
from bruc.geometry.scheme import Scheme
from bruc.geometry.simpson import simpson_scheme


@dataclass(frozen=True)
class Rule:
    """Points, each with its weight and the sampler that it serves."""

    weights: Floats
    sampler: Integers
    xy: Floats | None = None
    columns: dict[str, Values] = field(default_factory=dict)

    @classmethod
    def of(cls, scheme: Scheme) -> Self:
        return cls(scheme.weights, scheme.sampler, scheme.locations)

    @classmethod
    def unit(cls, samplers: int) -> Self:
        return cls(np.ones(samplers), np.arange(samplers))

    def take(self, points: Integers | Booleans) -> "Rule":
        columns = {name: values[points] for name, values in self.columns.items()}
        xy = None if self.xy is None else self.xy[points]
        return Rule(self.weights[points], self.sampler[points], xy, columns)

    def times(self, other: "Rule") -> "Rule":
        """Each point combined with each point that `other`, a rule with no xy, has for the same sampler."""
        ours, theirs = matches(self.sampler, other.sampler)
        left, right = self.take(ours), other.take(theirs)
        return Rule(left.weights * right.weights, left.sampler, left.xy, left.columns | right.columns)

    def table(self, file: str = "", coords: Sequence[str] = ()) -> Table:
        """`coords` name columns for x and y."""
        located = {} if self.xy is None else dict(zip(coords, self.xy.T, strict=False))
        points = Table.of(located | self.columns, xy=self.xy, file=file)
        return points if self.columns or self.xy is not None else Table(file, {}, self.sampler)


@dataclass(frozen=True)
class Span:
    """What each sampler covers of one variable: its own `values`, its `intervals`, or else all of it."""

    variable: str
    whole: IntervalMesh | Values
    samplers: int
    values: Values | None = None
    intervals: Floats | None = None

    @classmethod
    def of(cls, variable: str, axis: Axis, samplers: Table, vocabulary: Vocabulary, is_date: bool) -> Self:
        if not isinstance(axis, str):
            listed = np.array(axis, dtype=object if isinstance(axis[0], str) else float)
            whole = days_of(list(listed)) if is_date and listed.dtype == object else listed
            own = samplers.column(variable) if samplers.find(variable) else None
            return cls(variable, whole, samplers.size, own)
        mesh = vocabulary.meshes[axis]
        assert isinstance(mesh, IntervalMesh)
        ends = {f"{variable}_from": mesh.knots[0], f"{variable}_to": mesh.knots[-1]}
        if any(map(samplers.find, ends)):
            columns = [
                samplers.numbers(name) if samplers.find(name) else np.full(samplers.size, end)
                for name, end in ends.items()
            ]
            return cls(variable, mesh, samplers.size, intervals=np.column_stack(columns))
        return cls(
            variable, mesh, samplers.size, samplers.numbers(variable) if samplers.find(variable) else None
        )

    @property
    def keys(self) -> list[Values]:
        """The columns in which samplers differ."""
        if self.intervals is not None:
            return list(self.intervals.T)
        return [] if self.values is None else [self.values]

    def take(self, rows: Integers) -> "Span":
        values, intervals = (None if part is None else part[rows] for part in (self.values, self.intervals))
        return Span(self.variable, self.whole, len(rows), values, intervals)

    def holds(self, values: Values) -> Booleans:
        """Which values lie in the whole domain."""
        if isinstance(self.whole, IntervalMesh):
            return self.whole.covers(values)
        ours, theirs = shared_codes([values], [self.whole])
        return np.isin(ours, theirs)

    def faulty(self) -> Booleans:
        """The samplers whose interval lacks an end, is reversed or leaves the mesh."""
        if self.intervals is None:
            return np.zeros(self.samplers, dtype=bool)
        start, end = self.intervals.T
        return ~(self.holds(start) & self.holds(end) & (start <= end))

    def rule(self, finer: bool = False) -> Rule:
        if self.values is not None:
            return Rule(np.ones(self.samplers), np.arange(self.samplers), None, {self.variable: self.values})
        if not isinstance(self.whole, IntervalMesh):
            values, weights = self.whole, np.ones(len(self.whole))
        else:
            intervals = (
                None if self.intervals is None else np.where(self.faulty()[:, None], 0.0, self.intervals)
            )
            scheme = simpson_scheme(self.whole, intervals, 2 if finer else 1)
            if intervals is not None:
                return Rule(scheme.weights, scheme.sampler, None, {self.variable: scheme.locations})
            values, weights = scheme.locations, scheme.weights
        _check_size(float(self.samplers) * len(values))
        sampler, position = np.divmod(np.arange(self.samplers * len(values)), len(values))
        return Rule(weights[position], sampler, None, {self.variable: values[position]})


def matches(left: Integers, right: Integers) -> tuple[Integers, Integers]:
    """The positions of every pair of equal entries, in order of `left`."""
    order = np.argsort(right, kind="stable")
    first, last = np.searchsorted(right[order], left, "left"), np.searchsorted(right[order], left, "right")
    _check_size(float((last - first).sum()))
    own, position = expand(last - first)
    return own, order[first[own] + position]


def codes(columns: Sequence[Values], size: int) -> Integers:
    """A number from 0 for each distinct row of `columns`."""
    found = np.zeros(size, dtype=np.int64)
    for values in columns:
        distinct, position = np.unique(
            values.astype(str) if values.dtype == object else values, return_inverse=True
        )
        found = np.unique(found * len(distinct) + position, return_inverse=True)[1]
    return found


def joined(first: Values, second: Values) -> Values:
    """Two columns end to end. The number 2 and the text "2" become the same value."""
    mixed = (first.dtype == object) != (second.dtype == object)
    return np.concatenate([as_text(first), as_text(second)] if mixed else [first, second])


def shared_codes(first: Sequence[Values], second: Sequence[Values]) -> tuple[Integers, Integers]:
    """Codes for the rows of two tables with the same columns, equal where the rows are."""
    count = len(first[0])
    found = codes([joined(*pair) for pair in zip(first, second, strict=True)], count + len(second[0]))
    return found[:count], found[count:]


def _check_size(points: float) -> None:
    if points > MOST_POINTS:
        problem = f"the domain needs {points:,.0f} integration points, and the limit is {MOST_POINTS:,}"
        raise InputError(problem, "Use coarser meshes, a larger `spacing`, or `scheme: vertices`.")
