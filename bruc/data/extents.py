"""Checks that coordinates are in the CRS and the unit that they are said to be in."""

import re
from collections.abc import Sequence
from math import hypot
from typing import NamedTuple

from bruc.data.crs import crs_name, is_geographic, parse_crs, transform_bounds, unit_name
from bruc.data.shapes import Bounds
from bruc.errors import InputError

FAR = 10
"""Data sets that lie this many diameters apart do not describe one region."""

_REMEDY = (
    "Give the data entry the `crs` that its coordinates are really in; `coords` lists x (longitude) first."
)


class Extent(NamedTuple):
    """Where a data set lies in the working CRS. It is `stated` if it came with a CRS."""

    file: str
    bounds: Bounds
    stated: bool


def describe_bounds(bounds: Bounds) -> str:
    return f"x {bounds[0]:.7g} to {bounds[2]:.7g}, y {bounds[1]:.7g} to {bounds[3]:.7g}"


def check_degrees(file: str, bounds: Bounds | None, crs: str | None) -> None:
    if bounds and not _could_be_degrees(bounds) and is_geographic(crs):
        raise InputError(
            f"the coordinates ({describe_bounds(bounds)}) cannot be degrees ({crs_name(crs)}), "
            "which lie within x -180 to 360, y -90 to 90",
            _REMEDY,
            file=file,
        )


def check_together(extent: Extent, others: Sequence[Extent], crs: str | None) -> None:
    """Refuse a data set that fits with none of the others."""
    reasons = [_mismatch(extent, other, crs) for other in others]
    if reasons and all(reasons):
        raise InputError(
            f"the data lies at {describe_bounds(extent.bounds)}, but {others[0].file} at "
            f"{describe_bounds(others[0].bounds)} ({crs_name(crs)}): {reasons[0]}",
            _REMEDY,
            file=extent.file,
        )


def check_assumed(extent: Extent, coords: Sequence[str] | None, crs: str) -> None:
    """Refuse to take data with no CRS to be in `crs` if it would lie where `crs` is not used."""
    if is_geographic(crs):
        return
    area = parse_crs(crs).area_of_use
    usual = area and area.west < area.east and transform_bounds(area.bounds, "EPSG:4326", crs)
    called_degrees = coords and re.match("lon|lng", coords[0], re.IGNORECASE)
    if _could_be_degrees(extent.bounds) and (called_degrees or unit_name(crs) != "kilometre"):
        reason = "look like degrees"
    elif usual and _gap(extent.bounds, usual) > _diameter(usual) / 2:
        reason = "lie far from where it is used"
    else:
        return
    covers = f"; it covers {describe_bounds(usual)}" if usual else ""
    raise InputError(
        f"the data has no CRS, and its coordinates ({describe_bounds(extent.bounds)}) do not fit the working "
        f"CRS ({crs_name(crs)}{covers}): they {reason}",
        _REMEDY + ' Longitude and latitude are usually "EPSG:4326".',
        file=extent.file,
    )


def _mismatch(extent: Extent, other: Extent, crs: str | None) -> str:
    ours, theirs = extent.bounds, other.bounds
    gap, size = _gap(ours, theirs), max(_diameter(ours), _diameter(theirs))
    if gap == 0 or size == 0 or (gap <= size / 10):
        return ""
    for factor in (1000, 0.001):
        scaled = (ours[0] * factor, ours[1] * factor, ours[2] * factor, ours[3] * factor)
        alike = _diameter(theirs) / 30 < _diameter(scaled) < _diameter(theirs) * 30
        if alike and _gap(scaled, theirs) == 0:
            return "one seems to be in metres and the other in kilometres"
    if crs is None or gap <= size:
        return ""
    if _gap((ours[1], ours[0], ours[3], ours[2]), theirs) == 0:
        return "x and y seem to be swapped"
    if not (extent.stated and other.stated):
        return "data with no CRS is taken to be in the working CRS, and this does not fit"
    return "they are too far apart to describe one region" if gap > FAR * size else ""


def _could_be_degrees(bounds: Bounds) -> bool:
    """With a little room, since the outer cells of a global grid may be centred on its limits."""
    return bounds[0] >= -183 and bounds[2] <= 363 and bounds[1] >= -93 and bounds[3] <= 93


def _gap(first: Bounds, second: Bounds) -> float:
    across = max(first[0] - second[2], second[0] - first[2], 0)
    return hypot(across, max(first[1] - second[3], second[1] - first[3], 0))


def _diameter(bounds: Bounds) -> float:
    return hypot(bounds[2] - bounds[0], bounds[3] - bounds[1])
