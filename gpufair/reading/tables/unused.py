"""Warns of unused columns that seem to matter, such as weights or times, and offers the options that use them."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from gpufair.errors import listing
from gpufair.network.amounts import as_strengths
from gpufair.network.interpretation import Role
from gpufair.network.labels import is_blank, label_text, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import ADJACENCY, Choice, Doubt, starting_again
from gpufair.reading.base.table import SAMPLE_ROWS, Table
from gpufair.reading.base.times import is_time_of_day
from gpufair.reading.tables.ends import choice_of_ends
from gpufair.reading.tables.kinds import (
    AGAINST,
    ENDING,
    KIND,
    TIE_NAME,
    is_named,
    looks_like_times,
    matrix_codes,
    may_be_kinds,
)
from gpufair.reading.tables.nominations import Ends
from gpufair.reading.tables.profiles import ColumnProfile
from gpufair.reading.tables.roles import ColumnInference

# One attribute of all the edges, `[records]`, of whatever type the source gave it.
EdgeValues = Sequence[object] | np.ndarray
# So many of a column's values are offered for --where. Each costs a trial reading of the file.
_MOST_VALUES = 6


def doubt_columns(inference: ColumnInference, roles: Mapping[ColumnProfile, Role]) -> None:
    """Add one doubt for each role that some unused columns have, unless an option has settled it."""
    table = inference.table
    reading = inference.reading
    ends = inference.layout.ends
    having = {role: [one for one, own in roles.items() if own is role] for role in Role}

    def add(columns: list[ColumnProfile], doubt: Doubt) -> None:
        _settled_by_ignoring(doubt, table.spelt([one.at for one in columns]), reading)

    if reading.source_column is None:
        if stamps := [end.name for end in inference.ends if end.is_dates]:
            cause = f"The dates or times in {listing(stamps)} were read as people."
            reading.warn(cause, choice_of_ends(table, ends, "they are people"))
        more = [one for one in having[Role.NOMINEE] if one.at not in ends.rivals]
        if more and not reading.is_edge_list:
            add(more, _of_more_people(table, ends, more))
    if (weights := having[Role.WEIGHT]) and reading.tie_column is None:
        add(weights, _of_strengths({one.spelt: one.strengths for one in weights}))
    if kinds := having[Role.KIND]:
        add(kinds, _of_kinds(_commonest(kinds), reading))
    if sites := having[Role.SITE]:
        add(sites, _of_sites(_commonest(sites), inference.repeated_ids(sites[0]), reading))
    # KONECT's dynamic networks use their times to say which edges are left at the end.
    if (times := having[Role.TIME]) and reading.time_column is None and not table.has_comment(".*dynamic"):
        add(times, _of_times([one.spelt for one in times], _day_and_clock(table, times)))


def _columns(names: Sequence[str]) -> str:
    """These columns as the subject of a sentence."""
    return f"Columns {listing(names, 4)}" if names[1:] else f"Column {names[0]!r}"


def _commonest(columns: list[ColumnProfile]) -> dict[str, list[str]]:
    """Each column's values, the commonest first, but with those last that speak against a tie."""
    found = {}
    for column in columns:
        counts = Counter(column.table.cells(column.at) + sorted(column.values - {""}))
        found[column.spelt] = sorted(counts, key=lambda value: (bool(AGAINST.match(value)), -counts[value]))
    return found


def _of_more_people(table: Table, ends: Ends, more: list[ColumnProfile]) -> Doubt:
    """The doubt that `more` columns name people than the `ends` that were read."""
    every = Ends(ends.source, (*ends.targets, *(one.at for one in more)))
    choice = ADJACENCY if not table.header and ends.columns == [0, 1] else choice_of_ends(table, every)
    names = [one.name for one in more]
    return Doubt(f"More nodes seem to stand in columns that were not used: {listing(names)}.", choice)


def _of_strengths(strengths: Mapping[str, np.ndarray]) -> Doubt:
    """The doubt that rows with a strength of 0 or less are no ties. `strengths` has each column's, by name."""
    is_signed = any((values < 0).any() for values in strengths.values())
    kept = "Negative ties" if is_signed else "Pairs with a tie of 0 or none"
    names = sorted(strengths, key=lambda name: not is_named(name, TIE_NAME))
    return Doubt(
        f"{kept} in {listing(names, 4)} were kept as edges.",
        *(
            Choice(f"a pair is tied only where {name!r} is yes or above 0", {"tie_column": name})
            for name in names
        ),
    )


def _only(names: Sequence[str], values: Mapping[str, Sequence[str]]) -> list[Choice]:
    """A choice for each of the first `values` of each column, which keeps only the rows that have that value."""
    return [
        Choice(f"only {name} {one!r} counts", {"where": [f"{name}={one}"]})
        for name in names
        for one in values[name][:_MOST_VALUES]
    ]


def _of_kinds(values: Mapping[str, Sequence[str]], reading: Reading) -> Doubt:
    """The doubt that only one kind of tie, or one wave, is meant. `values` has each column's, by name."""
    names = sorted(values, key=lambda name: not is_named(name, KIND))
    held = f"may hold kinds of tie or waves ({listing(values[names[0]], 5)}), and all were read as edges."
    sites = [starting_again(name) for name in names if reading.site_column is None]
    return Doubt(f"{_columns(names)} {held}", *_only(names, values), *sites)


def _of_sites(values: Mapping[str, Sequence[str]], ids: list[str], reading: Reading) -> Doubt:
    """The doubt that `ids` which recur at several sites are different people. `values` has each column's sites."""
    names = list(values)
    return Doubt(
        f"Ids such as {listing(ids, 3)} repeat under several values of {listing(names, 4)}, and each was read as "
        "one person.",
        *(starting_again(name) for name in names if reading.site_column is None),
        *_only(names, values),
    )


def _day_and_clock(table: Table, times: list[ColumnProfile]) -> list[str]:
    """A column of days and one of times of day, as `--time-column` takes the two; or nothing."""
    clocks = [one.at for one in times if all(map(is_time_of_day, one.examples))]
    days = [one.at for one in times if one.is_dates and not any(":" in cell for cell in one.examples)]
    return [table.spelt([days[0], clocks[0]])] if days and clocks else []


def _of_times(names: Sequence[str], joined: Sequence[str] = ()) -> Doubt:
    """The doubt that the rows are timed contacts. `joined`, from `_day_and_clock`, is offered if there is one."""
    verbs = "look like times, but were" if names[1:] else "looks like times, but was"
    starts = joined or [name for name in names if not is_named(name, ENDING)] or names
    return Doubt(
        f"{_columns(names)} {verbs} not used, so a message can travel back in time.",
        *(Choice(f"each row is a contact at the time in {name!r}", {"time_column": name}) for name in starts),
    )


def doubt_attributes(values: Mapping[str, EdgeValues], reading: Reading) -> None:
    """Warn of a graph's unused edge attributes that seem to be strengths, kinds of tie or times.

    `values` has each attribute's `[records]`, by name. A matrix's values have the empty name.
    """
    for name, given in values.items():
        stated = given if isinstance(given, np.ndarray) else [value for value in given if not is_blank(value)]
        spread = list(map(label_text, stated[:: len(stated) // SAMPLE_ROWS + 1]))
        if not name and reading.tie_column is None and (codes := matrix_codes(as_strengths(stated))):
            _settled_by_ignoring(of_codes_in_cells(codes), "value", reading)
        elif not name or is_named(name, TIE_NAME):
            doubt_strengths(name or "value", as_strengths(stated), reading)
        elif is_named(name, KIND):
            held = sorted(set(map(label_text, stated)))
            if may_be_kinds(held):
                _settled_by_ignoring(_of_kinds({name: held}, reading), name, reading)
        elif reading.time_column is None and looks_like_times(simple_name(name), spread):
            _settled_by_ignoring(_of_times([name]), name, reading)


def doubt_strengths(name: str, strengths: np.ndarray, reading: Reading) -> None:
    """Warn if an unused attribute is above 0 on some edges and not on others."""
    is_mixed = (strengths <= 0).any() and (strengths > 0).any() and not np.isnan(strengths).any()
    if is_mixed and reading.tie_column is None:
        _settled_by_ignoring(_of_strengths({name: strengths}), name, reading)


def _settled_by_ignoring(doubt: Doubt, columns: str, reading: Reading) -> None:
    """Add a doubt, marked as one that `--ignore-column` of these columns would settle."""
    reading.warn(doubt.cause, *doubt.choices, unused=(columns,))


def of_codes_in_cells(codes: Sequence[int]) -> Doubt:
    """The doubt that some values in a matrix, or in tick boxes, are codes for no answer."""
    return Doubt(
        f"The value {codes[0]} lies far outside the matrix's others, and was read as a tie.",
        Choice(f"{codes[0]} means no answer", {"missing": ",".join(map(str, codes))}),
    )
