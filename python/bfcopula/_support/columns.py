"""Picks a model's columns, by label or by position."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .inputs import vector, whole_number
from .labels import Labels, Names, as_list, is_pandas
from .warnings import warn

#: A position, or a label of any kind.
Column: TypeAlias = int | str | Hashable


def _texts(labels: Labels | None) -> Names:
    return None if labels is None or labels.is_default else labels.text


def column_positions(columns: Any, dim: int, labels: Labels | None) -> list[int]:
    """Columns by name or by position. Negative positions count from the end."""
    if is_pandas(columns, "Index") and labels is not None and (found := _by_label(columns, dim, labels)):
        return found
    is_one = isinstance(columns, str) or not np.iterable(columns)
    is_one = is_one or (isinstance(columns, tuple) and str(columns) in (_texts(labels) or ()))
    return [_column_position(column, dim, labels) for column in ([columns] if is_one else as_list(columns))]


def _by_label(index: Any, dim: int, labels: Labels) -> list[int] | None:
    """An Index holds labels, unless it is 0, 1, 2, ..., or makes sense only as positions."""
    wanted = Labels(index)
    if index.dtype == bool or labels.has_repeats or wanted.is_default:
        return None
    found = labels.find(wanted)
    if np.all(found >= 0):
        return as_list(found)
    if labels.is_default:
        return None
    if index.nlevels == 1 and index.hasnans:
        raise ValueError(f"entry {index.isna().argmax()} of the index of columns is missing")
    names = set(labels.text)
    missing = [key for key, row in zip(as_list(index), found, strict=True) if row < 0 and str(key) not in names]
    for key in missing:
        if not isinstance(key, str | tuple) and not (isinstance(key, int | np.integer) and key < dim):
            raise ValueError(f"the model has no column with the label {key}")
    if wanted.integers is not None and missing and np.any(found >= 0):
        if wanted.integers.max() >= dim:
            raise ValueError(f"the model has no column with the label {missing[0]}")
        warn(f"the model has no column with the label {missing[0]}, so the whole index is taken as positions")
    return None


def _column_position(column: Any, dim: int, labels: Labels | None) -> int:
    label, names = str(column), _texts(labels)
    if not isinstance(column, int | np.integer) and names is not None and label in names:
        if names.count(label) > 1:
            raise ValueError(f"{label!r} is the label of several columns, so give one of them by its position")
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


def only_labels(keys: Sequence[Any], dim: int, labels: Labels | None) -> bool:
    """Whether these are all labels, and cannot all be positions."""
    is_position = all(isinstance(key, int | np.integer) and -dim <= key < dim for key in keys)
    return not is_position and set(map(str, keys)) <= set(_texts(labels) or ())


def key_positions(mapping: Any, dim: int, labels: Labels | None) -> list[int]:
    """The column of each key of a mapping or a pandas Series. A Series' index holds labels, even if they are small."""
    keys = as_list(mapping.keys())
    if only_labels(keys, 0 if is_pandas(mapping, "Series") else dim, labels):
        keys = list(map(str, keys))
    return [_column_position(key, dim, labels) for key in keys]


def closed(value: Any, whole: tuple[float, float]) -> Any:
    """A pair with the ends of `whole` in place of None. Anything else is left as it is."""
    if not (isinstance(value, tuple | list) and len(value) == 2):
        return value
    return tuple(end if own is None else own for own, end in zip(value, whole, strict=True))


def read_given(
    given: Any, dim: int, labels: Labels | None, whole: tuple[float, float] = (0, 1)
) -> list[tuple[int, float, float]]:
    """(column, lower, upper) from a mapping of columns to values or to pairs. `whole` is what an open end reaches."""
    if not hasattr(given, "items"):
        raise TypeError(f"given must map columns to values, but is a {type(given).__name__}")
    known = []
    for position, (column, value) in zip(key_positions(given, dim, labels), given.items(), strict=True):
        ends = vector(closed(value, whole), f"the given value of column {column!r}")
        if len(ends) not in (1, 2):
            raise ValueError(
                f"column {column!r} must be given one value or (lower, upper), but has {len(ends)} numbers"
            )
        known.append((position, float(ends[0]), float(ends[-1])))
    return known


def is_exchangeable(handle: _core.Handle) -> bool:
    """Whether the model plainly treats all its columns alike, so that their order cannot matter."""

    def is_alike(name: str, field: Any) -> bool:
        if isinstance(field, _core.Handle) or name == "components":
            return all(map(is_exchangeable, field if name == "components" else [field]))
        if name == "corr":
            return len(np.unique(field[~np.eye(len(field), dtype=bool)])) <= 1
        if name in ("loadings", "factor_loadings", "positive", "negative", "m"):
            return bool(np.all(np.atleast_1d(field) == np.atleast_1d(field)[0]))
        return name in ("dim", "theta", "df", "alpha", "stand_in", "weights", "factor_corr")

    if handle.foreign_object() is not None:
        return False
    return handle.family == "implied" or all(is_alike(*own) for own in handle.fields().items())
