"""Turns arguments into plain numbers and arrays, or says why it cannot."""

from __future__ import annotations

import decimal
import numbers
import operator
import re
from collections.abc import Sequence
from typing import Any, TypeAlias, Union

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Rng: TypeAlias = Union[int, "np.random.Generator", None]
RandomState: TypeAlias = Union[Rng, "np.random.RandomState"]

#: Weights, symmetry and unit diagonals may be off by this much.
ROUNDING_SLACK = 1e-12


def not_numeric(place: str, example: object) -> TypeError:
    if not isinstance(example, str | bytes):
        return TypeError(f"{place} must be numeric, but holds a {type(example).__name__} such as {example}")
    advice = "; leave labels out"
    if isinstance(example, str) and re.fullmatch(r"\s*[-+]?[\d. ]*\d,\d+\s*", example):
        advice = "; if that is a decimal comma, read the file with decimal=',' (pandas) or decimal_comma=True (polars)"
    return TypeError(f"{place} must be numeric, but holds text such as {str(example)!r}{advice}")


def _is_missing(item: object) -> bool:
    return item is None or type(item).__name__ == "NAType"


def _from_objects(array: np.ndarray[Any, Any], argument: str) -> Array:
    converted = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        if not (_is_missing(item) or isinstance(item, numbers.Real | decimal.Decimal | np.bool_)):
            raise not_numeric(f"column {index[1]} of {argument}" if array.ndim == 2 else argument, item)
        converted[index] = np.nan if _is_missing(item) else float(item)
    return converted


def floats(values: Any, argument: str) -> Array:
    """A contiguous float64 array of any shape. Masked and null entries become NaN."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.c_contiguous and values.flags.aligned:
        return values
    try:
        array = np.asarray(values)
    except ValueError as ragged:
        raise ValueError(f"{argument} must have rows of equal length") from ragged
    if array.dtype.kind not in "biuf":
        if array.dtype.kind in "US" and not isinstance(values, np.ndarray):
            array = np.asarray(values, dtype=object)
        if array.dtype.kind in "mM":
            raise TypeError(f"{argument} must be numeric, but holds dates or times")
        array = _from_objects(array, argument)
    array = np.array(array, dtype=np.float64, order="C")
    if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray):
        array[np.ma.getmaskarray(values)] = np.nan
    return array


def is_single_precision(values: Any) -> bool:
    """Whether an array, a frame or a list's first entry holds floats of under 8 bytes."""
    if isinstance(values, list | tuple):
        return len(values) > 0 and is_single_precision(values[0])
    kinds = [values.dtype] if hasattr(values, "dtype") else getattr(values, "dtypes", ())
    return any(str(kind).lower() in ("float16", "float32") for kind in kinds)


def summing_to_one(values: Any, argument: str) -> Array:
    """Weights, rescaled if they miss a sum of 1 by no more than their own single precision."""
    weights = floats(values, argument)
    total = weights.sum()
    return (
        weights / total if is_single_precision(values) and abs(total - 1) <= 4 * np.finfo(np.float32).eps else weights
    )


def number(value: Any, argument: str) -> float:
    if type(value) is float:
        return value
    if value is None:
        raise TypeError(f"{argument} must be a number, but is None")
    array = floats(value, argument)
    if array.ndim != 0:
        raise TypeError(f"{argument} must be one number, but has shape {array.shape}")
    return float(array)


def vector(values: Any, argument: str) -> Array:
    """One dimension. A lone number counts as a list of one."""
    if type(values) is float:
        return np.array([values])
    if values is None:
        raise TypeError(f"{argument} must be a number or a list of numbers, but is None")
    array = floats(values, argument)
    if array.ndim > 1:
        raise ValueError(f"{argument} must be a number or a list of numbers, but has shape {array.shape}")
    return array.reshape(-1)


def whole_number(value: Any, argument: str, least: int = 0) -> int:
    if isinstance(value, bool) or not hasattr(type(value), "__index__") or np.ndim(value) != 0:
        raise TypeError(f"{argument} must be an integer, but is {value!r}")
    whole = operator.index(value)
    if not least <= whole < 2**63:
        raise ValueError(f"{argument} must be at least {least}{' and below 2**63' * (whole > least)}, but is {whole}")
    return whole


def whole_numbers(values: Any, argument: str, least: int = 0) -> list[int]:
    if np.ndim(values) == 0:
        return [whole_number(values, argument, least)]
    if len(values) == 0:
        raise ValueError(f"{argument} is empty")
    return [whole_number(value, argument, least) for value in values]


def choice(value: Any, argument: str, choices: Sequence[str]) -> int:
    """The value's position among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{argument} must be one of {', '.join(map(repr, choices))}, but is {value!r}")
    return choices.index(value)


def confidence_score(level: float) -> float:
    """The normal quantile of a two-sided interval."""
    from scipy.special import ndtri

    if not 0 < number(level, "level") < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, but is {level}")
    return float(ndtri((1 + level) / 2))


def seed_of(rng: Rng, argument: str = "rng") -> int:
    """An int is the seed itself. A Generator gives one, and so moves on."""
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool):
        if not 0 <= int(rng) < 2**64:
            raise ValueError(f"{argument} must be from 0 to 2**64 - 1, but is {rng}")
        return int(rng)
    if rng is not None and not isinstance(rng, np.random.Generator):
        raise TypeError(f"{argument} must be an int, a numpy.random.Generator or None, but is a {type(rng).__name__}")
    return int(np.random.default_rng(rng).integers(2**64, dtype=np.uint64))


def either_rng(rng: Rng, random_state: RandomState) -> Rng:
    """SciPy's older name for `rng` also takes NumPy's older generator."""
    if random_state is None:
        return rng
    if rng is not None:
        raise TypeError("give rng or random_state, but not both: they are two names for one argument")
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    return random_state if isinstance(random_state, np.random.Generator) else seed_of(random_state, "random_state")
