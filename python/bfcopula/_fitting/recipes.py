"""Turns the families and copulas that a user names into recipes for the core."""

from __future__ import annotations

from typing import Any

from .._copula import Copula
from .._core import Recipe
from .._support.alignment import model_order
from .data import Sample


def in_sample_order(model: Any, sample: Sample, argument: str) -> Any:
    """A given copula, with its columns in the order of the data's."""
    order = model_order(model._labels, sample.labels, argument) if isinstance(model, Copula) else None
    return model if order is None else model._marginal(order.tolist())


def part_recipe(part: Any, sample: Sample, argument: str, **settings: Any) -> Recipe:
    """A family to fit within another model, or a copula to hold fixed."""
    if isinstance(part, Copula):
        return Recipe(f"fixed {id(part)}", fixed=in_sample_order(part, sample, argument)._handle)
    if not (isinstance(part, type) and issubclass(part, Copula) and hasattr(part, "_family")):
        raise TypeError(f"{argument} must be a bfcopula family or copula, but is {part!r}")
    if part._family == "composite_bernstein":
        degrees = sample.options.m[:1] or [max(2, int((sample.rows / 20) ** (1 / sample.dim)))]
        return Recipe(part._family, degrees=tuple(degrees), parts=(Recipe("independence"),))
    return Recipe(part._family, **settings)
