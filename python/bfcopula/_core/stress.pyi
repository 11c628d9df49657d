from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .copula import Handle
from .margins import Margin

_Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
#: Ranks, their complements and their errors.
_Ranks: TypeAlias = tuple[_Array, _Array | None, _Array | None]

every_factor: int
atom_rank_slack: float

class StressRange:
    def __init__(
        self,
        index: int,
        lower: float,
        upper: float,
        lower_complement: float | None = None,
        upper_complement: float | None = None,
        label: str = "",
    ) -> None: ...

class Stress:
    def __init__(self, columns: Sequence[StressRange], factors: Sequence[StressRange]) -> None: ...

def column_values(
    copula: Handle,
    column: int,
    is_inverse: bool,
    points: _Ranks,
    columns: Sequence[int],
    lower: _Ranks,
    upper: _Ranks,
    with_errors: bool,
    /,
) -> tuple[_Array, Any, Any]: ...
def column_means(
    copula: Handle,
    column: int,
    margin: Margin,
    label: str,
    columns: Sequence[int],
    lower: _Ranks,
    upper: _Ranks,
    with_errors: bool,
    /,
) -> tuple[_Array, Any]: ...
