"""What every pricing function shares: its method, its tolerance, and a result with an error."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .. import _core
from .._copula import Copula, handle_of
from .._support.inputs import Array, Rng, choice, number, seed_of, whole_number
from .._support.text import short
from .._support.warnings import AccuracyWarning, warn

Method: TypeAlias = Literal["auto", "exact", "monte_carlo"]
METHODS = ("auto", "exact", "monte_carlo")
_CORE_METHODS = {"auto": _core.Method.automatic, "exact": _core.Method.exact, "monte_carlo": _core.Method.monte_carlo}
DEFAULT_PATHS = 100_000
#: A larger book's loss is smoother: with this many paths times names, its 99.9% shortfall is still within 0.2%.
_VALUES_FOR_A_BOOK = 3_000_000_000
#: Simulating to a tolerance stops at this many values, paths times columns.
_MOST_VALUES = 200_000_000

_Result = TypeVar("_Result")


class Value(NamedTuple):
    """A number with its error.

    Attributes:
        value: The number, or an array of them.
        error: In the same units: an estimate for the exact method, and a standard error for Monte Carlo.
        method: How it was found, such as "exact" or "monte_carlo".
    """

    value: float | Array
    error: float | Array
    method: str

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        error = f"{self.error:.2g}" if np.ndim(self.error) == 0 else f"at most {np.max(self.error, initial=0):.2g}"
        return f"Value({short(self.value)}, error {error}, {self.method})"


class Settings:
    """The checked `method`, `tol`, `paths` and `rng` of one call."""

    def __init__(
        self, copula: Copula, method: Method, tol: float | None, paths: int | None, rng: Rng, default_tol: float = 1e-6
    ) -> None:
        self.handle = handle_of(copula, "the copula")
        choice(method, "method", METHODS)
        self.method = method
        self.given_tol = tol is not None
        self.tol = default_tol if tol is None else number(tol, "tol")
        if not 1e-14 <= self.tol < 1:
            raise ValueError(f"tol must lie in [1e-14, 1), but is {tol}")
        self._given_paths = None if paths is None else whole_number(paths, "paths", 2)
        self.paths = self._given_paths or DEFAULT_PATHS
        self._rng = rng
        self._seed = None if rng is None or isinstance(rng, np.random.Generator) else seed_of(rng)

    def for_book(self) -> Settings:
        """Lowers the default number of paths for the loss law of very many names."""
        self.paths = self._given_paths or min(DEFAULT_PATHS, max(10_000, _VALUES_FOR_A_BOOK // self.handle.dim))
        return self

    @property
    def seed(self) -> int:
        """Drawn once, and only if it is needed."""
        if self._seed is None:
            self._seed = seed_of(self._rng)
        return self._seed

    def is_exact(self) -> bool:
        """Settles "auto" by whether the copula has a latent state."""
        options = _core.PricingOptions(_CORE_METHODS[self.method], self.tol, self.paths, 0, 0.0)
        return _core.chosen_method(self.handle, options) == _core.Method.exact

    def for_core(self, exact: bool, paths: int, unit: float | None = None) -> _core.PricingOptions:
        if unit is not None and not number(unit, "unit") > 0:
            raise ValueError(f"unit must be positive, but is {unit}")
        method = _core.Method.exact if exact else _core.Method.monte_carlo
        return _core.PricingOptions(method, self.tol, paths, 0 if exact else self.seed, unit or 0.0)

    def simulate(self, run: Callable[[int], _Result], relative_error: Callable[[_Result], float]) -> _Result:
        """Runs the given number of paths; or, if only `tol` was given, as many as that needs."""
        paths, most = self.paths, max(self.paths, _MOST_VALUES // self.handle.dim)
        while True:
            result = run(paths)
            if not self.given_tol or (error := relative_error(result)) <= self.tol:
                return result
            if self._given_paths is not None or paths >= most:
                warn(
                    f"{paths:,} paths leave a relative standard error of {error:.2g}, above tol = {self.tol:g}; "
                    "ask for more paths",
                    AccuracyWarning,
                )
                return result
            paths = math.ceil(min(most, 1.2 * paths * (error / self.tol) ** 2))

    def check_accuracy(self, value: Any, error: Any) -> None:
        """Warns of a miss. The default tolerance is an aim, which cautious estimates may pass tenfold."""
        missed = error > (1 if self.given_tol else 10) * self.tol * abs(value) + 1e-14
        if missed if isinstance(missed, bool) else missed.any():
            warn(f"the relative error is about {relative(value, error):.2g}, above tol = {self.tol:g}", AccuracyWarning)


def relative(value: Any, error: Any) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.max(np.where(np.equal(error, 0), 0, np.divide(error, np.abs(value))), initial=0))
