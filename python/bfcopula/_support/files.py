"""Files whose text Python makes. They are read and replaced by the rules of the core's own, in io/files.cpp."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import stat
from typing import Any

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
    data, target = text.encode(), os.fsdecode(os.path.realpath(path_bytes(path)))
    if len(data) > _LARGEST_FILE:
        raise ValueError(f"the model needs {len(data)} bytes, and files are limited to 1 GiB")
    try:
        _replace(target, data)
    except OSError as failure:
        raise OSError(failure.errno, f"cannot write {os.fsdecode(path)!r}: {failure.strerror}") from None


def _replaceable(target: str) -> os.stat_result | None:
    try:
        old = os.stat(target)
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(old.st_mode):
        code = errno.EISDIR if stat.S_ISDIR(old.st_mode) else errno.EINVAL
        raise OSError(code, os.strerror(code))
    # A rename asks only the folder's leave, and the superuser nobody's.
    if not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return old


def _write(path: str, mode: str, data: bytes) -> None:
    with open(path, mode) as file:
        file.write(data)
        file.truncate()
        file.flush()
        os.fsync(file.fileno())


def _replace(target: str, data: bytes) -> None:
    old, folder = _replaceable(target), os.path.dirname(target)
    draft = os.path.join(folder, f".bfcopula-{os.urandom(8).hex()}.tmp")
    try:
        # The draft is never more readable than the file that it replaces.
        os.close(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666 if old is None else 0o600))
        _write(draft, "r+b", data)
        if old is None or _takes_place_of(draft, old):
            os.replace(draft, target)
            return _sync_folder(folder)
    finally:
        with contextlib.suppress(FileNotFoundError):
            os.unlink(draft)
    # A new file would have another owner, or leave the hard links behind. The draft has shown that the text fits.
    _write(target, "r+b", data)


def _takes_place_of(draft: str, old: os.stat_result) -> bool:
    try:
        if hasattr(os, "chown"):
            os.chown(draft, old.st_uid, old.st_gid)
        os.chmod(draft, stat.S_IMODE(old.st_mode))
    except OSError:
        return False
    return old.st_nlink <= 1


def _sync_folder(folder: str) -> None:
    """Makes a rename outlast a crash. Some folders cannot be opened or synced at all, which is no failure to write."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as failure:
        if failure.errno == errno.EIO:
            raise
