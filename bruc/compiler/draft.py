"""A likelihood whose data has been evaluated, before the components have their nodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Booleans, Floats, Integers
from bruc.compiler.domain import Domain
from bruc.compiler.gaps import Gap
from bruc.compiler.layout import Layout
from bruc.compiler.places import Places
from bruc.compiler.recheck import Rules
from bruc.compiler.scope import Evaluation
from bruc.errors import InputErrors, Key, at_key
from bruc.expression.evaluate import evaluate
from bruc.expression.graph import Node, broadcast, take_rows
from bruc.expression.nodes import Affine, Aggregate, Constant, in_order
from bruc.families.law import Law
from bruc.plan import Term

NOT_FINITE = "Look for the log of 0 or of a negative number, or a division by 0."


@dataclass(frozen=True)
class IntegrationReport:
    """`size` is the `measure` of the samplers, weights included: the effective area, say."""

    domain: Domain
    points: int
    size: float
    measure: str
    filled: dict[str, float]
    """For each raster, the share of the weight at which it took its nearest cell's value."""

    @property
    def scheme(self) -> str:
        parts: list[str] = [self.domain.scheme] if self.domain.scheme else []
        parts += [
            f"Simpson's rule over {name}" if isinstance(axis, str) else f"a sum over {name}"
            for name, axis in self.domain.axes.items()
        ]
        return " × ".join(parts)

    def __str__(self) -> str:
        why = f" ({self.domain.reason})" if self.domain.scheme else ""
        return f"{self.scheme}{why}: {self.points:,} points, effective {self.measure} {self.size:.6g}"


@dataclass(frozen=True)
class LikelihoodReport:
    """`rows` of the data are used, of which `observed` are fitted. `dropped` lacked a value."""

    rows: int
    observed: int
    dropped: int
    integration: IntegrationReport | None = None


@dataclass(frozen=True)
class Draft:
    name: str
    evaluation: Evaluation
    law: Law | None
    """None if the responses have a problem, so that the components can still be checked."""
    weights: Floats
    source_rows: Integers
    report: LikelihoodReport
    locations: Floats | None = None
    score_blocks: Integers | None = None
    rules: Callable[[], Rules] | None = None
    """Gives the integration rule and a finer one, for the recheck after a fit."""

    def checked_predictor(self, layout: Layout, start: tuple[Floats, Floats]) -> tuple[Node, Integers]:
        """The predictor, and the rows that count. It should be finite at `start`, which is (u, θ)."""
        places, key = self.evaluation.places, self.evaluation.key
        predictor = self.evaluation.bind(layout)
        with at_key(*key):
            predictor = broadcast(predictor, places.size)
        broken = _reads_non_finite(predictor)
        kept = np.arange(places.size)
        if broken.any():
            values = evaluate(predictor, *start)
            # Where the intensity is 0, as under log(effort) with no effort, there is nothing to integrate.
            idle = broken & (values == -np.inf) & (self.source_rows < 0)
            reported = self.evaluation.lacking
            refuse_lacking(places, broken & ~np.isfinite(values) & ~idle & ~reported, key, "the predictor")
            kept = kept[~idle]
        return predictor, kept

    def term(self, predictor: Node, kept: Integers, layout: Layout) -> Term:
        assert self.law is not None
        is_whole = len(kept) == len(self.weights)
        return Term(
            self.name,
            predictor if is_whole else take_rows(predictor, kept),
            self.law if is_whole else self.law.take(kept),
            layout.likelihoods[self.name],
            self.weights[kept],
            self.source_rows[kept],
            None if self.locations is None else self.locations[kept],
            None if self.score_blocks is None else np.unique(self.score_blocks[kept], return_inverse=True)[1],
        )


def refuse_lacking(places: Places, rows: Booleans, key: Key, what: str) -> None:
    """Refuse `rows`, with the gaps that explain them."""
    if rows.any():
        gaps = places.causes(rows) or [Gap(rows, f"{what} is not a finite number", NOT_FINITE, key)]
        raise InputErrors([places.refusal(gap) for gap in gaps])


def _reads_non_finite(root: Node) -> Booleans:
    """The rows whose value involves data that is missing or infinite."""
    marks: dict[Node, Booleans] = {}
    for node in in_order(root):
        mark = np.zeros(node.size, dtype=bool)
        if isinstance(node, Constant | Affine):
            numbers = node.values if isinstance(node, Constant) else node.offset
            mark = ~np.isfinite(numbers) if numbers.dtype != object else mark
        elif isinstance(node, Aggregate):
            mark = abs(csr_array(node.matrix)) @ marks[node.operands[0]] != 0
        else:
            for operand in node.operands:
                mark |= marks[operand]
        marks[node] = mark
    return marks[root]
