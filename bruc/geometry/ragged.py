"""Runs of unequal length that are stored end to end in one array."""

from collections.abc import Iterator

import numpy as np

from bruc.arrays import Integers


def expand(counts: Integers) -> tuple[Integers, Integers]:
    """For each element of runs with these lengths: its run, and its position in that run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def batches(counts: Integers, elements: int) -> Iterator[slice]:
    """Consecutive runs that together hold about this many elements. No runs make one empty batch."""
    batch = (np.cumsum(counts) - counts) // elements
    edges = [0, *(np.flatnonzero(np.diff(batch)) + 1).tolist(), len(counts)]
    return map(slice, edges[:-1], edges[1:])
