"""One interface over every kind of margin, which knows its atoms."""

from __future__ import annotations

import math
import warnings
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _core
from .._copula import Copula
from .._support.alignment import by_name, labels_of
from .._support.frames import column_label
from .._support.inputs import Array
from .._support.labels import Labels, Names, names_of
from .._support.scipy_laws import parameters_of, restore_parameters, with_parameters
from .empirical_margin import EmpiricalMargin

_NEWER_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
#: A cdf that rises by this share of its tail from the double before x to x has an atom there.
_LEAST_JUMP = 1e-6


class Margin:
    """A SciPy law of any kind, an `EmpiricalMargin`, or any object with `cdf` and `ppf`."""

    def __init__(self, law: Any, label: str) -> None:
        if not (hasattr(law, "cdf") and (hasattr(law, "ppf") or hasattr(law, "icdf"))):
            raise TypeError(
                f"the margin of {label} must be a scipy distribution or an EmpiricalMargin, "
                f"but is a {type(law).__name__}"
            )
        restore_parameters(law)
        self.law = law
        self.label = label
        # Any level shows whether the parameters are valid, and some quantile functions are slow.
        level = self._call("cdf", np.array(0.0))
        if level.ndim != 0 or np.isnan(level):
            raise ValueError(
                f"the margin of {label} must be one distribution with valid parameters, but its cdf at 0 is {level}"
            )

    def __getstate__(self) -> dict[str, Any]:
        return {"law": self.law, "label": self.label}

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_parameters(state["law"])
        vars(self).update(state)

    def _function(self, method: str) -> Any:
        return getattr(self.law, method, None) or getattr(self.law, _NEWER_NAMES.get(method, ""), None)

    def _call(self, method: str, *values: Array) -> Array:
        function = self._function(method)
        if function is None:
            raise TypeError(f"the margin of {self.label} has no {method}")
        with np.errstate(all="ignore"):
            return np.asarray(function(*values), dtype=float)

    def _support(self) -> tuple[float, float]:
        low, high = self._call("support") if self._function("support") else self._call("ppf", np.array([0.0, 1.0]))
        return -math.inf if math.isnan(low) else float(low), math.inf if math.isnan(high) else float(high)

    @cached_property
    def _table(self) -> _core.Margin | None:
        """For a discrete or an empirical law."""
        if isinstance(self.law, EmpiricalMargin):
            return self.law._table
        family = getattr(self.law, "dist", self.law)
        if not {"rv_discrete", "DiscreteDistribution"} & {kind.__name__ for kind in type(family).__mro__}:
            return None
        if hasattr(family, "xk"):
            values, masses = np.asarray(family.xk, dtype=float), np.asarray(family.pk, dtype=float)
            return _core.Margin.from_atoms(values + (self._support()[0] - values.min()), masses / masses.sum())
        # SciPy's pmf is 0 wherever x - loc is rounded off a whole number.
        loc, whole = float(parameters_of(self.law).get("loc", 0)), self
        if origin := loc if loc % 1 else 0.0:
            whole = Margin(with_parameters(self.law, lambda name, value: 0 if name == "loc" else value), self.label)
        pmf, (low, high) = partial(whole._call, "pmf"), whole._support()
        # Only a distribution with its mass far out needs its median, which a heavy tail can make slow to find.
        centre = low if math.isfinite(low) and pmf(np.array(low)) > 1e-4 else float(whole._call("ppf", np.array(0.5)))
        try:
            return _core.Margin.from_pmf(pmf, centre, low, high, self._mean, origin)
        except ValueError as unlisted:
            raise ValueError(f"the discrete margin of {self.label} cannot be tabulated: {unlisted}") from None

    def tails(self, x: Array) -> tuple[Array, Array]:
        """P(X <= x) and P(X > x)."""
        if isinstance(self.law, EmpiricalMargin):
            return self.law._tails(x)
        if self._table is not None:
            return self._table.tails(x, False)
        below = self._call("cdf", x)
        return below, self._call("sf", x) if self._function("sf") else 1 - below

    def tails_before(self, x: Array) -> tuple[Array, Array]:
        """P(X < x) and P(X >= x), which equal `tails(x)` except at an atom."""
        below, above = self.tails(x)
        under, over = self.tails(np.nextafter(x, -np.inf)) if self._table is None else self._table.tails(x, True)
        if isinstance(self.law, EmpiricalMargin):
            atom = self.law._is_atom(x)
        elif self._table is None:
            atom = np.where(below < 0.5, below - under, over - above) > _LEAST_JUMP * np.minimum(below, over) + 1e-15
        else:
            return under, over
        return np.where(atom, under, below), np.where(atom, over, above)

    def log_density(self, x: Array) -> Array:
        """Away from the atoms."""
        if self._table is not None and not isinstance(self.law, EmpiricalMargin):
            return np.full(np.shape(x), -np.inf)
        if self._function("logpdf") is None and self._function("pdf") is not None:
            with np.errstate(divide="ignore"):
                return np.log(self._call("pdf", x))
        return self._call("logpdf", x)

    def quantile(self, level: Array, complement: Array | None = None) -> Array:
        """`complement` gives the upper half its own digits."""
        values = self._call("ppf", level) if self._table is None else self._table.quantile(level, False)
        if (
            complement is not None
            and (high := complement < 1e-3).any()
            and (self._table is not None or self._function("isf"))
        ):
            tail = complement[high]
            values[high] = self._call("isf", tail) if self._table is None else self._table.quantile(tail, True)
        return values

    def _mean(self) -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return float(self._call("mean")) if self._function("mean") else math.nan

    @cached_property
    def in_core(self) -> _core.Margin:
        if self._table is not None:
            return self._table
        try:
            with warnings.catch_warnings():
                # Far tails overflow, and numerical cdfs give up there; the table ends where they do.
                warnings.simplefilter("ignore")
                return _core.Margin.from_function(lambda x: np.array(self.tails(x)), *self._support(), self._mean)
        except ValueError as invalid:
            raise ValueError(f"the margin of {self.label} cannot be tabulated: {invalid}") from None


def read_margins(copula: Copula, margins: Any, labels: Labels | None = None) -> list[Margin]:
    """One law for all the columns, a list of them, or a mapping by name. A repeated law gives the same Margin."""
    labels = labels or copula._labels
    laws = by_name(margins, labels, "margins")
    laws = list(laws) if np.iterable(laws) else [laws] * copula.dim
    if len(laws) != copula.dim:
        raise ValueError(f"margins has length {len(laws)}, but the copula has {copula.dim} dimensions")
    return _adapted(laws, labels)


def _adapted(laws: list[Any], labels: Labels | None) -> list[Margin]:
    known: dict[int, Margin] = {}
    for position, law in enumerate(laws):
        if id(law) not in known:
            known[id(law)] = Margin(law, column_label(names_of(labels), position))
    return [known[id(law)] for law in laws]


def read_margin_list(margins: Any) -> tuple[list[Margin], Labels | None]:
    """For a call without a copula: the margins in their own order, and their labels."""
    labels = labels_of(margins, "margins")
    laws = by_name(margins, labels, "margins")
    if not np.iterable(laws):
        raise TypeError("margins must be a list or a mapping, with a margin for each line")
    return _adapted(list(laws), labels), labels


def ranks_at_ends(
    margins: list[Margin], names: Names, column: int, lower: float, upper: float
) -> list[tuple[float, float]]:
    """The cdf and the sf at each end of a given interval."""
    margin = margins[column]
    low = margin.tails_before(np.array(lower)) if lower == upper else margin.tails(np.array(lower))
    high = margin.tails(np.array(upper))
    holds_mass = low[0] < high[0] or low[1] > high[1]
    if not holds_mass and (lower != upper or not min(high) > 0 or margin.log_density(np.array(lower)) == -np.inf):
        given = f"value {lower}" if lower == upper else f"interval ({lower}, {upper}]"
        raise ValueError(f"the given {given} of {column_label(names, column)} is outside its margin's range")
    return [(float(below), float(above)) for below, above in (low, high)]


def quantiles(margins: list[Margin], u: Array, complement: Array | None = None) -> Array:
    """Each column through its own margin."""
    return np.column_stack(
        [margin.quantile(u[:, k], None if complement is None else complement[:, k]) for k, margin in enumerate(margins)]
    )
