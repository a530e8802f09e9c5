"""The verdict on the ranks of a study."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bruc.arrays import Floats
from bruc.errors import listing
from bruc.workflows.calibration.replicates import Replicate

MOST_FAILED = 0.01
"""The share of failed replicates above which a study fails, whatever its ranks."""
_NUMBER = re.compile(r"(?<=about )\S+")


def ks_distance(ranks: Floats, failed: int) -> float:
    """sup |ECDF(w) − w|, with the failed replicates at whichever ranks make it largest."""
    count, ordered = len(ranks) + failed, np.sort(ranks)
    steps = np.arange(len(ranks))
    above, below = (failed + steps + 1) / count - ordered, ordered - steps / count
    return float(max(above.max(initial=0), below.max(initial=0), failed / count))


def holm(p_values: Floats) -> Floats:
    """Adjusted so that the chance of any false alarm is at most the level, however the tests depend."""
    order = np.argsort(p_values, kind="stable")
    scaled = p_values[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(scaled), 1)[np.argsort(order)]


def _shape(ranks: Floats) -> str:
    """Whichever of a trend and a bowl stands out more, each in units of its sd under uniformity."""
    if not len(ranks):
        return ""
    shift = (ranks.mean() - 1 / 2) * np.sqrt(12)
    spread = (np.mean((ranks - 1 / 2) ** 2) - 1 / 12) * np.sqrt(180)
    if abs(shift) > abs(spread) or abs(shift) > 1:
        return "too low" if shift > 0 else "too high"
    return "too narrow" if spread > 0 else "too wide"


def rank_table(replicates: Sequence[Replicate], quantities: int) -> Floats:
    """With shape (quantities, replicates), and NaN where one failed."""
    return np.array([one["ranks"] or [np.nan] * quantities for one in replicates]).T


def assess(names: Sequence[str], replicates: Sequence[Replicate], level: float) -> dict[str, Any]:
    from scipy.stats import kstwo

    problems = Counter(_NUMBER.sub("N", one["problem"]) for one in replicates if one["status"] == "failed")
    count, failed = len(replicates), problems.total()
    ranks = [row[~np.isnan(row)] for row in rank_table(replicates, len(names))]
    distances = np.array([ks_distance(row, failed) for row in ranks])
    p_values = kstwo.sf(distances, count)
    tests = [
        {
            "name": name,
            "ks": float(distance),
            "p": float(p),
            "adjusted_p": float(adjusted),
            "passed": bool(adjusted >= level),
            "posterior": _shape(row) if adjusted < level and failed <= MOST_FAILED * count else "",
        }
        for name, row, distance, p, adjusted in zip(
            names, ranks, distances, p_values, holm(p_values), strict=True
        )
    ]
    off = [test["name"] for test in tests if not test["passed"]]
    if failed > MOST_FAILED * count:
        verdict = f"FAILED: {failed:,} of {count:,} replicates gave no posterior."
    elif off:
        verdict = f"FAILED: the ranks of {listing(off)} are not uniform (level {level:g})."
    else:
        verdict = (
            f"Passed: no quantity's ranks differ from uniform in {count:,} replicates (level {level:g})."
        )
    return {
        "passed": not off and failed <= MOST_FAILED * count,
        "verdict": verdict,
        "replicates": count,
        "failed": failed,
        "doubtful": sum(one["status"] == "doubtful" for one in replicates),
        "level": level,
        "critical_ks": float(kstwo.isf(level / len(names), count)),
        "quantities": tests,
        "failures": dict(problems.most_common()),
    }
