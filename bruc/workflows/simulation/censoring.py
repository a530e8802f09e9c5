"""Censoring like that of the data, by times that do not depend on the new lifetimes."""

import numpy as np

from bruc.arrays import Floats
from bruc.families.family import Columns
from bruc.families.survival import INTERVAL, LEFT, RIGHT, SEEN


def censored(lifetimes: Floats, data: Columns, rng: np.random.Generator) -> dict[str, Floats]:
    """`response`, `event` and `until` for new lifetimes on the rows whose old ones are in `data`.

    A row that was right-censored is followed for as long again. One that was left-censored keeps its limit of
    detection, and one with an interval its two inspections. For a row that was seen, the end of follow-up is
    known only to come later, so it is drawn.
    """
    times = data["response"]
    events = np.where(np.isnan(times), np.nan, data["event"])
    end = np.select(
        [events == RIGHT, events == INTERVAL, events == SEEN],
        [times, data.get("until", np.inf), _later_ends(times, events, data.get("entry", 0 * times), rng)],
        np.inf,
    )
    is_early = np.isin(events, (LEFT, INTERVAL)) & (lifetimes < times)
    codes = np.select([is_early, lifetimes > end, events == INTERVAL], [LEFT, RIGHT, INTERVAL], SEEN)
    return {
        "response": np.select([codes == RIGHT, codes == SEEN], [end, lifetimes], times),
        "event": codes.astype(float),
        **({"until": np.where(codes == INTERVAL, end, np.nan)} if "until" in data else {}),
    }


def _later_ends(times: Floats, events: Floats, entry: Floats, rng: np.random.Generator) -> Floats:
    """Draws from the Kaplan-Meier estimate of the censoring time, given that it is at least `times`."""
    followed = np.isin(events, (RIGHT, SEEN))
    ends, counts = np.unique(times[events == RIGHT], return_counts=True)
    entered = np.searchsorted(np.sort(entry[followed]), ends, "right")
    at_risk = entered - np.searchsorted(np.sort(times[followed]), ends, "left")
    hazard = np.append(0, np.cumsum(-np.log1p(-np.minimum(counts / at_risk, 1 - 1e-16))))
    reached = hazard[np.searchsorted(ends, times, "left")] + rng.standard_exponential(len(times))
    return np.asarray(np.append(ends, np.inf)[np.searchsorted(hazard[1:], reached)])
