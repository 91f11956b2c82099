"""Pajek. It is read here because igraph cannot keep `*Arcs` and `*Edges` of one file apart."""

import re

import numpy as np

from gpufair.errors import InputError, quoted
from gpufair.network.labels import label_text, typed
from gpufair.network.raw import RawGraph, as_number, as_probabilities
from gpufair.network.reading.context import Reading
from gpufair.network.reading.delimited import split_line

_SECTIONS = ("network", "vertices", "arcs", "edges", "arcslist", "edgeslist", "matrix")


def read_pajek(content: bytes, reading: Reading) -> RawGraph:
    nodes, section, row, directed = 0, "", 0, False
    names: dict[int, str] = {}
    records: list[tuple[int, int, str | None, int, bool]] = []  # source, target, weight, line, is an arc

    def node(cell: str) -> int:
        if not re.fullmatch("[0-9]{1,18}", cell) or not 1 <= int(cell) <= nodes:
            raise InputError(f"line {line} has {quoted(cell)}, which is not one of the {nodes:,} vertices.")
        return int(cell) - 1

    for line, text in enumerate(content.decode().split("\n"), 1):
        cells = split_line(text, " ")
        if not cells or cells[0].startswith(("%", "#")):
            continue
        if cells[0].startswith("*"):
            section, row = cells[0][1:].lower(), 0
            if section not in _SECTIONS or (section == "vertices" and nodes):
                raise InputError(
                    f"line {line} begins {quoted(cells[0])}; only a file of one network is read."
                )
            if section == "vertices":
                if not re.fullmatch("[0-9]{1,18}", "".join(cells[1:2])):
                    raise InputError(f"line {line} does not give the number of vertices.")
                reading.check_nodes(nodes := int(cells[1]))
        elif section == "vertices":
            names[node(cells[0])] = label_text(cells[1]) if cells[1:] and cells[1] else cells[0]
        elif section in ("arcs", "edges") and len(cells) > 1:
            weight = cells[2] if cells[2:] else None
            records.append((node(cells[0]), node(cells[1]), weight, line, section == "arcs"))
        elif section in ("arcslist", "edgeslist"):
            records += [(node(cells[0]), node(cell), None, line, section == "arcslist") for cell in cells[1:]]
        elif (
            section == "matrix" and len(cells) == nodes > row and not np.isnan([*map(as_number, cells)]).any()
        ):
            records += [(row, to, cell, line, True) for to, cell in enumerate(cells) if as_number(cell)]
            row += 1
        else:
            raise InputError(f"line {line} ({quoted(text.strip())}) does not fit its Pajek section.")
    if section in ("", "network", "vertices"):
        raise InputError("it has no *Edges or *Arcs section, so it seems cut short.")

    if directed := any(is_arc for *_, is_arc in records):
        records += [(b, a, weight, at, True) for a, b, weight, at, is_arc in records if not is_arc]
    reading.note("Read as Pajek.")
    ends = np.array([record[:2] for record in records], np.int32).reshape(-1, 2)
    raw = RawGraph(np.arange(1, nodes + 1), ends[:, 0], ends[:, 1], directed=directed)
    if names:
        raw.attributes = {
            "id": range(1, nodes + 1),
            "label": [names.get(n, str(n + 1)) for n in range(nodes)],
        }
        if labels := reading.labels(raw.attributes, ("label",)):
            raw.labels = typed(list(map(str, labels)))
    if reading.take("p_column"):
        raw.probabilities = as_probabilities([r[2] for r in records], np.array([r[3] for r in records]))
    return raw
