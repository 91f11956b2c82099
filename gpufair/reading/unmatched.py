"""Writes the file of `unmatched`: every name that is not on the roster, for the user to correct."""

import csv
import os
from collections import defaultdict
from collections.abc import Set
from contextlib import suppress
from pathlib import Path

import numpy as np

from gpufair.errors import InputError, counted, located
from gpufair.network.labels import guarded, label_text, nearest, simple_name, sort_key
from gpufair.reading.aliases import COMMENT_MARKS, as_meant, read_aliases
from gpufair.reading.base.context import Reading
from gpufair.reading.groups import GroupMatcher


def write_unmatched(path: str | os.PathLike[str], matcher: GroupMatcher) -> None:
    """Write the names as CSV, and note it. An existing file may hold corrections, so it is never changed.

    The corrections of `--aliases` are written too, so that the new file can take the place of the old one.
    """
    target = Path(path).expanduser()
    rows = _rows(matcher)
    said = f"{counted(len(rows), 'name')} that the roster lacks"
    with located(os.fspath(path)):
        if target.is_file() and target.stat().st_size:
            if not _lists_all(target, {row[0] for row in rows}):
                raise InputError(
                    "it may hold corrections, so it was left alone. Give --unmatched a new file, which will also "
                    "hold any corrections that you give with --aliases."
                )
            return matcher.reading.note(f"Kept {os.fspath(path)} as it is, since no name is new to it.")
        corrections = [[name, "", to] for name, to in matcher.raw.aliases.items()]
        try:
            with target.open("w", encoding="utf-8-sig", newline="") as file:
                writer = csv.writer(file)
                writer.writerow(["name", "named_by", "nearest"])
                writer.writerows(map(_as_cell, row) for row in rows + corrections)
        except OSError as error:
            raise InputError(f"it cannot be written ({error.strerror}).") from None
    matcher.reading.note(f"Wrote {said} to {os.fspath(path)}.")


def _as_cell(name: str) -> str:
    """The name with an apostrophe before it, if it would pass for a formula or its row for a comment."""
    return f"'{name}" if name.startswith(COMMENT_MARKS) else guarded(name)


def _lists_all(file: Path, names: Set[str]) -> bool:
    """Whether a file is one of aliases, and has a row for each of the names."""
    with suppress(InputError):
        return names <= set(as_meant(read_aliases(file, Reading()), names))
    return False


def _rows(matcher: GroupMatcher) -> list[list[str]]:
    """Each name that the roster lacks, who named it, and the nearest name on the roster.

    With `--within`, the nearest is sought at the site of the name's contacts, since no tie may leave that.
    """
    raw = matcher.raw
    texts = list(map(label_text, raw.labels))
    outsiders = matcher.outsiders()
    sites = _sites(matcher)
    named_by: dict[int, set[str]] = defaultdict(set)
    site_of: dict[int, str] = {}
    involved = np.isin(raw.sources, outsiders) | np.isin(raw.targets, outsiders)
    for source, target in zip(raw.sources[involved].tolist(), raw.targets[involved].tolist(), strict=True):
        named_by[target].add(texts[source])
        for one, other in ((target, source), (source, target)):
            site_of[one] = site_of.get(one) or sites.get(texts[other], "")
    at_site = defaultdict(list)
    for node in outsiders.tolist():
        at_site[site_of.get(node, "")].append(node)
    roster = matcher.roster()
    rows = []
    for site, nodes in at_site.items():
        known = [name for name in roster if not site or sites.get(name) == site]
        for node, near in zip(nodes, nearest([texts[node] for node in nodes], known), strict=True):
            rows.append([texts[node], " / ".join(sorted(named_by[node], key=sort_key)), near or ""])
    return sorted(rows, key=lambda row: sort_key(row[0]))


def _sites(matcher: GroupMatcher) -> dict[str, str]:
    """Each node's site by its name, if `--within` names a column."""
    for name, column in matcher.columns.items():
        if simple_name(name) == simple_name(str(matcher.options.within or "")) != "":
            labels = matcher.raw.labels[: len(column.rows)]
            return {label_text(label): column.cell(node).strip() for node, label in enumerate(labels)}
    return {}
