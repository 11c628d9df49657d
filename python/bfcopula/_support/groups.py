"""Sorts a model's columns into groups, by one column of labels or by several."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from .alignment import Keyed, by_name, labels_of, matching, warn_of_position
from .frames import FrameKind, is_frame, labelled_by_name, split_index
from .inputs import Array, is_missing
from .labels import Labels, as_list, is_pandas
from .warnings import warn


class Groups(NamedTuple):
    """Each name's place among the sorted `labels`. With several columns these are tuples, whose parts `levels` name."""

    places: list[int]
    labels: Labels
    levels: tuple[str, ...] = ()

    def labelled(self, values: Array, frame: FrameKind, title: str) -> Any:
        return labelled_by_name(values, self.labels, frame, title, self.levels)


def _columns(by: Any, labels: Labels | None, count: int, argument: str) -> list[tuple[Any, Any]]:
    """Each grouping column, after its title."""

    def holds_the_names(first: Any) -> bool:
        own = Labels(tuple(first.to_list()))
        if labels is None or labels.is_default or own.has_repeats:
            return labels is not None and matching(own, labels) is not None
        return bool(np.mean(labels.find(own) >= 0) > 0.5)

    if is_pandas(by, "DataFrame"):
        return list(by.items())
    if is_frame(by):
        columns, rows = split_index(by, argument, holds_the_names)
        return [(own.name, own.to_list() if rows is None else Keyed(rows, own.to_list(), True)) for own in columns]
    if isinstance(by, np.ndarray) and by.ndim == 2:
        return [(None, own) for own in by.T]
    if isinstance(by, list | tuple) and by and all(hasattr(own, "__array__") and np.ndim(own) == 1 for own in by):
        return [(getattr(own, "name", None) or None, own) for own in by]
    if labels is not None and isinstance(by, str) and (level := labels.level(by)) is not None:
        return [(by, Keyed(labels, level, False))]
    # A level of a sorted table's index has lost the others, but the names' own labels hold it too.
    if labels is not None and is_pandas(by, "Index") and (level := labels.level(by.name)) is not None:
        return [(by.name, Keyed(labels, level, False) if Counter(level) == Counter(by) else by)]
    if not np.iterable(by) or (isinstance(by, str) and len(by) != count):
        raise TypeError(f"{argument} must hold a label for each name, such as a table's column, but is {by!r}")
    return [(None, by)]


def _entries(column: Any, labels: Labels | None, count: int, argument: str) -> list[Any]:
    own = labels_of(column, argument)
    entries = as_list(by_name(column, labels, argument))
    if len(entries) != count:
        raise ValueError(f"{argument} has length {len(entries)}, but there are {count} names")
    if labels is not None and (own is None or (own.is_default and matching(own, labels) is None)):
        if labels.is_reordered:
            warn(
                f"the table was put in the model's order by its labels, but {argument} has no labels to match, so it "
                "is taken to be in the model's order already. Give it the same labels"
            )
        elif labels.is_shuffled:
            warn_of_position("the names", labels, argument)
    if gaps := {entry for entry in set(entries) if is_missing(entry) or entry != entry}:
        row = next(row for row, entry in enumerate(entries) if entry in gaps)
        name = row if labels is None else labels.text[row]
        raise ValueError(f"{argument} must hold labels that can be sorted, with none missing, but name {name} has none")
    return entries


def read_groups(by: Any, labels: Labels | None, count: int, argument: str = "by") -> Groups:
    if not (columns := _columns(by, labels, count, argument)):
        raise ValueError(f"{argument} has no columns")
    entries = [_entries(column, labels, count, argument) for _, column in columns]
    keys = entries[0] if len(entries) == 1 else list(zip(*entries, strict=True))
    try:
        ordered = tuple(sorted(set(keys)))
    except TypeError as mixed:
        raise ValueError(f"{argument} must hold labels that can be sorted, with none missing: {mixed}") from None
    place_of = {key: place for place, key in enumerate(ordered)}
    places = [place_of[key] for key in keys]
    if len(entries) == 1:
        return Groups(places, Labels(ordered))
    titles = [title for title, _ in columns]
    levels = [
        f"level_{k}" if title is None or titles.count(title) > 1 else str(title) for k, title in enumerate(titles)
    ]
    return Groups(places, Labels(ordered, titles=titles), tuple(levels))
