"""The standard error of a summed score."""

import numpy as np

from bruc.arrays import Floats, Values


@np.errstate(all="ignore")
def standard_error(scores: Floats, units: Values) -> float:
    """√(n · variance) of the totals of the n units, as only those count as independent."""
    totals = np.bincount(np.unique(units, return_inverse=True)[1], scores)
    return float(np.sqrt(len(totals) * totals.var(ddof=1))) if len(totals) > 1 else np.nan
