"""The nearest valid correlation matrix."""

from .. import _core
from .._support.inputs import Array
from .._support.warnings import ConvergenceWarning, warn

#: The result's least eigenvalue: enough for a density, and too little to move an entry visibly.
_LEAST_EIGENVALUE = 1e-8


def nearest_correlation(matrix: Array, least: float = _LEAST_EIGENVALUE) -> Array:
    """Nearest in the sum of squares, among those whose eigenvalues are about `least` or more."""
    nearest, error = _core.nearest_correlation(matrix, least)
    if error > 1e-6:
        warn(f"the nearest correlation matrix is valid, but was found only to about {error:.0e}", ConvergenceWarning)
    return nearest
