"""Reads symmetric matrices, such as those of correlations."""

from __future__ import annotations

from typing import Any

import numpy as np

from .alignment import matching, model_order
from .frames import Table, holds_identifiers, read_table
from .inputs import Array, is_single_precision, percent_advice
from .labels import Labels


def read_square(matrix: Any, argument: str, wanted: Labels | None = None) -> Table:
    """A labelled matrix has its rows put in the order of its columns, and both in that of any `wanted` labels."""
    values, labels, rows = read_table(matrix, argument, is_index=holds_identifiers)
    if values.shape[0] != values.shape[1]:
        raise ValueError(f"{argument} must be square, but has shape {values.shape}")
    if rows is not None and labels is not None and not (labels.is_default and matching(rows, labels) is None):
        values = values if (order := model_order(rows, labels, f"the index of {argument}")) is None else values[order]
    _refuse_one_triangle(values, argument)
    _refuse_percentages(values, argument)
    if wanted is not None and (order := model_order(labels, wanted, argument)) is not None:
        values, labels = values[np.ix_(order, order)], wanted
    return Table(_without_single_rounding(values) if is_single_precision(matrix) else values, labels)


def asymmetry(matrix: Array) -> str:
    """Names the pair of entries that differ most, if that is by more than the rounding of a printed table."""
    gaps = np.abs(matrix - matrix.T)
    i, j = np.unravel_index(gaps.argmax(), gaps.shape)
    return (
        f"entry ({i}, {j}) is {matrix[i, j]:g} and entry ({j}, {i}) is {matrix[j, i]:g}" if gaps[i, j] > 0.011 else ""
    )


def _refuse_one_triangle(matrix: Array, argument: str) -> None:
    """In any order of the rows, each pair then has at most one entry."""
    if len(matrix) < 2 or (abs(matrix[0, 1]) > 0 and abs(matrix[1, 0]) > 0):
        return
    filled = np.abs(matrix) > 1e-6
    np.fill_diagonal(filled, False)
    if filled.any() and not (filled & filled.T).any():
        i, j = np.argwhere(filled)[0]
        raise ValueError(
            f"{argument} is not symmetric: only one triangle is filled, so entry ({i}, {j}) is {matrix[i, j]:g} and "
            f"entry ({j}, {i}) is {matrix[j, i]:g}. With 0 in its empty cells, take m + m.T + "
            "np.diag(1 - 2 * np.diag(m))"
        )


def _refuse_percentages(matrix: Array, argument: str) -> None:
    """Beside a unit diagonal, these would pass for a matrix to mend."""
    if matrix.size and 2 < matrix.max() < np.inf and np.all(matrix.diagonal() == 1):
        i, j = np.unravel_index(matrix.argmax(), matrix.shape)
        raise ValueError(
            f"{argument} must lie in [-1, 1], but entry ({i}, {j}) is {matrix[i, j]:g}{percent_advice(matrix[i, j])}"
        )


def _without_single_rounding(matrix: Array) -> Array:
    """Restores the symmetry, unit diagonal and semidefiniteness that single precision alone has spoilt."""
    slack = 4 * float(np.finfo(np.float32).eps)
    if not np.abs(matrix - matrix.T).max(initial=0) <= slack:
        return matrix
    matrix = (matrix + matrix.T) / 2
    if not (np.abs(matrix.diagonal() - 1) <= slack).all():
        return matrix
    matrix = np.where(np.abs(matrix) <= 1 + slack, np.clip(matrix, -1, 1), matrix)
    np.fill_diagonal(matrix, 1)
    deficit = -float(np.linalg.eigvalsh(matrix)[0])
    return (matrix + deficit * np.eye(len(matrix))) / (1 + deficit) if 0 < deficit <= slack * len(matrix) else matrix
