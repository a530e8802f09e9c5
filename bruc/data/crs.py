"""Coordinate reference systems, held as text. pyproj is imported only when the text cannot answer."""

import re
from functools import lru_cache
from typing import Any

import numpy as np

from bruc.arrays import Floats
from bruc.data.shapes import Bounds, bounds_of
from bruc.errors import InputError

_PROJECTED_WKT = ("PROJCS[", "PROJCRS[")
_WIDEST_FOR_UTM = 12


@lru_cache(maxsize=64)
def parse_crs(crs: str) -> Any:
    """The horizontal part of a CRS, as a pyproj.CRS."""
    import pyproj

    pyproj.network.set_network_enabled(False)
    try:
        parsed = pyproj.CRS.from_user_input(crs)
        flat = parsed.to_2d() if len(parsed.axis_info) > 2 and not parsed.is_geocentric else parsed
    except (pyproj.exceptions.CRSError, ValueError):
        flat = None
    if flat is None or len(flat.axis_info) != 2:
        remedy = 'Give a code such as "EPSG:27700", a PROJ string or WKT.'
        raise InputError(f"'{crs[:80]}' is not a known two-dimensional coordinate reference system", remedy)
    return flat


def same_crs(first: str | None, second: str | None) -> bool:
    if first == second or first is None or second is None:
        return first == second
    return bool(parse_crs(first).equals(parse_crs(second), ignore_axis_order=True))


def is_geographic(crs: str | None) -> bool:
    """Whether coordinates are angles."""
    return crs is not None and not crs.startswith(_PROJECTED_WKT) and parse_crs(crs).is_geographic


def unit_name(crs: str | None) -> str:
    """Such as "metre", "kilometre" or "degree"; empty with no CRS."""
    if crs is None:
        return ""
    units = re.findall(r'UNIT\["([^"]*)"', crs) if crs.startswith("PROJCS[") else []
    return units[-1] if units[-1:] in (["metre"], ["kilometre"]) else parse_crs(crs).axis_info[0].unit_name


def crs_name(crs: str | None) -> str:
    """A short description for messages."""
    if crs is None:
        return "no CRS"
    parsed = parse_crs(crs)
    method = parsed.coordinate_operation.method_name if parsed.coordinate_operation else "an unnamed CRS"
    name = crs if len(crs) <= 60 else method if parsed.name == "unknown" else parsed.name
    return f"{name}, unit {unit_name(crs)}"


def transform(xy: Floats, source: str | None, target: str | None) -> Floats:
    """Points (x or longitude first) in another CRS, with NaN for those that have no place in it."""
    if source is None or target is None or same_crs(source, target):
        return xy
    moved = np.column_stack(_transformer(source, target).transform(xy[:, 0], xy[:, 1]))
    moved[~np.isfinite(moved).all(axis=1)] = np.nan
    return moved


def transform_bounds(bounds: Bounds, source: str | None, target: str | None) -> Bounds | None:
    """The box around what can be transformed of a box."""
    x, y = np.meshgrid(np.linspace(bounds[0], bounds[2], 33), np.linspace(bounds[1], bounds[3], 33))
    return bounds_of(transform(np.column_stack([x.ravel(), y.ravel()]), source, target))


def propose_projection(bounds: Bounds, crs: str = "EPSG:4326") -> str:
    """A value for `crs:` that suits data within `bounds`: its UTM zone, or else an equal-area projection."""
    west, south, east, north = transform_bounds(bounds, crs, "EPSG:4326") or bounds
    longitude, latitude = ((west + east) / 2 + 180) % 360 - 180, (south + north) / 2
    if east - west <= _WIDEST_FOR_UTM and south >= -80 and north <= 84:
        return f"EPSG:{(32600 if latitude >= 0 else 32700) + int((longitude + 180) // 6) + 1}"
    return f"+proj=laea +lon_0={round(longitude)} +lat_0={round(latitude)} +datum=WGS84 +units=km"


@lru_cache(maxsize=64)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parse_crs(source), parse_crs(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        problem = f"there is no way from ({crs_name(source)}) to ({crs_name(target)})"
        raise InputError(problem, "Give the data entry the `crs` that its coordinates are in.") from None
