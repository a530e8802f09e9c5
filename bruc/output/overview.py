"""A fit on one screen, from its summary.json."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bruc.output.text import Grid, escaped, visible

_QUANTILES = ("q0.025", "q0.5", "q0.975")
_COLUMNS = ("mean", "sd", *_QUANTILES)
_EFFECT_COLUMNS = ("size", "lowest_mean", "highest_mean", "median_sd")
CRITERIA = {"log_marginal_likelihood": "log marginal likelihood", "waic": "WAIC", "dic": "DIC"}


def overview_text(summary: Mapping[str, Any], *, warnings: bool = True) -> str:
    tables = (grid.text() for grid in overview_grids(summary))
    return "\n\n".join([*tables, "\n".join(map(visible, _sentences(summary, warnings)))])


def overview_html(summary: Mapping[str, Any]) -> str:
    sentences = "".join(f"<p>{escaped(sentence)}</p>" for sentence in _sentences(summary, True))
    # The classes keep a notebook from reading what stands between dollar signs as mathematics.
    tables = "".join(grid.html() for grid in overview_grids(summary))
    return f'<div class="tex2jax_ignore mathjax_ignore">{sentences}{tables}</div>'


def overview_grids(summary: Mapping[str, Any]) -> Iterator[Grid]:
    estimates = summary["estimates"]
    for prefix, note in (("", ""), ("transformed_", " after `marginal`")):
        if rows := estimates[f"{prefix}coefficients"]:
            sizes = Counter(row["component"] for row in rows)
            cells = [[_row_name(row, sizes), *(row[name] for name in _COLUMNS)] for row in rows]
            yield Grid(f"Coefficient{note}", _COLUMNS, cells)
        if rows := estimates[f"{prefix}effects"]:
            cells = [[row[name] for name in ("component", *_EFFECT_COLUMNS)] for row in rows]
            yield Grid(f"Effect{note}", [name.replace("_", " ") for name in _EFFECT_COLUMNS], cells)
    if rows := estimates["hyperparameters"]:
        yield _hyperparameter_grid(rows)


def _hyperparameter_grid(rows: Sequence[Mapping[str, Any]]) -> Grid:
    """1 / sd² shows only its quantiles: where the sd may be near 0, it has no mean and no sd."""
    columns = (*_COLUMNS, "mode")
    precisions = {row["name"].removesuffix("sd") + "precision" for row in rows}
    cells = []
    for row in rows:
        shown = _QUANTILES if row["name"] in precisions else columns
        cells.append([row["name"], *(row[name] if name in shown else None for name in columns)])
    return Grid("Hyperparameter", columns, cells)


def _row_name(row: Mapping[str, Any], sizes: Counter[str]) -> str:
    component, label = row["component"], row["label"]
    if sizes[component] == 1 and label in ("", None, component):
        return str(component)
    return f"{component}[{label or row['index']}]"


def _sentences(summary: Mapping[str, Any], warnings: bool) -> Iterator[str]:
    if known := [f"{name} {summary[key]:.2f}" for key, name in CRITERIA.items() if summary[key] is not None]:
        yield ", ".join(known)
    iterations = f"{summary['iterations']} iteration{'' if summary['iterations'] == 1 else 's'}"
    if summary["converged"]:
        yield f"Converged after {iterations}."
    else:
        yield f"NOT CONVERGED after {iterations}: do not rely on these estimates."
    if verdict := summary["diagnostics"].get("verdict"):
        yield verdict
    yield from (f"- {advice}" for advice in summary["diagnostics"].get("advice", ()))
    if warnings:
        yield from (f"warning: {warning}" for warning in summary["warnings"])
    elif count := len(summary["warnings"]):
        yield f"See the {'warning' if count == 1 else f'{count} warnings'} above."
