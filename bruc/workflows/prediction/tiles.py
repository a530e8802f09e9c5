"""Evaluate a graph on joint draws, a tile of rows at a time.

`draw_tile` and `summarise_tile` are pure functions of arguments that pickle. No row's result depends on how
the rows or the draws were cut up.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.expression.evaluate import evaluate
from bruc.expression.graph import Node, broadcast, hyper, take_rows
from bruc.expression.nodes import in_order
from bruc.expression.rows import row_costs, substitute
from bruc.families.law import Law
from bruc.posterior.joint import JointDraws
from bruc.posterior.record import PROBABILITIES, SUMMARY_COLUMNS
from bruc.threads import thread_map
from bruc.workflows.workers import spread

# Sizes in values, that is rows and integration points times draws.
TILE_VALUES = 2**23
"""The work that one thread takes on at a time."""
CHUNK_VALUES = 2**18
"""What is evaluated and sorted at once, within the processor's cache."""
MOST_VALUES_AT_ONCE = 2**22
"""Beyond this, as in a sum over all rows, the draws are cut up too."""
_STREAM_VALUES = 2**21
"""Responses have a random stream for each run of rows of this size, so changing it changes them."""


@dataclass(frozen=True)
class Noise:
    """What turns draws of a predictor into draws of the response."""

    law: Law
    hyper: slice
    seed: int


@dataclass(frozen=True)
class Tile:
    node: Node
    noise: Noise | None = None
    first_row: int = 0

    def part(self, rows: Integers) -> Self:
        noise = self.noise and replace(self.noise, law=self.noise.law.take(rows))
        return type(self)(take_rows(self.node, rows), noise, self.first_row + int(rows[0]))

    def cuts(self, samples: int, values: int) -> list[Integers]:
        """Runs of rows that each take about so many `values`."""
        size = self.node.size
        if self.noise:
            stream = max(1, _STREAM_VALUES // samples)
            starts = np.arange(0, size, stream)
        else:
            costs = row_costs(self.node)
            starts = np.flatnonzero(np.diff((np.cumsum(costs) - costs) * samples // values, prepend=-1))
        return [np.arange(start, stop) for start, stop in pairwise([*starts, size])]


def over_tiles(work: Callable[[Tile, JointDraws], Floats], whole: Tile, draws: JointDraws) -> Floats:
    """`work` on each tile of `whole`, stacked."""
    node, draws = _share_single_values(whole.node, draws)
    whole = replace(whole, node=broadcast(node, len(whole.noise.law.response)) if whole.noise else node)
    cuts = whole.cuts(_count(draws), TILE_VALUES)
    return np.concatenate(spread(partial(_on_rows, work, whole, draws), cuts))


def _on_rows(
    work: Callable[[Tile, JointDraws], Floats], whole: Tile, draws: JointDraws, rows: Integers
) -> Floats:
    return work(whole.part(rows), draws)


def draw_tile(tile: Tile, draws: JointDraws) -> Floats:
    """Shape (rows, draws)."""
    values = _evaluate(tile.node, draws)
    if tile.noise is None:
        return values
    rng = np.random.default_rng([tile.noise.seed, 4, tile.first_row])
    points, point_of = np.unique(draws.theta[tile.noise.hyper].T, axis=0, return_inverse=True)
    responses = np.empty_like(values)
    with np.errstate(all="ignore"):
        for number, theta in enumerate(points):
            chosen = np.flatnonzero(point_of.ravel() == number)
            responses[:, chosen] = tile.noise.law.sample(values[:, chosen].T, theta, rng).T
    return np.where(np.isnan(values), np.nan, responses)


def summarise_tile(tile: Tile, draws: JointDraws) -> Floats:
    """For each row, SUMMARY_COLUMNS and then whether any of its draws is a number."""
    cuts = tile.cuts(_count(draws), CHUNK_VALUES)
    return np.concatenate([_summarise(draw_tile(tile.part(rows), draws)) for rows in cuts])


def _summarise(values: Floats) -> Floats:
    """Overwrites `values`. A row with NaN in any draw is all NaN."""
    count = values.shape[1]
    values.sort(axis=1)
    positions = np.array(PROBABILITIES) * (count - 1)
    below = positions.astype(int)
    summary = np.empty((len(values), len(SUMMARY_COLUMNS) + 1))
    summary[:, -1] = ~np.isnan(values[:, 0])
    undefined = np.isnan(values[:, -1])
    with np.errstate(all="ignore"):
        low, high = values[:, below], values[:, below + 1]
        summary[:, 2:-1] = np.where(
            (low == high) | np.isinf(low), low, low + (positions - below) * (high - low)
        )
        # Around the median, so that a constant has exactly its own mean and no spread.
        centre = np.nan_to_num(values[:, count // 2], posinf=0.0, neginf=0.0)
        values -= centre[:, None]
        shift = values.mean(axis=1)
        summary[:, 0] = centre + shift
        squares = np.square(values, out=values).sum(axis=1) - count * shift**2
        summary[:, 1] = np.sqrt(squares / (count - 1))
    summary[undefined, :-1] = np.nan
    return summary


def _share_single_values(root: Node, draws: JointDraws) -> tuple[Node, JointDraws]:
    """Evaluate once what all rows share, such as sum(x), and hand it on as further rows of θ."""
    parts = in_order(root, lambda node: node.size != 1)
    shared = [node for node in parts if node.size == 1 and not node.is_constant]
    stand_ins = {node: hyper(len(draws.theta) + place, np.asarray) for place, node in enumerate(shared)}
    theta = np.vstack([draws.theta, *(_evaluate(node, draws) for node in shared)])
    return substitute(root, stand_ins), JointDraws(theta, draws.latent)


def _evaluate(node: Node, draws: JointDraws) -> Floats:
    step = max(1, MOST_VALUES_AT_ONCE // max(part.size for part in in_order(node)))
    if step >= _count(draws):
        return evaluate(node, draws.latent, draws.theta)
    columns = [slice(start, start + step) for start in range(0, _count(draws), step)]
    return np.hstack(
        thread_map(lambda some: evaluate(node, draws.latent[:, some].copy(), draws.theta[:, some]), columns)
    )


def _count(draws: JointDraws) -> int:
    return draws.latent.shape[1]
