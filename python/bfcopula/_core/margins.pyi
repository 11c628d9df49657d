from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

class Margin:
    @staticmethod
    def from_atoms(values: _Array, probabilities: _Array, /) -> Margin: ...
    @staticmethod
    def from_data(data: _Array, interpolate: bool, counts: _Array, /) -> Margin: ...
    @staticmethod
    def from_pmf(
        pmf: Callable[[_Array], _Array],
        centre: float,
        low: float,
        high: float,
        mean: Callable[[], float],
        origin: float,
        /,
    ) -> Margin: ...
    @staticmethod
    def from_function(
        function: Callable[[_Array], _Array], low: float, high: float, mean: Callable[[], float], /
    ) -> Margin: ...
    def mean(self) -> float: ...
    def tails(self, x: _Array, before: bool, /) -> tuple[_Array, _Array]: ...
    def quantile(self, level: _Array, from_top: bool, /) -> _Array: ...
