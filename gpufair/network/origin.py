"""Where a network came from, so that a stored result can read it again."""

import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

from gpufair.network.labels import label_text


@dataclass(frozen=True)
class Origin:
    """Attributes:
    source: the path or the name, as it was given; empty for an object or an open file.
    options: the other keywords of `gpufair.load`, as JSON can hold them.
    files: the absolute paths of the `"source"`, the `"groups"` and those `"asked"`, where those are files.
    asked_column: the `:COLUMN` that followed the name of the last.
    """

    source: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    asked_column: str = ""

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "Origin":
        written = {
            role: os.fspath(keywords[role])
            for role in ("source", "groups")
            if isinstance(keywords[role], str | os.PathLike)
        }
        paths = {role: os.path.abspath(os.path.expanduser(path)) for role, path in written.items()}
        options = {
            name: _plain(keywords[name]) for name in keywords if name not in ("source", "groups", "limits")
        }
        return cls(
            written.get("source", ""),
            {"groups": written.get("groups"), **options},
            {role: path for role, path in paths.items() if os.path.isfile(path)},
        )

    def with_asked(self, labels: list[int | str], source: Any, column: str) -> "Origin":
        """With the list of those who were asked. If its `source` is a file, a later wave will be found there."""
        origin = replace(self, options={**self.options, "asked": labels})
        if not isinstance(source, str | os.PathLike) or not os.path.isfile(
            path := os.path.expanduser(source)
        ):
            return origin
        files = {**self.files, "asked": os.path.abspath(path)}
        return replace(origin, files=files, asked_column=column and f":{column}")

    def described(self, folder: Path) -> dict[str, Any]:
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


def _plain(value: Any) -> Any:
    if isinstance(value, timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, Mapping):
        return {str(name): _plain(one) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if getattr(value, "dtype", None) is not None and value.dtype.kind in "biuf":
        return value.tolist()
    return value if value is None or isinstance(value, str | int | float) else label_text(value)
