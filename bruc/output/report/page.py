"""The page, in the order in which it should be read."""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bruc.output.figures.catalogue import FitFigures, Makers
from bruc.output.overview import CRITERIA, overview_grids
from bruc.output.report.diagnostics import diagnostics_grid
from bruc.output.report.figures import figure_html, prose
from bruc.output.report.maps import MapDrawer
from bruc.output.text import Grid, escaped

MOST_FIGURES = 24
"""In one section."""

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CRITERIA = CRITERIA | {"loo": "LOO"}
_HEADLINES = {"good": "Converged", "doubtful": "Converged, with doubts", "not converged": "Not converged"}


@np.errstate(all="ignore")  # What is not finite is left out of a figure.
def report_html(
    title: str, summary: Mapping[str, Any], figures: FitFigures, resolved: str, provenance: Mapping[str, Any]
) -> str:
    maps = MapDrawer()
    tables = "".join(_table(grid, "numbers") for grid in overview_grids(summary))
    convergence = "<p>One pass fitted this model, so there are no iterations to show.</p>"
    if summary["iterations"] > 1 or not summary["converged"]:
        convergence = _drawn(figures.convergence(), maps)
    sections = {
        "Estimates": tables + _drawn(figures.estimates(), maps),
        "Effects": _drawn(figures.effects(), maps),
        "Fit": _drawn(figures.residuals(), maps),
        "Iterations": convergence,
        "Diagnostics": _table(diagnostics_grid(summary["diagnostics"]), "words"),
        "Model": f"<pre>{escaped(resolved)}</pre>",
        "Provenance": _table(Grid("Made from", [""], list(provenance.items())), "words hashes")
        + "<p>manifest.json adds the time, the timings and the other libraries.</p>",
    }
    shown = {name: content for name, content in sections.items() if content}
    links = "".join(f'<a href="#{name.lower()}">{name}</a>' for name in shown)
    body = "".join(f'<section id="{name.lower()}"><h2>{name}</h2>{shown[name]}</section>\n' for name in shown)
    style = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,"><title>{escaped(title)} · bruc</title>\n'
        f"<style>{style}</style></head>\n"
        f"<body><main><header><p>bruc report</p><h1>{escaped(title)}</h1></header>\n{_verdict(summary)}\n"
        f"<nav>{links}</nav>\n{body}<footer><code>bruc plot RESULTS NAME</code> writes the figure of that "
        f"name as PNG, SVG or PDF.</footer></main>{maps.definitions()}</body></html>\n"
    )


def _verdict(summary: Mapping[str, Any]) -> str:
    diagnostics, count = summary["diagnostics"], len(summary["warnings"])
    status = diagnostics["status"]
    tone = "bad" if not summary["converged"] else "doubt" if status != "good" or count else "good"
    headline = _HEADLINES.get(status, status) + (f" · {count} warning{'s' * (count > 1)}" if count else "")
    items = [f"<li><b>Warning.</b> {prose(warning)}</li>" for warning in summary["warnings"]]
    items += [f"<li><b>Advice.</b> {prose(advice)}</li>" for advice in diagnostics["advice"]]
    facts = {"iterations": str(summary["iterations"])}
    facts |= {name: f"{summary[key]:,.2f}" for key, name in _CRITERIA.items() if summary.get(key) is not None}
    tiles = "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in facts.items())
    return (
        f'<section id="verdict" class="{tone}"><h2>{escaped(headline)}</h2>'
        f"<p>{prose(diagnostics['verdict'])}</p><ul>{''.join(items)}</ul></section><dl>{tiles}</dl>"
    )


def _table(grid: Grid, kind: str) -> str:
    return f'<div class="table {kind}">{grid.html(prose)}</div>\n'


def _drawn(makers: Makers, maps: MapDrawer) -> str:
    drawn = "".join(figure_html(name, make(), maps) for name, make in islice(makers.items(), MOST_FIGURES))
    left = len(makers) - MOST_FIGURES
    return drawn + (f"<p><code>bruc plot</code> draws {left} more.</p>" if left > 0 else "")
