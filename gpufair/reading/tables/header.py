"""Where an edge table's data starts."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.amounts import as_strengths
from gpufair.network.labels import MISSING, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import AN_EDGE, Choice, Unclear, as_edges
from gpufair.reading.base.table import Table, is_number
from gpufair.reading.base.times import is_date
from gpufair.reading.tables.kinds import PERSON, TIE_NAME, counts_up, is_yes_or_no, named_ends, numbered_names

_OF_A_QUESTION = re.compile(r"(?i)\b(name|id|respondent|friend|please|select|who)s?\b(?! ?[0-9])")
_OF_IDS = re.compile(r"[A-Za-z_]+([_ .](id|Id|ID)|(?<=[a-z])(Id|ID))")  # As in post_id and userId.
_MOST_TITLE_ROWS = 20
_USUAL_TITLE_ROWS = 4  # More than these may be a section of another format.
# Different values for each cell. With more, it shows nothing that a name stands only once.
_SELDOM_AGAIN = 0.8
_A_HEADER = Choice("it is a header", {"header": True})


def strip_header(table: Table, reading: Reading) -> Table:
    """The data rows, with `header` set if the table has one."""
    if table.header is not None:
        return table
    asked = reading.take("header")
    marked = [at for at, row in enumerate(table.head[1:3], 1) if any("ImportId" in cell for cell in row)]
    if marked and asked is not False:
        reading.note(
            f"Took line {table.lines[0]} as the header, and skipped a survey tool's own rows under it."
        )
        return table.after(marked[-1] + 1, table.row(0))
    titles, header = _guess(table, reading, asked)
    if titles > _USUAL_TITLE_ROWS and not asked:
        doubt = f"{titles} rows were skipped as a title, down to {table.place(titles - 1)}."
        reading.warn(
            doubt, Choice("they are one", {"header": True}), Choice("they are data", {"header": False})
        )
    elif titles:
        reading.note(f"Skipped the title, down to {table.place(titles - 1)}.")
    if not header:
        body = table.after(titles, None if asked is False else _commented_names(table))
        if not asked and len(body) and not all(map(is_number, body.row(0)[:2])):
            reading.note(f"Found no header, so {body.place(0)} is an edge (--header).")
        return body
    names = table.row(titles)
    reading.note(f"Took {table.place(titles)} as the header (--no-header).")
    body = table.after(titles + 1, names)
    words = not all(is_number(cell) for row in body.head for cell in row[:2])
    if (
        not asked
        and 0 < len(body) < 4
        and words
        and not named_ends(names)
        and not _names_a_value(names, body.head)
        and names[0]
        and not _is_above_the_roster(names, body.head, reading)
    ):
        reading.warn(f"{table.place(titles, 'Line')} was taken for a header.", AN_EDGE, _A_HEADER)
    if len(body) and (body.widths == len(names) + 1).all() and counts_up([row[0] for row in body.head]):
        return table.after(titles + 1, ["", *names])  # R writes row numbers without a name above them.
    return body


def _guess(table: Table, reading: Reading, asked: bool | None) -> tuple[int, bool]:
    """How many title rows there are, and whether a header follows them."""
    head = table.head
    if asked is False:
        return 0, False
    given = [
        re.split(r",|\.\.", str(name))[0] for name in (reading.source_column, reading.target_column) if name
    ]
    wanted = [simple_name(name) for name in given if not name.isdecimal()]
    for at, row in enumerate(head[:_MOST_TITLE_ROWS]):
        if wanted and set(wanted) <= set(map(simple_name, row)):
            return at, True
        ends = named_ends(row)
        # Names such as `node1` and `start` can be nodes too; then they come again, or others like them do.
        if ends and (
            _names_a_value(row, head[at + 1 :])
            or not _among_data([row[end] for end in ends], table.after(at + 1), head[:at])
        ):
            return at, True

    numeric = [
        len(row) > 1
        and any(map(is_number, row[:2]))
        and all(is_number(c) or c.lower() in ("", *MISSING) for c in row[:2])
        and bool(row[0])
        for row in head
    ]
    first = numeric.index(True) if any(numeric) else 0
    if 0 < first <= _MOST_TITLE_ROWS and all(numeric[first:]):
        above = head[first - 1]
        single = sum(map(bool, above)) < 2
        words = not any(map(is_number, above))
        if single and (words or len(above) == 1) and not asked:
            return first, False
        if not _recurs([cell for row in head[:first] for cell in row[:2]], table, first) and (
            words or first == 1 == len(head[0]) - 1 or above[0] == ""
        ):
            fits = not table.spaced or len(head[first]) - len(above) in (0, 1) or asked
            return (first - 1, True) if fits and (words or above[0] == "") else (first * words, False)

    titles = next((at for at, row in enumerate(head[:_MOST_TITLE_ROWS]) if sum(map(bool, row)) > 1), 0)
    above = [cell for row in head[:titles] for cell in row if cell]
    if _recurs(above, table, titles) or not reading.roster.isdisjoint(above):
        titles = 0
    return titles, bool(asked) or _looks_like_names(table.after(titles), reading)


def _looks_like_names(table: Table, reading: Reading) -> bool:
    """Whether a first row of unfamiliar words is a header."""
    first, rest = table.head[0], table.head[1:]
    if rest and first[:1] == [""] and counts_up([row[0] for row in rest]):
        return True
    if first[:2] == ["0", "1"] and rest and not any(is_number(cell) for row in rest for cell in row[:2]):
        return True  # What pandas writes for columns without names.
    if not rest or any(map(is_number, first[:2])) or _recurs(first[:2], table, 1):
        return False
    if _names_a_value(first, rest) or _is_above_the_roster(first, rest, reading):
        return True
    cells = {_shape(cell) for row in rest for cell in row}
    if (numbered := numbered_names(first[1:])) and not {_shape(numbered[0]), _shape(first[0])} & cells:
        return True
    familiar = [name for name in first if _OF_IDS.fullmatch(name)]
    familiar += first[:1] if PERSON.fullmatch(simple_name(first[0])) else []
    if set(map(_shape, familiar)) - cells:
        return True
    for at, name in enumerate(first):
        below = [row[at] for row in rest if at < len(row) and row[at]]
        are_values = (
            all(map(is_number, below)) or all(map(is_date, below)) or (at > 1 and is_yes_or_no({*below}))
        )
        is_a_word = name and not (is_number(name) or is_date(name) or (at < 2 and re.search("[0-9]", name)))
        if is_a_word and below and are_values and not is_yes_or_no({name, *below}):
            return True
    shapes = {_shape(cell) for row in rest for cell in row[:2]}
    if all("0" in _shape(cell) and _shape(cell) in shapes for cell in first[:2]):
        return False
    ends = [cell for row in rest for cell in row[:2]]
    if len(set(ends)) > _SELDOM_AGAIN * len(ends):
        # The ends may stand further on, as in a forum's export.
        ends = [cell for row in rest for cell in row[2:] if cell]
        if len(first) < 4 or not cells.isdisjoint(map(_shape, first)):
            return False
    if (
        len(rest) < 3
        or len(set(ends)) > _SELDOM_AGAIN * len(ends)
        or all(len(cell) == 1 for cell in [*first[:2], *ends])
    ):
        return False
    cause = f"{table.place(0)} may be a header or an edge, since its names come nowhere else."
    raise Unclear(cause, _A_HEADER, AN_EDGE)


def _is_above_the_roster(row: list[str], below: list[list[str]], reading: Reading) -> bool:
    """Whether a row names nobody on a survey's roster, and the next one does."""
    return reading.roster.isdisjoint(row) and not reading.roster.isdisjoint(below[0])


def _names_a_value(row: list[str], below: list[list[str]]) -> bool:
    """Whether a cell past the second is named like an edge's value, over a column of numbers, or of yes and no."""
    for at, name in enumerate(map(simple_name, row[2:]), 2):
        cells = [other[at] for other in below if other[at:] and other[at]]
        if len(name) > 1 and cells and TIE_NAME.fullmatch(name) and not np.isnan(as_strengths(cells)).any():
            return True
    return False


def _shape(cell: str) -> str:
    return re.sub("[0-9]+", "0", cell)


def _among_data(names: list[str], below: Table, above: list[list[str]]) -> bool:
    cells = {cell for row in [*below.head, *above] for cell in row[:2]}
    numbered = all(re.search("[0-9]", name) for name in names)
    if numbered and {_shape(name) for name in names} <= set(map(_shape, cells)):
        return True
    repeated = any(set(names) <= set(row) for row in below.head)
    return not repeated and any(name in row[:2] for name in names for row in below.head)


def _recurs(cells: list[str], table: Table, start: int) -> bool:
    """Whether any of `cells` stands in the first two columns from row `start` on."""
    rest, wanted = table.after(start), pa.array(cells, pa.string())
    return bool(cells) and any(pc.any(pc.is_in(rest.column(at), wanted)).as_py() for at in (0, 1))


def _commented_names(table: Table) -> list[str] | None:
    """Column names from a comment such as `# time source target`."""
    names = re.split(r"[\s,;]+", table.comments[-1].lstrip("#%/ \t")) if table.comments else []
    return names if named_ends(names) and len(names) == len(table.head[0]) else None


def has_questions(table: Table) -> bool:
    """Whether the first row under a header is all words that come nowhere else, and so is no evidence."""
    first = {cell for cell in table.row(0) if cell}
    if not table.header or len(table) < 4 or any(map(is_number, first)):
        return False
    return all(first.isdisjoint(row) for row in table.head[1:])


def without_questions(table: Table, ends: Sequence[int], reading: Reading) -> Table:
    """Survey tools put each question's text under the header."""
    if not table.header or reading.format == "edges":
        return table
    own = [cell for at, cell in enumerate(table.row(0)) if at in ends and cell]
    below = [row[at] for row in table.head[1:] for at in ends if at < len(row)]
    longest = max((len(cell.split()) for cell in below), default=0)
    asks = any(cell.endswith(("?", "Response")) or len(cell.split()) > longest + 1 for cell in own)
    asks |= len(own) > 1 and all(_OF_A_QUESTION.search(cell) for cell in own)
    asks |= len(own) > 1 and not any(map(is_number, own)) and all(map(is_number, filter(None, below)))
    if len(table) < 3 or not asks or set(own) & set(below):
        return table
    doubt = f"{table.place(0, 'Line')} looks like a second header, and was skipped."
    reading.warn(doubt, as_edges("it is an edge"))
    return table.after(1, table.header)
