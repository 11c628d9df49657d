"""A margin made from data."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, overload

import numpy as np

from .. import _core
from .._support.frames import row_labels
from .._support.inputs import Array, floats, vector
from .._support.totals import warn_of_totals
from .._support.types import Numbers


class EmpiricalMargin:
    """The law of some data. NaN is left out.

    By default the law is smoothed. A repeated value is an atom, with its share of the rows to within half a row. At
    any other value the cdf is that value's pseudo-observation, and it is linear from there to the neighbouring values.
    The little probability that is left sits at the least and the greatest value, so samples stay within the data's
    range. Smoothing gives each of those two about half a row more than its share, which raises the mean and the
    highest layers of heavy-tailed claims.

    Args:
        data: One column of observations. They may all be equal, as for a line with no claims.
        interpolate: If false, every value is an atom with exactly its share of the rows, so that means and premiums
            are the data's own.

    >>> bf.EmpiricalMargin([0] * 95 + [1000] * 5).cdf(0)
    0.95
    >>> bf.EmpiricalMargin([1, 2, 3, 100], interpolate=False).mean()
    26.5
    """

    def __init__(self, data: Any, *, interpolate: bool = True) -> None:
        values = vector(data, "data")
        require_observations(values, "data")
        warn_of_totals(row_labels(data), values, "data")
        values, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        self.__setstate__({"values": values, "counts": counts, "interpolate": bool(interpolate)})

    def __getstate__(self) -> dict[str, Any]:
        return {"values": self._values, "counts": self._counts, "interpolate": self._interpolate}

    def __setstate__(self, state: dict[str, Any]) -> None:
        values, counts = (
            (state["values"], state["counts"]) if "counts" in state else (state["_knots"], _counts(state["_levels"]))
        )
        self._values, self._counts, self._interpolate = values, counts, state.get("interpolate", True)
        self._atoms = (counts > 1) | (not self._interpolate)

    @cached_property
    def _table(self) -> _core.Margin:
        return _core.Margin.from_data(self._values, self._interpolate, self._counts.astype(float))

    def _tails(self, x: Array) -> tuple[Array, Array]:
        """The greatest value keeps its pseudo-observation unless it is an atom, so that its rank is inside (0, 1)."""
        below, above = self._table.tails(x, False)
        if not self._atoms[-1] and (top := x == self._values[-1]).any():
            below[top], above[top] = self._table.tails(self._values[-1:], True)
        return below, above

    def _is_atom(self, x: Array) -> Any:
        return np.isin(x, self._values[self._atoms])

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: Numbers) -> Array: ...
    def cdf(self, x: float | Numbers) -> float | Array:
        """The share at or below x.

        Args:
            x: A number or an array.

        Returns:
            A float, or an array in the shape of `x`.
        """
        return _plain(self._tails(floats(x, "x"))[0])

    @overload
    def sf(self, x: float) -> float: ...
    @overload
    def sf(self, x: Numbers) -> Array: ...
    def sf(self, x: float | Numbers) -> float | Array:
        """The share above x.

        Args:
            x: A number or an array.

        Returns:
            A float, or an array in the shape of `x`.
        """
        return _plain(self._tails(floats(x, "x"))[1])

    @overload
    def ppf(self, q: float) -> float: ...
    @overload
    def ppf(self, q: Numbers) -> Array: ...
    def ppf(self, q: float | Numbers) -> float | Array:
        """The quantile: the least x with a share q at or below it.

        Args:
            q: A probability, or an array of them.

        Returns:
            A float, or an array in the shape of `q`.
        """
        return _plain(self._table.quantile(_levels(q), False))

    @overload
    def isf(self, q: float) -> float: ...
    @overload
    def isf(self, q: Numbers) -> Array: ...
    def isf(self, q: float | Numbers) -> float | Array:
        """The quantile from the top: the least x with at most a share q above it.

        Args:
            q: A probability, or an array of them.

        Returns:
            A float, or an array in the shape of `q`.
        """
        return _plain(self._table.quantile(_levels(q), True))

    @overload
    def logpdf(self, x: float) -> float: ...
    @overload
    def logpdf(self, x: Numbers) -> Array: ...
    def logpdf(self, x: float | Numbers) -> float | Array:
        """The log-slope of the cdf; at a repeated value, the log of its mass.

        Args:
            x: A number or an array.

        Returns:
            A float, or an array in the shape of `x`.
        """
        points = floats(x, "x")
        reached, before = self._table.tails(self._values, False)[0], self._table.tails(self._values, True)[0]
        slopes = np.append((before[1:] - reached[:-1]) / np.diff(self._values), 0)
        masses = self._table.tails(points, False)[0] - self._table.tails(points, True)[0]
        density = np.where(self._is_atom(points), masses, slopes[np.searchsorted(self._values[1:-1], points)])
        with np.errstate(divide="ignore"):
            inside = np.log(np.where((points < self._values[0]) | (points > self._values[-1]), 0, density))
        return _plain(np.where(np.isnan(points), np.nan, inside))

    def mean(self) -> float:
        """The mean of this law.

        Returns:
            The data's own mean, or with `interpolate` a number near it.
        """
        return self._table.mean()

    def support(self) -> tuple[float, float]:
        """The range of the data.

        Returns:
            (least, greatest).
        """
        return float(self._values[0]), float(self._values[-1])

    def __repr__(self) -> str:
        return f"EmpiricalMargin({len(self._values)} values from {self._values[0]:.4g} to {self._values[-1]:.4g})"


def require_observations(values: Array, argument: str) -> None:
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise ValueError(f"{argument} must be finite, but row {row} is infinite")
    if (count := np.count_nonzero(~np.isnan(values))) < 2:
        raise ValueError(f"{argument} needs at least 2 rows that are not missing (NaN), but has {count}")


def _plain(values: Array) -> float | Array:
    return values if values.ndim else float(values)


def _levels(q: float | Numbers) -> Array:
    levels = floats(q, "q")
    if not ((levels >= 0) & (levels <= 1)).all():
        raise ValueError("q must lie in [0, 1]")
    return levels


def _counts(mean_ranks: Array) -> np.ndarray[Any, np.dtype[np.int64]]:
    """The first release kept only each value's mean rank over N + 1. These are the fewest rows that give them."""
    from fractions import Fraction  # It is slow to import, and only old pickles need it.

    some = mean_ranks[:: 1 + len(mean_ranks) // 200], np.diff(mean_ranks).min(keepdims=True)
    least = math.lcm(*(Fraction(2 * level).limit_denominator(10**7).denominator for level in np.concatenate(some)))
    signs = (-1) ** np.arange(len(mean_ranks))
    for total in range(least, 10**4 * least, least):
        # Twice the step between two mean ranks is the sum of the two counts.
        steps = np.diff(np.append(1, 2 * total * mean_ranks))
        counts = signs * np.cumsum(signs * np.round(steps).astype(np.int64))
        if np.allclose(steps, np.round(steps), rtol=0, atol=1e-4) and counts.min() > 0 and counts.sum() == total - 1:
            return np.asarray(counts)
    raise ValueError("the pickled EmpiricalMargin is damaged")
