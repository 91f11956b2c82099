"""Reads GML through igraph, working round its limits: it holds numbers as doubles, and reads only the first graph."""

import html
import re
import tempfile
import warnings
from pathlib import Path

from gpufair.network.labels import label_text, typed
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.formats.declared import choose_member
from gpufair.reading.formats.libraries import from_igraph

# A key with a whole number. A quoted text is matched too, so that nothing inside it is.
_PAIR = re.compile(rb'"[^"]*"|\b([A-Za-z_]\w{0,99})(\s+)([-+]?[0-9]+)(?![\w.])')
_ENDS = (b"id", b"source", b"target")
_OWN_ID = "gpufairid"  # The attribute that keeps a node's long id as text.


def read_gml(content: bytes, reading: Reading) -> RawGraph:
    import igraph

    content = _with_whole_digits(_one_graph(re.sub(rb"(?m)^[ \t]*#.*", b"", content), reading))
    with parsing("GML"), tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "graph.gml"
        # igraph decodes only five entities. Hide them all from it, and decode them once below.
        path.write_bytes(content.replace(b"&", b"&amp;"))
        graph = igraph.Graph.Read_GML(str(path))
        for name in graph.vs.attributes():
            graph.vs[name] = [_unescaped(value) for value in graph.vs[name]]
        if _OWN_ID in graph.vs.attributes():
            graph.vs["id"] = graph.vs[_OWN_ID]
            del graph.vs[_OWN_ID]
    reading.note("Read as GML.")
    raw = from_igraph(graph, reading, ("label", "name", "id"))
    raw.labels = typed([label_text(label).strip() for label in raw.labels])
    return raw


def _one_graph(content: bytes, reading: Reading) -> bytes:
    """The text of the one graph to read, if the file has several."""
    depth = 0
    starts = []
    for token in re.finditer(rb'"[^"]*"|\bgraph\s*\[|[\[\]]', content):
        if not depth and token[0].startswith(b"graph"):
            starts.append(token.start())
        depth += {b"[": 1, b"]": -1}.get(token[0][-1:], 0)
        reading.limits.check("nesting", depth, "its brackets are nested too deeply")
    if len(starts) < 2:
        return content
    at = choose_member([""] * len(starts), "graph", reading)
    return content[starts[at] : [*starts, len(content)][at + 1]]


def _with_whole_digits(content: bytes) -> bytes:
    """Rewrite whole numbers that igraph would round, so that they keep all their digits.

    If any value of a key is too long, all become text. Long node ids are numbered afresh, and kept under `_OWN_ID`.
    """
    if not re.search(rb"[0-9]{10}", content):
        return content
    long = {key for key, _, digits in _PAIR.findall(content) if len(digits) > (9 if key in _ENDS else 15)}
    numbers: dict[bytes, int] = {}

    def rewrite(pair: re.Match[bytes]) -> bytes:
        key, space, digits = pair.groups()
        if key in _ENDS and not long.isdisjoint(_ENDS):
            own = b' %s "%s"' % (_OWN_ID.encode(), digits) if key == b"id" else b""
            return b"%s%s%d%s" % (key, space, numbers.setdefault(digits, len(numbers)), own)
        return b'%s%s"%s"' % (key, space, digits) if key in long else pair[0]

    return _PAIR.sub(rewrite, content)


def _unescaped(value: object) -> object:
    return re.sub(r"&#?\w{1,10};", lambda m: html.unescape(m[0]), value) if isinstance(value, str) else value
