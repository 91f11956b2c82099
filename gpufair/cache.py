"""A cache on the user's disk. Its entries can be made again, so no fault of it is ever an error."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from gpufair.errors import InputError
from gpufair.files import write_atomically

_MOST_FILES = 256  # Of one kind, so that the cache cannot grow without limit.
_DIGEST_BYTES = 32  # Of SHA-256.


def cache_folder() -> Path:
    return Path(os.environ.get("GPUFAIR_CACHE") or user_cache_path("gpufair"))


def _digest(key: str, content: bytes) -> bytes:
    """The checksum that heads an entry, by which a damaged or misplaced file is known."""
    return hashlib.sha256(key.encode() + content).digest()


def recall(kind: str, key: str) -> bytes | None:
    """The content that `keep` stored under this kind and key, or None if it is missing or damaged."""
    path = cache_folder() / kind / key
    with suppress(OSError):
        stored = path.read_bytes()
        content = stored[_DIGEST_BYTES:]
        if stored.startswith(_digest(key, content)):
            with suppress(OSError):
                path.touch()
            return content
    return None


def keep(kind: str, key: str, content: bytes) -> None:
    """Store `content` under this kind and key, and evict the least recently used entries of the kind."""
    folder = cache_folder() / kind
    with suppress(OSError, InputError):
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / key, _digest(key, content) + content)
        for path in sorted(folder.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
            path.unlink()
