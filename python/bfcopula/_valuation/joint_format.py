"""The JSON form of a joint distribution: its copula's own document, and each margin as plain data."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from .. import _core
from .._copula import Copula, model_of
from .._support.frames import column_label
from .margin import Margin
from .margin_format import Entry, entry_of, has_name, require_fields, require_version, source_from
from .margin_sources import ForeignSource
from .margins import ColumnMargin, margin_of

#: The second version added weights, fitted tails and tables. A file without them is of the first.
FORMAT, _VERSION = "bfcopula.joint", 2


def write_joint(copula: Copula, margins: Sequence[ColumnMargin]) -> str:
    entries = {own: _entry_of(own) for own in dict.fromkeys(margins)}
    version = _VERSION if any(entry["kind"] == "table" or "weights" in entry for entry in entries.values()) else 1
    lines = {own: json.dumps(entry, allow_nan=False) for own, entry in entries.items()}
    listed = ",\n    ".join(lines[own] for own in margins)
    inner = copula.to_json().rstrip().replace("\n", "\n  ")
    return (
        f'{{\n  "format": "{FORMAT}",\n  "version": {version},\n  "copula": {inner},\n'
        f'  "margins": [\n    {listed}\n  ]\n}}\n'
    )


def _entry_of(margin: ColumnMargin) -> Entry:
    law, source = margin.law, margin.source
    if isinstance(source, ForeignSource) and not isinstance(law, Margin) and not has_name(source):
        raise ValueError(
            f"the margin of {margin.label} is a {type(getattr(law, 'dist', law)).__name__}, which has no JSON form. "
            "Wrap it in bfcopula.Margin to save its table, or pickle the joint distribution instead"
        )
    return entry_of(source)


def read_joint(document: Entry) -> tuple[Copula, list[Any]]:
    """The copula, and each column's distribution."""
    require_version(document, _VERSION, "joint distribution")
    require_fields(document, "the top level", "format", "version", "copula", "margins")
    try:
        copula = model_of(_core.from_json(json.dumps(document["copula"]).encode()))
    except ValueError as invalid:
        raise ValueError(f"in the field 'copula', {invalid}") from None
    entries = document["margins"]
    if not isinstance(entries, list) or len(entries) != copula.dim:
        raise ValueError(f"margins must be a list with an entry for each of the copula's {copula.dim} columns")
    # Equal entries share one law, which is then tabulated once.
    keys, laws = [json.dumps(entry) for entry in entries], {}
    for position, (key, entry) in enumerate(zip(keys, entries, strict=True)):
        if key not in laws:
            source = source_from(entry, f"the saved margin of {column_label(copula.names, position)}")
            laws[key] = source.law if isinstance(source, ForeignSource) else margin_of(source)
    return copula, [laws[key] for key in keys]
