"""Lets a user's own object, with `cdf` and `rvs`, be the target or the base of a composite copula."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np

from .inputs import Array, floats


class Adapter:
    """Some of the object's columns, behind the calls that the core makes.

    Its results are contiguous. A copy in the core would release the GIL where a daemon thread cannot safely be ended.
    """

    # Pickles reach this class through a public one.
    __module__, __qualname__ = "bfcopula", "Copula._Adapter"

    def __init__(self, model: Any, width: int, columns: Sequence[int]) -> None:
        self.model = model
        self._width = width
        self._columns = list(columns)
        self.dim = len(self._columns)
        self.is_whole = self._columns == list(range(width))
        self.has_density = self.dim == width and (hasattr(model, "logpdf") or hasattr(model, "pdf"))

    def __repr__(self) -> str:
        return repr(self.model) + ("" if self.is_whole else f"[columns {self._columns}]")

    def marginal(self, columns: Sequence[int]) -> Adapter:
        return Adapter(self.model, self._width, [self._columns[column] for column in columns])

    def _call(self, method: str, u: Array) -> Array:
        points = np.ones((len(u), self._width))
        points[:, self._columns] = u
        values = floats(getattr(self.model, method)(points), f"the object's {method}").reshape(-1)
        if len(values) != len(u):
            raise ValueError(f"the object's {method} returned {len(values)} values for {len(u)} rows")
        return np.ascontiguousarray(values)

    def cdf(self, u: Array) -> Array:
        # Many formulas divide by zero on the faces where a copula is 0 by definition.
        inside = (u > 0).all(axis=1)
        values = np.zeros(len(u))
        if inside.any():
            values[inside] = self._call("cdf", u[inside])
        if not ((values >= -1e-9) & (values <= 1 + 1e-9)).all():
            raise ValueError("the object's cdf returned NaN or a value outside [0, 1]")
        return values

    def logpdf(self, u: Array) -> Array:
        if hasattr(self.model, "logpdf"):
            return self._call("logpdf", u)
        with np.errstate(divide="ignore"):
            return np.log(self._call("pdf", u))

    def rvs(self, size: int, entropy: Sequence[int]) -> Array:
        sample = draw(self.model, size, entropy)
        if sample.shape != (size, self._width):
            raise ValueError(f"the object's rvs returned shape {sample.shape}, and not {(size, self._width)}")
        if not ((sample >= 0) & (sample <= 1)).all():
            raise ValueError("the object's rvs returned NaN or a value outside [0, 1]")
        return np.ascontiguousarray(sample[:, self._columns])


def draw(model: Any, size: int, entropy: Sequence[int]) -> Array:
    accepted = inspect.signature(model.rvs).parameters
    keyword = next((name for name in ("rng", "random_state", "seed") if name in accepted), None)
    seeding = {keyword: np.random.default_rng(list(entropy))} if keyword else {}
    return np.atleast_2d(floats(model.rvs(size, **seeding), "the object's rvs"))
