"""Applies `aliases`, the user's corrections of names that are not on the roster. No other names are ever merged."""

from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, listing, located, quoted
from gpufair.network.labels import is_blank, label_text, match_key, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.source import is_file_like, name_of
from gpufair.reading.formats.detect import read_table
from gpufair.reading.tables.keyed import refuse_blanks, with_even_rows

COMMENT_MARKS = ("#", "%", "//")  # A row that begins with one of these is skipped by the reader of text.


def read_aliases(given: Any, reading: Reading) -> dict[str, str]:
    """What each name stands for, or "" for someone outside. `given` is a mapping, or a file as `--unmatched` writes."""
    if isinstance(given, Mapping):
        return {label_text(name): "" if is_blank(to) else label_text(to) for name, to in given.items()}
    if not is_file_like(given):
        raise InputError(f"aliases must be a file or a mapping from name to name, not {quoted(given)}.")
    with located(name_of(given, "The aliases")):
        table = read_table(given, Ids([]), reading)
        for at, row in enumerate([table.header or [], *table.head]):
            if {"name", "nearest"} <= set(map(simple_name, row)):
                table = table.after(at, row)
                break
        else:
            raise InputError("it needs a header with 'name' and 'nearest', as --unmatched writes.")
        if not table:
            return {}
        table = with_even_rows(table, reading)
        names, nearest = (table.find(column, "--aliases") for column in ("name", "nearest"))
        refuse_blanks(table, table.column(names), "has no name. Complete or remove the row.")
        aliases: dict[str, str] = {}
        for name, to, line in zip(table.texts(names), table.texts(nearest), table.lines, strict=True):
            if aliases.setdefault(name, to) != to:
                raise InputError(f"line {line} corrects {quoted(name)} in a second way. Keep one.")
        return aliases


def apply_aliases(raw: RawGraph, written: Mapping[str, str], roster: Set[str], reading: Reading) -> None:
    """Give each corrected name's ties to the person whom it stands for, and leave out those who are outside."""
    texts = list(map(label_text, raw.labels))
    wrong = as_meant(written, set(texts) - roster)
    raw.aliases = dict(zip(wrong, as_meant(written.values(), roster), strict=True))
    for name, to in raw.aliases.items():
        if raw.aliases.get(to, to) != to:
            raise InputError(
                f"--aliases takes {quoted(name)} for {quoted(to)}, and corrects that name too. Correct both alike."
            )
    meant = [raw.aliases.get(text, text) for text in texts]
    # A person keeps the node that spells their name right, or else takes the first that does not.
    node_of = {text: node for node, text in enumerate(texts) if meant[node] == text}
    for node, text in enumerate(meant):
        node_of.setdefault(text, node)
    moved = np.array([node_of[text] if text else -1 for text in meant], np.int32)
    if (moved < 0).all():
        raise InputError("--aliases leaves everyone out.")
    corrected = [text for text in texts if raw.aliases.get(text, "") not in ("", text)]
    reading.note(f"Corrected {counted(len(corrected), 'name')} by --aliases.")
    if outside := [text for text in texts if raw.aliases.get(text) == ""]:
        reading.note(
            f"Left out {counted(len(outside), 'name')} with a blank in --aliases: {listing(outside)}."
        )

    raw.sources = moved[raw.sources]
    raw.targets = moved[raw.targets]
    raw.keep_edges((raw.sources >= 0) & (raw.targets >= 0))
    raw.labels = meant if raw.tabular else [raw.aliases.get(label_text(one), one) for one in raw.labels]
    raw.keep_nodes(moved == np.arange(len(moved)))
    if raw.counts:
        raw.counts = [one._replace(person=raw.aliases.get(one.person, one.person)) for one in raw.counts]


def as_meant(cells: Iterable[str], known: Set[str]) -> list[str]:
    """The names that cells stand for, after a spreadsheet may have guarded them or taken the zeros off `007`."""
    padded: dict[str, list[str]] = {}
    for name in filter(str.isdecimal, known):
        padded.setdefault(name.lstrip("0") or "0", []).append(name)
    bare = [cell.removeprefix("'") if cell[1:].startswith(COMMENT_MARKS) else cell for cell in cells]
    keys = [match_key(cell, known) for cell in bare]
    return [padded[key][0] if len(padded.get(key, ())) == 1 else key for key in keys]
