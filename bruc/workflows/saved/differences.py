"""How far two results lie apart, in posterior sds."""

import math
from collections import defaultdict
from dataclasses import dataclass

from bruc.output.folder import ResultsFolder

Row = dict[str, str]

_QUANTILES = ("q0.025", "q0.5", "q0.975")
_NORMAL_INTERVAL = 3.92
"""The width of a normal law's central 95% interval, in sds."""


@dataclass(frozen=True)
class Difference:
    """The largest difference within one component or hyperparameter."""

    quantity: str
    sds: float
    """Infinite where the two cannot be matched."""
    where: str


def differences(first: ResultsFolder, second: ResultsFolder) -> list[Difference]:
    """The largest first."""
    ours, theirs = _quantities(first), _quantities(second)
    found = []
    for key in ours | theirs:
        if key not in ours or key not in theirs:
            found.append(Difference(key, math.inf, f"only in {(first if key in ours else second).path}"))
        elif [row.get("label") for row in ours[key]] != [row.get("label") for row in theirs[key]]:
            where = f"other levels or nodes ({len(ours[key]):,} and {len(theirs[key]):,})"
            found.append(Difference(key, math.inf, where))
        else:
            found.append(_largest(key, ours[key], theirs[key]))
    if first.summary["converged"] != second.summary["converged"]:
        converged = first if first.summary["converged"] else second
        found.append(Difference("convergence", math.inf, f"only {converged.path} converged"))
    return sorted(found, key=lambda difference: -difference.sds)


def _quantities(results: ResultsFolder) -> dict[str, list[Row]]:
    quantities = defaultdict(list)
    for row in results.rows("latent"):
        quantities[row["component"]].append(row)
    return quantities | {row["name"]: [row] for row in results.rows("hyperparameters")}


def _largest(quantity: str, ours: list[Row], theirs: list[Row]) -> Difference:
    # A hyperparameter's moments hang on its far tail, so its quantiles alone are compared and give the scale.
    is_latent = "component" in ours[0]
    columns = ("mean", "sd", *_QUANTILES) if is_latent else _QUANTILES
    largest = Difference(quantity, 0.0, "")
    for pair in zip(ours, theirs, strict=True):
        for column in columns:
            if pair[0][column] == pair[1][column]:
                continue
            a, b = ({name: float(row[name] or "nan") for name in columns} for row in pair)
            spreads = [
                x["sd"] if is_latent else (x["q0.975"] - x["q0.025"]) / _NORMAL_INTERVAL for x in (a, b)
            ]
            sds = abs(a[column] - b[column]) / max(sum(spreads) / 2, math.ulp(0.0))
            if not sds <= largest.sds:
                at = f" at {pair[0]['label'] or pair[0]['index']}" if len(ours) > 1 else ""
                where = f"{column}{at}: {a[column]:.6g} and {b[column]:.6g}"
                largest = Difference(quantity, math.inf if math.isnan(sds) else sds, where)
    return largest
