"""`fit` called on a model in place of its class. The model's structure then supplies the arguments left out."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from types import MethodType
from typing import Any

import numpy as np

from .alignment import matching
from .frames import is_frame, read_table
from .warnings import warn


class FitMethod(classmethod):  # type: ignore[type-arg]
    """Takes the place of each family's class method at run time, so type checkers still see a plain one."""

    def __get__(self, model: Any, family: type | None = None) -> Any:
        fit = super().__get__(None, family or type(model))
        if model is None:
            return fit

        @functools.wraps(self.__func__)
        def on_model(own: Any, /, *arguments: Any, **keywords: Any) -> Any:
            return _fit_like(own, fit, arguments, keywords)

        return MethodType(on_model, model)


def _fit_like(model: Any, fit: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    given = inspect.signature(fit).bind_partial(*arguments, **keywords).arguments
    held = _in_data_order(model, given.get("u"))._structure(given)
    held = {key: value for key, value in held.items() if value is not None and key not in given}
    if "warm_start" in given and is_true(given["warm_start"]):
        return fit(*arguments, **keywords | {"warm_start": model}, **held)
    if not held:
        return fit(*arguments, **keywords)
    try:
        return fit(*arguments, **keywords, **held)
    except (TypeError, ValueError) as conflict:
        # A call that works on the class must not fail for being made on a model.
        try:
            result = fit(*arguments, **keywords)
        except (TypeError, ValueError):
            raise conflict from None
        warn_of_unheld(model, f"{' and '.join(held)} ({conflict})")
        return result


def is_true(value: object) -> bool:
    return isinstance(value, bool | np.bool_) and bool(value)


def _in_data_order(model: Any, u: Any) -> Any:
    """So that a setting for each column stays with its name."""
    if model._labels is None:
        return model
    labels = read_table(u, "u").labels if is_frame(u) else getattr(u, "_labels", None)
    order = None if labels is None or labels.equals(model._labels) else matching(model._labels, labels)
    return model if order is None else model._marginal(order.tolist())


def warn_of_unheld(model: Any, what: str) -> None:
    family = type(model).__name__
    warn(f"the fit does not keep this model's {what}; call {family}.fit, with the arguments that you want")
