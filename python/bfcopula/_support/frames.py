"""Data frames in and out, with their labels. No frame library loads until one of its frames arrives."""

from __future__ import annotations

import importlib
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .cells import looks_numeric, not_numeric
from .inputs import Array, choice, floats
from .labels import Labels, Names, as_list, is_pandas, names_of, require_unique, whole_label
from .types import FrameName

FrameKind: TypeAlias = FrameName | None
#: Says whether the first column of a polars or Arrow table, as a narwhals Series, holds the rows' labels.
IndexRule: TypeAlias = Callable[[Any], bool]


class Table(NamedTuple):
    values: Array
    labels: Labels | None = None
    rows: Labels | None = None

    @property
    def names(self) -> Names:
        return names_of(self.labels)


def is_frame(data: object) -> bool:
    return not isinstance(data, np.ndarray | list | tuple) and hasattr(type(data), "columns")


def holds_names(first: Any) -> bool:
    """Text that is no misread number."""
    import narwhals as nw

    return first.dtype in (nw.String, nw.Categorical, nw.Enum) and not any(map(looks_numeric, first.to_list()))


def holds_identifiers(first: Any) -> bool:
    """Beside values from -1 to 1: names, or whole numbers that differ and cannot all be such values."""
    cells = [str(cell) for cell in first.to_list()]
    is_whole = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
    return (is_whole and max(map(int, cells), default=0) > 1) or holds_names(first)


def holds_dates(first: Any) -> bool:
    import narwhals as nw

    is_digits = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", str(cell)) for cell in first.to_list())
    return first.dtype in (nw.Date, nw.Datetime) or is_digits or holds_names(first)


def _narwhals_frame(data: Any, argument: str) -> Any:
    import narwhals as nw

    try:
        return nw.from_native(data, eager_only=True)
    except TypeError as unknown:
        raise TypeError(f"{argument} must be an array or a data frame in memory; collect a lazy one first") from unknown


def split_index(data: Any, argument: str, is_index: IndexRule | None = None) -> tuple[list[Any], Labels | None]:
    """A polars or Arrow table's columns of values, and its rows' labels: pandas' stored index, or its first column."""
    columns = list(_narwhals_frame(data, argument).iter_columns())
    stored = (getattr(getattr(data, "schema", None), "pandas_metadata", None) or {}).get("index_columns", ())
    index = [own for own in columns if own.name in stored or own.name.startswith("__index_level_")]
    if not index and is_index is not None and len(columns) > 1 and is_index(columns[0]):
        index = columns[:1]
    if not index:
        return columns, None
    levels, titles = [own.to_list() for own in index], [own.name for own in index]
    labels = Labels(
        tuple(zip(*levels, strict=True) if len(levels) > 1 else levels[0]),
        titles=[None if title.startswith("__index_level_") else title for title in titles],
    )
    return [own for own in columns if own.name not in titles], labels


def _pandas_column(column: Any, place: str, ordinal: bool) -> Array:
    if hasattr(getattr(column.dtype, "pyarrow_dtype", None), "ordered"):
        column = column.array.__arrow_array__().to_pandas().set_axis(column.index)
    if ordinal and getattr(column.dtype, "ordered", False):
        return np.where(column.isna(), np.nan, column.cat.codes)
    kind = getattr(column.dtype, "subtype", column.dtype).kind
    if kind in "biuf":
        return np.asarray(column.astype(np.float64))
    if kind in "mM" and column.notna().any():
        raise not_numeric(place, column.dropna().tolist()[:1])
    return floats(column.astype(object).where(column.notna(), None), place)


def _other_column(column: Any, place: str, ordinal: bool) -> Array:
    import narwhals as nw

    if ordinal and column.dtype == nw.Enum:
        codes = {category: float(code) for code, category in enumerate(column.dtype.categories)}
        return floats([codes.get(item) for item in column.to_list()], place)
    if ordinal and getattr(getattr(column.to_native(), "type", None), "ordered", False):
        return floats(column.to_native().combine_chunks().indices.to_pylist(), place)
    # Arrow's own cast of a decimal can miss the nearest double.
    if (column.dtype.is_numeric() and column.dtype != nw.Decimal) or column.dtype == nw.Boolean:
        return floats(column.alias("values").cast(nw.Float64).to_numpy(), place)
    return floats(np.fromiter(column.to_list(), object), place)


def _read_frame(data: Any, argument: str, ordinal: bool, is_index: IndexRule | None) -> Table:
    rows: Labels | None
    if is_pandas(data, "DataFrame"):
        columns, read = [column for _, column in data.items()], _pandas_column
        labels, rows = require_unique(Labels(data.columns), argument), Labels(data.index)
    else:
        (columns, rows), read = split_index(data, argument, is_index), _other_column
        labels = require_unique(Labels(tuple(own.name for own in columns), True), argument)
    values = np.empty((len(data), len(columns)))
    for position, column in enumerate(columns):
        values[:, position] = read(
            column, f"column {as_list(labels.values[position : position + 1])[0]!r} of {argument}", ordinal
        )
    return Table(values, labels, rows)


def read_table(data: Any, argument: str, *, ordinal: bool = False, is_index: IndexRule | None = None) -> Table:
    """Rows and columns, with a frame's labels. `ordinal` takes ordered categories as their codes."""
    if is_frame(data):
        return _read_frame(data, argument, ordinal, is_index)
    values = floats(data, argument)
    if values.ndim != 2:
        advice = "; for one column, use to_frame()" * hasattr(data, "to_frame")
        raise ValueError(f"{argument} must have rows and columns, but has shape {values.shape}{advice}")
    return Table(values)


def indexed_by(table: Table, title: str) -> Table:
    """The table with its column whose name fits the pattern `title`, if it has one, as the labels of its rows."""
    names = table.names or ()
    found = [k for k, name in enumerate(names) if re.fullmatch(title, name.strip(), re.IGNORECASE)]
    if table.labels is None or not found or len(names) == 1:
        return table
    others = [k for k in range(len(names)) if k != found[0]]
    rows = tuple(map(whole_label, table.values[:, found[0]].tolist()))
    return Table(table.values[:, others], table.labels.take(others, True), Labels(rows, titles=[names[found[0]]]))


def row_labels(data: Any) -> Labels | None:
    if is_pandas(data, "DataFrame") or is_pandas(data, "Series"):
        return Labels(data.index)
    return split_index(data, "the table")[1] if is_frame(data) else None


def column_label(names: Names, position: int) -> str:
    return f"column {names[position]!r}" if names else f"column {position}"


def require_complete(values: Array, names: Names, argument: str, advice: str = "") -> None:
    for row, column in (gaps := np.argwhere(np.isnan(values)))[:1]:
        raise ValueError(
            f"{argument} has {len(gaps)} missing (NaN) values, the first in row {row}, "
            f"{column_label(names, column)}{advice}"
        )


def frame_library(frame: FrameName) -> Any:
    choice(frame, "frame", ("pandas", "polars"))
    return importlib.import_module(frame)


def labelled(values: Array, labels: Labels | None, frame: FrameKind, rows: Labels | None = None) -> Any:
    """A table of results. Only pandas has a place for the labels of its `rows`."""
    if frame is None:
        return values
    library = frame_library(frame)
    if frame == "pandas":
        columns, index = (None if own is None else own.to_pandas() for own in (labels, rows))
        return library.DataFrame(values, columns=columns, index=index)
    schema = map(str, range(values.shape[1])) if labels is None else labels.text
    return library.DataFrame(values, schema=list(schema), orient="row")


def labelled_rows(values: Array, labels: Labels | None, frame: FrameKind, source: Any) -> Any:
    """A result for each row of `source`, which keeps that row's label."""
    return labelled(values, labels, frame, row_labels(source) if frame and is_frame(source) else None)


def labelled_by_name(
    values: Array, labels: Labels | None, frame: FrameKind, title: str, levels: Sequence[str] = ()
) -> Any:
    """One value a name: a pandas Series, or a polars frame with a column of names, or one for each of `levels`."""
    if frame is None:
        return values
    library = frame_library(frame)
    labels = Labels(range(len(values))) if labels is None else labels
    if frame == "pandas":
        return library.Series(values, index=labels.to_pandas(), name=title)
    if not levels:
        return library.DataFrame({"name": labels.to_polars(), title: values})
    keys = {
        level + "_" * (level == title): Labels(column).to_polars()
        for level, column in zip(levels, zip(*labels.values, strict=True), strict=True)
    }
    return library.DataFrame({**keys, title: values})


def like(data: Any, values: Array, is_index: IndexRule | None = None) -> Any:
    """New values in the same kind of table as `data`, with its labels."""
    if is_pandas(data, "DataFrame"):
        return sys.modules["pandas"].DataFrame(values, index=data.index, columns=data.columns)
    if is_pandas(data, "Series"):
        return sys.modules["pandas"].Series(values, index=data.index, name=data.name)
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(data, polars.Series):
        return polars.Series("values", values).set(data.alias("values").is_null(), None).alias(data.name)
    if not is_frame(data):
        return values
    import narwhals as nw

    # Columns are built one by one, since a polars expression would read a name such as "^a$" as a pattern.
    backend, fresh = _narwhals_frame(data, "the table").implementation, {}
    for old, new in zip(split_index(data, "the table", is_index)[0], values.T, strict=True):
        cells = np.ma.array(new, mask=old.alias("values").is_null().to_numpy()).tolist() if old.null_count() else new
        fresh[old.name] = nw.new_series(old.name, cells, nw.Float64, backend=backend).to_native()
    return nw.from_dict(fresh, backend=backend).to_native()
