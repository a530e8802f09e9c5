"""To and from pandas and GeoPandas."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from bruc.arrays import Values
from bruc.data.columns import Column, unused_name
from bruc.data.repair import with_shapes
from bruc.data.table import Style, Table
from bruc.data.typed import from_arrow, from_objects, typed_table
from bruc.data.values import as_datetimes
from bruc.errors import InputError
from bruc.spec.data import DataSpec


def from_frame(frame: Any, name: str, spec: DataSpec) -> Table:
    """A named index becomes a column. Rows are counted from 1."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"a {type(frame).__name__} cannot serve as data", "Pass a DataFrame or a GeoDataFrame."
        )
    shape_column = getattr(frame, "active_geometry_name", None)
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    series = [(level, frame.index.get_level_values(level)) for level in levels]
    series += [(header, values) for header, values in frame.items() if header != shape_column]
    headers = [str(header) for header, _ in series]
    table = typed_table(name, headers, [_column(values) for _, values in series], len(frame), "row", spec)
    if shape_column is None:
        return table
    return with_shapes(table, frame.geometry.to_numpy(), frame.crs and frame.crs.srs)


def to_frame(table: Table) -> Any:
    columns = {name: _series(values, table.styles.get(name)) for name, values in table.columns.items()}
    frame = pd.DataFrame(columns, index=pd.RangeIndex(table.size))
    geometry = table.original or table.geometry
    if geometry is None:
        return frame
    import geopandas

    shape_column = unused_name("geometry", set(columns))
    frame[shape_column] = geopandas.GeoSeries(geometry.shapes, crs=geometry.crs)
    return geopandas.GeoDataFrame(frame, geometry=shape_column)


def _column(series: Any) -> Column:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = pd.PeriodIndex(series).to_timestamp()
    try:
        return from_arrow(pa.array(series, from_pandas=True))
    except (pa.ArrowException, TypeError, OverflowError):  # values of several types
        return from_objects(series.to_numpy(dtype=object, na_value=None).tolist())


def _series(values: Values, style: Style | None) -> Any:
    if style == "date":
        return as_datetimes(values).astype("datetime64[ms]")
    if style is None:
        return values
    if np.isnan(values).any():
        return pd.array(values).astype("boolean" if style == "boolean" else "Int64")
    return values.astype(bool if style == "boolean" else np.int64)
