"""The limits, ticks and colours that both ways of drawing share."""

import math
from collections.abc import Sequence

import numpy as np

from bruc.arrays import Floats
from bruc.data.shapes import Bounds
from bruc.data.values import dates_as_text
from bruc.output.figures.marks import Axis, Band, Chart, Colours

PALETTE = ("#2673b8", "#d9662b", "#2a9d78", "#b8589c", "#c79a12", "#4fb0dd", "#8465c9", "#c9434f")
LONGEST_LABEL = 32

_SEQUENTIAL = "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725"  # viridis
_DIVERGING = "16487f 2f79b5 7db4d6 c6dfec f5f3ef f8cfb6 e88f70 c4463f 82122a"
_HUGE = 1e150

Ticks = list[tuple[float, str]]


def colour_table(diverging: bool, size: int = 255) -> np.ndarray:
    """Rows of red, green and blue bytes, from the lowest value to the highest."""
    stops = np.frombuffer(bytes.fromhex(_DIVERGING if diverging else _SEQUENTIAL), np.uint8).reshape(-1, 3)
    at = np.linspace(0, len(stops) - 1, size)
    channels = [np.interp(at, np.arange(len(stops)), channel) for channel in stops.T]
    return np.column_stack(channels).round().astype(np.uint8)


def colours_for(label: str, values: Floats) -> Colours:
    """Centred on 0 if the values lie well on both sides of it."""
    low, high = _span(values)
    if min(-low, high) > 0.1 * (high - low):
        return Colours(label, -max(-low, high), max(-low, high), True)
    return Colours(label, low, high, False)


def _span(values: Floats) -> tuple[float, float]:
    known = values
    if not (values.size and -_HUGE < values.min() <= values.max() < _HUGE):
        known = values[np.abs(values) < _HUGE]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if high - low > max(1e-12 * abs(high), 1 / _HUGE):
        return low, high
    room = 0.05 * abs(high) if abs(high) > 1 / _HUGE else 0.5
    return low - room, high + room


def padded(values: Floats, share: float = 0.05) -> tuple[float, float]:
    low, high = _span(values)
    return low - share * (high - low), high + share * (high - low)


def frame_around(bounds: Bounds, share: float = 0.03) -> Bounds:
    """With a margin, and at most four times as long as it is wide."""
    low, high = np.array(bounds[:2]), np.array(bounds[2:])
    longest = float((high - low).max()) or 1.0
    half = np.maximum(high - low, longest / 4) / 2 + share * longest
    (left, bottom), (right, top) = (low + high) / 2 - half, (low + high) / 2 + half
    return float(left), float(bottom), float(right), float(top)


def chart_limits(chart: Chart) -> tuple[tuple[float, float], tuple[float, float]]:
    xs = [mark.x for mark in chart.marks]
    ys = [y for mark in chart.marks for y in ((mark.low, mark.high) if isinstance(mark, Band) else (mark.y,))]
    return _limits(chart.x, xs), _limits(chart.y, ys)


def _limits(axis: Axis, parts: Sequence[Floats]) -> tuple[float, float]:
    if axis.limits:
        return axis.limits
    if axis.names:
        return len(axis.names) - 0.4, -0.6
    values = np.concatenate([np.zeros(0), *parts])
    if axis.scale != "log":
        return padded(values)
    low, high = padded(np.log10(values[(values > 1 / _HUGE) & (values < _HUGE)]))
    return 10**low, 10**high


def ticks(axis: Axis, limits: tuple[float, float], most: int) -> Ticks:
    low, high = limits
    if axis.names:
        return [(place, shortened(name)) for place, name in enumerate(axis.names)]
    if axis.scale == "date" and max(-low, high) < 1e6:
        return _date_ticks(low, high, most)
    if axis.scale == "log" and high > 8 * low:
        first, last = math.log10(low), math.log10(high)
        if last - first > 2:
            values = [10.0**power for power in _round_numbers(first, last, most, 1)]
        else:
            values = [m * 10.0**p for p in range(math.floor(first), math.ceil(last)) for m in (1, 3)]
        return [(value, f"{value:g}") for value in values if low <= value <= high]
    values = _round_numbers(low, high, most, 1 if axis.scale == "count" else 0)
    return [(value, f"{value:.12g}".replace("-", "−", value < 0)) for value in values]


def _round_numbers(low: float, high: float, most: int, least_step: float) -> list[float]:
    rough = max((high - low) / most, least_step)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _date_ticks(low: float, high: float, most: int) -> Ticks:
    for unit, days in ("Y", 365.25), ("M", 30.44):
        if high - low > 3 * days:
            origin = 1970 if unit == "Y" else 0
            fewer = most if unit == "Y" else max(most * 2 // 3, 3)
            counts = np.array(_round_numbers(low / days + origin, high / days + origin, fewer, 1)) - origin
            dates = counts.astype(np.int64).astype(f"datetime64[{unit}]")
            places = dates.astype("datetime64[D]").astype(float).tolist()
            return [(at, str(date)) for at, date in zip(places, dates, strict=True) if low <= at <= high]
    places = _round_numbers(low, high, max(most // 2, 3), 1 if high - low > 2 else 0)
    return list(zip(places, dates_as_text(np.array(places)), strict=True))


def shortened(text: str, most: int = LONGEST_LABEL) -> str:
    """The middle goes, since long names tend to differ at their ends."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"
