"""A margin made from data."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._support.alignment import by_name
from .._support.labels import Labels
from .data_source import DataSource
from .margin import Margin


class EmpiricalMargin(Margin):
    """The distribution of some data. NaN is left out.

    By default it is smoothed. A repeated value is an atom, with its share of the rows to within half a row. At
    any other value the cdf is that value's pseudo-observation, and it is linear from there to the neighbouring values.
    The little probability that is left sits at the least and the greatest value, so samples stay within the data's
    range. Smoothing gives each of those two about half a row more than its share, which raises the mean and the
    highest layers of heavy-tailed claims.

    Args:
        data: One column of observations. They may all be equal, as for a line with no claims.
        weights: One for each row, on any scale. A row with no weight is left out.
        tails: The share of the weight, at each end, that a generalised Pareto distribution replaces; or a pair (lower,
            upper), such as (0, 0.1) for claims. A shape is held at 0 or above, with a `BoundaryWarning`, so that no
            later value is impossible.
        interpolate: If false, every value is an atom with exactly its share of the rows, so that means and premiums
            are the data's own.

    >>> bf.EmpiricalMargin([0] * 95 + [1000] * 5).cdf(0)
    0.95
    >>> bf.EmpiricalMargin([1, 2, 3, 100], interpolate=False).mean()
    26.5
    """

    _source: DataSource

    def __init__(self, data: Any, weights: Any = None, tails: Any = None, *, interpolate: bool = True) -> None:
        self._source = DataSource.read(data, "data", weights, tails, interpolate)

    @property
    def tails(self) -> tuple[dict[str, float] | None, dict[str, float] | None]:
        """The lower and the upper tail: None, or the "threshold", "shape" and "scale" of the distance beyond it."""
        lower, upper = (None if tail is None else dict(tail) for tail in self._source.fitted_tails.values())
        return lower, upper

    def __repr__(self) -> str:
        values = self._source.values
        fits = zip(("lower", "upper"), self.tails, strict=True)
        tails = "".join(f", {side} tail of shape {tail['shape']:.3g}" for side, tail in fits if tail)
        return f"EmpiricalMargin({len(values)} values from {values[0]:.4g} to {values[-1]:.4g}{tails})"


def tails_by_column(tails: Any, labels: Labels | None, dim: int) -> list[Any]:
    """One share or pair for all the columns, or a mapping by name."""
    return list(by_name(tails, labels, "tails")) if isinstance(tails, Mapping) else [tails] * dim
