"""Finds where the data of an edge table starts, below any title, header and rows that a survey tool adds.

A first row may also give the numbers of nodes and edges, and is then no edge either.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.amounts import as_strengths
from gpufair.network.labels import MISSING, simple_name
from gpufair.reading.base.cells import (
    all_numbers,
    any_number,
    cells_of,
    filled,
    first_filled_row,
    is_import_row,
    is_number,
)
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import AN_EDGE, Choice, Doubt, Unclear, as_edges
from gpufair.reading.base.endpoints import as_integers
from gpufair.reading.base.table import MOST_TITLE_ROWS, Table
from gpufair.reading.base.times import is_date
from gpufair.reading.tables.kinds import (
    PERSON,
    TIE_NAME,
    columns_named,
    counts_up,
    is_named,
    is_yes_or_no,
    named_ends,
    numbered_names,
)

# Words that show a cell to be the text of a question.
_OF_A_QUESTION = re.compile(r"(?i)\b(name|id|respondent|friend|please|select|who)s?\b(?! ?[0-9])")
_OF_IDS = re.compile(r"[A-Za-z_]+([_ .](id|Id|ID)|(?<=[a-z])(Id|ID))")  # Names such as post_id and userId.
_USUAL_TITLE_ROWS = 4  # A longer title gets a warning, since it may be a section of another format.
# If more than this share of the ends are different, it shows nothing that the first row's never come again.
_SELDOM_AGAIN = 0.8
_FEW_ROWS = 3  # So few rows say little about whether the one above them is of another sort.
_A_HEADER = Choice("it is a header", {"header": True})
_COUNTS = Choice("it is no edge", {"header": True})
# Published counts are often a little off: by up to one part in ten, or by two in a small file.
_SLACK_ONE_IN = 10
_LEAST_SLACK = 2
_CHANCE_MATCH_ROWS = 20  # In a table no longer than this, an edge may equal the two counts by chance.


def strip_header(table: Table, reading: Reading) -> Table:
    """The data rows, with `header` set if the table has one."""
    if table.header is not None:
        return table
    asked = reading.take("header")
    marked = [at for at, row in enumerate(table.head[1:3], 1) if is_import_row(row)]
    if marked and asked is not False:
        reading.note(
            f"Took line {table.lines[0]} as the header, and skipped a survey tool's own rows under it."
        )
        return table.after(marked[-1] + 1, table.first_row)
    titles, header = _find_header(table, reading, asked)
    if titles > _USUAL_TITLE_ROWS and not asked:
        doubt = f"{titles} rows were skipped as a title, down to {table.place(titles - 1)}."
        reading.warn(
            doubt, Choice("they are one", {"header": True}), Choice("they are data", {"header": False})
        )
    elif titles:
        reading.note(f"Skipped the title, down to {table.place(titles - 1)}.")
    if not header:
        body = table.after(titles, None if asked is False else _commented_names(table))
        if not asked and not all_numbers(cells_of(body.head[:1], 2)):
            reading.note(f"Found no header, so {body.place(0)} is an edge (--header).")
        return body
    names = table.row(titles)
    reading.note(f"Took {table.place(titles)} as the header (--no-header).")
    body = table.under(titles)
    if (
        not asked
        and len(body) <= _FEW_ROWS
        and not all_numbers(cells_of(body.head, 2))
        and not named_ends(names)
        and not _names_a_value(names, body)
        and names[0]
        and not _is_above_the_roster(names, body.head, reading)
    ):
        reading.warn(f"{table.place(titles, 'Line')} was taken for a header.", AN_EDGE, _A_HEADER)
    if body and body.has_width(len(names) + 1) and counts_up(cells_of(body.head, 1)):
        return body.after(0, ["", *names])  # R writes row numbers without a name above them.
    return body


def _find_header(table: Table, reading: Reading, asked: bool | None) -> tuple[int, bool]:
    """How many title rows there are, and whether a header follows them. `asked` is the option `header`."""
    head = table.head
    if asked is False:
        return 0, False

    # First, look for a row that has the columns which the options name, or that names a source and a target.
    given = [
        re.split(r",|\.\.", str(name))[0] for name in (reading.source_column, reading.target_column) if name
    ]
    wanted = {simple_name(name) for name in given if not name.isdecimal()}
    for at, row in enumerate(head[:MOST_TITLE_ROWS]):
        if wanted and wanted <= set(map(simple_name, row)):
            return at, True
        ends = named_ends(row)
        # Names such as `node1` and `start` can be nodes too; then they come again, or others like them do.
        if ends and (
            _names_a_value(row, table, at + 1)
            or not _among_data([row[end] for end in ends], table.after(at + 1), head[:at])
        ):
            return at, True

    # Next, if the edges are between numbers, whatever stands above the first of them is no edge.
    numeric = [
        len(row) > 1
        and row[0] != ""
        and any_number(row[:2])
        and all(is_number(cell) or cell.lower() in ("", *MISSING) for cell in row[:2])
        for row in head
    ]
    first = int(np.argmax(numeric))
    if 0 < first <= MOST_TITLE_ROWS and all(numeric[first:]):
        above = head[first - 1]
        is_words = not any_number(above)
        if len(filled(above)) < 2 and (is_words or len(above) == 1) and not asked:
            return first, False
        may_be_header = is_words or above[0] == ""
        if not _recurs(cells_of(head[:first], 2), table, first) and (
            may_be_header or (first == 1 and len(above) == 2)
        ):
            # A title that was split at its spaces seldom has a word for each column.
            fits = not table.spaced or len(head[first]) - len(above) in (0, 1) or asked
            if fits and may_be_header:
                return first - 1, True
            return first if is_words else 0, False

    # Last, the title is the rows with a single cell, unless those cells are nodes.
    titles = first_filled_row(head[:MOST_TITLE_ROWS])
    above = filled(cells_of(head[:titles]))
    if _recurs(above, table, titles) or not reading.roster.isdisjoint(above):
        titles = 0
    return titles, asked or _looks_like_names(table.after(titles), reading)


def _looks_like_names(table: Table, reading: Reading) -> bool:
    """Whether a first row of unfamiliar words is a header.

    Raises:
        Unclear: if the only sign is that its words never come again.
    """
    first, *rest = table.head
    if not rest:
        return False
    ends = cells_of(rest, 2)
    if first[0] == "" and counts_up(cells_of(rest, 1)):
        return True
    if first[:2] == ["0", "1"] and not any_number(ends):
        return True  # pandas writes this for columns without names.
    if any_number(first[:2]) or _recurs(first[:2], table, 1):
        return False
    if _names_a_value(first, table, 1) or _is_above_the_roster(first, rest, reading):
        return True

    # Words that are usual in a header make one, unless cells below look the same.
    shapes = _shapes(cells_of(rest))
    if (numbered := numbered_names(first[1:])) and not _shapes([numbered[0], first[0]]) & shapes:
        return True
    familiar = list(filter(_OF_IDS.fullmatch, first))
    if is_named(first[0], PERSON):
        familiar.append(first[0])
    if _shapes(familiar) - shapes:
        return True

    # So does a word above a column of numbers, of dates, or of yes and no.
    for at, name in enumerate(first):
        below = table.cells(at, 1)
        are_values = all_numbers(below) or all(map(is_date, below)) or (at > 1 and is_yes_or_no(below))
        is_a_word = name and not (is_number(name) or is_date(name) or (at < 2 and re.search("[0-9]", name)))
        if is_a_word and below and are_values and not is_yes_or_no({name, *below}):
            return True

    if _are_numbered_alike(first[:2], ends):
        return False
    if _seldom_recur(ends):
        # The ends may stand further on, as in a forum's export, which then has four columns or more.
        ends = [cell for row in rest for cell in row[2:] if cell]
        if len(first) < 4 or _shapes(first) & shapes:
            return False
    if len(rest) < _FEW_ROWS or _seldom_recur(ends) or all(len(cell) == 1 for cell in first[:2] + ends):
        return False
    cause = f"{table.place(0)} may be a header or an edge, since its names come nowhere else."
    raise Unclear(cause, _A_HEADER, AN_EDGE)


def _seldom_recur(cells: list[str]) -> bool:
    """Whether nearly all of the cells are different."""
    return len(set(cells)) > _SELDOM_AGAIN * len(cells)


def _is_above_the_roster(row: list[str], below: list[list[str]], reading: Reading) -> bool:
    """Whether a row names nobody on a survey's roster, and the next one does."""
    return reading.roster.isdisjoint(row) and not reading.roster.isdisjoint(below[0])


def _names_a_value(row: list[str], below: Table, start: int = 0) -> bool:
    """Whether a cell past the second is named like an edge's value, over a column of numbers, or of yes and no.

    That column is taken from `below`, from its row `start` on.
    """
    for at in columns_named(row, TIE_NAME):
        cells = below.cells(at, start)
        if at > 1 and len(simple_name(row[at])) > 1 and cells and not np.isnan(as_strengths(cells)).any():
            return True
    return False


def _shapes(cells: list[str]) -> set[str]:
    """The cells with each run of digits as 0, so that `p1` and `p23` are alike."""
    return {re.sub("[0-9]+", "0", cell) for cell in cells}


def _are_numbered_alike(names: list[str], cells: list[str]) -> bool:
    """Whether each of `names` holds a number, and differs from some of `cells` only in that."""
    return all("0" in shape for shape in _shapes(names)) and _shapes(names) <= _shapes(cells)


def _among_data(names: list[str], below: Table, above: list[list[str]]) -> bool:
    """Whether two cells that read like the names of ends are nodes, since they or their like stand as ends too."""
    if _are_numbered_alike(names, cells_of(below.head + above, 2)):
        return True
    is_repeated_header = any(set(names) <= set(row) for row in below.head)
    return not is_repeated_header and not set(names).isdisjoint(cells_of(below.head, 2))


def _recurs(cells: list[str], table: Table, start: int) -> bool:
    """Whether any of `cells` stands in the first two columns from row `start` on."""
    rest = table.after(start)
    wanted = pa.array(cells, pa.string())
    return bool(cells) and any(pc.any(pc.is_in(rest.column(at), wanted)).as_py() for at in (0, 1))


def _commented_names(table: Table) -> list[str] | None:
    """Column names from a comment such as `# time source target`."""
    names = table.last_comment
    return names if named_ends(names) and len(names) == len(table.first_row) else None


def has_questions(table: Table) -> bool:
    """Whether the row under the header may be a survey's questions: all words, none of which comes again."""
    first = set(filled(table.first_row))
    if not table.header or len(table) <= _FEW_ROWS or any_number(first):
        return False
    return first.isdisjoint(cells_of(table.head[1:]))


def without_questions(table: Table, ends: Sequence[int], reading: Reading) -> Table:
    """Skip the row under the header, with a warning, if it holds the text of each question of a survey."""
    if not table.header or reading.is_edge_list:
        return table
    own = [cell for at, cell in enumerate(table.first_row) if at in ends and cell]
    below = [cell for at in ends for cell in table.cells(at, 1)]
    longest = max((len(cell.split()) for cell in below), default=0)
    asks = any(cell.endswith(("?", "Response")) or len(cell.split()) > longest + 1 for cell in own)
    if len(own) > 1:
        asks |= all(map(_OF_A_QUESTION.search, own)) or (not any_number(own) and all_numbers(below))
    if len(table) < _FEW_ROWS or not asks or set(own) & set(below):
        return table
    doubt = f"{table.place(0, 'Line')} looks like a second header, and was skipped."
    reading.warn(doubt, as_edges("it is an edge"))
    return table.after(1, table.header)


def possible_counts(table: Table, reading: Reading) -> list[int]:
    """The numbers in the first row, if it holds only whole numbers and nothing says whether it is a header."""
    first = table.first_row if len(table) > 1 and table.header is reading.header is None else []
    return list(map(int, first)) if all(re.fullmatch("[0-9]{1,15}", cell) for cell in first) else []


def _near(stated: int, found: Iterable[float]) -> bool:
    """Whether a stated count is close to any of those that were found."""
    return any(abs(stated - count) <= max(_LEAST_SLACK, count / _SLACK_ONE_IN) for count in found)


def strip_counts(table: Table, reading: Reading) -> tuple[Table, int | None, Doubt | None]:
    """Drop a first row such as `nodes edges`, or Matrix Market's `nodes nodes edges`.

    Returns:
        The rows of edges; the number of nodes, if it was stated and is right; and any doubt about a first row that
        was kept.
    """
    unchanged = table, None, None
    numbers = possible_counts(table, reading)
    if not 2 <= len(numbers) <= 4:
        return unchanged
    body = table.after(1)
    square = len(numbers) == 3 and table.first_row[0] == table.first_row[1]
    nodes = numbers[0]
    edges = numbers[2 if square else 1]
    # Edges may be counted once and listed both ways, or the other way about.
    edge_counts = (len(body), len(body) / 2, 2 * len(body))
    if not any(_near(number, edge_counts) for number in numbers) or body.widths.min() < 2:
        return unchanged

    sources = as_integers(body.column(0))
    targets = as_integers(body.column(1))
    if sources is None or targets is None:
        return unchanged if any_number(cells_of(body.head, 2)) else _skipped(table, reading)
    ids = np.union1d(sources, targets).astype(np.int64)
    highest = ids[-1]
    node_counts = (len(ids), highest)  # Nodes without an edge may have been counted too.
    holds_all_ids = nodes == len(ids) or nodes >= max(node_counts)
    line = table.place(0, "Line")

    # A first row of another width than the rest is no edge, even if its counts are off.
    stands_out = len(numbers) not in body.widths and body.is_rectangular
    if stands_out and (holds_all_ids or any(_near(number, node_counts) for number in numbers[:2])):
        if holds_all_ids and edges in edge_counts:
            return _skipped(table, reading, nodes)
        reading.warn(
            f"{line} seems to count the nodes and edges, but {len(ids):,} nodes and "
            f"{len(body):,} rows follow. Is the file whole?"
        )
        return _skipped(table, reading)

    are_ids = np.isin((nodes, edges), ids)
    if holds_all_ids and edges == len(body) and (square or len(numbers) == 2):
        if not square:
            if nodes > highest + 1 or are_ids.all():
                raise Unclear(
                    f"{table.place(0)} may be an edge, or the numbers of nodes and edges.", AN_EDGE, _COUNTS
                )
            # Read as an edge, the row would leave no gap in the ids.
            if len(np.union1d(ids, numbers)) == max(*numbers, highest) - ids[0] + 1:
                reading.warn(f"{line} was taken for counts, but could be an edge.", AN_EDGE, _COUNTS)
        return _skipped(table, reading, nodes)

    fits = any(_near(n, node_counts) and _near(e, edge_counts) for n, e in ((nodes, edges), (edges, nodes)))
    is_exact = nodes == len(ids) and edges in edge_counts and len(body) > _CHANCE_MATCH_ROWS
    if fits and (square or is_exact or max(nodes, edges) > highest + 1 or not are_ids.any()):
        cause = f"{line} was read as an edge, but looks like the numbers of nodes and edges."
        return table, None, Doubt(cause, _COUNTS, AN_EDGE)
    return unchanged


def _skipped(table: Table, reading: Reading, nodes: int | None = None) -> tuple[Table, int | None, None]:
    """What `strip_counts` returns if the first row holds counts. A note says so."""
    reading.note(f"Took {table.place(0)} as the numbers of nodes and edges, not an edge (--no-header).")
    return table.after(1), nodes, None
