"""The model file that is written beside simulated data."""

import io
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from bruc.data.columns import unused_name
from bruc.data.paths import resolve_path
from bruc.data.table import Table
from bruc.errors import InputError
from bruc.spec.loading import ModelFile
from bruc.spec.model import spec_data
from bruc.workflows.saved.provenance import relative_path
from bruc.workflows.simulation.columns import Renamed

log = logging.getLogger(__name__)

_KEPT_SUFFIXES = (".csv", ".tsv", ".parquet", ".geoparquet", ".gpkg", ".geojson")


def data_file(name: str, table: Table) -> str:
    """In the format of the original, where that can hold the rows as they are."""
    suffix, has_shapes = Path(table.file).suffix.lower(), bool(table.geometry and not table.coords)
    if suffix not in _KEPT_SUFFIXES[2 * has_shapes :] or not (table.size or table.geometry):
        suffix = ".gpkg" if has_shapes else ".csv"
    return f"data/{name}{suffix}"


def rewritten_model(
    model: ModelFile, tables: Mapping[str, Table], events: set[str], renamed: Renamed, out: Path
) -> str:
    """The text of the same model, for a file in `out`, with the simulated `tables` as its data."""
    data: dict[str, Any] = spec_data(model.spec)
    entries = data.setdefault("data", {})
    for holder, key in _paths(data):
        try:
            holder[key] = relative_path(resolve_path(holder[key], model.folder), out)
        except InputError:  # events that were absent, or the file of a prediction, which the fit will report
            continue
    for name in sorted(events & entries.keys()):
        _keep_meshes(data, name)
    for name, table in tables.items():
        entries[name] = _entry(name, table, entries.get(name, {}), name in events)
    for (likelihood, key), column in renamed.items():
        data["likelihoods"][likelihood][key] = column
    yaml, text = YAML(), io.StringIO()
    yaml.default_flow_style, yaml.width = None, 1000
    yaml.dump(data, text)
    return f"# The model, with simulated data.\n{text.getvalue()}"


def _paths(data: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    """Each mapping that holds a path, with its key."""
    predictions = list(data.get("predictions", {}).values())
    grids = [one["at"] for one in predictions if isinstance(one.get("at"), dict)]
    for holder in (*data["data"].values(), *data.get("graphs", {}).values()):
        yield from [(holder, "path")] if "path" in holder else []
    for holder in (*data.get("meshes", {}).values(), *data["components"].values(), *predictions, *grids):
        for key in ("vertices", "triangles", "matrix", "at", "mask"):
            value = holder.get(key)
            if isinstance(value, str) and value not in (*data["data"], *data.get("meshes", ())):
                yield holder, key


def _keep_meshes(data: dict[str, Any], events: str) -> None:
    """A mesh around the events stays around the original ones, on which the true field lies."""
    original = unused_name(f"{events}_original", set(data["data"]))
    for name, mesh in data.get("meshes", {}).items():
        around = mesh.get("around", [])
        if events in (around := [around] if isinstance(around, str) else around):
            data["data"][original] = data["data"][events]
            mesh["around"] = [original if one == events else one for one in around]
            log.info(f"The mesh '{name}' stays around the original events, as '{original}'")


def _entry(name: str, table: Table, old: Mapping[str, Any], is_events: bool) -> dict[str, Any]:
    """Without the keys that described the layout of the original file. The rows are filtered already."""
    entry: dict[str, Any] = {"path": data_file(name, table)}
    if table.coords:
        entry["coords"] = list(table.coords)
    if table.source_crs and (table.coords or "crs" in old):
        entry["crs"] = table.source_crs
    if texts := [column for column in old.get("text_columns", ()) if table.find(column)]:
        entry["text_columns"] = texts
    return entry | {key: old[key] for key in ("missing", "missing_values") if key in old and not is_events}
