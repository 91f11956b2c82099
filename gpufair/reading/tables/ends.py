"""Which columns of an edge table hold the two ends."""

import itertools
import re
from collections.abc import Sequence, Set

import numpy as np

from gpufair.errors import InputError, ask, listing
from gpufair.network.labels import simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.table import Table, is_number
from gpufair.reading.base.times import is_date
from gpufair.reading.tables.kinds import ROW_NUMBER, SITE, looks_like_times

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
# Beside better names, these are times, or whose interview it was.
_VAGUE = re.compile(".*(start|end|ego|alter).*")
_SAMPLED_ROWS = 5000
_LEAST_TICK = 5  # Ids are seldom all so far apart. Sensors' times are.


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The columns whose names say that they are the source and the target."""
    simple = [simple_name(name) for name in names]
    found = []
    for pattern in (_SOURCE, _TARGET):
        columns = [at for at, name in enumerate(simple) if pattern.fullmatch(name)]
        found.append(sorted(columns, key=lambda at: (bool(_VAGUE.fullmatch(simple[at])), len(simple[at]))))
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
    names, named = table.header or [], numbered_columns(table.header or [])
    cells = [table.cells(at) for at in range(len(names))]
    answers = {cell for at in named for cell in cells[at]}
    before = range(min(named, default=0))
    sites = [cells[at] for at in before if SITE.fullmatch(simple_name(names[at]))]

    def fits(at: int) -> bool:
        """Each has one row, at least within a site, and many are named."""
        own = set(cells[at])
        once = any(
            len(set(zip(cells[at], site, strict=False))) == len(table.head) for site in (cells[at], *sites)
        )
        named_too = len(own & answers)
        is_whole = named_too >= len(answers) / (2 if len(table.head) == len(table) else 100)
        # Where only some were asked, most who are named have no row. That then gets a warning of its own.
        is_partial = len(answers - own) >= max(len(own), 20) and named_too >= max(len(own) / 20, 2)
        return once and bool(names[at]) and (is_whole or is_partial)

    # Row numbers can match the answers too, so a column that is named as one comes last.
    people = sorted(
        filter(fits, before),
        key=lambda at: (_is_row_number(names[at], cells[at]), -len(answers & set(cells[at]))),
    )
    return [people[0], *named] if people else []


def _is_row_number(name: str, cells: list[str]) -> bool:
    return bool(ROW_NUMBER.fullmatch(simple_name(name))) and counts_up(cells)


def counts_up(cells: list[str]) -> bool:
    return any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def end_columns(table: Table, reading: Reading, taken: Set[int]) -> Sequence[int]:
    """The source column and the target columns of a table whose header is stripped. Other options have `taken` some."""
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
    columns = [at for at in range(min(len(names), 40)) if at not in taken and table.cells(at)]
    if table.header:
        likely = [at for at in columns if not OTHER.fullmatch(simple_name(names[at]))]
        columns = likely if len(likely) >= 2 else columns
    if len(columns) < 2:
        return [at for at in range(len(taken) + 2) if at not in taken][:2]
    return columns if len(columns) == 2 else _likeliest(table, columns)


def _likeliest(table: Table, columns: list[int]) -> Sequence[int]:
    """The first two of `columns`, unless others share far more of their values, as two columns of ends do."""
    rows = table.rows.take(np.arange(0, len(table), len(table) // _SAMPLED_ROWS + 1)).to_pylist()
    values = {at: [row[at] for row in rows if at < len(row) and row[at]] for at in columns}

    def overlap(pair: tuple[int, int]) -> float:
        one, other = (set(values[at]) for at in pair)
        return len(one & other) / max(len(one | other), 1)

    first, *others = itertools.combinations(columns, 2)
    rival, names = max(others, key=overlap), table.names()
    overlaps = overlap(first), overlap((columns[1], columns[2]))
    if _are_times(names[first[0]], [values[at] for at in columns[:3]], *overlaps):
        ends = "--source-column {} --target-column {}"
        raise InputError(
            ask(
                f"from {table.place(0)} on, it is not clear which columns are the ends: the first looks like times.",
                ("each row is a contact at that time", f"--time-column {first[0] + 1}"),
                ("the times do not matter", f"--ignore-column {first[0] + 1}"),
                ("they are people", ends.format(first[0] + 1, first[1] + 1)),
            )
        )
    counter = len(table) > 4 and counts_up(table.cells(first[0])) and first[0] not in rival
    textual = not all(is_number(cell) for at in rival for cell in values[at])
    suspect = bool(table.header) or counter or (overlap(first) == 0 and (textual or overlap(rival) > 0.3))
    if not suspect or overlap(rival) <= overlap(first) or len(table) <= 2:
        return first
    if table.header and overlap(first) == 0 and textual:
        return rival
    raise InputError(
        f"from {table.place(0)} on, it is not clear which of the columns {listing(names)} are the ends "
        "of an edge. Name or number them with --source-column and --target-column, and any times with --time-column."
    )


def _are_times(name: str, columns: list[list[str]], own: float, theirs: float) -> bool:
    """Whether the first of three columns has the times of contacts between the other two.

    `own` is its overlap with the second, and `theirs` that of the second with the third.
    """
    cells, second, third = columns
    if len(set(cells)) < 4 or not theirs or not all(is_number(cell) or is_date(cell) for cell in cells):
        return False
    ticking = tick_of(cells) >= _LEAST_TICK > tick_of(sorted(second, key=lambda cell: (len(cell), cell)))
    apart = sum(map(str.__eq__, second, third)) <= len(cells) / 50
    return apart and (
        ticking
        or (looks_like_times(name, cells) and not own)
        or (theirs > max(2 * own, 0.3) and len(cells) > 9)
    )


def tick_of(cells: list[str]) -> int:
    """The step that divides all others, if the cells are whole numbers that never fall; else 0."""
    if not all(re.fullmatch("[0-9]{1,15}", cell) for cell in cells):
        return 0
    steps = np.diff(np.array(cells, np.int64))
    return int(np.gcd.reduce(steps)) if (steps >= 0).all() else 0
