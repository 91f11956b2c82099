"""Where an edge table's data starts, and which of its columns hold the two ends."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, listing
from gpufair.network.labels import MISSING
from gpufair.network.reading.context import Reading
from gpufair.network.reading.table import Table, is_number, simple_name
from gpufair.network.reading.ties import TIE_NAME, as_strengths

_AFFIX = "(node|vertex|user|person|id|name|label)*"
_SOURCE = re.compile(
    f"{_AFFIX}(source|src|from|sender|origin|start|ego|follower|caller|tail|nominator){_AFFIX}"
)
_TARGET = re.compile(
    f"{_AFFIX}(target|tgt|trg|dst|dest|destination|to|receiver|recipient|end|alter|followee|followed|callee|head|nominee){_AFFIX}"
)
_NUMBERED = re.compile("((?:node|vertex|user|person|id|name|actor|author|protein|gene)(?:id)?)([12ab])")
OTHER = re.compile(
    "|(edge|row)?(id|index|no)|unnamed[0-9]*|key|weights?|w|strength|value|count|score|rating|sign|type|kind|label"
    "|p|prob|probability|time|timestamp|date|datetime|year|notes?|comments?|relation|interaction|directed"
    "|.*(time|date|stamp)s?|t[0-9]?|onset|terminus|duration|age|grade|wave"
)
_MOST_TITLE_ROWS = 20


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The columns whose names say that they are the source and the target."""
    simple = [simple_name(name) for name in names]
    found = []
    for pattern in (_SOURCE, _TARGET):
        columns = [at for at, name in enumerate(simple) if pattern.fullmatch(name)]
        # `start` and `end` are times when a better name stands beside them.
        found.append(sorted(columns, key=lambda at: (simple[at] in ("start", "end"), len(simple[at]))))
    if all(found):
        return found[0][0], found[1][0]
    numbered = sorted((m[1], m[2], at) for at, name in enumerate(simple) if (m := _NUMBERED.fullmatch(name)))
    return (
        (numbered[0][2], numbered[1][2]) if len(numbered) == 2 and numbered[0][0] == numbered[1][0] else None
    )


def numbered_columns(names: list[str]) -> list[int]:
    """The longest run of columns such as `friend1, friend2` or `1st choice, 2nd choice`, if it has two."""
    stems: dict[str, list[int]] = {}
    for at, name in enumerate(map(simple_name, names)):
        stem = re.sub("[0-9]+(st|nd|rd|th)?|first|second|third|fourth|fifth", "", name)
        if stem != name and not OTHER.fullmatch(stem):
            stems.setdefault(stem, []).append(at)
    longest = max(stems.values(), key=len, default=[])
    return longest if len(longest) > 1 else []


def _survey(table: Table) -> list[int]:
    """A column of people, and then the numbered columns in which they name one another; or nothing."""
    named = numbered_columns(table.header or [])
    cells = [{row[at] for row in table.head if at < len(row)} - {""} for at in range(len(table.header or []))]
    answers = set().union(*(cells[at] for at in named))
    for at, own in enumerate(cells[: min(named, default=0)]):
        if len(own) == len(table.head) and len(own & answers) >= len(answers) / (
            2 if len(own) == len(table) else 100
        ):
            return [at, *named] if table.header and table.header[at] else []
    return []


def strip_header(table: Table, reading: Reading) -> Table:
    """The data rows, with `header` set if the table has one."""
    if table.header is not None:
        return table
    asked = reading.take("header")
    titles, header = _guess(table, reading, asked)
    if titles:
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
    ):
        reading.warn(
            f"{table.place(titles, 'Line')} was taken for a header. If it is an edge, use --no-header."
        )
    if len(body) and (body.widths == len(names) + 1).all() and _counts_up([row[0] for row in body.head]):
        return table.after(titles + 1, ["", *names])  # R writes row numbers without a name above them.
    return body


def _guess(table: Table, reading: Reading, asked: bool | None) -> tuple[int, bool]:
    """How many title rows there are, and whether a header follows them."""
    head = table.head
    if asked is False:
        return 0, False
    wanted = [simple_name(str(name)) for name in (reading.source_column, reading.target_column) if name]
    wanted = [name for name in wanted if not name.isdecimal()]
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
    if _recurs([cell for row in head[:titles] for cell in row if cell], table, titles):
        titles = 0
    return titles, bool(asked) or _looks_like_names(table.after(titles))


def _looks_like_names(table: Table) -> bool:
    """Whether a first row of unfamiliar words is a header."""
    first, rest = table.head[0], table.head[1:]
    if rest and first[:1] == [""] and _counts_up([row[0] for row in rest]):
        return True
    if first[:2] == ["0", "1"] and rest and not any(is_number(cell) for row in rest for cell in row[:2]):
        return True  # What pandas writes for columns without names.
    if not rest or any(map(is_number, first[:2])) or _recurs(first[:2], table, 1):
        return False
    if _names_a_value(first, rest):
        return True
    if numbered_columns(first[1:]) and not any(re.search("[0-9]", cell) for row in rest for cell in row):
        return True
    for at, name in enumerate(first):
        below = [row[at] for row in rest if at < len(row) and row[at]]
        if name and below and not re.search("[0-9]", name) and all(map(is_number, below)):
            return True
    shapes = {_shape(cell) for row in rest for cell in row[:2]}
    if all("0" in _shape(cell) and _shape(cell) in shapes for cell in first[:2]):
        return False
    ends = [cell for row in rest for cell in row[:2]]
    if (
        len(rest) < 3
        or len(set(ends)) > 0.8 * len(ends)
        or all(len(cell) == 1 for cell in [*first[:2], *ends])
    ):
        return False
    raise InputError(
        f"{table.place(0)} may be a header or an edge, since its names come nowhere else. "
        "Say which with --header or --no-header."
    )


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


def _counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def _commented_names(table: Table) -> list[str] | None:
    """Column names from a comment such as `# time source target`."""
    names = re.split(r"[\s,;]+", table.comments[-1].lstrip("#%/ \t")) if table.comments else []
    return names if named_ends(names) and len(names) == len(table.head[0]) else None


def end_columns(table: Table, reading: Reading) -> Sequence[int]:
    """The source column and the target columns of a table whose header is stripped."""
    asked = [reading.take(option) for option in ("source_column", "target_column")]
    if any(name is not None for name in asked):
        if None in asked:
            raise InputError("give both --source-column and --target-column.")
        several = [asked[1]] if asked[1] in table.names() else str(asked[1]).split(",")
        source = table.find(asked[0], "--source-column")
        targets = [table.find(n, "--target-column") for n in several]
        if source in targets:
            raise InputError("--source-column and --target-column name the same column.")
        return source, *targets
    if table.header and (ends := named_ends(table.header) or _survey(table)):
        return ends

    names = table.names()
    values = {at: [row[at] for row in table.head if at < len(row)] for at in range(min(len(names), 40))}
    columns = [at for at in values if any(values[at])]
    if table.header:
        likely = [at for at in columns if not OTHER.fullmatch(simple_name(names[at]))]
        columns = likely if len(likely) >= 2 else columns
    if len(columns) < 2:
        return 0, 1
    if len(columns) == 2:
        return columns[0], columns[1]

    def overlap(pair: tuple[int, int]) -> float:
        one, other = (set(values[at]) - {""} for at in pair)
        return len(one & other) / len(one | other)

    first, *others = itertools.combinations(columns, 2)
    rival = max(others, key=overlap)
    # Two columns of ends share many values. A counter or a column of another kind before them does not.
    counter = len(table) > 4 and _counts_up(values[first[0]]) and first[0] not in rival
    textual = not all(is_number(cell) for at in rival for cell in values[at])
    suspect = bool(table.header) or counter or (overlap(first) == 0 and (textual or overlap(rival) > 0.3))
    if suspect and overlap(rival) > overlap(first) and len(table) > 2:
        if table.header and overlap(first) == 0 and textual:
            return rival
        raise InputError(
            f"from {table.place(0)} on, it is not clear which of the columns {listing(names)} are the ends "
            "of an edge. Name or number them with --source-column and --target-column."
        )
    return first
