"""Rows that are known only to lie in boxes: ties, zeros, flags, censored values and gaps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import _core
from .._copula import Copula, handle_of
from .._support.frames import (
    Names,
    Table,
    checked_names,
    column_label,
    column_positions,
    in_model_order,
    in_named_order,
    is_pandas,
    read_table,
)
from .._support.inputs import Array, floats


class Intervals:
    """Rows of a copula's sample that are known only to lie in boxes. Every fit by likelihood takes them.

    Indexing picks rows. `rank_intervals` makes them from raw data.

    Args:
        lower, upper: The ends, of shape (rows, dim) and in [0, 1]. Equal ends make a point. The ends 0 and 1, or NaN at
            both, make a missing value.
        names: The columns' names.

    >>> both_low = bf.Intervals([[0, 0]], [[0.5, 0.5]])
    >>> np.exp(both_low.loglik(bf.Gaussian(0.5))).round(6).tolist()  # a probability of 1/3, over sides of 1/2
    [1.333333]
    """

    def __init__(self, lower: Any, upper: Any, *, names: Iterable[str] | None = None) -> None:
        low, labels = read_table(lower, "lower")
        high = in_named_order(upper, labels, "upper")
        if low.shape != high.shape:
            raise ValueError(f"lower has shape {low.shape}, but upper has shape {high.shape}")
        self._names = (labels or read_table(upper, "upper").names) if names is None else checked_names(names)
        if self._names is not None and len(self._names) != low.shape[1]:
            raise ValueError(f"names has {len(self._names)} entries for {low.shape[1]} columns")
        self._index = row_index(lower)
        high = in_row_order(upper, high, self._index, "upper", "lower")
        _core.check_intervals(low, high, self._names or ())
        self._lower, self._upper = np.nan_to_num(low, nan=0), np.nan_to_num(high, nan=1)

    @property
    def lower(self) -> Array:
        """The lower ends, read-only."""
        return _read_only(self._lower)

    @property
    def upper(self) -> Array:
        """The upper ends, read-only."""
        return _read_only(self._upper)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The columns' names, if there are any."""
        return self._names

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, dim)."""
        return self._lower.shape[0], self._lower.shape[1]

    def __len__(self) -> int:
        return len(self._lower)

    def __getitem__(self, rows: Any) -> Self:
        if isinstance(rows, tuple | str):
            raise TypeError("indexing Intervals picks rows; pick columns with marginal")
        picked = np.atleast_1d(np.arange(len(self))[rows])
        return self._like(
            self._lower[picked], self._upper[picked], None if self._index is None else self._index[picked]
        )

    def marginal(self, columns: Any) -> Self:
        """Some of the columns.

        Args:
            columns: One column or several, by name or position, in the order wanted.

        Returns:
            The same rows, with just those columns.
        """
        kept = column_positions(columns, self.shape[1], self._names)
        part = self._like(self._lower[:, kept], self._upper[:, kept], self._index)
        part._names = self._names and tuple(self._names[column] for column in kept)
        return part

    def loglik(self, copula: Copula) -> Array:
        """The log of each box's probability over the lengths of its sides. For a point, that is the log-density.

        Args:
            copula: The model. Its columns are matched by name.

        Returns:
            An array with a value for each row.
        """
        handle = handle_of(copula, "copula")
        lower, upper = (
            in_model_order(Table(ends, self._names), copula.names, "Intervals") for ends in (self._lower, self._upper)
        )
        return _core.log_likelihood(handle, lower, upper)

    def __array__(self, *arguments: Any, **options: Any) -> Array:
        raise TypeError("Intervals cannot stand for points here; take their .lower and .upper")

    def __repr__(self) -> str:
        missing = np.isnan(self._middles()).mean() if len(self) else 0
        points = np.mean(self._lower == self._upper) if len(self) else 0
        return f"Intervals({len(self):,} rows, {self.shape[1]} columns, {points:.0%} points, {missing:.0%} missing)"

    def _like(self, lower: Array, upper: Array, index: Any = None) -> Self:
        other = type(self)(lower, upper)
        other._names, other._index = self._names, index
        return other

    def _middles(self) -> Array:
        return np.where((self._lower == 0) & (self._upper == 1), np.nan, (self._lower + self._upper) / 2)

    def _overlapping_column(self) -> int | None:
        """A column whose sides are not all equal or apart, as those of ranks are. Missing values aside."""
        for column, middles in enumerate(self._middles().T):
            order = np.argsort(middles)[: np.count_nonzero(~np.isnan(middles))]
            lower, upper = self._lower[order, column], self._upper[order, column]
            if np.any((lower[1:] < upper[:-1] - 1e-12) & ((np.diff(lower) != 0) | (np.diff(upper) != 0))):
                return column
        return None


def rank_intervals(x: Any, censored: Any = None) -> Intervals:
    """Each value's step of its column's empirical cdf. Tied values share a step, and NaN gets the whole of (0, 1).

    Args:
        x: Raw data of shape (rows, dim), as an array or a frame.
        censored: True where a value is only a lower bound, in the shape of `x`. A mapping or a frame may give just some
            of the columns. The cdf is then that of Kaplan and Meier, and a censored row gets all above it.

    Returns:
        The `Intervals`.

    >>> claims = bf.rank_intervals([[0, 5], [0, 7], [3, 6], [9, 8]], censored={1: [False, False, True, False]})
    >>> claims.lower.T.round(6).tolist()
    [[0.0, 0.0, 0.5, 0.75], [0.0, 0.25, 0.25, 0.625]]
    """
    values, names = read_table(x, "x", ordinal=True)
    index = row_index(x)
    lower, upper = _core.rank_intervals(values, _censoring(censored, values.shape, names, index), names or ())
    intervals = Intervals(lower, upper, names=names)
    intervals._index = index
    return intervals


def _censoring(censored: Any, shape: tuple[int, ...], names: Names, index: Any) -> Any:
    marks = np.zeros(shape)
    if hasattr(censored, "items") and not hasattr(censored, "index"):
        for column, own in censored.items():
            flags = in_row_order(own, floats(own, "censored"), index, "censored", "x")
            if flags.shape != shape[:1]:
                raise ValueError(f"censored has shape {flags.shape} for column {column!r}, but x has {shape[0]} rows")
            marks[:, column_positions([column], shape[1], names)[0]] = flags
    elif censored is not None:
        if np.ndim(censored) == 1:
            raise ValueError("censored must say which columns it marks: give it the shape of x, or {column: flags}")
        given, labels = read_table(censored, "censored")
        columns = column_positions(labels, shape[1], names) if labels and names else list(range(shape[1]))
        if given.shape != (shape[0], len(columns)):
            raise ValueError(f"censored has shape {given.shape}, but x has shape {shape}")
        marks[:, columns] = in_row_order(censored, given, index, "censored", "x")
    for row, column in np.argwhere((marks != 0) & (marks != 1))[:1]:
        place = f"row {row}, {column_label(names, column)}"
        raise ValueError(f"censored must be True or False, but is {marks[row, column]} in {place}")
    return marks == 1


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view


def row_index(data: Any) -> Any:
    """The labels of the rows, for pandas data and for Intervals made of it; otherwise None."""
    if isinstance(data, Intervals):
        return data._index
    return data.index if is_pandas(data, "Series") or is_pandas(data, "DataFrame") else None


def in_row_order(data: Any, values: Array, index: Any, argument: str, table: str) -> Array:
    """The values of `data`, in the order of `index` if both have row labels. A default index means position."""
    own = row_index(data)
    if own is None or index is None or own.equals(index):
        return values
    if len(own) == len(index) and own.dtype.kind == "i" and np.array_equal(own, np.arange(len(own))):
        return values
    advice = f"; to match them by position, pass {argument}.to_numpy()"
    if own.has_duplicates:
        raise ValueError(f"{argument} cannot follow the index of {table}, since its own index has duplicates{advice}")
    rows = own.get_indexer(index)
    if (rows < 0).any():
        raise ValueError(f"{argument} follows the index of {table}, but lacks the row {index[rows < 0][0]!r}{advice}")
    return np.ascontiguousarray(values[rows])
