"""A node for each category. The number 1 and the texts "1" and "1.0" are one level; "007" is another."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Self

import numpy as np

from bruc.arrays import Integers, Values
from bruc.data.values import as_text, dates_as_text
from bruc.errors import InputError, RowError, listing
from bruc.latent.inputs import Inputs, is_number, key_path, single_column
from bruc.latent.mapper import Selector
from bruc.latent.resources import Resources

_WHOLE_WITH_POINT = re.compile(r"(-?[1-9]\d*|0)\.0+")


def level_name(value: str | float) -> str:
    if not isinstance(value, str):
        return repr(float(value) + 0.0).removesuffix(".0")
    whole = _WHOLE_WITH_POINT.fullmatch(value)
    return whole[1] if whole else unicodedata.normalize("NFC", value)


def _distinct(values: Values) -> tuple[list[str], Integers]:
    """The names of the distinct values, and the place of each row among them; −1 where it is missing."""
    if values.dtype != object:
        distinct, places = np.unique(values, return_inverse=True)
        return list(as_text(distinct[~np.isnan(distinct)])), np.where(np.isnan(values), -1, places)
    cells = values.tolist()
    present = [value for value in dict.fromkeys(cells) if value is not None and value == value]
    place = {value: index for index, value in enumerate(present)}
    places = np.fromiter(map(place.get, cells, repeat(-1)), np.int64, len(cells))
    return [level_name(value) for value in present], places


def _in_order(names: Iterable[str]) -> Values:
    """Numbers by size, then text."""
    ordered = sorted(set(names), key=lambda name: (float(name) if is_number(name) else np.inf, name))
    return np.array(ordered, dtype=object)


@dataclass(frozen=True)
class Levels(Selector):
    kind = "levels"

    names: Values
    are_dates: bool = False
    closed_as: str = ""
    """What the levels are called if there can be no new ones, such as "nodes of the graph"."""

    @classmethod
    def learn(cls, inputs: Inputs, key: str, resources: Resources, closed_as: str = "") -> Self:
        names = _in_order(_distinct(single_column(inputs, key))[0])
        if not len(names):
            remedy = "Use the component in a predictor, on rows where this input is known."
            raise InputError("this input has no values, so there are no levels", remedy, key=key_path(key))
        return cls(key, names, key in resources.dates and all(map(is_number, names)), closed_as)

    @classmethod
    def listed(cls, key: str, values: Values, closed_as: str) -> Self:
        """Levels that are known beforehand, in their own order."""
        return cls(key, np.array([level_name(value) for value in values], dtype=object), False, closed_as)

    @property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def _nodes(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.names)}

    def labels(self) -> Values:
        return self._shown(self.names)

    def _shown(self, names: Values) -> Values:
        return dates_as_text(names.astype(float)) if self.are_dates and all(map(is_number, names)) else names

    def positions(self, inputs: Inputs) -> Integers:
        names, places = _distinct(single_column(inputs, self.key))
        nodes = np.array([self._nodes.get(name, -1) for name in names], dtype=np.int64)
        if (nodes < 0).any():
            unknown = self._shown(np.array(names, dtype=object)[nodes < 0])
            called = self.closed_as or "levels of the fit"
            raise RowError(
                f"not among the {called}: {listing(map(repr, unknown))}",
                f"Those are {listing(map(repr, self.labels()), most=20)}.",
                key_path(self.key),
                nodes[places] < 0,
            )
        return nodes[places]

    def extended(self, inputs: Inputs) -> tuple[Self, Integers]:
        new = set(_distinct(single_column(inputs, self.key))[0]) - self._nodes.keys()
        if self.closed_as or not new:
            return super().extended(inputs)
        return replace(self, names=np.concatenate([self.names, _in_order(new)])), np.arange(self.size)
