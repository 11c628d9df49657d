"""Files whose text Python makes."""

from __future__ import annotations

import json
import os
from typing import Any

from .. import _core

_LARGEST_FILE = 2**30


def path_bytes(path: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise ValueError("path holds a null character")
    return encoded


def read_again(path: bytes) -> bytes:
    """The bytes of a file that the core has refused; none if it is too large, or is a pipe that has been drained."""
    if not os.path.isfile(path) or os.path.getsize(path) > _LARGEST_FILE:
        return b""
    with open(path, "rb") as file:
        return file.read()


def parse_object(text: bytes) -> dict[str, Any] | None:
    """The JSON object in this text, or None if it is not one, or has a key twice."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            raise ValueError("an object has the same key twice")
        return dict(pairs)

    def refuse(word: str) -> None:
        raise ValueError(f"{word} is not JSON")

    try:
        document = json.loads(text, object_pairs_hook=without_repeats, parse_constant=refuse)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, dict) else None


def replace_file(path: str | os.PathLike[str], text: str) -> None:
    """Writes beside the file and then renames, so that a failure leaves any older one whole."""
    data = text.encode()
    if len(data) > _LARGEST_FILE:
        raise ValueError(f"the model needs {len(data)} bytes, and files are limited to 1 GiB")
    _core.replace_file(path_bytes(path), data)
