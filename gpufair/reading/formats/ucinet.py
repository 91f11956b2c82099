"""Reads UCINET's DL and NetDraw's VNA."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from gpufair.errors import InputError, quoted
from gpufair.network.amounts import as_number, as_strengths
from gpufair.network.labels import label_text, typed
from gpufair.reading.base.cells import numerals
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph, ends_of
from gpufair.reading.formats.declared import DeclaredGraph, choose_member
from gpufair.reading.tables.kinds import TIE_NAME, is_named
from gpufair.reading.tables.ties import apply_values
from gpufair.reading.tables.unused import doubt_strengths

# The layouts of DL that can be read, by their abbreviations.
_LAYOUTS = {"fm": "fullmatrix", "el1": "edgelist1", "nl1": "nodelist1", "lh": "lowerhalf", "uh": "upperhalf"}
_SECTION = re.compile(r"(?i)\b((?:row|col|column|matrix|level)\s+)?labels\s*(embedded\s*:?|:)")
Tie = tuple[str, str, str]  # Its two ends and its value.


def _words(text: str) -> list[str]:
    """Split a text at commas and spaces, except within quotes."""
    return [label_text(a or b) for a, b in re.findall(r'"([^"\n]*)"|([^\s,]+)', text)]


def read_dl(content: bytes, reading: Reading) -> RawGraph:
    """Read DL: settings and lists of labels, then `DATA:` and one matrix or list of ties for each relation."""
    head, *rest = re.split(r"(?i)\bdata\s*:", content.decode(), maxsplit=1)
    if not rest:
        raise InputError("it is UCINET DL, but has no `DATA:`, so it seems cut short.")
    (data,) = rest
    settings, *sections = _SECTION.split(head)
    labels: dict[str, list[str]] = {}
    embedded = False
    for kind, how, text in zip(sections[::3], sections[1::3], sections[2::3], strict=True):
        if how.lower().startswith("embedded"):
            embedded = True
            settings = f"{settings} {text}"
        else:
            text, *later = re.split(r"(?im)(?=^\s*(?:format|n[rcm]?|diagonal)\s*=)", text)
            labels[(kind or "row").lower()[:3]] = _words(text)
            settings = " ".join([settings, *later])
    stated = dict(re.findall(r"\b(n[rcm]?|format|diagonal)\b[\s=]+(\w+)", settings.lower()))
    layout = stated.get("format", "fm")
    layout = _LAYOUTS.get(layout, layout)
    sizes = [*(stated.get(name, stated.get("n", "")) for name in ("nr", "nc")), stated.get("nm", "1")]
    if not all(re.fullmatch("[1-9][0-9]{0,14}", size) for size in sizes):
        raise InputError("it is UCINET DL, but does not say how many nodes it has, as in `DL N=5`.")
    nodes, columns, matrices = map(int, sizes)
    names = labels.get("row") or labels.get("col") or []
    if nodes != columns or layout not in _LAYOUTS.values() or labels.get("col", names) != names:
        raise InputError(
            f"it is UCINET DL with two kinds of node, or in a format other than {', '.join(_LAYOUTS.values())}. "
            "Export it as an edge list, and see --two-mode."
        )
    reading.check_nodes(max(nodes, matrices))
    if names and not len(set(names)) == len(names) == nodes:
        raise InputError(f"it declares {nodes:,} nodes, but has {len(set(names)):,} different labels.")
    unnamed = [""] * min(matrices, len(data))
    relations = [*labels.get("mat", labels.get("lev", [])), *unnamed][:matrices]
    chosen = choose_member(relations, "relation", reading)
    if layout.endswith("list1"):
        blocks = re.split(r"(?m)^\s*!\s*$", data)
        ties = list(_listed(blocks[chosen] if chosen < len(blocks) else "", layout))
    else:
        has_diagonal = stated.get("diagonal") != "absent"
        own, ties = _matrix(_words(data), nodes, layout, has_diagonal, embedded, chosen, len(relations))
        names = own or names
    reading.note("Read as UCINET DL.")
    return _graph(ties, names, nodes, embedded, reading)


def _listed(text: str, layout: str) -> Iterator[Tie]:
    """The ties of an `edgelist1` or a `nodelist1`."""
    for words in filter(None, map(_words, text.split("\n"))):
        if layout == "edgelist1" and len(words) > 3:
            raise InputError(
                f"the row {quoted(' '.join(words))} has more than two ends and a value. Quote any names."
            )
        source, *others = words
        # A tie of value 0 is dropped later, but makes a node of one who is alone on a row.
        yield source, source, "0"
        if layout == "nodelist1":
            yield from ((source, other, "1") for other in others)
        elif others:
            target, *value = others
            yield source, target, value[0] if value else "1"


def _matrix(
    words: list[str], nodes: int, layout: str, diagonal: bool, embedded: bool, chosen: int, matrices: int
) -> tuple[list[str], list[Tie]]:
    """The labels embedded in the `chosen` one of the `matrices`, if it has any, and each of its cells as a tie."""
    cells = nodes * (nodes - 1) // (1 if layout == "fullmatrix" else 2) + nodes * diagonal
    size = cells + 2 * nodes * embedded
    if len(words) != size * matrices:
        raise InputError(
            f"its matrices need {size * matrices:,} values and labels, but it has {len(words):,}."
        )
    stream = iter(words[chosen * size :])
    ties = []
    names = list(islice(stream, nodes * embedded))
    ids = names or numerals(nodes)
    for row in range(nodes):
        source = next(stream) if embedded else ids[row]
        columns = {"lowerhalf": range(row + 1), "upperhalf": range(row, nodes)}.get(layout, range(nodes))
        ties += [(source, ids[column], next(stream)) for column in columns if diagonal or column != row]
    return names, ties


def _graph(ties: list[Tie], names: list[str], nodes: int, embedded: bool, reading: Reading) -> RawGraph:
    """The graph of the ties whose value is not 0. Their ends are labels if `embedded`, and else numbers from 1."""
    ends = [end for tie in ties for end in tie[:2]]
    ids = list(dict.fromkeys(names + ends)) if embedded else numerals(nodes)
    if embedded and len(ids) < nodes:
        reading.warn(f"It declares {nodes:,} nodes but names only {len(ids):,}. The others were left out.")
    position = {id: node for node, id in enumerate(ids[:nodes])}
    if stray := next((end for end in ends if end not in position), None):
        raise InputError(
            f"{quoted(stray)} is not one of its {nodes:,} nodes. If it is a label, it needs `LABELS EMBEDDED`."
        )
    values = np.array([0 if value in reading.marks else as_number(value) for *_, value in ties])
    for at in np.flatnonzero(np.isnan(values))[:1]:
        raise InputError(
            f"it has {quoted(ties[at][2])} where a tie needs a number. If that means none, use --missing."
        )
    raw = RawGraph(typed(ids if embedded else names or ids), *ends_of([position[end] for end in ends]))
    raw.keep_edges(values != 0)
    return apply_values(raw, {"": values[values != 0]}, reading)


def read_vna(content: bytes, reading: Reading) -> RawGraph:
    """Read VNA, each of whose sections is a table. Those of properties say how to draw, and are not used."""
    found = DeclaredGraph()
    section = ""
    names: list[str] = []
    for number, line in enumerate(content.decode().split("\n"), 1):
        if title := re.fullmatch(r"\s*\*\s*((?:node|tie)\s+\w+)[\s,]*", line, re.I):
            section = " ".join(title[1].lower().split())
            names = []
        elif not (words := _words(line)) or section == "tie properties":
            continue
        elif not names:
            names = words
        elif len(words) > len(names) or (section == "tie data" and len(words) < 2):
            raise InputError(
                f"line {number} has {len(words)} values under {len(names)} names. Quote any with a space."
            )
        elif section == "tie data":
            found.add_edge(words[0], words[1], True, dict(zip(names[2:], words[2:], strict=False)))
        else:
            values = zip(names[1:], words[1:], strict=False) if section == "node data" else ()
            found.add_node(words[0], dict(values))
    reading.note("Read as VNA.")
    raw = found.to_raw(reading, (), None)
    for name in raw.edge_attributes:  # Each is a relation, whatever its name.
        if not is_named(name, TIE_NAME) and name not in reading.ignored:
            doubt_strengths(name, as_strengths([edge[3].get(name) for edge in found.edges]), reading)
    return raw
