"""Columns that have a role and were not used. Each role is one doubt, with the options that would use it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpufair.errors import listing
from gpufair.network.amounts import as_strengths
from gpufair.network.interpretation import Role
from gpufair.network.labels import is_blank, label_text, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import ADJACENCY, Choice, Doubt, starting_again
from gpufair.reading.base.table import SAMPLE_ROWS, Table
from gpufair.reading.base.times import is_time_of_day
from gpufair.reading.tables import kinds
from gpufair.reading.tables.ends import naming
from gpufair.reading.tables.evidence import Evidence
from gpufair.reading.tables.roles import Casting

_MOST_VALUES = 6  # Offered for --where.


def doubt_columns(casting: Casting, roles: Mapping[Evidence, Role]) -> None:
    table, reading = casting.table, casting.reading
    having = {role: [one for one, own in roles.items() if own is role] for role in Role}
    if (stamps := [end.name for end in casting.ends if end.is_dates]) and reading.source_column is None:
        cause = f"The dates or times in {listing(stamps)} were read as people."
        reading.warn(cause, naming(table, casting.parts.ends, "they are people"))
    doubts: list[tuple[list[Evidence], Doubt]] = []
    more = [one for one in having[Role.NOMINEE] if one.at not in casting.parts.ends.rivals]
    if more and reading.source_column is None and reading.format != "edges":
        doubts.append((more, _of_more_people(casting, more)))
    if (weights := having[Role.WEIGHT]) and reading.tie_column is None:
        doubts.append((weights, _of_strengths({_spelt(one): one.strengths for one in weights})))
    if sorting := having[Role.KIND]:
        doubts.append((sorting, _of_kinds({_spelt(one): _commonest(one) for one in sorting}, reading)))
    if sites := having[Role.SITE]:
        doubts.append((sites, _of_sites(sites, casting.repeated_ids(sites[0]), reading)))
    # KONECT's dynamic networks use their times to say which edges are left at the end.
    is_dynamic = any("dynamic" in line for line in table.comments)
    if (times := having[Role.TIME]) and reading.time_column is None and not is_dynamic:
        doubts.append((times, _of_times(list(map(_spelt, times)), _day_and_clock(table, times))))
    for columns, doubt in doubts:
        _settled_by_ignoring(doubt, table.spelt([one.at for one in columns]), reading)


def _spelt(column: Evidence) -> str:
    return column.table.spelt([column.at])


def _columns(names: Sequence[str], one: str, several: str) -> str:
    return f"Column {names[0]!r} {one}" if len(names) == 1 else f"Columns {listing(names, 4)} {several}"


def _commonest(column: Evidence) -> list[str]:
    """Its values, with those last that speak against a tie."""
    counts = Counter(column.table.cells(column.at)) + Counter(sorted(column.values - {""}))
    return sorted(
        (value for value, _ in counts.most_common()), key=lambda one: bool(kinds.AGAINST.match(one))
    )


def _of_more_people(casting: Casting, more: list[Evidence]) -> Doubt:
    table, ends = casting.table, casting.parts.ends
    choice = naming(table, ends._replace(targets=(*ends.targets, *(one.at for one in more))))
    if not table.header and ends.columns == [0, 1]:
        choice = ADJACENCY
    return Doubt(
        f"More nodes seem to stand in columns that were not used: {listing([one.name for one in more])}.",
        choice,
    )


def _of_strengths(strengths: Mapping[str, np.ndarray]) -> Doubt:
    is_signed = any((values < 0).any() for values in strengths.values())
    kept = "Negative ties" if is_signed else "Pairs with a tie of 0 or none"
    names = sorted(strengths, key=lambda name: not kinds.TIE_NAME.fullmatch(simple_name(name)))
    return Doubt(
        f"{kept} in {listing(names, 4)} were kept as edges.",
        *(
            Choice(f"a pair is tied only where {name!r} is yes or above 0", {"tie_column": name})
            for name in names
        ),
    )


def _only(name: str, values: Sequence[str]) -> list[Choice]:
    return [
        Choice(f"only {name} {one!r} counts", {"where": [f"{name}={one}"]}) for one in values[:_MOST_VALUES]
    ]


def _of_kinds(values: Mapping[str, Sequence[str]], reading: Reading) -> Doubt:
    names = sorted(values, key=lambda name: not kinds.KIND.fullmatch(simple_name(name)))
    held = f"may hold kinds of tie or waves ({listing(values[names[0]], 5)}), and all were read as edges."
    choices = [choice for name in names for choice in _only(name, values[name])]
    choices += [starting_again(name) for name in names if reading.site_column is None]
    return Doubt(_columns(names, held, held), *choices)


def _of_sites(sites: list[Evidence], ids: list[str], reading: Reading) -> Doubt:
    names = list(map(_spelt, sites))
    return Doubt(
        f"Ids such as {listing(ids, 3)} repeat under several values of {listing(names, 4)}, and each was read as "
        "one person.",
        *(starting_again(name) for name in names if reading.site_column is None),
        *(choice for name, one in zip(names, sites, strict=True) for choice in _only(name, _commonest(one))),
    )


def _day_and_clock(table: Table, times: list[Evidence]) -> list[str]:
    """A column of days and one of times of day, as `--time-column` takes the two; or nothing."""
    clocks = [one.at for one in times if all(map(is_time_of_day, one.examples))]
    days = [one.at for one in times if one.is_dates and not any(":" in cell for cell in one.examples)]
    return [table.spelt([days[0], clocks[0]])] if days and clocks else []


def _of_times(names: Sequence[str], joined: Sequence[str] = ()) -> Doubt:
    subject = _columns(names, "looks like times, but was", "look like times, but were")
    starts = joined or [name for name in names if not kinds.ENDING.fullmatch(simple_name(name))] or names
    return Doubt(
        f"{subject} not used, so a message can travel back in time.",
        *(Choice(f"each row is a contact at the time in {name!r}", {"time_column": name}) for name in starts),
    )


def doubt_attributes(values: Mapping[str, Any], reading: Reading) -> None:
    """The unused attributes of a graph's edges, `[records]` by name. A matrix's values have no name."""
    for name, given in values.items():
        stated = given if isinstance(given, np.ndarray) else [value for value in given if not is_blank(value)]
        simple, spread = simple_name(name), list(map(label_text, stated[:: len(stated) // SAMPLE_ROWS + 1]))
        if not name and reading.tie_column is None and (codes := kinds.matrix_codes(as_strengths(stated))):
            _settled_by_ignoring(of_codes_in_cells(codes), "value", reading)
        elif not name or kinds.TIE_NAME.fullmatch(simple):
            doubt_strengths(name or "value", as_strengths(stated), reading)
        elif kinds.KIND.fullmatch(simple):
            held = sorted(set(map(label_text, stated)))
            if 1 < len(held) <= kinds.MOST_KINDS and not {one.casefold() for one in held} <= kinds.DIRECTIONS:
                _settled_by_ignoring(_of_kinds({name: held}, reading), name, reading)
        elif reading.time_column is None and kinds.looks_like_times(simple, spread):
            _settled_by_ignoring(_of_times([name]), name, reading)


def doubt_strengths(name: str, strengths: np.ndarray, reading: Reading) -> None:
    is_mixed = (strengths <= 0).any() and (strengths > 0).any() and not np.isnan(strengths).any()
    if is_mixed and reading.tie_column is None:
        _settled_by_ignoring(_of_strengths({name: strengths}), name, reading)


def _settled_by_ignoring(doubt: Doubt, columns: str, reading: Reading) -> None:
    reading.notes.append(Doubt(doubt.cause, *doubt.choices, unused=(columns,)))


def of_codes_in_cells(codes: Sequence[int]) -> Doubt:
    return Doubt(
        f"The value {codes[0]} lies far outside the matrix's others, and was read as a tie.",
        Choice(f"{codes[0]} means no answer", {"missing": ",".join(map(str, codes))}),
    )
