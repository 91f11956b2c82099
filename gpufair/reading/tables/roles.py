"""The one step that gives each column of a table of ties its role. What an option says comes before any evidence."""

import re
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpufair.errors import InputError
from gpufair.network.amounts import is_code
from gpufair.network.interpretation import Role
from gpufair.network.labels import simple_name
from gpufair.reading.base.conditions import Condition
from gpufair.reading.base.context import Reading
from gpufair.reading.base.table import Table
from gpufair.reading.tables import kinds
from gpufair.reading.tables.ends import given_ends, likely_ends, with_tick_boxes
from gpufair.reading.tables.evidence import Evidence, combinations, evidence_of, jointly
from gpufair.reading.tables.header import has_questions
from gpufair.reading.tables.nominations import Ends, is_scale, repeated_share, surveys

_SHARED_IDS = 0.3  # If this part of the ids stand at several sites, they may start again at each.
# Weights and days start lower, so a column that keeps to such ids holds people, whatever its name.
_LARGE_ID = 100
# The part of a column's cells that are ids, if it holds more people. It takes more where the header has already
# named both ends, and more for numbers, which can be ids by chance.
_NAMES_AMONG, _NAMES_BESIDE_NAMED_ENDS, _NUMBERS_AMONG = 0.4, 0.8, 0.7
_MOST_ROWS_REPEATING = 0.1  # Rows that would then name someone twice.
_MEETING_AGAIN = 0.8  # Different pairs for each row. With fewer, the table is a log.
_FEW_KINDS = 0.7  # Different words for each row. With more, they describe the rows and do not sort them.
_EVERY_PAIR = 0.45  # Rows for each ordered pair of people. A table of all pairs has a half, or one.


@dataclass(frozen=True)
class Parts:
    """The columns that a network is made from, by their positions."""

    ends: Ends
    times: Sequence[int] = ()  # A date and a time of day may stand apart.
    site: int | None = None
    conditions: Mapping[int, Condition] = field(default_factory=dict)
    ignored: Set[int] = frozenset()

    @property
    def roles(self) -> dict[int, Role]:
        roles = {at: _role_in(condition) for at, condition in self.conditions.items()}
        roles |= dict.fromkeys(self.times, Role.TIME)
        roles |= {} if self.site is None else {self.site: Role.SITE}
        roles |= dict.fromkeys(self.ends.targets, Role.TICK_BOX if self.ends.ticked else Role.NOMINEE)
        return roles | {self.ends.source: Role.PERSON}


def _role_in(condition: Condition) -> Role:
    if kinds.SITE.fullmatch(simple_name(condition.name)):
        return Role.SITE
    return Role.KIND if condition.allowed else Role.WEIGHT


def parts_of(table: Table, reading: Reading) -> Parts:
    time, site = reading.take("time_column"), reading.take("site_column")
    times = [] if time is None else table.find_all(time, "--time-column")
    site = None if site is None else table.find(site, "--site-column")
    conditions = {table.find(one.name, "--where"): one for one in reading.conditions}
    ignored = set(table.find_all(reading.ignored, "--ignore-column"))
    taken = {*times, *ignored} | (set() if site is None else {site})
    ends, names = given_ends(table, reading), table.names()
    if ends is None and len(names) <= 2:
        source, target = kinds.named_ends(names) or (0, 1)
        ends = Ends(source, (target,))
    elif ends is None or ends.targets[1:]:
        columns = evidence_of(table.after(has_questions(table), table.header), reading)
        ends = (
            with_tick_boxes(ends, columns)
            if ends
            else likely_ends(table, columns, taken, conditions.keys(), reading)
        )
    for at in taken & set(ends.columns):
        raise InputError(f"column {names[at]!r} cannot be both an end and something else.")
    return Parts(ends, times, site, conditions, ignored)


def has_tick_boxes(table: Table, reading: Reading) -> bool:
    """Whether a table, which may still have its header as a row, is a roster with a box for each person."""
    table = table if table.header else table.after(1, table.row(0))
    return len(table) > 2 and any(ends.ticked for ends in surveys(evidence_of(table, reading)))


@dataclass(frozen=True)
class Casting:
    """Finds the likely role of each column that `parts` does not use. The network has `people` nodes."""

    table: Table
    columns: Sequence[Evidence]
    parts: Parts
    people: int
    reading: Reading

    def roles(self, used: Set[int]) -> dict[Evidence, Role]:
        spare = [one for one in self.columns if one.at not in used]
        roles = {one: self._role(one, len(spare) == 1) for one in spare}
        sorting = [one for one, role in roles.items() if role in (Role.SITE, Role.KIND)]
        if self.is_survey and any(map(_is_named_for_sorting, sorting)):
            # The others tell the rows apart by chance.
            roles |= {one: Role.ATTRIBUTE for one in sorting if not _is_named_for_sorting(one)}
        return roles

    @cached_property
    def ends(self) -> list[Evidence]:
        return [self.columns[at] for at in self.parts.ends.columns if at < len(self.columns)]

    @cached_property
    def is_survey(self) -> bool:
        """Whether a row is about a person, and not about a tie."""
        person, *named = self.ends
        if len(named) > 1 or len(person.distinct) < len(person.codes):
            return len(named) > 1
        people = {person.texts[code] for code in person.everyone}
        return self.reading.split is not None or bool(kinds.separator_of_lists(named[0].examples, people)[0])

    @cached_property
    def _pairs(self) -> int:
        return combinations([end.codes for end in self.ends])

    def _role(self, column: Evidence, is_alone: bool) -> Role:
        name = column.simple
        if len(column.values) < 2 or not column.name or kinds.FREE_TEXT.fullmatch(name):
            return Role.UNUSED
        if kinds.OF_A_PERSON.fullmatch(name):
            return Role.ATTRIBUTE
        if column.at in self.parts.ends.rivals or self._holds_people(column):
            return Role.NOMINEE
        if self.is_survey:
            if self.table.header and self.repeated_ids(column):
                return Role.KIND if kinds.KIND.fullmatch(name) else Role.SITE
            return Role.UNUSED if column.is_dates else Role.ATTRIBUTE
        if self._holds_times(column):
            return Role.TIME
        is_named = bool(kinds.KIND.fullmatch(name) or kinds.TIE_NAME.fullmatch(name))
        if kinds.SITE.fullmatch(name) and self.repeated_ids(column):
            return Role.SITE
        if not is_named and any(map(column.describes, self.ends)):
            return Role.ATTRIBUTE
        if kinds.SITE.fullmatch(name):
            return Role.UNUSED
        if self._unmakes_ties(column, is_alone):
            return Role.WEIGHT
        if self._sorts_ties(column):
            return Role.KIND
        is_in_blocks = name and not kinds.OTHER.fullmatch(name) and not is_named and column.tick
        return Role.SITE if is_in_blocks and self.repeated_ids(column) else Role.UNUSED

    def _holds_people(self, column: Evidence) -> bool:
        """Numbers may be ids by chance, so then each row must also be about a new person, and name none twice."""
        person, *named = self.ends
        if not column.may_be_people or self.parts.ends.ticked:
            return False
        among = column.share_among(np.concatenate([end.everyone for end in self.ends]))
        if among == 1 and column.is_whole and column.numbers.min() > _LARGE_ID and not column.tick:
            return len(column.distinct) > 3 and column.overlap(person) > _SHARED_IDS
        if column.simple and kinds.OTHER.fullmatch(column.simple):
            return False
        are_named = bool(kinds.named_ends([end.name for end in self.ends]))
        if not column.is_numeric:
            return among >= (_NAMES_BESIDE_NAMED_ENDS if are_named else _NAMES_AMONG)
        if (
            are_named
            or among < _NUMBERS_AMONG
            or len(person.distinct) < max(len(person.codes), 3)
            or column.counts_up
        ):
            return False
        with_it = repeated_share(np.stack([column.codes, *(end.codes for end in named)]), person)
        return with_it * len(self.ends) <= _MOST_ROWS_REPEATING and not is_scale(column.codes, person)

    def _holds_times(self, column: Evidence) -> bool:
        if column.at == 3 and any(re.match(r"%\s*(a?sym|bip)\b", line) for line in self.table.comments):
            return True  # KONECT's fourth column
        if kinds.looks_like_times(column.simple, column.examples):
            return True
        # A pair has one weight, but meets at many times.
        recurs = column.is_whole and len(column.distinct) > 3 and len(column.codes) > self.people
        if not self.table.header:
            return (recurs and column.tick > 1) or (
                column.is_whole and len(column.distinct) > 1.1 * self._pairs
            )
        is_unknown = not any(one.fullmatch(column.simple) for one in (kinds.OTHER, kinds.SITE, kinds.KIND))
        meets_again = (
            recurs
            and bool(column.tick)
            and not column.counts_up
            and self._pairs < _MEETING_AGAIN * len(column.codes)
        )
        return is_unknown and meets_again and len(column.distinct) > kinds.MOST_KINDS

    def _unmakes_ties(self, column: Evidence, is_alone: bool) -> bool:
        """By a negative value; or by a 0, if it is named like a tie, says yes or no, or every pair is listed."""
        strengths, name = column.strengths, column.simple
        if np.isnan(strengths).any() or not (strengths > 0).any() or kinds.SIGNED.fullmatch(name):
            return False
        is_a_tie = bool(kinds.TIE_NAME.fullmatch(name)) if name else column.at == 2
        if any(is_a_tie or not is_code(int(-value)) for value in strengths[strengths < 0].clip(-1e15)):
            return True
        is_rising = (
            len(column.codes) > 3 and len(strengths) > 2 and bool((np.diff(column.numbers) >= 0).all())
        )
        if is_rising or (name and not is_a_tie and kinds.OTHER.fullmatch(name)):
            return False
        is_every_pair = self.people > 2 and len(self.table) >= _EVERY_PAIR * self.people * (self.people - 1)
        is_ticked = bool(name) and kinds.is_yes_or_no(column.values)
        blanks_say_no = is_every_pair or (is_ticked and "1" not in column.values)
        if not ((strengths == 0).any() or (blanks_say_no and len(column.filled) < len(column.codes))):
            return False
        is_binary = bool(np.isin(strengths, (0, 1)).all())
        return (
            is_every_pair or is_ticked or (is_a_tie and bool(name)) or (is_binary and (is_a_tie or is_alone))
        )

    def _sorts_ties(self, column: Evidence) -> bool:
        values = column.values - {""}
        if not 1 < len(values) <= kinds.MOST_KINDS or {one.casefold() for one in values} <= kinds.DIRECTIONS:
            return False
        if kinds.KIND.fullmatch(column.simple):
            return True
        is_worded = bool(np.isnan(column.numbers).all()) and not kinds.is_yes_or_no(column.values)
        if not is_worded or any(value[0] in "[({" for value in values):
            return False
        # Once the user has said which rows are ties, words alone are no reason to ask again.
        is_settled = self.reading.tie_column is not None or bool(self.parts.conditions)
        return any(map(kinds.AGAINST.match, values)) or (
            len(values) < _FEW_KINDS * len(self.table) and not is_settled
        )

    def repeated_ids(self, column: Evidence) -> list[str]:
        """Those that stand under several of the column's values, if that suggests that ids start again under each."""
        asking = self.ends[:1] if self.is_survey else self.ends
        ids = np.concatenate([end.codes for end in asking])
        sites = np.tile(column.codes, len(asking))[ids > 0]
        given = (
            np.zeros_like(column.codes) if self.parts.site is None else self.columns[self.parts.site].codes
        )
        people, ids = jointly([np.tile(given, len(asking)), ids])[ids > 0], ids[ids > 0]
        firsts = np.unique(jointly([people, sites]), return_index=True)[1]
        counts, places = np.bincount(people[firsts]), len(np.unique(sites))
        shared = np.unique(ids[counts[people] > 1])
        if self.is_survey:
            explains = _is_named_for_sorting(column) or len(firsts) == len(ids) > 1.5 * places
        else:  # The id of a pair is no site, and nor is a place that goes with the person who answers.
            explains = len(firsts) > 2 * places and not column.describes(self.ends[0])
        if not len(shared) or not explains:
            return []
        # Small sites can start again at 1, and yet share few ids with a large one.
        numbers = column.amounts[ids]
        starts_again = len(np.unique(sites[numbers == numbers.min()])) == places
        is_common = len(shared) >= _SHARED_IDS * len(np.unique(ids))
        return [column.texts[code] for code in shared] if is_common or starts_again else []


def _is_named_for_sorting(column: Evidence) -> bool:
    return bool(kinds.SITE.fullmatch(column.simple) or kinds.KIND.fullmatch(column.simple))
