"""Reads yearly counts of obligors and of defaults, and matches their years and their grades."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._support.alignment import in_model_order, joint_labels, matching, paired_order
from .._support.frames import Table, holds_dates, indexed_by, is_frame, read_table, row_labels
from .._support.inputs import Array, floats
from .._support.labels import Labels, Names, names_of
from .._support.totals import warn_of_totals
from .._support.warnings import warn


def folded(grades: Iterable[object]) -> tuple[str, ...]:
    """Grades without their case or their spaces, unless only those tell two of them apart."""
    texts = tuple(map(str, grades))
    plain = tuple("".join(text.split()).casefold() for text in texts)
    return plain if len(set(plain)) == len(plain) else texts


def stems_of(labels: Iterable[str]) -> list[str]:
    """What is left of labels such as "A obligors" and "B obligors" without the start and the end that they share."""
    stems = list(labels)
    for end, rest in ((slice(1), slice(1, None)), (slice(-1, None), slice(-1))):
        while all(stems) and len({stem[end] for stem in stems}) == 1:
            stems = [stem[rest] for stem in stems]
    return stems


def grade_spellings(grades: tuple[str, ...]) -> dict[str, str]:
    """Each grade by its folded label, and by what is left of that without the words that all share."""
    short = folded(stems_of(grades)) if len(grades) > 1 else ()
    return dict(zip(short, grades, strict=False)) | dict(zip(folded(grades), grades, strict=True))


def _read(counts: Any, argument: str) -> Table:
    if is_frame(counts):
        table = indexed_by(read_table(counts, argument, is_index=holds_dates), "year|cohort")
    else:
        values = floats(counts, argument)
        table = read_table(values[:, None] if values.ndim == 1 else values, argument)._replace(rows=row_labels(counts))
    if len(names := table.names or ()) > 2 and all(re.fullmatch(r"(19|20)\d\d", name) for name in names):
        warn(f"the columns of {argument} are taken for grades, but look like years; if they are, transpose it")
    warn_of_totals(table.rows, table.values, argument)
    warn_of_totals(table.labels, table.values.T, argument, kind="column")
    return table


def _by_year(alive: Table, lost: Table) -> Table:
    if alive.rows is None or lost.rows is None:
        paired_order(lost.rows, alive.rows, "defaults", "obligors")
        return lost
    if (order := matching(lost.rows, alive.rows)) is None:
        raise ValueError("obligors and defaults are matched by year, but their indexes hold different years")
    return lost._replace(values=lost.values[order])


def _by_grade(alive: Table, lost: Table) -> Array:
    if alive.names is None or lost.names is None or len(alive.names) == 1:
        return in_model_order(lost, alive.labels, "defaults") if lost.values.shape[1] > 1 else lost.values
    plain = folded(alive.names), folded(lost.names)
    for own, other in (
        (alive.names, lost.names),
        plain,
        map(stems_of, (alive.names, lost.names)),
        map(stems_of, plain),
    ):
        if sorted(own) == sorted(other):
            return lost.values[:, [other.index(grade) for grade in own]]
    if set(alive.names) & set(lost.names):
        return in_model_order(lost, Labels(alive.names), "defaults")
    warn(
        f"obligors has the grades {list(alive.names)} and defaults has {list(lost.names)}, so they are matched by "
        "position. Give both the same labels"
    )
    return lost.values


def read_counts(obligors: Any, defaults: Any) -> tuple[Array, Array, Names]:
    """Both as years by grades, and the grades' names."""
    alive, lost = _read(obligors, "obligors"), _read(defaults, "defaults")
    lost = _by_year(alive, lost)
    if alive.values.shape != lost.values.shape:
        raise ValueError(f"obligors has shape {alive.values.shape}, but defaults has {lost.values.shape}")
    n, d, grades = alive.values, _by_grade(alive, lost), names_of(joint_labels(alive.labels, lost.labels))
    absent = np.isnan(n) & np.isnan(d)
    n, d = np.where(absent, 0, n), np.where(absent, 0, d)
    return np.ascontiguousarray(n), np.ascontiguousarray(d), grades
