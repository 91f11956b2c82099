"""Decides which columns of a table hold the people: by the options if given, and else by names and profiles."""

import itertools
from collections.abc import Sequence, Set

import numpy as np

from gpufair.errors import InputError, listing
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Unclear
from gpufair.reading.base.table import Table
from gpufair.reading.tables.kinds import (
    MOST_KINDS,
    OTHER,
    PERSON,
    TIME,
    is_yes_or_no,
    items_of,
    looks_like_times,
    named_ends,
)
from gpufair.reading.tables.nominations import (
    Ends,
    ends_of,
    is_a_form,
    is_scale,
    numbered_families,
    repeated_share,
    survey_readings,
    whom_boxes_name,
)
from gpufair.reading.tables.profiles import ColumnProfile

_MOST_PAIRED = 40  # Only so many columns are tried as ends, since every pair of them is scored.
_LEAST_TIME_STEP = 5  # Sensors' times are all multiples of at least this. Ids are seldom so far apart.
# The ends of ties have more than this share of values in common. Other columns seldom do.
_CLEAR_OVERLAP = 0.3
# A column is drawn from some set of people if more than this share of its values are among them.
_MOSTLY = 0.7
_LONG_TABLE = 40  # With more rows than this, two columns of ratings would be equal often enough to show it.
_CLEAR_AVOIDANCE = 0.5  # The ends of ties are equal less than half as often as chance would have it.
_LONGEST_SCALE = 7  # Few rating scales have more points.
_FEW_ROWS = 4  # In so few rows, ids may count up by chance.
_FEWEST_TIMES = 4  # Fewer different values do not show a column to be times.
_FEWEST_CONTACTS = 10  # In fewer rows, a column of people may share no value with the others by chance.
_SELF_CONTACT_ONE_IN = 50  # In a log of contacts, at most one row in so many joins a person to themselves.
_RANGES = (("start", "end"), ("from", "to"))  # These may name the ends of a tie, or a span of time.


def choice_of_ends(table: Table, ends: Ends, meaning: str = "") -> Choice:
    """The choice that a message offers for reading these columns as the ends, with the options that say so."""
    source = table.spelt([ends.source])
    targets = table.spelt(ends.targets)
    verb = "ticks" if ends.ticked else "names" if ends.targets[1:] else "is tied to"
    options = {"source_column": source, "target_column": targets}
    return Choice(meaning or f"{source!r} {verb} {targets!r}", options)


def given_ends(table: Table, reading: Reading) -> Ends | None:
    """The ends that `--source-column` and `--target-column` name, or None if neither is given."""
    asked = [reading.take(option) for option in ("source_column", "target_column")]
    if asked == [None, None]:
        return None
    if None in asked:
        raise InputError("give both --source-column and --target-column.")
    source = table.find(asked[0], "--source-column")
    targets = table.find_all(asked[1], "--target-column")
    if source in targets:
        raise InputError("--source-column and --target-column name the same column.")
    return Ends(source, tuple(targets))


def with_tick_boxes(ends: Ends, columns: Sequence[ColumnProfile]) -> Ends:
    """`ends`, marked as tick boxes if each target is named after someone and its cells cannot be people."""
    if len(ends.targets) < 2 or max(ends.columns) >= len(columns):
        return ends
    person = columns[ends.source]
    targets = [columns[at] for at in ends.targets]
    is_ticked = _hold_ticks(targets) and person.num_distinct > 2
    for start, boxes in whom_boxes_name(person, targets).items():
        whom = [boxes.get(one, "" if start else one.name) for one in targets]
        is_graded = all(one.is_numeric for one in targets if len(one.filled)) and (
            not person.is_numeric or any(found.ticked for found in survey_readings([person, *targets]))
        )
        if all(whom) and (is_ticked or is_graded):
            return ends._replace(ticked=tuple(whom))
    if is_ticked and repeated_share([one.codes for one in targets], person):
        raise _unnamed_boxes(person.table, ends)
    return ends


def _unnamed_boxes(table: Table, ends: Ends) -> InputError:
    """The refusal of tick boxes whose names do not say whom they stand for."""
    return InputError(
        f"the columns {table.spelt(ends.targets)!r} hold ticks, but their names do not say whom each stands for. "
        f"End each name with that person's id in {table.names[ends.source]!r}, as in talk_7."
    )


def likely_ends(
    table: Table,
    columns: Sequence[ColumnProfile],
    taken: Set[int | None],
    filtering: Set[int],
    reading: Reading,
) -> Ends:
    """Infer the ends of a table for which no option names them.

    Args:
        taken: the columns that other options use, which cannot be ends.
        filtering: the columns that `--where` tests. They are ends only if their names say so.
    """
    if table.header and (ends := _by_names_or_as_a_survey(table, columns, taken, reading)):
        return ends
    likely = [one for one in columns if one.at not in taken | filtering and one.values - {""}]
    if table.header:
        people = list(filter(_may_be_an_end, likely))
        listed = _from_the_roster(likely, reading)
        if len(listed) > 1:
            likely = listed
        elif len(people) > 1:
            likely = people
    if len(likely) < 2:
        first, second, *_ = (at for at in range(len(table.names) + 2) if at not in taken)
        return Ends(first, (second,))
    if table.header and len(likely) > 2:
        # Numbered columns that made no survey above are set aside, if any two of the others could be ends.
        numbered = [one for family in numbered_families(likely) for one in family]
        plain = [one for one in likely if one not in numbered][:_MOST_PAIRED]
        best = max((one.pair_score(other) for one, other in itertools.combinations(plain, 2)), default=0)
        if best < _CLEAR_OVERLAP and (ends := _as_a_doubtful_survey(table, columns, taken, reading)):
            return ends
        if len(plain) == 1 and len(numbered) > 2 and _hold_ticks(numbered):
            raise _unnamed_boxes(table, ends_of(*plain, *numbered))
        likely = plain if best else likely
    return _likeliest_pair(table, likely[:_MOST_PAIRED], reading)


def _may_be_an_end(column: ColumnProfile) -> bool:
    """Whether the cells could be ids, and the name does not say that they are something else."""
    return column.may_be_people and not column.is_named(OTHER, TIME)


def _from_the_roster(columns: Sequence[ColumnProfile], reading: Reading) -> list[ColumnProfile]:
    """The columns that hold people on the roster, without ratings or row numbers that match its ids by chance."""
    listed = []
    for one in columns:
        if _may_be_an_end(one) or one.simple_name == "id":
            names = [name for cell in one.examples for name in items_of(cell, reading.separator or "\n")]
            is_listed = sum(name in reading.roster for name in names) > _MOSTLY * len(names)
            if is_listed and not is_scale(one.codes, one):
                listed.append(one)
    if len(listed) > 2 and listed[0].counts_up and listed[1].is_named(PERSON):
        return listed[1:]  # The first holds row numbers.
    return listed


def _named_pair(columns: Sequence[ColumnProfile]) -> list[ColumnProfile]:
    """The two columns that are named as a source and a target, or none."""
    return [columns[at] for at in named_ends([one.name for one in columns]) or ()]


def _by_names_or_as_a_survey(
    table: Table, columns: Sequence[ColumnProfile], taken: Set[int | None], reading: Reading
) -> Ends | None:
    """The ends that the header names, or else the likeliest reading as a survey, or else None.

    Cells outweigh names: columns named `start` and `end` give way to others if they hold times or share no value.
    """
    free = [one for one in columns if one.at not in taken]
    named = _named_pair([one for one in free if one.may_be_people or not len(one.filled)])
    is_span = named and _is_span(*named)
    overlap = named and named[0].overlap(named[1])
    if overlap and not is_span:
        return ends_of(*named)
    rest = [one for one in free if one not in named]
    readings = survey_readings(columns, {*taken, *(one.at for one in named)})
    if is_span:
        people = list(filter(_may_be_an_end, rest))
        other = _named_pair(people) or people[:2]
        if not readings and other[1:] and other[0].pair_score(other[1]) > _CLEAR_OVERLAP / 2:
            readings = [ends_of(*other)]
        if overlap and not looks_like_times("", named[0].examples):
            # They may be ends after all, since many an edge list puts the lower id first.
            readings.insert(0 if named[0].simple_name == "from" else len(readings), ends_of(*named))
    if not readings:
        return ends_of(*named) if named else None
    if readings[1:]:
        choices = [choice_of_ends(table, ends) for ends in readings]
        one_source = len({ends.source for ends in readings}) == 1
        if one_source and not any(ends.ticked for ends in readings):
            every = tuple(sorted(at for ends in readings for at in ends.targets))
            choices.append(choice_of_ends(table, Ends(readings[0].source, every), "all of them count"))
        shown = [table.spelt(ends.targets if one_source else ends.columns) for ends in readings]
        reading.warn(
            f"Several sets of columns name people, as with waves or kinds of tie: {listing(shown)}. "
            f"Only {shown[0]!r} was read.",
            *choices,
        )
    return readings[0]._replace(rivals=frozenset(at for ends in readings[1:] for at in ends.columns))


def _is_span(one: ColumnProfile, other: ColumnProfile) -> bool:
    """Whether two columns may be a span of time: named like one, and the second never below the first."""
    if (one.simple_name, other.simple_name) not in _RANGES or not (one.is_numeric and other.is_numeric):
        return False
    return not (other.amounts[other.codes] < one.amounts[one.codes]).any()


def _as_a_doubtful_survey(
    table: Table, columns: Sequence[ColumnProfile], taken: Set[int | None], reading: Reading
) -> Ends | None:
    """Read the table as a survey although its numbered columns behave like ratings, and warn of that.

    This is the last resort, for a table in which nothing else names people.
    """
    if not (found := survey_readings(columns, taken, strictly=False)):
        return None
    ends = with_tick_boxes(found[0], columns)
    readings = [ends]
    targets = [columns[at] for at in ends.targets]
    if reading.by_rows and is_a_form(columns[ends.source], targets):
        return ends
    if len(targets) == 2 and targets[0].avoidance(targets[1]) > _CLEAR_AVOIDANCE:
        is_a_row_number = targets[0].pair_score(targets[1]) > _MOSTLY and len(table) > _LONG_TABLE
        readings.insert(0 if is_a_row_number else 1, ends_of(*targets))
    but = (
        "may answer other questions"
        if ends.ticked
        else "repeat or keep to a narrow range, as ratings do, or match few of the rows' ids"
    )
    cause = f"The columns {table.spelt(ends.targets)!r} were read as naming people, but their values {but}."
    reading.warn(cause, *(choice_of_ends(table, one) for one in readings))
    return readings[0]


def _hold_ticks(columns: Sequence[ColumnProfile]) -> bool:
    """Whether the columns together hold nothing but yes and no."""
    return is_yes_or_no(value for one in columns for value in one.values)


def _likeliest_pair(table: Table, columns: Sequence[ColumnProfile], reading: Reading) -> Ends:
    """The first two of `columns` as the ends, unless a rival pair behaves far more as the ends of ties do.

    Raises:
        Unclear: if the cells do not decide between the two pairs.
    """
    first, *others = itertools.combinations(columns, 2)
    first_ends = ends_of(*first)
    if not others:
        return first_ends
    rival = max(others, key=lambda pair: pair[0].pair_score(pair[1]))
    rival_ends = ends_of(*rival)
    leading, second = first
    one, other = rival
    first_score = leading.pair_score(second)
    rival_score = one.pair_score(other)
    place = f"from {table.place(0)} on, it is not clear which columns are the ends"
    if _are_times(*columns[:3]):
        times = leading.spelt
        raise Unclear(
            f"{place}: the first looks like times.",
            Choice("each row is a contact at that time", {"time_column": times}),
            Choice("the times do not matter", {"ignore_column": [times]}),
            choice_of_ends(table, first_ends, "they are people"),
        )

    is_counter = (
        len(table) > _FEW_ROWS and leading.counts_up and leading.common_step == 1 and leading not in rival
    )
    is_text = not (one.is_numeric and other.is_numeric)
    is_by_chance = one.avoidance(other) < _CLEAR_AVOIDANCE
    # The rival pair draws on one set of values, which is too large for ratings.
    range_over_people = (
        one.overlap(other) > _CLEAR_OVERLAP and min(one.num_distinct, other.num_distinct) > _LONGEST_SCALE
    )
    # Without a header, the first two columns are nearly always the ends, so it takes more to doubt them.
    is_suspect = table.header or (
        not is_by_chance and (is_counter or (not first_score and (is_text or rival_score > _CLEAR_OVERLAP)))
    )
    if not is_suspect or rival_score <= first_score or len(table) <= 2:
        # A column may number the rows, as the ids of posts do, or be the few layers of a network.
        holds_no_people = any(column.is_unique or column.num_distinct <= MOST_KINDS for column in first)
        if rival_score > 2 * first_score and range_over_people and holds_no_people:
            reading.warn(
                f"Columns {table.spelt(first_ends.columns)!r} were read as the ends of the edges, but "
                f"{table.spelt(rival_ends.columns)!r} have more of their values in common.",
                choice_of_ends(table, rival_ends),
                choice_of_ends(table, first_ends),
            )
        return first_ends

    named = [
        column
        for column in columns[1:]
        if column.share_among(leading.everyone) > _MOSTLY and not is_scale(column.codes, leading)
    ]
    if table.header and not first_score and is_text and not is_by_chance and second not in named:
        return rival_ends
    may_be_ratings = is_by_chance and not range_over_people
    readings = [first_ends, rival_ends] if may_be_ratings else [rival_ends, first_ends]
    if named[1:] and leading.is_unique:  # It may be a survey whose questions are not numbered.
        if second in named and not second.is_numeric:
            return first_ends  # The others are then asked about, as unused columns of people.
        readings.insert(1 if is_counter else 0, ends_of(leading, *named))
    raise Unclear(f"{place} of an edge.", *(choice_of_ends(table, ends) for ends in readings))


def _are_times(first: ColumnProfile, second: ColumnProfile, third: ColumnProfile) -> bool:
    """Whether the first column has the times of contacts between the other two."""
    own = first.pair_score(second)
    theirs = second.pair_score(third)
    if first.num_distinct < _FEWEST_TIMES or not theirs or not (first.is_numeric or first.is_dates):
        return False
    if np.count_nonzero(second.codes == third.codes) > first.num_rows / _SELF_CONTACT_ONE_IN:
        return False
    ids = np.sort(second.amounts[second.distinct])
    # Ids such as 10, 20 and 30 rise in even steps too, but then so do those of the next column.
    is_clock = first.common_step >= _LEAST_TIME_STEP and any(np.diff(ids) % first.common_step)
    stands_apart = theirs > max(2 * own, _CLEAR_OVERLAP) and first.num_rows >= _FEWEST_CONTACTS
    return is_clock or stands_apart or (not own and looks_like_times(first.simple_name, first.examples))
