"""Regression coefficients from a formula."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import ClassVar

import numpy as np
from pydantic import Field

from bruc.errors import InputError
from bruc.latent.inputs import Inputs
from bruc.latent.mapper import Mapper
from bruc.latent.mappers.columns import Indicators, Interaction, SideBySide, Slope
from bruc.latent.mappers.levels import Levels
from bruc.latent.models.coefficients import Coefficients
from bruc.latent.resources import Resources
from bruc.latent.wilkinson import Variable, parse_formula
from bruc.spec.base import Expression

MOST_COLUMNS = 100_000
MOST_CROSSED_CATEGORIES = 8
_ONE = Variable("1", is_category=False)


class Fixed(Coefficients[SideBySide]):
    """A coefficient for each column of a formula. Categories are coded against their first level."""

    meaningless: ClassVar[tuple[str, ...]] = ("input",)

    formula: Expression = Field(
        description="A Wilkinson formula, with an intercept unless it starts with `0 +`. Text is a category, "
        "and C(x) makes numbers one."
    )

    def _variables(self) -> list[Variable]:
        terms = parse_formula(self.formula)
        return list(dict.fromkeys(variable for term in terms for variable in term or (_ONE,)))

    def own_expressions(self) -> dict[str, str]:
        return {variable.key: variable.expression for variable in self._variables()}

    def nodes(self, inputs: Inputs, resources: Resources) -> SideBySide:
        levels = {
            variable: Levels.learn(inputs, variable.key, resources, f"levels of {variable.expression}")
            for variable in self._variables()
            if variable.is_category or inputs[variable.key].dtype == object
        }

        def columns(variable: Variable, is_full: bool) -> Mapper:
            if variable not in levels:
                return Slope(variable.key, "intercept" if variable == _ONE else variable.expression)
            coded = np.arange(0 if is_full else 1, levels[variable].size)
            return Indicators(levels[variable], coded, variable.expression)

        blocks = [
            Interaction(tuple(columns(*coding) for coding in (block or {_ONE: True}).items()))
            for block in _blocks(parse_formula(self.formula), set(levels))
        ]
        if (size := sum(block.size for block in blocks)) > MOST_COLUMNS:
            problem = f"the formula has {size:,} columns, and the limit is {MOST_COLUMNS:,}"
            raise InputError(
                problem, "Use an iid component for categories with many levels.", key=("formula",)
            )
        return SideBySide(tuple(blocks))


def _blocks(terms: Sequence[Sequence[Variable]], categories: set[Variable]) -> Iterator[dict[Variable, bool]]:
    """Products of variables that span the terms without overlap; True marks a category with all its levels.

    A term spans the contrasts of every subset of its categories, times its numbers. Subsets that an earlier
    term spans are left out, and a subset joins the one with one more category, which then has all its levels.
    """
    spanned: set[frozenset[Variable]] = set()
    for term in terms:
        crossed = [variable for variable in term if variable in categories]
        if len(crossed) > MOST_CROSSED_CATEGORIES:
            problem = f"a term crosses {len(crossed)} categories, and the limit is {MOST_CROSSED_CATEGORIES}"
            raise InputError(problem, "Leave out the highest interactions.", key=("formula",))
        blocks = []
        for left_out in (
            out for count in range(len(crossed), -1, -1) for out in combinations(crossed, count)
        ):
            block = {variable: False for variable in term if variable not in left_out}
            if frozenset(block) not in spanned:
                spanned.add(frozenset(block))
                blocks.append(block)
        while pair := next(filter(_differ_by_one_contrast, combinations(blocks, 2)), None):
            shorter, longer = pair
            longer.update(dict.fromkeys(longer.keys() - shorter.keys(), True))
            blocks.remove(shorter)
        yield from blocks


def _differ_by_one_contrast(pair: tuple[dict[Variable, bool], dict[Variable, bool]]) -> bool:
    shorter, longer = pair
    return shorter.items() < longer.items() and [longer[key] for key in longer.keys() - shorter.keys()] == [
        False
    ]
