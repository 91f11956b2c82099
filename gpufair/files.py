"""Writing files so that a crash or a full disk never leaves half of one."""

import json
import os
import uuid
from pathlib import Path
from typing import Any

from gpufair.errors import InputError

PARTIAL_SUFFIX = ".partial"


def write_atomically(path: Path, content: bytes | str) -> None:
    """Afterwards `path` holds all of `content`, or what it held before."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Files already written are intact."
        ) from error
    finally:
        if partial.exists():
            partial.unlink()


def make_folder(path: Path) -> None:
    """Make `path` if it is not there, and check that it can be written to."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}.") from error
    if not os.access(path, os.W_OK):
        raise InputError(f"Cannot write to the folder {path}.")


def to_json(document: Any) -> str:
    return json.dumps(document, indent=1, allow_nan=False) + "\n"
