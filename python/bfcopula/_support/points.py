"""Reads one point, rows of points or a grid of them, and gives the results the same shape."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .alignment import by_name, in_named_order, paired
from .frames import is_frame
from .inputs import Array, floats
from .labels import Labels

#: That of a result with one value a point: () for a bare point, and (rows,) for rows.
Shape: TypeAlias = tuple[int, ...]


def read_grid(u: Any, others: tuple[Any, ...], dim: int, labels: Labels | None, argument: str) -> tuple[Array, Shape]:
    """The points as rows in the model's column order. If there are `others`, each argument is one coordinate."""
    if others:
        return _from_arguments((u, *others), dim, argument)
    if type(u) is not np.ndarray:
        if type(u) is list or type(u) is tuple:
            if u and type(u[0]) is not float and _is_mesh(u, dim, argument):
                return _from_coordinates(u, dim, argument)
        elif is_frame(u):
            rows = in_named_order(u, labels, argument)
            return rows, (len(rows),)
        elif isinstance(u, Mapping):
            return _from_coordinates(by_name(u, labels, argument), dim, argument)
        else:
            u = by_name(u, labels, argument)
    values = floats(u, argument)
    if values.ndim == 1:
        return (values[None], ()) if values.size else (values.reshape(0, dim), (0,))
    if values.ndim == 2:
        return values, (len(values),)
    if values.shape[-1:] != (dim,):
        advice = f"; if its first axis is the coordinates, pass np.stack({argument}, axis=-1)"
        raise ValueError(
            f"{argument} must have shape ({dim},) or (rows, {dim}), or more axes before a last one of {dim}, "
            f"but has shape {values.shape}{advice * (values.shape[:1] == (dim,))}"
        )
    return values.reshape(-1, dim), values.shape[:-1]


def read_points(u: Any, dim: int, labels: Labels | None, argument: str) -> tuple[Array, bool]:
    """For a method that takes no grid: the rows, and whether just one bare point was given."""
    points, shape = read_grid(u, (), dim, labels, argument)
    if len(shape) > 1:
        raise ValueError(f"{argument} must have shape ({dim},) or (rows, {dim}), but has shape {(*shape, dim)}")
    return points, not shape


def shaped(values: Array, shape: Shape) -> Any:
    if not shape:
        return float(values[0])
    return values if len(shape) == 1 else values.reshape(shape)


def _is_mesh(arrays: Sequence[Any], dim: int, argument: str) -> bool:
    """Whether these are an array for each coordinate, as `np.meshgrid` returns. Flat ones are rows."""
    if len(arrays) != dim or not all(getattr(own, "ndim", 0) >= 2 for own in arrays):
        return False
    if all(own.shape == (*arrays[0].shape[:-1], dim) for own in arrays):
        raise ValueError(
            f"{argument} holds {dim} arrays of shape {arrays[0].shape}, which is ambiguous. If each is one coordinate, "
            f"pass np.stack({argument}, axis=-1); if each holds points, pass np.stack({argument})"
        )
    return True


def _from_arguments(coordinates: tuple[Any, ...], dim: int, argument: str) -> tuple[Array, Shape]:
    if len(coordinates) != dim or any(isinstance(own, bool | str) for own in coordinates):
        raise TypeError(
            f"give the points as one argument, or as one for each of the {dim} coordinates, and any option by keyword"
        )
    return _from_coordinates(coordinates, dim, argument)


def _from_coordinates(coordinates: Sequence[Any], dim: int, argument: str) -> tuple[Array, Shape]:
    if all(type(own) is float for own in coordinates):
        return np.array([coordinates]), ()
    aligned = paired(**{f"coordinate {k}": own for k, own in enumerate(coordinates)})
    arrays = [floats(own, argument) for own in aligned]
    try:
        shape = np.broadcast_shapes(*(own.shape for own in arrays))
    except ValueError:
        shapes = ", ".join(str(own.shape) for own in arrays)
        raise ValueError(f"the coordinates have shapes {shapes}, which do not broadcast; use np.meshgrid") from None
    return np.stack(np.broadcast_arrays(*arrays), axis=-1).reshape(-1, dim), shape
