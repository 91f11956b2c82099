"""Writes files so that a crash or a full disk never leaves half of one."""

import json
import os
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from gpufair.errors import InputError

PARTIAL_SUFFIX = ".partial"  # Marks a file that is still being written.
Value = TypeVar("Value")
_PAUSES = (0.01, 0.05, 0.2, 1.0)  # Seconds between tries. A virus scanner holds a new file only briefly.


def _replace(partial: Path, path: Path) -> None:
    """Rename with retries, since Windows refuses while another program has either file open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return os.replace(partial, path)
        time.sleep(pause)
    os.replace(partial, path)


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write a file so that afterwards it holds either all of `content`, or what it held before."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Files already written are intact."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written to, without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot write to {folder}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write to {folder}: permission denied.")


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, or raise an `InputError` that says why not."""
    check_writable(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}.") from error


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make `folder` and be its only writer. The system frees the lock however the process ends."""
    from filelock import FileLock, Timeout

    make_folder(folder)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another gpufair command is writing to {folder}. Wait for it to end.") from None
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error
    with lock:
        yield


def to_json(document: object) -> str:
    """The text of a JSON file. NaN and infinity are refused, since JSON has neither."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def without_none(fields: Mapping[str, Value | None]) -> dict[str, Value]:
    """The fields that have a value. Stored documents leave out those that do not apply."""
    return {name: value for name, value in fields.items() if value is not None}
