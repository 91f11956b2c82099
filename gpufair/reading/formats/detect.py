"""Tells a file's format, by its content first and its name second, and hands the file to that format's reader."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import PurePath

from gpufair.errors import InputError, one_of
from gpufair.reading.base.context import Reading
from gpufair.reading.base.delimited import read_delimited
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.source import FileLike, kind_by_beginning, name_of, read_bytes, unpack
from gpufair.reading.base.table import Table
from gpufair.reading.base.text import to_utf8
from gpufair.reading.formats import binary, matrices, neighbours, ucinet
from gpufair.reading.formats.dot import read_dot
from gpufair.reading.formats.gexf import read_gexf
from gpufair.reading.formats.gml import read_gml
from gpufair.reading.formats.graphml import read_graphml
from gpufair.reading.formats.node_link import read_json
from gpufair.reading.formats.pajek import read_pajek
from gpufair.reading.formats.statistics import MAGIC, read_statistics
from gpufair.reading.tables.edges import read_edges
from gpufair.reading.tables.roles import has_tick_boxes
from gpufair.reading.tables.value_labels import labelled, with_keys_unlabelled, with_people_labelled

_BINARY_TABLES: dict[str, Callable[[bytes, Reading], Table]] = {
    "xlsx": binary.read_xlsx,
    "parquet": binary.read_parquet,
    **{kind: partial(read_statistics, kind) for kind in MAGIC},
}
_BINARY_GRAPHS = {"npz": binary.read_npz, "mat": binary.read_mat}
_TEXT_GRAPHS = {
    "mtx": matrices.read_matrix_market,
    "gml": read_gml,
    "graphml": read_graphml,
    "gexf": read_gexf,
    "json": read_json,
    "dot": read_dot,
    "pajek": read_pajek,
    "metis": neighbours.read_metis,
    "dl": ucinet.read_dl,
    "vna": ucinet.read_vna,
}
_READERS: dict[str, Callable[[bytes, Reading], RawGraph | Table]] = {
    **_TEXT_GRAPHS,
    **_BINARY_TABLES,
    **_BINARY_GRAPHS,
}
# csv, tsv and edgelist are other names for delimited text. Only tsv implies a delimiter.
FORMATS = ("edges", "edge-index", "adjlist", "matrix", "csv", "tsv", "edgelist", *_READERS)
# The suffixes that name a format which the content alone does not show.
_SUFFIXES = {".adjlist": "adjlist", ".adj": "adjlist", ".metis": "metis", ".graph": "metis", ".gml": "gml"}
# How a binary format begins. `unpack` has opened every other zip. Text may begin with PAR1 too.
_BINARY_BEGINNINGS = {
    "npz": rb"(?s)PK\x03\x04.*format\.npy",
    "xlsx": rb"PK\x03\x04",
    "parquet": rb"(?s)PAR1(.{0,195}\0|.*PAR1\Z)",
    "mat": rb"MATLAB [0-9.]+ MAT-file",
    **MAGIC,
}
# How a text format begins, after any comments.
_BEGINNINGS = {
    "pajek": rb"(?i)\*(network|vertices)\b",
    "json": rb'\{\s*"[^"\n]*"\s*:|\[\s*[\[{]',
    "dot": rb'(?is)(\s|//[^\n]*|/\*.*?\*/)*+(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.\x80-\xff]+)?\s*\{',
    "dl": rb"(?i)dl(?:\s*[\s,]\s*(?:n[rcm]?\s*[= ]\s*[0-9]|format\b|labels\b))",
    "vna": rb"(?i)\*\s*(node (data|properties)|tie data)\b",
    "gml": rb"(?ms).{0,4096}?^[ \t]*graph\s*\[",
}
# A section of multinet's MPX, with rows that are no edges. Its title would pass for a comment.
_SECTION = re.compile(
    rb"(?mi)^# ?(layers|actors|vertices|nodes|\w+ attributes)[ \t,]*\n\s*[^#\s][^\n,]*(,|\n[^#\s])"
)
# The messages for files that are often given by mistake, each with the first bytes of such a file.
_REFUSED = {
    "it is a Python pickle, which can run code and is never opened. Save an edge list.": rb"\x80[\x02-\x05]",
    "it is an old Excel file. Save it as .xlsx or CSV.": rb"\xd0\xcf\x11\xe0",
    "it is a dense NumPy array. Save it with scipy.sparse.save_npz, or as an edge list.": rb"\x93NUMPY",
    "it is a Git LFS pointer, not the data. Run git lfs pull.": rb"version https://git-lfs",
}


def read_graph(source: FileLike, reading: Reading) -> RawGraph:
    """Read a network from a file of any format. A table may be an adjacency list, a matrix or a list of edges."""
    asked = reading.take("format")
    if asked is not None:
        one_of("format", asked, FORMATS)
    # Advice is tried by reading the file again, so its parsed table is cached under the options that shaped it.
    parsed = (Table, asked, reading.delimiter, reading.encoding)
    if parsed not in reading.cache:
        found, layout = _parsed(source, asked, reading)
        if isinstance(found, RawGraph):
            return found
        reading.cache[parsed] = found, layout, set(reading.taken)
    table, layout, taken = reading.cache[parsed]
    reading.taken |= taken
    if layout == "adjlist" or (layout is None and neighbours.has_colons(table)):
        return neighbours.read_adjacency_list(with_people_labelled(table, table.positions, reading), reading)
    is_edge_list = (
        layout in ("edges", "edgelist", "edge-index")
        or (layout == "matrix" and has_tick_boxes(table, reading))
        or reading.source_column is not None
        or reading.time_column is not None
    )
    if not is_edge_list and (
        grid := matrices.find_grid(labelled(table, reading.marks), reading, insist=layout == "matrix")
    ):
        return matrices.read_grid(grid, reading)
    return read_edges(table, reading)


def _parsed(source: FileLike, asked: str | None, reading: Reading) -> tuple[RawGraph | Table, str | None]:
    """Parse a file into a graph or a table. Also returns the format that was asked for, or that the file shows."""
    content, name = unpack(read_bytes(source, reading), name_of(source, ""), reading)
    kind = _binary_kind(content)
    if asked not in (None, kind) and (kind in _BINARY_GRAPHS or asked in (*_BINARY_GRAPHS, *_BINARY_TABLES)):
        raise InputError(f"it is not a file of --format {asked}.")
    if not kind:
        content = _text(content, reading)
        kind = asked or _text_kind(content, name)
    if kind in _READERS:
        return _READERS[kind](content, reading), asked or kind
    return read_delimited(content, reading, "\t" if asked == "tsv" else None), kind


def read_table(source: FileLike, keys: Ids, reading: Reading) -> Table:
    """Read a table of groups, shares or nodes from any file that can hold one. `keys` are the ids it may name."""
    content = table_or_text(source, keys, reading)
    return content if isinstance(content, Table) else read_delimited(content, reading)


def table_or_text(source: FileLike, keys: Ids, reading: Reading) -> Table | bytes:
    """A binary file's table, or a text file's UTF-8, which the caller splits."""
    content, _ = unpack(read_bytes(source, reading), "", reading)
    if (kind := _binary_kind(content)) in _BINARY_TABLES:
        return with_keys_unlabelled(_BINARY_TABLES[kind](content, reading), keys, reading)
    return _text(content, reading)


def _binary_kind(content: bytes) -> str | None:
    """The binary format that the first bytes show, or None for text."""
    if message := kind_by_beginning(content, _REFUSED):
        raise InputError(message)
    return kind_by_beginning(content, _BINARY_BEGINNINGS)


def _text(content: bytes, reading: Reading) -> bytes:
    """The content as UTF-8. A web page is refused, and so is JSON anywhere but as the network."""
    content = to_utf8(content, reading)
    start = content[:4096].lstrip()
    if start.startswith(b"<") and re.search(rb"<(!doctype html|html|head|body)[\s>]", start, re.I):
        raise InputError("it is a web page, saved in place of the data. Download the raw file again.")
    if reading.prefix and re.match(_BEGINNINGS["json"], start):
        raise InputError("it is JSON, which is read only as a network. Save it as CSV.")
    return content


def _text_kind(content: bytes, name: str) -> str | None:
    """The format that a text's beginning or its name shows, or None for a plain table."""
    start = re.sub(rb"\A(\s*+[#%][^\n]*\n)*+", b"", content[:65536]).lstrip()
    if re.match(rb"<(\?xml|!|graphml|gexf)", start):
        if not (root := re.search(rb"<(graphml|gexf)[\s>]", start)):
            raise InputError("it is XML, but neither GraphML nor GEXF.")
        return root[1].decode()
    if matrices.BANNER.match(content):
        return "mtx"
    if kind := kind_by_beginning(start, _BEGINNINGS):
        return kind
    if re.match(rb"p (edge|col|sp) [0-9]", start):
        raise InputError("it is DIMACS, which gpufair does not read. Save it as an edge list.")
    if _SECTION.search(content[:65536]) and re.search(rb"(?mi)^# ?edges[ \t,]*$", content):
        raise InputError(
            "it is in sections, as multinet's MPX is, which gpufair does not read. Save the rows under #EDGES "
            "as a file of their own."
        )
    suffix = PurePath(name).suffix.lower()
    if suffix == ".mtx" and re.match(rb"([0-9]+)[ \t]+\1[ \t]+[0-9]+[ \t]*\n", start) and start[:2] != b"1 ":
        return "mtx"
    return _SUFFIXES.get(suffix)
