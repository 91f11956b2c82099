"""A record of where a network came from, so that a stored result can read it again."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from gpufair.network.labels import label_text

# Objects cannot be stored, and a file is written once.
_NOT_OPTIONS = "source", "groups", "limits", "unmatched"


@dataclass(frozen=True)
class Origin:
    """The source and the options with which a network was loaded.

    Attributes:
        source: the path or the name, as it was given; empty for an object or an open file.
        options: the other keywords of `gpufair.load`, as JSON can hold them.
        files: the absolute paths of those of `"source"`, `"aliases"`, `"groups"` and `"asked"` that are files.
        asked_column: the `:COLUMN` that followed the name of the `"asked"` file.
    """

    source: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    asked_column: str = ""

    @classmethod
    def of(cls, keywords: Mapping[str, object], aliases: Mapping[str, str]) -> "Origin":
        """The origin of a network loaded with these arguments. Its `aliases` are kept if no file holds them."""
        options = {name: _as_json(keywords[name]) for name in keywords if name not in _NOT_OPTIONS}
        files = {
            role: path for role in ("source", "aliases", "groups") if (path := _file_path(keywords[role]))
        }
        if "aliases" not in files:
            options["aliases"] = dict(aliases) or None
        return cls(
            _written(keywords["source"]) or "", {"groups": _written(keywords["groups"]), **options}, files
        )

    def with_asked(self, labels: list[int | str], source: object, column: str) -> "Origin":
        """A copy that lists those who were asked. If `source` is a file, a later wave of answers is sought there."""
        origin = replace(self, options={**self.options, "asked": labels})
        if path := _file_path(source):
            return replace(origin, files={**self.files, "asked": path}, asked_column=column and f":{column}")
        return origin

    def described(self, folder: Path) -> dict[str, dict[str, str]]:
        """The hash of each file, and its path from `folder`, so that the two can move together."""
        described = {}
        for role, path in self.files.items():
            with suppress(OSError):
                described[role] = {"path": path, "sha256": file_hash(Path(path))}
                with suppress(ValueError):  # Windows has no path from one drive to another.
                    way = os.path.relpath(Path(path).resolve(), folder.resolve())
                    described[role]["path"] = Path(way).as_posix()
        if "asked" in described:
            described["asked"]["column"] = self.asked_column
        return described


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _written(given: object) -> str | None:
    """A path or a name as the user wrote it, or None for any other object."""
    return os.fspath(given) if isinstance(given, str | os.PathLike) else None


def _file_path(given: object) -> str | None:
    """The absolute path of the file that `given` names, if there is one."""
    path = os.path.expanduser(_written(given) or "")
    return os.path.abspath(path) if os.path.isfile(path) else None


def _as_json(value: Any) -> object:
    """An option's value in the types that JSON has."""
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, Mapping):
        return {str(name): _as_json(one) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if hasattr(value, "dtype") and value.dtype.kind in "biuf":
        return value.tolist()
    return value if value is None or isinstance(value, str | int | float) else label_text(value)
