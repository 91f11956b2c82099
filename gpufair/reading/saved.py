"""Writes and reads a *saved reading*: a TOML file of the options with which a network's files are read."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from gpufair.errors import InputError, located, one_of
from gpufair.reading.base.conditions import conditions_of
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import as_list, merged
from gpufair.reading.base.source import FileLike, name_of, read_bytes
from gpufair.reading.base.text import to_utf8
from gpufair.reading.keywords import SavedKeywords

# The `format_version` that is written. A file with another is refused.
READING_VERSION = 1
_HEADING = "# How gpufair reads these files. Give it as --reading; each key is the option of that name."


def _chosen(options: Mapping[str, object]) -> dict[str, object]:
    """The options that a reading can hold and that differ from their defaults."""
    return {
        name: value
        for name, field in SavedKeywords.model_fields.items()
        if (value := options.get(name)) is not None and (field.default is None or value != field.default)
    }


def with_saved(options: Mapping[str, object], source: FileLike | Mapping[str, object]) -> dict[str, object]:
    """The keywords of `load`, with those of the saved reading `source` filled in where none was given."""
    with located(name_of(source, "reading")):
        saved = _checked(source if isinstance(source, Mapping) else _parsed(source))
    given = _chosen(options)
    # A given condition replaces the saved ones on its column. Together they would take the rows of both.
    replaced = {one.name for one in conditions_of(given.get("where", ()))}
    if kept := [
        one for one in as_list(saved.pop("where", None)) if conditions_of(one)[0].name not in replaced
    ]:
        saved["where"] = kept
    return {**options, **merged(saved, given)}


def _parsed(source: FileLike) -> dict[str, object]:
    try:
        saved = tomllib.loads(to_utf8(read_bytes(source, Reading()), Reading()).decode())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not TOML, as --save-reading writes ({error}).") from None
    if saved.pop("format_version", READING_VERSION) != READING_VERSION:
        raise InputError("it has the format version of a newer gpufair. Upgrade it.")
    return saved


def _checked(saved: Mapping[str, object]) -> dict[str, object]:
    """The saved options, once their names and types have been checked."""
    for key in saved:
        one_of("key", key, SavedKeywords.model_fields)
    try:
        return SavedKeywords.model_validate(dict(saved)).model_dump(exclude_unset=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0]}: {first['msg']}.") from None


def save_reading(path: str | os.PathLike[str], options: Mapping[str, object]) -> None:
    """Write the options that differ from their defaults. A file that is not a reading is never overwritten."""
    target = Path(path).expanduser()
    chosen = _chosen(options)
    if (
        chosen.pop("asked", None) == "rows"
    ):  # Any other value names people or a file, which a reading never does.
        chosen["asked"] = "rows"
    if "where" in chosen:
        chosen["where"] = as_list(chosen["where"])
    # JSON writes these values as TOML does, but for one control character.
    lines = [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in chosen.items()]
    text = "\n".join([_HEADING, f"format_version = {READING_VERSION}", *lines, ""]).replace("\x7f", "\\u007f")
    with located(os.fspath(path)):
        if target.is_file() and target.stat().st_size:
            try:
                _checked(_parsed(target))
            except InputError:
                raise InputError("it holds something else, so --save-reading leaves it alone.") from None
        try:
            target.write_text(text, "utf-8")
        except (OSError, UnicodeError) as error:
            raise InputError(f"it cannot be written ({getattr(error, 'strerror', error)}).") from None
