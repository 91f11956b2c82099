"""Reads the formats that have one line for each node's neighbours: adjacency lists and METIS."""

import re

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, quoted
from gpufair.reading.base.cells import all_numbers, any_number, cells_of, filled, has_repeats, is_count
from gpufair.reading.base.context import Reading
from gpufair.reading.base.delimited import split_line
from gpufair.reading.base.endpoints import from_columns
from gpufair.reading.base.raw import RawGraph, ends_of
from gpufair.reading.base.table import Table
from gpufair.reading.tables.kinds import numbered_names
from gpufair.reading.tables.ties import as_probabilities


def has_colons(table: Table) -> bool:
    """Whether rows begin as in `1: 2 3`."""
    return all(re.search(r":(\s|$)", row[0]) or row[1:2] == [":"] for row in table.head)


def read_adjacency_list(table: Table, reading: Reading) -> RawGraph:
    """Read a table in which each row is a node, followed by its neighbours if it has any."""
    top = table.first_row
    header = reading.take("header")
    if header is None and table.header is None and len(table) > 1 and not any_number(top):
        below = set(filled(cells_of(table.head[1:])))
        header = below.isdisjoint(top) and (
            all_numbers(below) or (numbered_names(top) and not re.search("[0-9]", "".join(below)))
        )
    if header:
        reading.note(f"Took {table.place(0)} as the header (--no-header).")
        table = table.after(1)
    colons = has_colons(table)
    nodes = []
    sources = []
    targets = []
    for at, row in enumerate(table):
        node, *others = [*map(str.strip, row[0].rsplit(":", 1)), *row[1:]] if colons else row
        if not node:
            raise InputError(f"{table.place(at)} does not begin with a node.")
        others = [other for other in others if other and not (colons and other == ":")]
        if len(others) == 1 and others[0][0] + others[0][-1] in ("[]", "{}"):  # A printed list
            others = [other.strip("'") for other in split_line(others[0][1:-1], ",") if other]
        nodes.append(node)
        sources += [node] * len(others)
        targets += others
    if not nodes:
        raise InputError("it has a header but no nodes.")
    # Each row's node also goes in as a self-loop, which is cut off below, so that one with no neighbour is kept.
    raw = from_columns(pa.chunked_array([sources + nodes]), pa.chunked_array([targets + nodes]), reading)
    raw.respondents = raw.sources
    raw.keep_edges(slice(len(sources)))
    reading.note("Read as an adjacency list.")
    # networkx, whose files have a date in GMT, gives each node exactly one row, and quotes no name with a space.
    lacking = any("GMT" in line for line in table.comments) and not set(targets) <= set(nodes)
    again = table.spaced and has_repeats(nodes)
    if (lacking or again) and not all_numbers((*nodes, *targets)):
        reading.warn(
            "Not every node begins just one row, so names may have been cut in two. Quote such names."
        )
    return raw


def read_metis(content: bytes, reading: Reading) -> RawGraph:
    """Read METIS: a header `nodes edges [fmt [ncon]]`, and then on line i the neighbours of node i, if any."""
    lines = ((n, line.split()) for n, line in enumerate(content.decode().split("\n"), 1) if line[:1] != "%")
    top_line, top = next(((number, cells) for number, cells in lines if cells), (1, []))
    if not 2 <= len(top) <= 4 or not all(map(is_count, top)):
        raise InputError(
            f"line {top_line} is not a METIS header (nodes edges). Name the format with --format."
        )
    nodes, edges = map(int, top[:2])
    reading.check_nodes(nodes)
    sized, weighted_nodes, weighted = (flag == "1" for flag in (top[2] if top[2:] else "").zfill(3)[-3:])
    skip = sized + (int(top[3]) if top[3:] else weighted_nodes)
    pairs = []
    weights = []
    for node, (number, cells) in enumerate(lines):
        for cell in cells[skip :: 1 + weighted]:
            if node >= nodes or not is_count(cell) or not 1 <= int(cell) <= nodes:
                raise InputError(
                    f"line {number} has {quoted(cell)}, which is outside the {nodes:,} nodes that the METIS "
                    "header declares. Name any other format with --format."
                )
            pairs += [node, int(cell) - 1]
        weights += cells[skip + 1 :: 2]
    sources, targets = ends_of(pairs)
    if len(sources) != 2 * edges or (weighted and len(weights) != len(sources)):
        raise InputError(
            f"line {top_line} declares {edges:,} edges, but the lists hold {len(sources) / 2:g}. "
            "The file is cut short, or is not METIS (--format)."
        )
    reading.note("Read as METIS.")
    raw = RawGraph(np.arange(1, nodes + 1), sources, targets, directed=False)
    if weighted and reading.take("p_column"):
        raw.probabilities = as_probabilities(weights, reading)
    return raw
