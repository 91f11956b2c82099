"""Interprets the values in a column of groups, where some may stand for no group and some for several."""

import re
from collections.abc import Iterator, Set

import numpy as np

from gpufair.errors import listing
from gpufair.network.labels import look_alikes
from gpufair.network.partition import Attribute
from gpufair.reading.base.doubts import Choice, Doubt
from gpufair.reading.base.text import DAMAGED
from gpufair.reading.tables.cells import cells_of
from gpufair.reading.tables.kinds import items_of, missing_values, separator_of_lists


def as_meant(attribute: Attribute, missing: Set[str], overlap: bool) -> Attribute:
    """The attribute without its `missing` values; and with `overlap`, with each list of groups taken apart."""
    mark = overlap and _separator(attribute)
    if not mark and missing.isdisjoint(attribute.labels):
        return attribute
    items = [
        [item for item in (items_of(label, mark) if mark else [label]) if item not in missing]
        for label in attribute.labels
    ]
    lists = [items[code] for code in attribute.codes.tolist()]
    nodes = np.repeat(attribute.nodes.astype(np.int64), list(map(len, lists)))
    position: dict[str, int] = {}
    codes = [position.setdefault(item, len(position)) for item in cells_of(lists)]
    return Attribute(attribute.name, nodes, np.array(codes, np.int64), list(position))


def _separator(attribute: Attribute) -> str:
    """The mark between the items of labels that list several groups, or nothing if none does.

    No group's name has a semicolon or a bar. One may have a comma, unless a part of it also stands alone.
    """
    labels = attribute.labels
    plain = next((mark for mark in ";|" if any(len(items_of(label, mark)) > 1 for label in labels)), "")
    alone = any(item in labels for label in labels if "," in label for item in items_of(label, ","))
    return plain or "," * alone or separator_of_lists(labels, set(labels))[0]


def doubts_of(attribute: Attribute) -> Iterator[Doubt]:
    """Doubts about the groups' names: look-alikes, damaged text, marks for no answer, and lists."""
    if alike := look_alikes(attribute.labels):
        yield Doubt(f"These groups differ only in case or spacing, and were kept apart: {listing(alike)}.")
    if damaged := [label for label in attribute.labels if DAMAGED in label]:
        yield Doubt(f"The names of groups such as {listing(damaged, 3)} hold a damaged character. Mend them.")
    if empty := missing_values(attribute.labels):
        codes = {"groups_missing": ",".join(empty)}
        yield Doubt(
            f"Took {listing(empty)} as a group's name.",
            Choice("it means no answer, and those people are left out", codes | {"ungrouped": "drop"}),
            Choice("it means no answer, and they form a group", codes | {"ungrouped": "group"}),
        )
    if mark := _separator(attribute):
        lists = [label for label in attribute.labels if re.search(f".{re.escape(mark)}.", label)]
        yield Doubt(
            f"Took {listing(lists, 3)} as a group's name.",
            Choice("it lists several groups", {"overlap": True}),
        )
