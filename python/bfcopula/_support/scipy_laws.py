"""Lets SciPy's distributions survive a pickle.

SciPy's own pickle turns `Normal(mu=100)` into the standard normal, spoils a frozen `poisson_binom`, and fails on
`make_distribution`, `exp` and `log`. So these are pickled as the calls that make them. Reading those calls back needs
SciPy's private attributes, and so every round trip is checked.
"""

from __future__ import annotations

import copy
import functools
import operator
import pkgutil
import sys
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from .labels import is_pandas

_PROBE_LEVELS = np.array([0.2, 0.7])


class _Call:
    """Is unpickled as the result of a call."""

    def __init__(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> None:
        self._call = functools.partial(function, *arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.call, (self._call,)


class HoldsLaws:
    """For a class whose pickled state holds stand-ins, which a shallow copy must not be given."""

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other


def is_newer_class(law: Any) -> bool:
    return type(law).__module__.startswith("scipy.stats.") and hasattr(law, "icdf")


def _is_poisson_binomial(law: Any) -> bool:
    return type(law).__name__ == "poisson_binomial_frozen"


def needs_stand_in(law: Any) -> bool:
    return is_newer_class(law) or _is_poisson_binomial(law)


def _monotonic_call(law: Any, inner: Any) -> Any:
    from scipy import stats

    candidates: list[tuple[Callable[[Any], Any], _Call]] = [
        (np.exp, _Call(stats.exp, inner)),
        (np.log, _Call(stats.log, inner)),
        (np.reciprocal, _Call(operator.truediv, 1, inner)),
    ]
    for cell in getattr(law._g, "__closure__", None) or ():
        if isinstance(number := cell.cell_contents, int | float | np.number):
            candidates.append((functools.partial(pow, exp=number), _Call(operator.pow, inner, number)))
            candidates.append((functools.partial(pow, number), _Call(operator.pow, number, inner)))
    probe = np.array([1.5, 2.5])
    return next((call for function, call in candidates if np.array_equal(function(probe), law._g(probe))), law)


def _as_calls(law: Any, convert: Callable[[str, Any], Any] = lambda _, value: value) -> Any:
    """A stand-in, unchecked. What needs none is left as it is."""
    if _is_poisson_binomial(law):
        return _Call(operator.call, _Call(pkgutil.resolve_name, "scipy.stats:poisson_binom"), *law.args, **law.kwds)
    if not is_newer_class(law):
        return law
    from scipy import stats

    if isinstance(law, stats.Mixture):
        return _Call(stats.Mixture, [_as_calls(own) for own in law.components], weights=law.weights)
    if hasattr(law, "_g"):
        return _monotonic_call(law, _as_calls(law._dist, convert))
    parameters = {name: convert(name, value) for name, value in getattr(law, "_original_parameters", {}).items()}
    if isinstance(law.tol, float):
        parameters["tol"] = law.tol
    if hasattr(law, "_dist"):
        return _Call(type(law), _as_calls(law._dist, convert), **parameters)
    if "<locals>" not in type(law).__qualname__:
        return _Call(type(law), **parameters)
    for formula in vars(type(law)).values():
        if hasattr(source := getattr(formula, "__self__", None), "ppf") or hasattr(
            source, "__make_distribution_version__"
        ):
            return _Call(operator.call, _Call(stats.make_distribution, source), **parameters)
    return law


def parameter_names(family: Any) -> list[str]:
    """Of one of SciPy's older families."""
    return [*(family.shapes or "").replace(",", " ").split(), "loc", *["scale"] * hasattr(family, "pdf")]


def parameters_of(law: Any) -> dict[str, Any]:
    """A SciPy distribution's parameters by name, as they were given. A transformed one's include those inside it."""
    if not is_newer_class(law):
        is_frozen = hasattr(law, "dist") and hasattr(law, "kwds")
        return dict(zip(parameter_names(law.dist), law.args, strict=False)) | law.kwds if is_frozen else {}
    inner = {f"inner {name}": value for name, value in parameters_of(getattr(law, "_dist", None)).items()}
    return inner | getattr(law, "_original_parameters", {})


def with_parameters(law: Any, convert: Callable[[str, Any], Any]) -> Any:
    """The same kind of distribution, with each parameter replaced by `convert(name, value)`."""
    if is_newer_class(law):
        return copy.deepcopy(_as_calls(law, convert))
    return law.dist(**{name: convert(name, value) for name, value in parameters_of(law).items()})


def _quantiles(law: Any) -> Any:
    quantile = law.ppf if hasattr(law, "ppf") else law.icdf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.array([quantile(level) for level in _PROBE_LEVELS[:, None]], dtype=float)


def picklable(value: Any, owner: str) -> Any:
    """What to pickle in place of a distribution, or of a list, mapping or Series that may hold some."""
    if type(value) in (list, tuple):
        kept = {id(own): own for own in value}
        kept = {key: picklable(own, owner) for key, own in kept.items()}
        return type(value)(kept[id(own)] for own in value)
    if type(value) is dict:
        return dict(zip(value, picklable(list(value.values()), owner), strict=True))
    if (is_pandas(value, "Series") or isinstance(value, np.ndarray)) and value.dtype == object and value.ndim == 1:
        other = value.copy()
        other[:] = np.fromiter(picklable(value.tolist(), owner), object)
        return other
    # SciPy's other distributions pickle soundly, and so do the library's own.
    is_sound = type(value).__module__.startswith(("scipy.stats.", "bfcopula")) and not needs_stand_in(value)
    if is_sound or not (hasattr(value, "ppf") or hasattr(value, "icdf")):
        return value
    restore_parameters(value)
    stand_in = _as_calls(value)
    if not np.allclose(_quantiles(copy.deepcopy(stand_in)), _quantiles(value), rtol=1e-9, atol=0, equal_nan=True):
        raise ValueError(
            f"{owner} cannot be pickled: its {type(value).__name__} would come back as another distribution. SciPy's "
            "own pickle of Normal drops its parameters; if it holds one, use scipy.stats.norm in its place"
        )
    return stand_in


def restore_parameters(law: Any) -> None:
    """Mends a distribution that SciPy's own pickle has spoilt, as in older releases. It still has its parameters."""
    if _is_poisson_binomial(law):
        law.dist = sys.modules["scipy.stats"].poisson_binom(*law.args, **law.kwds).dist
    if not is_newer_class(law):
        return
    for inner in getattr(law, "components", None) or [getattr(law, "_dist", None)]:
        restore_parameters(inner)
    if type(law).__name__ == "StandardNormal" and (parameters := getattr(law, "_original_parameters", None)):
        sound = sys.modules["scipy.stats"].Normal(**parameters)
        law.__class__, law.__dict__ = type(sound), vars(sound)
