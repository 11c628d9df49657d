"""Rows that are known only to lie in boxes: ties, zeros, flags, censored values and gaps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import _core
from .._copula import Copula, handle_of
from .._support.alignment import in_model_order, in_row_order, joint_labels, named_rows, read_rows
from .._support.columns import column_positions, key_positions
from .._support.frames import Table, column_label, read_table
from .._support.inputs import Array, floats
from .._support.labels import Labels, names_of, read_names
from .._support.totals import read_data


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
        first, second = read_table(lower, "lower"), read_table(upper, "upper")
        low, high = first.values, in_model_order(second, first.labels, "upper")
        if low.shape != high.shape:
            raise ValueError(f"lower has shape {low.shape}, but upper has shape {high.shape}")
        self._labels, order = named_rows(joint_labels(first.labels, second.labels), names)
        if self._labels is not None and len(self._labels) != low.shape[1]:
            raise ValueError(f"names has {len(self._labels)} entries for {low.shape[1]} columns")
        self._rows = first.rows
        high = in_row_order(high, second.rows, first.rows, "upper", "lower")
        if order is not None:
            low, high = low.take(order, axis=1), high.take(order, axis=1)
        _core.check_intervals(low, high, self.names or ())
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
        return names_of(self._labels)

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
            self._lower[picked], self._upper[picked], None if self._rows is None else self._rows.take(picked)
        )

    def marginal(self, columns: Any) -> Self:
        """Some of the columns.

        Args:
            columns: One column or several, by name or position, in the order wanted.

        Returns:
            The same rows, with just those columns.
        """
        kept = column_positions(columns, self.shape[1], self._labels)
        part = self._like(self._lower[:, kept], self._upper[:, kept], self._rows)
        part._labels = None if self._labels is None else self._labels.take(kept, bool(self.names))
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
            in_model_order(Table(ends, self._labels), copula._labels, "Intervals")
            for ends in (self._lower, self._upper)
        )
        return _core.log_likelihood(handle, lower, upper)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_names" in state:  # as release 0.2.0 held them
            self._labels, index = read_names(vars(self).pop("_names")), vars(self).pop("_index")
            self._rows = None if index is None else Labels(index)

    def __array__(self, *arguments: Any, **options: Any) -> Array:
        raise TypeError("Intervals cannot stand for points here; take their .lower and .upper")

    def __repr__(self) -> str:
        missing = np.isnan(self._middles()).mean() if len(self) else 0
        points = np.mean(self._lower == self._upper) if len(self) else 0
        return f"Intervals({len(self):,} rows, {self.shape[1]} columns, {points:.0%} points, {missing:.0%} missing)"

    def _like(self, lower: Array, upper: Array, rows: Labels | None = None) -> Self:
        other = type(self)(lower, upper)
        other._labels, other._rows = self._labels, rows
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
    table = read_data(x, "x", ordinal=True)
    intervals = Intervals(*_core.rank_intervals(table.values, _censoring(censored, table), table.names or ()))
    intervals._labels, intervals._rows = table.labels, table.rows
    return intervals


def _censoring(censored: Any, x: Table) -> Any:
    shape, names = x.values.shape, x.names
    marks = np.zeros(shape)
    if hasattr(censored, "items") and not hasattr(censored, "index"):
        for position, (column, own) in zip(key_positions(censored, shape[1], x.labels), censored.items(), strict=True):
            flags = read_rows(own, x.rows, "censored", "x", floats)
            if flags.shape != shape[:1]:
                raise ValueError(f"censored has shape {flags.shape} for column {column!r}, but x has {shape[0]} rows")
            marks[:, position] = flags
    elif censored is not None:
        if np.ndim(censored) == 1:
            raise ValueError("censored must say which columns it marks: give it the shape of x, or {column: flags}")
        given = read_table(censored, "censored")
        if given.labels is not None and x.labels is not None and (found := x.labels.find(given.labels)).min() >= 0:
            columns, flags = found.tolist(), given.values
        elif given.names and names:
            columns, flags = column_positions(given.names, shape[1], x.labels), given.values
        else:
            columns, flags = list(range(shape[1])), in_model_order(given, x.labels, "censored")
        flags = in_row_order(flags, given.rows, x.rows, "censored", "x")
        if flags.shape != (shape[0], len(columns)):
            raise ValueError(f"censored has shape {given.values.shape}, but x has shape {shape}")
        marks[:, columns] = flags
    for row, column in np.argwhere((marks != 0) & (marks != 1))[:1]:
        place = f"row {row}, {column_label(names, column)}"
        raise ValueError(f"censored must be True or False, but is {marks[row, column]} in {place}")
    return marks == 1


def _read_only(values: Array) -> Array:
    view = values.view()
    view.flags.writeable = False
    return view
