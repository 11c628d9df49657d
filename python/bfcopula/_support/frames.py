"""Data frames in and out, with their column names. No frame library loads until one of its frames arrives."""

from __future__ import annotations

import importlib
import sys
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .inputs import Array, choice, floats, is_single_precision, not_numeric, vector, whole_number
from .types import FrameName
from .warnings import warn

Names: TypeAlias = tuple[str, ...] | None
FrameKind: TypeAlias = FrameName | None
#: A position, or a label of any kind.
Column: TypeAlias = int | str | Hashable


class Table(NamedTuple):
    values: Array
    names: Names


def is_pandas(data: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, getattr(pandas, kind))


def is_frame(data: object) -> bool:
    return not isinstance(data, np.ndarray | list | tuple) and hasattr(type(data), "columns")


def checked_names(names: Iterable[object] | None, argument: str = "names") -> Names:
    if names is None:
        return None
    if isinstance(names, str):
        raise TypeError(f"{argument} must be a list of names, but is the one string {names!r}")
    labels = tuple(str(name) for name in names)
    for label, count in Counter(labels).items():
        if count > 1:
            raise ValueError(f"{argument} has the duplicate column name {label!r}")
    return labels


def _labels(index: Iterable[object], argument: str) -> Names:
    """pandas' default labels 0, 1, ... are positions, and not names."""
    labels = list(index)
    return None if labels == list(range(len(labels))) else checked_names(labels, argument)


def _pandas_column(column: Any, place: str, ordinal: bool) -> Array:
    if ordinal and getattr(column.dtype, "ordered", False):
        return np.where(column.isna(), np.nan, column.cat.codes)
    if getattr(column.dtype, "subtype", column.dtype).kind in "biuf":
        return np.asarray(column.astype(np.float64))
    if column.dtype == object or column.isna().all():
        return floats(column.astype(object).where(column.notna(), None).tolist(), place)
    raise not_numeric(place, column.dropna().iloc[0])


def _other_column(column: Any, place: str, ordinal: bool) -> Array:
    import narwhals as nw

    if ordinal and column.dtype == nw.Enum:
        codes = {category: float(code) for code, category in enumerate(column.dtype.categories)}
        return floats([codes.get(item) for item in column.to_list()], place)
    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        return floats(column.cast(nw.Float64).to_numpy(), place)
    if column.dtype == nw.Object or column.null_count() == len(column):
        return floats(column.to_list(), place)
    raise not_numeric(place, column.drop_nulls()[0])


def _read_frame(data: Any, argument: str, ordinal: bool = False) -> Table:
    if is_pandas(data, "DataFrame"):
        names, columns, read = _labels(data.columns, argument), data.items(), _pandas_column
    else:
        import narwhals as nw

        try:
            data = nw.from_native(data, eager_only=True)
        except TypeError as unknown:
            raise TypeError(
                f"{argument} must be an array or a data frame in memory; collect a lazy one first"
            ) from unknown
        names, columns, read = tuple(data.columns), ((own.name, own) for own in data.iter_columns()), _other_column
    values = np.empty(data.shape)
    for position, (label, column) in enumerate(columns):
        values[:, position] = read(column, f"column {label!r} of {argument}", ordinal)
    return Table(values, names)


def read_table(data: Any, argument: str, *, ordinal: bool = False) -> Table:
    """Rows and columns, with the names of a frame's columns. `ordinal` takes ordered categories as their codes."""
    if is_frame(data):
        return _read_frame(data, argument, ordinal)
    values = floats(data, argument)
    if values.ndim != 2:
        raise ValueError(f"{argument} must have rows and columns, but has shape {values.shape}")
    return Table(values, None)


def _as_numbered(names: Names, size: int) -> Names:
    """pandas' default labels as names, if the model's names are those very numbers in another order."""
    numbers = tuple(map(str, range(size))) if names and names[0].isdigit() else ()
    return numbers if names and set(names) == set(numbers) else None


def in_named_order(data: Any, names: Names, argument: str) -> Array:
    """A table's values, with a frame's columns in the order of the model's names."""
    values, labels = read_table(data, argument)
    if labels is None and is_frame(data):
        labels = _as_numbered(names, values.shape[1])
    return in_model_order(Table(values, labels), names, argument)


def _positions(given: Sequence[str], wanted: Sequence[str], argument: str) -> list[int]:
    place = {name: position for position, name in enumerate(given)}
    known = set(wanted)
    missing, unknown = [name for name in wanted if name not in place], [name for name in given if name not in known]
    if missing or unknown:
        faults = [f"lacks {missing[:8]}"] * bool(missing) + [f"has the unknown {unknown[:8]}"] * bool(unknown)
        raise ValueError(f"{argument} is matched by name, and it {' and '.join(faults)}")
    return [place[name] for name in wanted]


def in_model_order(table: Table, names: Names, argument: str) -> Array:
    if table.names is None or names is None or table.names == names:
        return table.values
    return np.ascontiguousarray(table.values[:, _positions(table.names, names, argument)])


def by_name(values: Any, names: Names, argument: str) -> Any:
    """A mapping, or a pandas Series with labels, as a list in the order of `names`. Anything else is left as it is."""
    if isinstance(values, Mapping):
        if names is None:
            raise ValueError(f"{argument} is given by name, but the model has no column names")
        labels = checked_names(values, argument)
        items = list(values.values())
    elif names is not None and is_pandas(values, "Series"):
        labels, items = _labels(values.index, argument) or _as_numbered(names, len(values)), list(values)
    else:
        return values
    return items if labels is None else [items[position] for position in _positions(labels, names, argument)]


def shared_labels(names: Names, **arguments: Any) -> Names:
    """The order to read these arguments in: the model's names, or else the labels of the first that has any."""
    if names is not None:
        return names
    series = [values for values in arguments.values() if is_pandas(values, "Series")]
    for argument, values in arguments.items():
        if isinstance(values, Mapping):
            return checked_names(values, argument)
        if not is_pandas(values, "Series"):
            continue
        if values.index.has_duplicates and all(values.index.equals(other.index) for other in series):
            continue  # Rows of one table line up, whatever their labels.
        if (labels := _labels(values.index, argument)) is not None:
            # Beside a default index, the same numbers in another order are rows of the same table.
            beside_default = any(_labels(other.index, argument) is None for other in series)
            return (_as_numbered(labels, len(labels)) if beside_default else None) or labels
    return None


def per_column(values: Any, names: Names, argument: str) -> Array:
    return vector(values if type(values) in (float, np.ndarray) else by_name(values, names, argument), argument)


def read_square(matrix: Any, argument: str) -> Table:
    """A labelled pandas matrix has its rows put in the order of its columns."""
    values, names = read_table(matrix, argument)
    if values.shape[0] != values.shape[1]:
        raise ValueError(f"{argument} must be square, but has shape {values.shape}")
    if is_pandas(matrix, "DataFrame") and not matrix.index.equals(matrix.columns):
        rows = _labels(matrix.index, argument)
        rows, columns = rows or _as_numbered(names, len(values)), names or _as_numbered(rows, len(values))
        if rows is not None and columns is not None:
            values = values[_positions(rows, columns, f"the index of {argument}")]
    return Table(_without_single_rounding(values) if is_single_precision(matrix) else values, names)


def _without_single_rounding(matrix: Array) -> Array:
    """Restores the symmetry, unit diagonal and semidefiniteness that single precision alone has spoilt."""
    slack = 4 * float(np.finfo(np.float32).eps)
    if not np.abs(matrix - matrix.T).max(initial=0) <= slack:
        return matrix
    matrix = (matrix + matrix.T) / 2
    if not (np.abs(matrix.diagonal() - 1) <= slack).all():
        return matrix
    matrix = np.where(np.abs(matrix) <= 1 + slack, np.clip(matrix, -1, 1), matrix)
    np.fill_diagonal(matrix, 1)
    deficit = -float(np.linalg.eigvalsh(matrix)[0])
    return (matrix + deficit * np.eye(len(matrix))) / (1 + deficit) if 0 < deficit <= slack * len(matrix) else matrix


def column_positions(columns: Any, dim: int, names: Names) -> list[int]:
    """Columns by name or by position. Negative positions count from the end."""
    is_one = isinstance(columns, str) or not np.iterable(columns)
    is_one = is_one or (isinstance(columns, tuple) and names is not None and str(columns) in names)
    return [_column_position(column, dim, names) for column in ([columns] if is_one else columns)]


def _column_position(column: Any, dim: int, names: Names) -> int:
    label = str(column)
    if not isinstance(column, int | np.integer) and names is not None and label in names:
        return names.index(label)
    if isinstance(column, str | tuple):
        known = f"its columns are {list(names[:20])}" if names else "it has no column names"
        raise ValueError(f"the model has no column {column!r}: {known}")
    by_label = f"; for the column with that label, pass {label!r}" if names is not None and label in names else ""
    if not -dim <= whole_number(column, "a column", least=-(2**63)) < dim:
        raise ValueError(f"column {column} is out of range for {dim} dimensions{by_label}")
    position = int(column) % dim
    if names is not None and by_label and names[position] != label:
        warn(f"{column} is taken as a position, which is column {names[position]!r}{by_label}")
    return position


def read_given(given: Any, dim: int, names: Names) -> list[tuple[int, float, float]]:
    """(column, lower, upper) from a mapping of columns to values or to pairs."""
    if not hasattr(given, "items"):
        raise TypeError(f"given must map columns to values, but is a {type(given).__name__}")
    known = []
    for column, value in given.items():
        ends = vector(value, f"the given value of column {column!r}")
        if len(ends) not in (1, 2):
            raise ValueError(
                f"column {column!r} must be given one value or (lower, upper), but has {len(ends)} numbers"
            )
        known.append((_column_position(column, dim, names), float(ends[0]), float(ends[-1])))
    return known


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


def labelled(values: Array, names: Names, frame: FrameKind, *, square: bool = False) -> Any:
    if frame is None:
        return values
    library = frame_library(frame)
    if frame == "pandas":
        return library.DataFrame(values, columns=names, index=names if square else None)
    return library.DataFrame(values, schema=list(names or map(str, range(values.shape[1]))), orient="row")


def labelled_by_name(values: Array, labels: Sequence[Any] | None, frame: FrameKind, title: str) -> Any:
    """One value a name: a pandas Series, or a polars frame with a column of names."""
    if frame is None:
        return values
    library = frame_library(frame)
    if frame == "pandas":
        return library.Series(values, index=None if labels is None else list(labels), name=title)
    return library.DataFrame({"name": list(range(len(values)) if labels is None else labels), title: values})


def like(data: Any, values: Array) -> Any:
    """New values in the same kind of table as `data`, with its labels."""
    if is_pandas(data, "DataFrame"):
        return sys.modules["pandas"].DataFrame(values, index=data.index, columns=data.columns)
    if is_pandas(data, "Series"):
        return sys.modules["pandas"].Series(values, index=data.index, name=data.name)
    polars = sys.modules.get("polars")
    if polars is not None and isinstance(data, polars.Series):
        return polars.Series(data.name, values).set(data.is_null(), None)
    if not is_frame(data):
        return values
    import narwhals as nw

    frame = nw.from_native(data, eager_only=True)
    fresh = nw.from_dict(dict(zip(frame.columns, values.T, strict=True)), backend=frame.implementation)
    nulls = [own for own in frame.iter_columns() if own.null_count()]
    return fresh.with_columns(
        nw.when(~own.is_null()).then(nw.col(own.name)).alias(own.name) for own in nulls
    ).to_native()


def labels_of(values: Any, argument: str) -> Names:
    """The labels of a pandas Series."""
    return _labels(values.index, argument) if is_pandas(values, "Series") else None
