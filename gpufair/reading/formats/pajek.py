"""Reads Pajek networks and projects.

igraph is not used, since it reads no project, and cannot keep the `*Arcs` and `*Edges` of one file apart.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import dropwhile
from typing import Any

import numpy as np

from gpufair.errors import InputError, quoted
from gpufair.network.amounts import as_number
from gpufair.network.labels import label_text, typed
from gpufair.reading.base.cells import is_count, is_number, numerals
from gpufair.reading.base.context import Reading
from gpufair.reading.base.delimited import split_words
from gpufair.reading.base.raw import RawGraph, ends_of
from gpufair.reading.formats.declared import choose_member
from gpufair.reading.tables.ties import apply_values

# The headings of sections of ties; those of a project's other parts; and the shapes that a vertex may have.
_TIES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_COLUMNS = ("partition", "vector", "permutation", "cluster", "hierarchy")
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")
_MOST_VALUES = 10_000_000  # Of all attributes together. Each new name takes a value for every vertex.
# A vertex's number and its quoted label, which may itself hold quotes.
_VERTEX = re.compile(r'\s*([0-9]+)\s+"(.*?)"(?=\s*$|\s+[-\w.]+(\s|$))')
Lines = list[tuple[int, list[str]]]  # Each line's number and cells.
Record = tuple[int, int, str, int, bool]  # A tie's source, target, weight and line, and whether it is an arc.


@dataclass
class _Part:
    """A part of a project: a network, or a column of values for one. A section is a heading and its lines."""

    kind: str
    name: str
    sections: list[Lines] = field(default_factory=list)


def read_pajek(content: bytes, reading: Reading) -> RawGraph:
    parts = _parts(content)
    if not (networks := [part for part in parts if part.kind == "network" and part.sections]):
        raise InputError("it holds no network.")
    # `--member` chooses among the networks if there are several, and else among the relations of the only one.
    is_several = len(networks) > 1
    network = networks[
        choose_member([part.name for part in networks], "network", reading) if is_several else 0
    ]
    (line, heading), *vertices = network.sections[0]
    if heading[0] != "vertices" or not is_count("".join(heading[1:2])):
        raise InputError(f"line {line} does not give the number of vertices.")
    reading.check_nodes(nodes := int(heading[1]))
    if len(network.sections) < 2:
        raise InputError("it has no *Edges or *Arcs section, so it seems cut short.")

    relations = _relations(network.sections[1:], nodes)
    if is_several and len(relations) > 1:
        raise InputError("that network has several relations. Save it as a file of its own, and choose one.")
    records = []
    if relations:
        chosen = 0 if is_several else choose_member(list(relations), "relation", reading)
        records = list(relations.values())[chosen]
    if directed := any(is_arc for *_, is_arc in records):
        records += [(b, a, weight, at, True) for a, b, weight, at, is_arc in records if not is_arc]
    reading.note("Read as Pajek.")
    ends = ends_of([record[:2] for record in records])
    raw = RawGraph(np.arange(1, nodes + 1), *ends, directed=directed)
    if vertices:
        raw.attributes = _attributes(vertices, nodes)
        if labels := reading.labels(raw.attributes, ("label",)):
            raw.labels = typed(list(map(str, labels)))
    for part in parts:
        values = [cells[0] for section in part.sections for _, cells in section[1:]]
        if part.kind in ("partition", "vector") and len(values) == nodes:
            raw.attributes[re.sub(r"(\.(clu|vec))?( \([0-9]+\))?$", "", part.name) or part.kind] = values
    return apply_values(
        raw, {"": [record[2] for record in records]}, reading, np.array([r[3] for r in records])
    )


def _parts(content: bytes) -> list[_Part]:
    """Split a file into its parts and their sections."""
    parts = [_Part("network", "")]
    for line, text in enumerate(content.decode().split("\n"), 1):
        cells = split_words(text)
        if named := _VERTEX.match(text):  # Writers guard a quote in a label in three ways, or not at all.
            label = re.sub(r'""|\\"|&#34;', '"', named[2]).strip()
            cells = [named[1], label, *split_words(text[named.end() :])]
        if not cells or cells[0].startswith(("%", "#")):
            continue
        first, *rest = cells
        word = first[1:].lower() if first.startswith("*") else None
        sections = parts[-1].sections
        if word in ("network", *_COLUMNS):
            parts.append(_Part(word, " ".join(rest)))
        elif word in ("vertices", *_TIES):
            if word == "vertices" and sections:  # A further network, which has no heading of its own.
                parts.append(_Part("network", ""))
            parts[-1].sections.append([(line, [word, *rest])])
        elif word is None and sections:
            sections[-1].append((line, cells))
        elif word is not None or parts[-1].kind == "network":
            raise InputError(f"line {line} ({quoted(text.strip())}) does not fit its Pajek section.")
    return parts


def _node(cell: str, line: int, nodes: int) -> int:
    """The index of the vertex that a cell numbers from 1."""
    if not is_count(cell) or not 1 <= int(cell) <= nodes:
        raise InputError(f"line {line} has {quoted(cell)}, which is not one of the {nodes:,} vertices.")
    return int(cell) - 1


def _attributes(vertices: Lines, nodes: int) -> dict[str, Sequence[object]]:
    """The vertices' attributes. After a label come coordinates and a shape, then pairs of a name and a value."""
    columns: dict[str, list[Any]] = defaultdict(lambda: [None] * nodes, label=numerals(nodes))
    for line, (number, *cells) in vertices:
        node = _node(number, line, nodes)
        columns["label"][node] = label_text(cells[0]) if cells and cells[0] else number
        rest = list(dropwhile(is_number, cells[1:]))
        if rest and (rest[0].lower() in _SHAPES or len(rest) % 2):
            rest.insert(0, "shape")
        for name, value in zip(rest[::2], rest[1::2], strict=False):
            if name != "label" and (name in columns or len(columns) * nodes < _MOST_VALUES):
                columns[name][node] = value
    return {**columns, "id": range(1, nodes + 1)}


def _relations(sections: list[Lines], nodes: int) -> dict[str, list[Record]]:
    """The ties of each relation, by its name or else its number."""
    names: dict[str, str] = {}
    found: dict[str, list[Record]] = {}
    for (_, (kind, *words)), *lines in sections:
        stated = re.match(r":\s*([0-9]+)\s*(.*)", " ".join(words))
        usual, title = stated.groups() if stated else ("", "")
        one_way = not kind.startswith("edges")
        names[usual] = names.get(usual) or title
        for row, (line, cells) in enumerate(lines):
            own = re.fullmatch("([0-9]+):", cells[0])
            records = found.setdefault(own[1] if own else usual, [])
            cells = cells[bool(own) :]
            if (
                kind == "matrix"
                and len(cells) == nodes > row
                and not np.isnan([*map(as_number, cells)]).any()
            ):
                records += [(row, to, cell, line, True) for to, cell in enumerate(cells) if as_number(cell)]
                continue
            if kind.endswith("list") and cells:
                targets = cells[1:]
                weight = "1"
            elif kind in ("arcs", "edges") and len(cells) > 1:
                targets = [cells[1]]
                weight = cells[2] if cells[2:] and is_number(cells[2]) else "1"
            else:
                raise InputError(f"line {line} ({quoted(' '.join(cells))}) does not fit its Pajek section.")
            records += [
                (_node(cells[0], line, nodes), _node(to, line, nodes), weight, line, one_way)
                for to in targets
            ]
    titles = [names.get(number) or number for number in found]
    return {
        t if titles.count(t) == 1 else number: found[number] for t, number in zip(titles, found, strict=True)
    }
