from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .copula import Handle
from .laws import Measure
from .margins import Margin

bounds_tolerance: float

def reorder(copula: Handle, samples: NDArray[np.float64], seed: int, /) -> NDArray[np.float64]: ...
def value_at_risk_bounds(margins: Sequence[Margin], level: float, tol: float, /) -> tuple[Measure, Measure]: ...
