"""A figure as HTML: its panels, which wrap on a narrow screen, its legend and its caption."""

import re

from bruc.output.figures.marks import Figure, Map
from bruc.output.report.maps import MapDrawer, colour_bar
from bruc.output.report.svg import chart_svg, key_svg, picture
from bruc.output.text import escaped

_WIDTHS = {1: 800, 2: 470, 3: 312}


def prose(sentence: str) -> str:
    """What stands between backticks is set as code."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escaped(sentence))


def figure_html(name: str, figure: Figure, maps: MapDrawer) -> str:
    width = _WIDTHS[min(figure.columns, len(figure.panels))]
    shared = figure.shared_colours
    panels = "".join(
        maps.svg(panel, width, not shared) if isinstance(panel, Map) else chart_svg(panel, width)
        for panel in figure.panels
    )
    keys = "".join(f"<span>{key_svg(mark)}{escaped(mark.label)}</span>" for mark in figure.legend)
    bar = picture(400, 54, shared.label, colour_bar(shared, 30, 4, 340)) if shared else ""
    return (
        f'<figure id="{escaped(name)}"><h3>{escaped(figure.title)} <code>{escaped(name)}</code></h3>'
        f'<div class="legend">{keys}</div><div class="panels">{panels}</div>{bar}'
        f"<figcaption>{prose(figure.caption)}</figcaption></figure>\n"
    )
