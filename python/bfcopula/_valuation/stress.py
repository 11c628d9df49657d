"""Reads `given=` and `factors=` into plain data, which pickles hold and the core checks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from .._copula import Copula
from .._support.columns import closed, read_given
from .._support.inputs import vector
from .._support.labels import Labels, as_list, is_pandas
from .._support.warnings import warn

Range: TypeAlias = float | tuple[float | None, float | None]
Given: TypeAlias = Mapping[Any, Range] | None
Factors: TypeAlias = Range | Mapping[Any, Range] | None
#: Under "columns" and "factors", the fields of each `_core.StressRange`. A factor with no index is every factor.
Stress: TypeAlias = dict[str, list[dict[str, Any]]]
#: Takes a column and an interval in its own units to the cdf and the sf at each end.
Ranks: TypeAlias = Callable[[int, float, float], list[tuple[float, float]]]


def read_stress(
    c: Copula, labels: Labels | None, given: Any, factors: Any, ranks: Ranks | None = None
) -> Stress | None:
    """`labels` are those of the copula's columns in this call. None means that there is no stress."""
    known = [] if given is None else read_given(given, c.dim, labels, (0, 1) if ranks is None else (-np.inf, np.inf))
    columns = [{"index": column, "lower": lower, "upper": upper} for column, lower, upper in known]
    for fields, own in zip(columns, known, strict=True):
        if ranks is not None:
            (fields["lower"], fields["lower_complement"]), (fields["upper"], fields["upper_complement"]) = ranks(*own)
    ranges = _read_factors(c, factors)
    return {"columns": columns, "factors": ranges} if columns or ranges else None


def core_stress(stress: Stress | None) -> _core.Stress:
    if stress is None:
        return _core.Stress([], [])
    every: dict[str, Any] = {"index": _core.every_factor}
    return _core.Stress(
        [_core.StressRange(**fields) for fields in stress["columns"]],
        [_core.StressRange(**every | fields) for fields in stress["factors"]],
    )


def _read_factors(c: Copula, factors: Any) -> list[dict[str, Any]]:
    if factors is None:
        return []
    if not hasattr(factors, "items"):
        return [_read_range(factors, "factors", ", or a mapping by factor")]
    names = c._factor_names()
    keys = as_list(factors.keys())
    # A Series' index holds labels even if they are small, as do keys that cannot all be positions.
    are_positions = not is_pandas(factors, "Series") and all(_is_position(key, len(names or ())) for key in keys)
    are_labels = names is not None and not are_positions and set(map(str, keys)) <= set(names)
    ranges = []
    for key, value in factors.items():
        index = _factor_position(str(key) if are_labels else key, names)
        label = {"label": names[index]} if names is not None and index < len(names) else {}
        ranges.append({"index": index, **_read_range(value, f"factor {key!r}"), **label})
    return ranges


def _is_position(key: Any, count: float) -> bool:
    return isinstance(key, int | np.integer) and not isinstance(key, bool) and bool(0 <= key < count)


def _factor_position(key: Any, names: tuple[str, ...] | None) -> int:
    if _is_position(key, 2**32):
        if names is not None and str(key) in names and names.index(str(key)) != key:
            warn(f"the factor {key} is taken as a position; for the factor with that label, pass '{key}'")
        return int(key)
    if names is not None and names.count(str(key)) == 1:
        return names.index(str(key))
    known = f"its factors are {list(names[:20])}" if names else "it has no factor names, so give a position from 0"
    raise ValueError(f"the model has no factor {key!r}: {known}")


def _read_range(value: Any, owner: str, alternative: str = "") -> dict[str, Any]:
    ends = vector(closed(value, (0, 1)), owner)
    if len(ends) not in (1, 2):
        raise ValueError(f"{owner} must be one value or (lower, upper){alternative}, but has {len(ends)} numbers")
    return {"lower": float(ends[0]), "upper": float(ends[-1])}
