"""Checks that a table really is an edge list, by the lengths of its rows and by the nodes that came of them."""

import re

import numpy as np

from gpufair.errors import counted, listing
from gpufair.network.labels import MISSING, simple_name
from gpufair.reading.base.cells import all_numbers, cells_of, is_number
from gpufair.reading.base.context import Reading
from gpufair.reading.base.delimited import DELIMITERS
from gpufair.reading.base.doubts import ADJACENCY, Choice, Unclear, as_edges
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import Table
from gpufair.reading.tables.kinds import NOBODY, columns_named, named_ends

# Nouns for things that people belong to or choose. A column of them makes the network two-mode (bipartite).
_THINGS = (
    "(item|movie|film|product|event|group|club|paper|book|project|course|provider|compan(y|ie)|firm"
    "|board|tag|page|venue)s?"
)
# Nouns for another person, or too short to say anything. Such a column holds the same kind of node as the other.
_PEERS = (
    ".*(friend|contact|neighbo|peer|partner|mentor|manager|other|colleague|parent|child|follow|refer).*|.?"
)
TWO_MODE = Choice("they are two kinds of node", {"two_mode": True})
_FEWEST_ROWS_FOR_A_FOOTER = 5  # In a shorter table, one row of words does not stand out.
_VARIED_WORDS = 4  # So many different words in a column are more like surnames than like kinds of tie.
# A column is numbered from the start if it spans fewer than so many nodes for each it has.
_NEARLY_GAPLESS = 1.25
_UNEVEN_SIDES = 1.3  # If one column has this many times the other's ids, they hardly draw on the same people.


def check_widths(table: Table, last_end: int, reading: Reading) -> None:
    """Refuse rows that are too short, or so uneven that they may not be edges."""
    widths = table.widths
    if len(short := np.flatnonzero(widths <= last_end)):
        marks = DELIMITERS if len(short) == len(table) else ()
        raise Unclear(
            f"{table.place(short[0])} has {counted(widths[short[0]], 'value')}, but an edge has two ends. "
            "Mend the row, or check the --delimiter.",
            *(Choice(f"each {mark} ends a cell", {"delimiter": mark}) for mark in marks),
            ADJACENCY,
        )
    if reading.is_edge_list:
        return
    usual = len(table.header) if table.header else widths.min()
    if table.header and table.spaced and table.is_rectangular and all_numbers(table.first_row):
        return
    for at in np.flatnonzero(widths > usual).tolist():
        row = table.row(at)
        # networkx writes a dictionary after each edge. It may be extra, but nothing else may stand in its place.
        has_dictionary = row[-1].startswith("{") and usual > 2 and not table.header
        if any(cell and not cell.startswith("{") for cell in row[usual - has_dictionary :]):
            raise Unclear(
                f"{table.place(at)} has {widths[at]} values where {usual} are expected. Quote any name that holds "
                "the delimiter.",
                ADJACENCY,
                as_edges("the other values do not matter"),
            )


def check_stray_text(table: Table, raw: RawGraph, origins: np.ndarray | None, reading: Reading) -> None:
    """Question the only row of words among numbered nodes, which is more often a footer than an edge.

    `origins` is each record's row, or None if each row is one record. Only then is the table refused.
    """
    is_settled = reading.site_column or reading.is_edge_list or reading.missing
    if isinstance(raw.labels, np.ndarray) or is_settled or len(table) < _FEWEST_ROWS_FOR_A_FOOTER:
        return
    worded = [
        node
        for node, label in enumerate(map(str, raw.labels))
        if not is_number(label)
        and label.lower() not in ("", *MISSING, *NOBODY)
        and not re.fullmatch("[0-9;|, ]+", label)
    ]
    rows = np.flatnonzero(np.isin(raw.sources, worded) | np.isin(raw.targets, worded))
    at_fault = rows if origins is None else np.unique(origins[rows])
    if len(at_fault) == 1:
        cause = "is the only row whose ends are not both numbers. Remove it if it is no edge."
        if origins is None:
            raise Unclear(f"{table.place(at_fault[0])} {cause}", as_edges("it is one"))
        reading.warn(f"{table.place(at_fault[0], 'Line')} {cause}", as_edges("it is one"))


def doubt_shape(table: Table, raw: RawGraph, ends: list[int], unused: list[int], reading: Reading) -> None:
    """Warn if the table seems to be something else: two-mode, transposed, a matrix, or names cut at spaces."""
    if reading.source_column is not None or reading.is_edge_list or named_ends(table.header or []):
        return
    if len(ends) == 2 and not reading.two_mode:
        _doubt_two_modes(table, raw, ends, reading)
    if not unused:
        return
    spare = [table.cells(at) for at in unused]
    if len(raw.labels) == 2 and len(table) > 1:
        reading.warn("Every row joins the same two nodes. Check --source-column and --target-column.")
    elif table.header is None and len(table) == 2:
        are_whole = not any("." in cell.rstrip("0.") for cell in cells_of(spare) if "e" not in cell)
        if are_whole and all_numbers(cells_of(table.head)):
            rows = Choice("they are the sources and the targets", {"format": "edge-index"})
            reading.warn("Its two rows were read as two edges.", rows, as_edges("they are two edges"))
    elif table.header is None and len(unused) > max(len(table) - 2, 2):
        cause = f"It has more columns than rows, and {counted(len(unused), 'column')} went unused."
        matrix = Choice("it is a matrix", {"format": "matrix"})
        reading.warn(cause, matrix, ADJACENCY, as_edges("it is an edge list"))
    worded = [set(cells) for cells in spare if any(map(_is_word, cells))]
    is_varied = worded[1:] or (
        worded and len(worded[0]) >= min(_VARIED_WORDS, len(set(table.cells(ends[1]))))
    )
    if table.header is None and table.spaced and is_varied:
        reading.warn(
            "Rows have words after their first two, so names may have been cut in two at a space. Quote such names.",
            as_edges("the words are no part of the names"),
        )


def _is_word(cell: str) -> bool:
    """Whether a cell has a letter, and is not a number, a date or something in brackets."""
    return (
        bool(re.search(r"[^\W\d]", cell)) and not is_number(cell) and not re.match(r"[\[({]|[0-9]{4}-", cell)
    )


def _doubt_two_modes(table: Table, raw: RawGraph, ends: list[int], reading: Reading) -> None:
    """Warn if the ends seem to be two kinds of node that are each numbered from the start, and so were merged."""
    if not isinstance(raw.labels, np.ndarray):
        return
    names = [table.names[at] for at in ends]
    nouns = [re.sub("(id|no|nr|number|index|[0-9])+$", "", simple_name(name)) for name in names]
    if table.header and (nouns[0] == nouns[1] or columns_named(nouns, _PEERS)):
        return
    loops = (raw.sources == raw.targets).any()
    if not table.header and (not loops or raw.sources.max() == raw.targets.max()):
        return
    one, other = (np.flatnonzero(np.bincount(side)) for side in (raw.sources, raw.targets))
    from_start = all(side[0] == 0 and side[-1] < _NEARLY_GAPLESS * len(side) for side in (one, other))
    fewer, more = sorted([len(one), len(other)])
    evident = from_start and (more >= _UNEVEN_SIDES * fewer or (loops and table.header))
    if len(np.intersect1d(one, other)) and (evident or columns_named(nouns, _THINGS)):
        cause = f"Columns {listing(names)} may be two kinds of node, but equal numbers in them were read as one node."
        reading.warn(cause, TWO_MODE, as_edges("they are of one kind"))
