"""Which columns hold the people: by the options, or else by the evidence and the names."""

import itertools
from collections.abc import Sequence, Set

import numpy as np

from gpufair.errors import InputError, listing
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Unclear
from gpufair.reading.base.table import Table
from gpufair.reading.tables.evidence import Evidence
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
    families,
    is_a_form,
    is_scale,
    repeated_share,
    surveys,
    whom_boxes_name,
)

_MOST_PAIRED = 40  # Columns.
_LEAST_TICK = 5  # Ids are seldom all so far apart. Sensors' times are.
_CLEAR_OVERLAP = (
    0.3  # Of two columns' values. The ends of ties share more than this, and other columns seldom do.
)
_MOSTLY = 0.7  # Of a column's values, for it to be drawn from the same people as another.
_LONG_TABLE = 40  # Rows. In a longer table, two columns of ratings would be equal often enough to show it.
_SHUNNING = 0.5  # The ends of ties are equal less than half as often as chance would have it.
_LONGEST_SCALE = 7  # Values. Few ratings have more.
_RANGES = (("start", "end"), ("from", "to"))  # The names of a tie's ends, or of a span of time.


def naming(table: Table, ends: Ends, meaning: str = "") -> Choice:
    """The choice of these ends."""
    source, targets = table.spelt([ends.source]), table.spelt(ends.targets)
    verb = "ticks" if ends.ticked else "names" if ends.targets[1:] else "is tied to"
    options = {"source_column": source, "target_column": targets}
    return Choice(meaning or f"{source!r} {verb} {targets!r}", options)


def given_ends(table: Table, reading: Reading) -> Ends | None:
    asked = [reading.take(option) for option in ("source_column", "target_column")]
    if asked == [None, None]:
        return None
    if None in asked:
        raise InputError("give both --source-column and --target-column.")
    source, targets = table.find(asked[0], "--source-column"), table.find_all(asked[1], "--target-column")
    if source in targets:
        raise InputError("--source-column and --target-column name the same column.")
    return Ends(source, tuple(targets))


def with_tick_boxes(ends: Ends, columns: Sequence[Evidence]) -> Ends:
    """Given targets are tick boxes if each is named after someone, and their cells cannot be people."""
    if len(ends.targets) < 2 or max(ends.columns) >= len(columns):
        return ends
    person, targets = columns[ends.source], [columns[at] for at in ends.targets]
    answers = np.stack([one.codes for one in targets])
    is_ticked = _hold_ticks(targets) and len(person.distinct) > 2
    for start, boxes in whom_boxes_name(person, targets).items():
        whom = [boxes.get(one, "" if start else one.name) for one in targets]
        is_graded = all(one.is_numeric for one in targets if len(one.filled)) and (
            not person.is_numeric or any(found.ticked for found in surveys([person, *targets]))
        )
        if all(whom) and (is_ticked or is_graded):
            return ends._replace(ticked=tuple(whom))
    if is_ticked and repeated_share(answers, person) > 0:
        raise _unnamed_boxes(person.table, ends)
    return ends


def _unnamed_boxes(table: Table, ends: Ends) -> InputError:
    return InputError(
        f"the columns {table.spelt(ends.targets)!r} hold ticks, but their names do not say whom each stands for. "
        f"End each name with that person's id in {table.names()[ends.source]!r}, as in talk_7."
    )


def likely_ends(
    table: Table, columns: Sequence[Evidence], taken: Set[int], sorting: Set[int], reading: Reading
) -> Ends:
    """Other options have `taken` some columns. Those in `sorting` pick rows, and are ends only by their names."""
    if table.header and (ends := _by_names_or_as_a_survey(table, columns, taken, reading)):
        return ends
    likely = [one for one in columns if one.at not in {*taken, *sorting} and one.values - {""}]
    if table.header:
        people = list(filter(_may_be_an_end, likely))
        listed = _from_the_roster(likely, reading)
        likely = listed if len(listed) > 1 else people if len(people) > 1 else likely
    if len(likely) < 2:
        first, second, *_ = (at for at in range(len(table.names()) + 2) if at not in taken)
        return Ends(first, (second,))
    if table.header and len(likely) > 2:
        numbered = [one for family in families(likely) for one in family]
        plain = [one for one in likely if one not in numbered][:_MOST_PAIRED]
        best = max((one.as_ends(other) for one, other in itertools.combinations(plain, 2)), default=0)
        if best < _CLEAR_OVERLAP and (ends := _as_a_doubtful_survey(table, columns, taken, reading)):
            return ends
        if len(plain) == 1 and len(numbered) > 2 and _hold_ticks(numbered):
            raise _unnamed_boxes(table, Ends(plain[0].at, tuple(one.at for one in numbered)))
        likely = plain if best else likely
    return _likeliest_pair(table, likely[:_MOST_PAIRED], reading)


def _may_be_an_end(column: Evidence) -> bool:
    return column.may_be_people and not OTHER.fullmatch(column.simple) and not TIME.fullmatch(column.simple)


def _from_the_roster(columns: Sequence[Evidence], reading: Reading) -> list[Evidence]:
    """Those that hold the roster's people. Ratings and row numbers may be among its ids by chance."""
    columns = [one for one in columns if _may_be_an_end(one) or one.simple == "id"]
    listed = []
    for one in columns:
        names = [name for cell in one.examples for name in items_of(cell, reading.separator or "\n")]
        if sum(name in reading.roster for name in names) > _MOSTLY * len(names):
            listed += [] if is_scale(one.codes, one) else [one]
    if len(listed) > 2 and listed[0].counts_up and PERSON.fullmatch(listed[1].simple):
        return listed[1:]  # The first holds row numbers.
    return listed


def _named_pair(columns: Sequence[Evidence]) -> list[Evidence]:
    return [columns[at] for at in named_ends([one.name for one in columns]) or ()]


def _pair(one: Evidence, other: Evidence) -> Ends:
    return Ends(one.at, (other.at,))


def _by_names_or_as_a_survey(
    table: Table, columns: Sequence[Evidence], taken: Set[int], reading: Reading
) -> Ends | None:
    """Evidence comes first: columns named `start` and `end` are no ends if they hold stamps, or share no value."""
    free = [one for one in columns if one.at not in taken]
    named = _named_pair([one for one in free if one.may_be_people or not len(one.filled)])
    if named and not _is_span(*named) and named[0].overlap(named[1]):
        return _pair(*named)
    rest = [one for one in free if one not in named]
    readings = surveys(columns, {*taken, *(one.at for one in named)})
    if named and _is_span(*named):
        people = list(filter(_may_be_an_end, rest))
        other = _named_pair(people) or people[:2]
        if not readings and other[1:] and other[0].as_ends(other[1]) > _CLEAR_OVERLAP / 2:
            readings = [_pair(*other)]
        if named[0].overlap(named[1]) and not looks_like_times("", named[0].examples):
            # Many an edge list has the lower id first.
            readings.insert(0 if named[0].simple == "from" else len(readings), _pair(*named))
    if not readings:
        return _pair(*named) if named else None
    if readings[1:]:
        choices = [naming(table, ends) for ends in readings]
        one_source = len({ends.source for ends in readings}) == 1
        if one_source and not any(ends.ticked for ends in readings):
            every = tuple(sorted(at for ends in readings for at in ends.targets))
            choices.append(naming(table, Ends(readings[0].source, every), "all of them count"))
        shown = [table.spelt(ends.targets if one_source else ends.columns) for ends in readings]
        reading.warn(
            f"Several sets of columns name people, as with waves or kinds of tie: {listing(shown)}. "
            f"Only {shown[0]!r} was read.",
            *choices,
        )
    return readings[0]._replace(rivals=frozenset(at for ends in readings[1:] for at in ends.columns))


def _is_span(one: Evidence, other: Evidence) -> bool:
    if (one.simple, other.simple) not in _RANGES or not (one.is_numeric and other.is_numeric):
        return False
    return not (other.amounts[other.codes] < one.amounts[one.codes]).any()


def _as_a_doubtful_survey(
    table: Table, columns: Sequence[Evidence], taken: Set[int], reading: Reading
) -> Ends | None:
    """Nothing else names people, and numbered columns behave more like ratings than like names."""
    if not (found := surveys(columns, taken, strictly=False)):
        return None
    ends = with_tick_boxes(found[0], columns)
    readings, targets = [ends], [columns[at] for at in ends.targets]
    if reading.by_rows and is_a_form(columns[ends.source], targets):
        return ends
    if len(targets) == 2 and targets[0].shuns(targets[1]) > _SHUNNING:
        is_a_row_number = targets[0].as_ends(targets[1]) > _MOSTLY and len(table) > _LONG_TABLE
        readings.insert(0 if is_a_row_number else 1, _pair(*targets))
    but = "repeat or keep to a narrow range, as ratings do, or match few of the rows' ids"
    but = "may answer other questions" if ends.ticked else but
    cause = f"The columns {table.spelt(ends.targets)!r} were read as naming people, but their values {but}."
    reading.warn(cause, *(naming(table, one) for one in readings))
    return readings[0]


def _hold_ticks(columns: Sequence[Evidence]) -> bool:
    return is_yes_or_no({value for one in columns for value in one.values})


def _likeliest_pair(table: Table, columns: Sequence[Evidence], reading: Reading) -> Ends:
    """The first two of `columns`, unless others behave far more as the ends of ties do."""
    first, *others = itertools.combinations(columns, 2)
    if not others:
        return _pair(*first)
    rival = max(others, key=lambda pair: pair[0].as_ends(pair[1]))
    own, theirs = first[0].as_ends(first[1]), rival[0].as_ends(rival[1])
    place = f"from {table.place(0)} on, it is not clear which columns are the ends"
    if _are_times(*columns[:3]):
        times = table.spelt([first[0].at])
        raise Unclear(
            f"{place}: the first looks like times.",
            Choice("each row is a contact at that time", {"time_column": times}),
            Choice("the times do not matter", {"ignore_column": [times]}),
            naming(table, _pair(*first), "they are people"),
        )
    is_counter = len(table) > 4 and first[0].counts_up and first[0].tick == 1 and first[0] not in rival
    is_text = not (rival[0].is_numeric and rival[1].is_numeric)
    is_suspect = bool(table.header) or is_counter or (not own and (is_text or theirs > _CLEAR_OVERLAP))
    is_by_chance = rival[0].shuns(rival[1]) < _SHUNNING
    if not is_suspect or theirs <= own or len(table) <= 2 or (is_by_chance and not table.header):
        if theirs > 2 * own and _range_over_people(*rival) and any(map(_numbers_rows_or_layers, first)):
            reading.warn(
                f"Columns {table.spelt(_pair(*first).columns)!r} were read as the ends of the edges, but "
                f"{table.spelt(_pair(*rival).columns)!r} have more of their values in common.",
                *(naming(table, _pair(*pair)) for pair in (rival, first)),
            )
        return _pair(*first)
    person, *rest = columns
    named = [
        one for one in rest if one.share_among(person.everyone) > _MOSTLY and not is_scale(one.codes, person)
    ]
    if table.header and not own and is_text and not is_by_chance and first[1] not in named:
        return _pair(*rival)
    may_be_ratings = is_by_chance and not _range_over_people(*rival)
    readings = [_pair(*pair) for pair in ((first, rival) if may_be_ratings else (rival, first))]
    if named[1:] and len(person.distinct) == len(person.codes):  # A survey whose questions are not numbered
        if first[1] in named and not first[1].is_numeric:
            return _pair(*first)  # The others are then asked about, as unused columns of people.
        readings.insert(int(is_counter), Ends(person.at, tuple(one.at for one in named)))
    raise Unclear(f"{place} of an edge.", *(naming(table, ends) for ends in readings))


def _range_over_people(one: Evidence, other: Evidence) -> bool:
    """Whether two columns draw on one set of values, which is too large for ratings."""
    return (
        one.overlap(other) > _CLEAR_OVERLAP and min(len(one.distinct), len(other.distinct)) > _LONGEST_SCALE
    )


def _numbers_rows_or_layers(column: Evidence) -> bool:
    """Whether its values never repeat, as the ids of posts, or are as few as the layers of a network."""
    return len(column.distinct) == len(column.codes) or len(column.distinct) <= MOST_KINDS


def _are_times(first: Evidence, second: Evidence, third: Evidence) -> bool:
    """Whether the first column has the times of contacts between the other two."""
    own, theirs = first.as_ends(second), second.as_ends(third)
    if len(first.distinct) < 4 or not theirs or not (first.is_numeric or first.is_dates):
        return False
    if np.count_nonzero(second.codes == third.codes) > len(first.codes) / 50:
        return False
    ids = np.sort(second.amounts[second.distinct])
    is_ticking = first.tick >= _LEAST_TICK and not (np.diff(ids) % first.tick == 0).all()
    stands_apart = theirs > max(2 * own, _CLEAR_OVERLAP) and len(first.codes) > 9
    return is_ticking or stands_apart or (not own and looks_like_times(first.simple, first.examples))
