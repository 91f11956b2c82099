"""Every column that was not used is accounted for. One that could change the answer is a doubt."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np
import pyarrow.compute as pc

from gpufair.errors import InputError, ask, counted, flag, listing
from gpufair.network.amounts import as_strengths
from gpufair.network.labels import is_blank, label_text, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import SAMPLE_ROWS, Table, is_number
from gpufair.reading.tables.ends import OTHER, named_ends, tick_of
from gpufair.reading.tables.kinds import (
    AGAINST,
    FREE_TEXT,
    KIND,
    OF_A_PERSON,
    SITE,
    TIE_NAME,
    is_yes_or_no,
    looks_like_times,
    matrix_codes,
)

_THINGS = re.compile(
    "(item|movie|film|product|event|group|club|paper|book|project|course|provider|compan(y|ie)|firm|board|tag|page|venue)s?"
)
_PEERS = re.compile(
    ".*(friend|contact|neighbo|peer|partner|mentor|manager|other|colleague|parent|child|follow|refer).*|.?"
)
_CONSENT = re.compile(
    ".*(consent|eligib|agree|declin|refus|willing|availab|select|chosen|status|opt|leader|seed|reach).*"
)
_MOST_COLUMNS = 40
_MOST_KINDS = 12  # A column with more values than this describes its rows, and does not sort them.
_SAMPLED_ROWS = 100_000
_SHARED_IDS = 0.3  # If this part of the ids stand at several sites, they may start again at each.


def account_for_columns(
    table: Table, raw: RawGraph, ends: list[int], used: set[int], reading: Reading
) -> None:
    """Of a table of edges."""
    names = table.names()
    unused = [at for at in range(min(len(names), _MOST_COLUMNS)) if at not in used and names[at]]
    doubts = {at: doubt for at in unused if (doubt := _doubt_of(table, raw, ends, at, len(unused), reading))}
    for at, doubt in doubts.items():
        reading.warn(ask(doubt, ("the column does not matter", flag("--ignore-column", names[at]))))
    _doubt_layout(table, raw, ends, [at for at in unused if at not in doubts], reading)


def _doubt_of(table: Table, raw: RawGraph, ends: list[int], at: int, unused: int, reading: Reading) -> str:
    name, cells = table.names()[at], table.cells(at)
    simple, is_survey = simple_name(name) if table.header else "", len(ends) > 2
    ticking = not table.header and len(set(cells)) > 3 and tick_of(cells) > 1 and len(table) > len(raw.labels)
    # A pair has one weight, but meets at many times.
    pairs = {tuple(row[end] for end in ends if end < len(row)) for row in table.head}
    recurs = not table.header and len(set(cells)) > 1.1 * len(pairs) and all(map(str.isdecimal, cells))
    konect = at == 3 and any(re.match(r"%\s*(a?sym|bip)\b", line) for line in table.comments)
    if (
        not is_survey
        and reading.time_column is None
        and (looks_like_times(name, cells) or ticking or recurs or konect)
    ):
        # KONECT's dynamic networks use their times to say which edges are left at the end.
        return "" if any("dynamic" in line for line in table.comments) else _doubt_of_times(name)
    values = _values_of(table, at)
    if len(values) < 2 or FREE_TEXT.fullmatch(simple) or OF_A_PERSON.fullmatch(simple):
        return ""
    if SITE.fullmatch(simple) or (is_survey and table.header):
        return _doubt_of_sites(table, ends, at) if reading.site_column is None else ""
    named = bool(KIND.fullmatch(simple) or TIE_NAME.fullmatch(simple))
    if not named and _describes_an_end(table, ends, at):
        return ""
    if reading.tie_column is None and (doubt := _doubt_of_ties(table, raw, at, values, unused)):
        return doubt
    worded = (
        not any(map(is_number, values)) and not is_yes_or_no(values) and not any(c[0] in "[({" for c in cells)
    )
    is_sorted_by = len(values) <= _MOST_KINDS and (
        KIND.fullmatch(simple)
        or (worded and (len(values) < len(table) * 0.7 or any(map(AGAINST.match, values))))
    )
    if is_sorted_by and not _holds_nodes(table, raw, cells, ends, at, False):
        return _doubt_of_kinds(name, table.cells(at) + sorted(values))
    in_blocks = table.header and not OTHER.fullmatch(simple) and not named and tick_of(cells)
    return _doubt_of_sites(table, ends, at) if in_blocks and reading.site_column is None else ""


def _values_of(table: Table, at: int) -> set[str]:
    """A column's different values, or enough of them to show that they are no kinds."""
    first = set(table.cells(at))
    return (
        first if len(first) > _MOST_KINDS else set(table.column(at).unique()[: _MOST_KINDS + 1].to_pylist())
    )


def _doubt_of_times(name: str) -> str:
    doubt = f"Column {name!r} looks like times, but was not used, so a message can travel back in time."
    return ask(doubt, ("each row is a contact at that time", flag("--time-column", name)))


def _doubt_of_kinds(name: str, cells: Sequence[str]) -> str:
    kinds = [kind for kind, _ in Counter(filter(None, cells)).most_common()]
    if len(kinds) < 2 or {kind.casefold() for kind in kinds} <= {"directed", "undirected", "mutual"}:
        return ""
    return ask(
        f"Column {name!r} may hold kinds of tie ({listing(kinds, 5)}), and all were read as edges.",
        ("only one kind counts", flag("--where", f"{name}={kinds[0]}")),
        ("they are sites whose ids start again", flag("--site-column", name)),
    )


def _doubt_of_sites(table: Table, ends: list[int], at: int) -> str:
    """A survey has one row for each person, so there an id that comes again is enough."""
    rows, name = table.rows.slice(0, _SAMPLED_ROWS).to_pylist(), table.names()[at]
    asking = ends[:1] if len(ends) > 2 else ends
    pairs = {(row[end], row[at]) for row in rows for end in asking if max(at, end) < len(row) and row[end]}
    sites = Counter(node for node, _ in pairs)
    shared = [node for node, count in sites.items() if count > 1]
    explains = len(ends) == 2 or len(pairs) == len(rows) > len({site for _, site in pairs}) * 1.5
    # Small sites can start again at 1, and yet share few ids with a large one.
    lowest = min(sites, key=lambda node: (len(node), node), default="")
    firsts = {site for node, site in pairs if node == lowest}
    starts_again = len(firsts) == len({site for _, site in pairs}) and all(map(str.isdecimal, sites))
    if not shared or not explains or (len(shared) < _SHARED_IDS * len(sites) and not starts_again):
        return ""
    return ask(
        f"Ids such as {listing(sorted(shared), 3)} repeat under several values of {name!r}, and each was "
        "read as one person.",
        (f"ids start again in each {name}", flag("--site-column", name)),
        ("only one counts", flag("--where", f"{name}={rows[0][at] if at < len(rows[0]) else ''}")),
    )


def _describes_an_end(table: Table, ends: list[int], at: int) -> bool:
    """Whether nodes that stand on several rows always have the same value there, as with their role."""
    for end in ends[:2]:
        pairs = [(row[end], row[at]) for row in table.head if max(at, end) < len(row)]
        if len(set(pairs)) == len({node for node, _ in pairs}) <= 0.6 * len(pairs):
            return True
    return False


def _doubt_of_ties(table: Table, raw: RawGraph, at: int, values: set[str], unused: int) -> str:
    """A column can unmake an edge if it is named like a tie, if it is all signs, or if every pair is listed."""
    nodes, name = len(raw.labels), table.names()[at]
    every_pair = nodes > 2 and len(table) >= 0.45 * nodes * (nodes - 1)
    tie_like = bool(TIE_NAME.fullmatch(simple_name(name))) if table.header else at == 2
    head = as_strengths([row[at] for row in table.head if at < len(row)])
    if np.isnan(head).any() or (not tie_like and OTHER.fullmatch(simple_name(name))):
        return ""
    written = table.column(at).unique().to_pylist()
    ticked = bool(table.header) and is_yes_or_no(values)
    strengths = as_strengths(
        [cell for cell in written if cell or every_pair or (ticked and "1" not in values)]
    )
    signs = np.isin(strengths, (-1, 0, 1)).all()
    rising = len(table) > 3 and (np.diff(head) >= 0).all() and len(written) > 2
    plausible = tie_like and (table.header or signs or (strengths < 0).any())
    if rising or not (plausible or every_pair or ticked or (signs and (unused == 1 or -1 in strengths))):
        return ""
    return doubt_of_strengths(name, strengths)


def doubt_of_strengths(name: str, strengths: np.ndarray) -> str:
    if not (strengths <= 0).any() or not (strengths > 0).any() or np.isnan(strengths).any():
        return ""
    kind = "Negative ties" if (strengths < 0).any() else "Pairs with a tie of 0 or none"
    return f"{kind} were kept as edges. To leave them out, use {flag('--tie-column', name)}."


def account_for_attributes(values: Mapping[str, Any], reading: Reading) -> None:
    """The unused attributes of a graph's edges, `[records]` by name. A matrix's values have no name."""
    for name, given in values.items():
        stated = given if isinstance(given, np.ndarray) else [value for value in given if not is_blank(value)]
        doubt, simple = "", simple_name(name)
        if reading.tie_column is None and (not name or TIE_NAME.fullmatch(simple)):
            doubt = doubt_of_strengths(name or "value", strengths := as_strengths(stated))
            if not name and (codes := matrix_codes(strengths)):
                doubt = f"The value {codes[0]} lies far outside the matrix's others, and was read as a tie."
                doubt = ask(doubt, ("it means no answer", flag("--missing", *codes)))
        elif KIND.fullmatch(simple) and len(kinds := set(map(label_text, stated))) <= _MOST_KINDS:
            doubt = _doubt_of_kinds(name, sorted(kinds)).partition(" If they are sites")[0]
        elif (
            reading.time_column is None
            and name
            and looks_like_times(name, [*map(label_text, stated[:SAMPLE_ROWS])])
        ):
            doubt = _doubt_of_times(name)
        if doubt:
            reading.warn(ask(doubt, ("that does not matter", flag("--ignore-column", name or "value"))))


def account_for_list(table: Table, key: int, nodes: Set[str], file: str, reading: Reading) -> None:
    """Of a table that lists nodes in the column `key`. Another column may say that some of them are not meant."""
    names = table.names()
    for at, name in enumerate(names):
        values = _values_of(table, at)
        simple, yes_or_no = simple_name(name), is_yes_or_no(values)
        decides = 1 < len(values) <= _MOST_KINDS and any(
            [_CONSENT.fullmatch(simple), *map(AGAINST.match, values)]
        )
        if at == key or not (yes_or_no or decides):
            continue
        some = f"{file}:{name}" + (
            ""
            if yes_or_no
            else f"={min(values - {''}, key=lambda value: (bool(AGAINST.match(value)), value))}"
        )
        doubt = ask(
            f"column {name!r} says {listing(sorted(values), 4)}, so perhaps not every row is meant.",
            (
                "only those with yes are" if yes_or_no else "only those with one value are",
                flag("", some).strip(),
            ),
            ("all are", flag("", f"{file}:{names[key]}").strip()),
        )
        if (table.header or not nodes >= values) and (len(names) == 2 or _CONSENT.fullmatch(simple)):
            raise InputError(doubt)
        reading.warn(f"Every row was taken, but {doubt}")


def _doubt_layout(table: Table, raw: RawGraph, ends: list[int], unused: list[int], reading: Reading) -> None:
    """Whether the table is an edge list with these ends at all."""
    names = table.names()
    if reading.source_column is not None or reading.format == "edges":
        return
    if len(ends) == 2 and not reading.two_mode:
        _doubt_two_modes(table, raw, ends, reading)
    cells = {at: table.cells(at) for at in (*ends, *unused)}
    plain = [
        at for at in unused if cells[at] and not (table.header and OTHER.fullmatch(simple_name(names[at])))
    ]
    named = bool(table.header and named_ends(table.header))
    if more := [at for at in plain if _holds_nodes(table, raw, cells[at], ends, at, named)]:
        columns = f"--source-column {ends[0] + 1} --target-column {','.join(str(at + 1) for at in (*ends[1:], *more))}"
        cure = columns if table.header or ends != [0, 1] else "--format adjlist"
        reading.warn(
            "More nodes seem to stand in columns that were not used: "
            f"{listing([names[at] for at in more])}. If each row is a node and its neighbours, use {cure}. "
            f"If they do not count, use {flag('--ignore-column', names[more[0]])}."
        )
    elif unused and not named and len(raw.labels) == 2 and len(table) > 1:
        reading.warn(
            "Every row joins the same two nodes. If other columns hold the ends, name them with "
            "--source-column and --target-column."
        )
    elif table.header is None and len(table) == 2 and unused:
        if all(map(is_number, (cell for row in table.head for cell in row))) and not any(
            "." in cell.rstrip("0.") for at in unused for cell in cells[at] if "e" not in cell
        ):
            reading.warn(
                "Its two rows were read as two edges. If they are the sources and the targets, use --format edge-index."
            )
    elif table.header is None and len(unused) > max(len(table) - 2, 2):
        reading.warn(
            f"It has more columns than rows, and {counted(len(unused), 'column')} went unused. "
            "Name its layout with --format."
        )
    if table.header is None and table.spaced:
        worded = [
            at
            for at in plain
            if any(
                re.search(r"[^\W\d]", c)
                and not is_number(c)
                and c[0] not in "[({"
                and not re.match("[0-9]{4}-", c)
                for c in cells[at]
            )
        ]
        if worded and (
            worded[1:]
            or len(set(cells[worded[0]])) > 3
            or len(set(cells[worded[0]])) >= len(set(cells[ends[1]]))
        ):
            reading.warn(
                "Rows have words after their first two, so names may have been cut in two at a space. "
                "Quote such names, or use --format edges if the words are no part of them."
            )


def _holds_nodes(
    table: Table, raw: RawGraph, cells: list[str], ends: list[int], at: int, named: bool
) -> bool:
    """Numbers may be nodes by chance, so then each row must also be about a new node, and name none twice."""
    nodes = Ids(raw.labels)
    if not all(map(is_number, cells)):
        return sum(cell in nodes for cell in cells) >= (0.8 if named else 0.4) * len(cells)
    rows = [[row[c] for c in (*ends, at) if c < len(row) and row[c]] for row in table.head]
    if (
        named
        or len(table) < 3
        or len(set(cells)) < 2
        or sum(cell in nodes for cell in cells) < 0.7 * len(cells)
    ):
        return False
    distinct = sum(len(set(row)) == len(row) for row in rows) >= 0.9 * len(rows)
    return distinct and pc.count_distinct(table.column(ends[0])).as_py() == len(table)


def _doubt_two_modes(table: Table, raw: RawGraph, ends: list[int], reading: Reading) -> None:
    """Two kinds of node that are each numbered from the start would merge."""
    if not isinstance(raw.labels, np.ndarray) or (table.header and named_ends(table.header)):
        return
    nouns = [re.sub("(id|no|nr|number|index|[0-9])+$", "", simple_name(table.names()[at])) for at in ends]
    if table.header and (nouns[0] == nouns[1] or any(map(_PEERS.fullmatch, nouns))):
        return
    loops = bool((raw.sources == raw.targets).any())
    if not table.header and (not loops or raw.sources.max() == raw.targets.max()):
        return
    one, other = (np.flatnonzero(np.bincount(side)) for side in (raw.sources, raw.targets))
    from_start = all(side[0] == 0 and side[-1] < 1.25 * len(side) for side in (one, other))
    uneven = max(len(one), len(other)) >= 1.3 * min(len(one), len(other))
    evident = from_start and (loops or uneven) if table.header else from_start and uneven
    if len(np.intersect1d(one, other)) and (evident or any(map(_THINGS.fullmatch, nouns))):
        reading.warn(
            f"Columns {listing([table.names()[at] for at in ends])} may be two kinds of node, but equal numbers "
            "in them were read as one node. To keep them apart, use --two-mode."
        )
