"""The types of public arguments and results. The overloads for one point, rows and frames are written with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl


class _HasColumns(Protocol):
    @property
    def columns(self) -> Any: ...


Matrix: TypeAlias = np.ndarray[tuple[int, int], np.dtype[np.float64]]
#: One point, which gives one number.
Point: TypeAlias = Sequence[float] | Mapping[Any, float] | np.ndarray[tuple[int], Any]
#: Rows of points, which give an array.
Rows: TypeAlias = Sequence[Sequence[float]] | np.ndarray[tuple[int, int], Any] | _HasColumns
#: Rows, or a grid: an array of more axes, or an array for each coordinate.
Grid: TypeAlias = Rows | np.ndarray[tuple[int, int, int, *tuple[int, ...]], Any] | Sequence[np.ndarray[Any, Any]]
#: Several numbers, where one would give one number.
Numbers: TypeAlias = Sequence[float] | Sequence[Sequence[float]] | np.ndarray[Any, Any]

FrameName: TypeAlias = Literal["pandas", "polars"]
#: What `frame="pandas"` or `frame="polars"` gives for a table, and for one value a name.
Frame: TypeAlias = "pd.DataFrame | pl.DataFrame"
ByName: TypeAlias = "pd.Series | pl.DataFrame"
