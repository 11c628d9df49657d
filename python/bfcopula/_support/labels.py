"""The labels of a table's rows or columns, in their own type, and how two sets of them correspond."""

from __future__ import annotations

import itertools
import numbers
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

Names: TypeAlias = tuple[str, ...] | None
Positions: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]

#: A label of any other type is pickled as its text, so that a pickle needs none of the user's classes.
_PORTABLE_MODULES = ("builtins", "datetime", "decimal", "numpy", "pandas", "uuid")


def is_decimal(item: object) -> bool:
    """Without importing `decimal`, which is slow."""
    return isinstance(item, numbers.Number) and not isinstance(item, numbers.Complex)


def is_pandas(data: object, kind: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, getattr(pandas, kind))


def as_list(values: Any) -> list[Any]:
    """Plain Python values, from a column of any library."""
    if isinstance(values, np.ndarray) and (values.dtype.kind in "mM" or values.dtype == np.float32):
        return list(values)  # These would be written differently as Python's own.
    for method in ("to_pylist", "tolist", "to_list"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    return list(values)


def whole_label(label: Any) -> Any:
    """A number that a table has read as a float is still the same label."""
    return int(label) if isinstance(label, float) and label.is_integer() else label


class Labels:
    """Labels match when their text does, since a saved model keeps only that.

    Attributes:
        values: A pandas Index, a tuple or a range.
        titles: The name of each level of the index.
        is_reordered: Whether the table that they came from is in another order.
    """

    # Pickles reach this class through a public one.
    __module__, __qualname__ = "bfcopula", "Copula._Labels"

    is_reordered = False

    def __init__(self, values: Any, named: bool | None = None, titles: Sequence[Any] = ()) -> None:
        """`named` says whether they are also `names`. By default they are, unless they repeat or are 0, 1, 2, ..."""
        self.values, self._named = values, named
        self.titles = tuple(values.names if is_pandas(values, "Index") else titles)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def text(self) -> tuple[str, ...]:
        return tuple(map(str, as_list(self.values)))

    @property
    def is_named(self) -> bool:
        return not (self.is_default or self.has_repeats) if self._named is None else self._named

    @property
    def names(self) -> Names:
        return self.text if self.is_named else None

    @cached_property
    def integers(self) -> Positions | None:
        """The labels, if all are whole numbers."""
        if isinstance(self.values, range):
            return np.array(self.values)
        if is_pandas(self.values, "Index") and self.values.dtype == np.int64:
            return np.asarray(self.values)
        if not len(self) or not all(isinstance(own, int | float | np.number) or is_decimal(own) for own in self.values):
            return None
        numbers = np.array(as_list(self.values), dtype=float)
        return numbers.astype(np.intp) if np.all((numbers == np.round(numbers)) & (np.abs(numbers) < 2**53)) else None

    @cached_property
    def is_default(self) -> bool:
        """Whether they are pandas' own 0, 1, 2, ..., which nobody chose."""
        numbers = None if self._named else self.integers
        return not len(self) or (numbers is not None and np.array_equal(numbers, np.arange(len(self))))

    @cached_property
    def has_repeats(self) -> bool:
        return self.values.has_duplicates if is_pandas(self.values, "Index") else len(set(self.text)) < len(self)

    @cached_property
    def is_shuffled(self) -> bool:
        """Whether they look like the row numbers of a table that has since been sorted, and perhaps filtered."""
        numbers = self.integers
        if numbers is None or np.all(np.diff(numbers) >= 0) or numbers.min() < 0 or self.has_repeats:
            return False
        is_run = numbers.min() <= 1 and np.ptp(numbers) == len(numbers) - 1
        # Identifiers come in any order, but they have a title or lie far apart.
        return bool(is_run or (not any(self.titles) and numbers.max() < 10 * len(numbers)))

    @property
    def is_rising(self) -> bool:
        return bool(self.values.is_monotonic_increasing) if is_pandas(self.values, "Index") else True

    def repeated(self) -> str:
        return Counter(self.text).most_common(1)[0][0]

    def equals(self, other: Labels) -> bool:
        if self.values is other.values or len(self) != len(other):
            return self.values is other.values
        if is_pandas(self.values, "Index") and self.values.is_(other.values):
            return True
        if self.integers is not None and other.integers is not None:
            return np.array_equal(self.integers, other.integers)
        if is_pandas(self.values, "Index") and is_pandas(other.values, "Index") and self.values.equals(other.values):
            return True
        return self.text == other.text

    def find(self, wanted: Labels) -> Positions:
        """The position of each wanted label among these, or -1."""
        if is_pandas(self.values, "Index") and is_pandas(wanted.values, "Index") and self._is_searchable:
            positions: Positions = self.values.get_indexer(wanted.values)
            if np.all(positions >= 0):
                return positions
        is_numbered = self.integers is not None and wanted.integers is not None
        keys, sought = (as_list(own.integers) if is_numbered else own.text for own in (self, wanted))
        places = {key: position for position, key in enumerate(keys)}
        return np.array([places.get(key, -1) for key in sought], dtype=np.intp)

    @property
    def _is_searchable(self) -> bool:
        return not (self.has_repeats or getattr(self.values, "is_overlapping", False))

    @property
    def is_of_table(self) -> bool:
        """Whether they came with a table, and were not listed as names."""
        return self._named is None

    def level(self, title: Any) -> list[Any] | None:
        """One level of the index, by its name."""
        if title is None or title not in self.titles:
            return None
        cells = as_list(self.values)
        return cells if len(self.titles) == 1 else [cell[self.titles.index(title)] for cell in cells]

    def take(self, positions: Any, named: bool | None = None) -> Labels:
        if is_pandas(self.values, "Index"):
            return Labels(self.values[positions], named)
        return Labels(tuple(self.values[position] for position in positions), named, self.titles)

    def unnamed(self) -> Labels:
        return Labels(self.values, False, self.titles)

    @property
    def is_just_names(self) -> bool:
        """Whether `names` says all that there is to say of them."""
        return self.names is not None and not any(self.titles) and set(map(type, as_list(self.values))) == {str}

    def to_pandas(self) -> Any:
        if is_pandas(self.values, "Index"):
            return self.values.copy()
        values = self.values if isinstance(self.values, range) else list(self.values)
        index = sys.modules["pandas"].Index(values, tupleize_cols=len(self.titles) > 1)
        return index.set_names(list(self.titles)) if len(self.titles) == index.nlevels else index

    def to_polars(self) -> list[Any]:
        """A polars column has one type, and no tuples."""
        values = as_list(self.values)
        return values if len(set(map(type, values))) == 1 and not isinstance(values[0], tuple) else list(self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        values: Any = range(len(self)) if self.is_default else tuple(as_list(self.values))
        parts = itertools.chain.from_iterable(values) if len(self.titles) > 1 else values
        if not self.is_default and not set(map(type, parts)) <= {str, int}:
            values = tuple(map(_portable, values))
        state = {"is_reordered": True} if self.is_reordered else None
        return Labels, (values, self._named, tuple(map(_portable, self.titles))), state


def _portable(label: object) -> object:
    parts = label if isinstance(label, tuple) else ()
    is_known = type(label).__module__.partition(".")[0] in _PORTABLE_MODULES
    return label if is_known and all(_portable(part) is part for part in parts) else str(label)


def require_unique(labels: Labels, argument: str) -> Labels:
    if len(set(labels.text)) < len(labels):
        raise ValueError(f"{argument} has the duplicate column name {labels.repeated()!r}")
    return labels


def read_names(names: Labels | Iterable[object] | None, argument: str = "names") -> Labels | None:
    """Names that the user lists, which are names even if they are 0, 1, 2, ..."""
    if names is None or isinstance(names, Labels):
        return names
    if isinstance(names, str):
        raise TypeError(f"{argument} must be a list of names, but is the one string {names!r}")
    labels = Labels(names if is_pandas(names, "Index") else tuple(as_list(names)), True)
    return require_unique(labels, argument) if len(labels) else None


def names_of(labels: Labels | None) -> Names:
    return None if labels is None else labels.names
