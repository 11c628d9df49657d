"""Turns arguments into plain numbers and arrays, or says why it cannot."""

from __future__ import annotations

import numbers
import operator
import os
from collections.abc import Sequence
from typing import Any, TypeAlias, Union

import numpy as np

from .cells import not_numeric
from .labels import as_list, is_decimal, is_pandas
from .warnings import warn

Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Rng: TypeAlias = Union[int, "np.random.Generator", None]
RandomState: TypeAlias = Union[Rng, "np.random.RandomState"]

#: Weights, symmetry and unit diagonals may be off by this much.
ROUNDING_SLACK = 1e-12


def is_missing(item: object) -> bool:
    return item is None or type(item).__name__ in ("NAType", "NaTType")


def _is_number(item: object) -> bool:
    return (isinstance(item, numbers.Real | np.bool_) or is_decimal(item)) and not isinstance(item, np.timedelta64)


def _from_objects(array: np.ndarray[Any, Any], argument: str, rows: Any) -> Array:
    """`rows` is a pandas index, or None."""
    for position, column in enumerate(array.T if array.ndim == 2 else [array.reshape(-1)]):
        if bad := [row for row, item in enumerate(column) if not (_is_number(item) or is_missing(item))]:
            place = f"column {position} of {argument}" if array.ndim == 2 else argument
            labels = None if array.ndim not in (1, 2) else bad if rows is None else as_list(rows[bad])
            raise not_numeric(place, list(column[bad]), labels)
    return np.reshape([np.nan if is_missing(item) else float(item) for item in array.flat], array.shape)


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
        is_labelled = is_pandas(values, "Series") or is_pandas(values, "DataFrame")
        array = _from_objects(array, argument, values.index if is_labelled else None)
    array = np.array(array, dtype=np.float64, order="C")
    if hasattr(values, "mask") and isinstance(values, np.ma.MaskedArray):
        array[np.ma.getmaskarray(values)] = np.nan
    return array


def is_single_precision(values: Any) -> bool:
    """Whether an array, a frame or a list's first entry holds floats of under 8 bytes."""
    if isinstance(values, list | tuple):
        return len(values) > 0 and is_single_precision(values[0])
    if type(values).__module__.startswith("pyarrow"):
        kinds = values.schema.types if hasattr(values, "schema") else [values.type]
    else:
        kinds = [values.dtype] if hasattr(values, "dtype") else getattr(values, "dtypes", ())
    # Arrow calls them "halffloat" and "float".
    return any(str(kind).lower().partition("[")[0] in ("float16", "float32", "halffloat", "float") for kind in kinds)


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
        advice = "; pick one column, or in polars the labels and then the values" * hasattr(values, "columns")
        raise ValueError(f"{argument} must be a number or a list of numbers, but has shape {array.shape}{advice}")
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


def percent_advice(share: float) -> str:
    """Ends a message about a share that is too large."""
    return ". Is it a percentage? Divide it by 100" if 1 < abs(share) <= 100 else ""


def confidence_score(level: float) -> float:
    """The normal quantile of a two-sided interval."""
    from scipy.special import ndtri

    if not 0 < number(level, "level") < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, but is {level}{percent_advice(level)}")
    if level <= 0.1:
        warn(f"level is a confidence level, but is {level:g}. For a significance of {level:g}, give {1 - level:.12g}")
    return float(ndtri((1 + level) / 2))


def seed_of(rng: Rng, argument: str = "rng") -> int:
    """An int is the seed itself. A Generator gives one, and so moves on."""
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool):
        if not 0 <= int(rng) < 2**64:
            raise ValueError(f"{argument} must be from 0 to 2**64 - 1, but is {rng}")
        return int(rng)
    if rng is not None and not isinstance(rng, np.random.Generator):
        raise TypeError(f"{argument} must be an int, a numpy.random.Generator or None, but is a {type(rng).__name__}")
    return int.from_bytes(os.urandom(8)) if rng is None else int(rng.integers(2**64, dtype=np.uint64))


def either_rng(rng: Rng, random_state: RandomState) -> Rng:
    """SciPy's older name for `rng` also takes NumPy's older generator."""
    if random_state is None:
        return rng
    if rng is not None:
        raise TypeError("give rng or random_state, but not both: they are two names for one argument")
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    return random_state if isinstance(random_state, np.random.Generator) else seed_of(random_state, "random_state")
