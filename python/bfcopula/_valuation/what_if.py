"""Gives a result's plain data back as arguments, so that `what_if` can read them again beside the changed ones."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._support.alignment import Keyed
from .._support.labels import Labels
from .stress import Stress


def with_labels(values: Any, labels: Labels | None) -> Any:
    """An entry for each label goes with that label. Anything else is for all of them, and stays as it is."""
    is_list = isinstance(values, np.ndarray | list)
    return Keyed(labels, values, True) if labels is not None and is_list and len(values) == len(labels) > 1 else values


def stress_arguments(stress: Stress | None, labels: Labels | None) -> dict[str, Any]:
    if stress is None:
        return {"given": None, "factors": None}
    names = None if labels is None else labels.names
    given = {names[own["index"]] if names else own["index"]: _range_of(own) for own in stress["columns"]}
    factors = {own.get("label", own.get("index")): _range_of(own) for own in stress["factors"]}
    return {"given": given or None, "factors": factors.get(None, factors or None)}


def _range_of(fields: Mapping[str, Any]) -> float | tuple[float, float]:
    lower, upper = float(fields["lower"]), float(fields["upper"])
    return lower if lower == upper else (lower, upper)


def changed(arguments: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    for name in changes:
        if name not in arguments:
            raise TypeError(f"what_if takes the arguments {', '.join(arguments)}, but was given {name!r}")
    return {**arguments, **changes}
