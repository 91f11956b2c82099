"""Gives each column of a table of ties its role. An option always outweighs what the cells suggest.

`column_layout` finds the columns that the network is made from. `ColumnInference` guesses the roles of the others,
so that the user can be asked about any that would change the network.
"""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpufair.errors import InputError
from gpufair.network.amounts import is_code
from gpufair.network.interpretation import Role
from gpufair.network.labels import simple_name
from gpufair.network.partition import joint_codes
from gpufair.reading.base.conditions import Condition
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import as_list
from gpufair.reading.base.table import Table
from gpufair.reading.tables.ends import given_ends, likely_ends, with_tick_boxes
from gpufair.reading.tables.header import has_questions
from gpufair.reading.tables.kinds import (
    AGAINST,
    FREE_TEXT,
    KIND,
    LARGEST_EXACT,
    MOST_KINDS,
    OF_A_PERSON,
    OTHER,
    SIGNED,
    SITE,
    TIE_NAME,
    is_named,
    is_yes_or_no,
    looks_like_times,
    may_be_kinds,
    named_ends,
    separator_of_lists,
)
from gpufair.reading.tables.nominations import Ends, is_scale, repeated_share, survey_readings
from gpufair.reading.tables.profiles import ColumnProfile, count_combinations, profile_columns

_SHARED_IDS = 0.3  # If this share of the ids stand at several sites, they may start again at each.
# Weights and days start lower, so a column that keeps to ids above this holds people, whatever its name.
_LARGE_ID = 100
# An unused column holds more people if this share of its cells are known ids. It takes more where the header has
# already named both ends, and more for numbers, which can be ids by chance.
_NAMES_AMONG = 0.4
_NAMES_BESIDE_NAMED_ENDS = 0.8
_NUMBERS_AMONG = 0.7
# A column holds no people if more than this share of rows would name someone twice.
_MOST_ROWS_REPEATING = 0.1
_MEETING_AGAIN = 0.8  # With fewer different pairs than this for each row, the table is a log of contacts.
_TIMES_FOR_A_PAIR = 1.1  # A pair has one weight, so more different values than this for each pair are times.
_FEW_KINDS = 0.7  # With more different words than this for each row, they are remarks and not kinds of tie.
_EVERY_PAIR = 0.45  # A table of all pairs has a half or one row for each ordered pair. This allows for gaps.
_TOO_FEW_TO_TELL = 3  # So few rows, or different values, can form any pattern by chance.
# A site has more than so many people on average: respondents in a survey, and ends in an edge list.
_RESPONDENTS_AT_A_SITE = 1.5
_ENDS_AT_A_SITE = 2


@dataclass(frozen=True)
class ColumnLayout:
    """The positions of the columns that a network is made from, and of those that `--ignore-column` names."""

    ends: Ends
    times: Sequence[int]  # A date and a time of day may stand apart.
    site: int | None
    conditions: Mapping[int, Condition]  # The tests of `--where`, by column.
    ignored: Set[int]
    counts: int | None  # The column of `--contacts-column`.

    @property
    def roles(self) -> dict[int, Role]:
        """The role of each of these columns. Of two roles, the one that is set later here stands."""
        roles = {at: _role_in(condition) for at, condition in self.conditions.items()}
        roles |= dict.fromkeys(self.times, Role.TIME)
        if self.site is not None:
            roles[self.site] = Role.SITE
        if self.counts is not None:
            roles[self.counts] = Role.ATTRIBUTE
        roles |= dict.fromkeys(self.ends.targets, Role.TICK_BOX if self.ends.ticked else Role.NOMINEE)
        roles[self.ends.source] = Role.PERSON
        return roles


def _role_in(condition: Condition) -> Role:
    """The role of a column that `--where` tests."""
    if is_named(condition.name, SITE):
        return Role.SITE
    return Role.KIND if condition.allowed else Role.WEIGHT


def column_layout(table: Table, reading: Reading) -> ColumnLayout:
    """Find the columns that the options name, and infer the ends if no option names them."""
    site = reading.take("site_column")
    times = table.find_all(as_list(reading.take("time_column")), "--time-column")
    site = None if site is None else table.find(site, "--site-column")
    conditions = {table.find(one.name, "--where"): one for one in reading.conditions}
    ignored = set(table.find_all(reading.ignored, "--ignore-column"))
    names = table.names
    counts = None
    if isinstance(name := reading.contacts_column, str) and simple_name(name) in map(simple_name, names):
        counts = table.find(name, "--contacts-column")
    taken = {*times, *ignored, site, counts}
    ends = given_ends(table, reading)
    if ends is None and len(names) <= 2:
        source, target = named_ends(names) or (0, 1)
        ends = Ends(source, (target,))
    elif ends is None or ends.targets[1:]:
        columns = profile_columns(table.after(has_questions(table), table.header), reading)
        ends = (
            with_tick_boxes(ends, columns)
            if ends
            else likely_ends(table, columns, taken, conditions.keys(), reading)
        )
    for at in set(ends.columns) & taken:
        raise InputError(f"column {names[at]!r} cannot be both an end and something else.")
    return ColumnLayout(ends, times, site, conditions, ignored, counts)


def has_tick_boxes(table: Table, reading: Reading) -> bool:
    """Whether a table, which may still have its header as a row, is a survey with a tick box for each person."""
    table = table.with_header()
    return len(table) > 2 and any(ends.ticked for ends in survey_readings(profile_columns(table, reading)))


@dataclass(frozen=True)
class ColumnInference:
    """Infers the likely role of each column that the network was not made from.

    Attributes:
        columns: the profiles of all the table's columns.
        people: the number of nodes that the table gave.
    """

    table: Table
    columns: Sequence[ColumnProfile]
    layout: ColumnLayout
    people: int
    reading: Reading

    def roles(self, used: Set[int]) -> dict[ColumnProfile, Role]:
        """The likely role of each column whose position is not in `used`."""
        spare = [one for one in self.columns if one.at not in used]
        roles = {one: self._role(one, len(spare) == 1) for one in spare}
        dividing = [one for one, role in roles.items() if role in (Role.SITE, Role.KIND)]
        unnamed = [one for one in dividing if not one.is_named(SITE, KIND)]
        if self.is_survey and unnamed != dividing:
            # Beside a column that is named as a site or a wave, the others tell the rows apart only by chance.
            roles |= dict.fromkeys(unnamed, Role.ATTRIBUTE)
        return roles

    @cached_property
    def ends(self) -> list[ColumnProfile]:
        """The profiles of the source's column and of the targets'."""
        return [self.columns[at] for at in self.layout.ends.columns if at < len(self.columns)]

    @cached_property
    def is_survey(self) -> bool:
        """Whether a row is about a person, and not about a tie."""
        person, *named = self.ends
        if len(named) > 1 or not person.is_unique:
            return len(named) > 1
        people = {person.texts[code] for code in person.everyone}
        return self.reading.split is not None or bool(separator_of_lists(named[0].examples, people)[0])

    @cached_property
    def _pairs(self) -> int:
        """The number of different pairs of people in the rows."""
        return count_combinations([end.codes for end in self.ends])

    def _role(self, column: ColumnProfile, is_alone: bool) -> Role:
        """The first role that fits the column. It `is_alone` if no other column is unused."""
        name = column.simple_name
        if len(column.values) < 2 or not column.name or column.is_named(FREE_TEXT):
            return Role.UNUSED
        if column.is_named(OF_A_PERSON):
            return Role.ATTRIBUTE
        if column.at in self.layout.ends.rivals or self._holds_people(column):
            return Role.NOMINEE
        if self.is_survey:
            if self.table.header and self.repeated_ids(column):
                return Role.KIND if column.is_named(KIND) else Role.SITE
            return Role.UNUSED if column.is_dates else Role.ATTRIBUTE
        if self._holds_times(column):
            return Role.TIME
        is_of_ties = column.is_named(KIND, TIE_NAME)
        if column.is_named(SITE) and self.repeated_ids(column):
            return Role.SITE
        if not is_of_ties and any(map(column.describes, self.ends)):
            return Role.ATTRIBUTE
        if column.is_named(SITE):
            return Role.UNUSED
        if self._denies_ties(column, is_alone):
            return Role.WEIGHT
        if self._holds_kinds(column):
            return Role.KIND
        # A column of any name may be a site, if the rows are sorted by it.
        is_in_blocks = name and not column.is_named(OTHER) and not is_of_ties and column.common_step
        return Role.SITE if is_in_blocks and self.repeated_ids(column) else Role.UNUSED

    def _holds_people(self, column: ColumnProfile) -> bool:
        """Whether the column names more people of the network.

        Numbers may be ids by chance. So for them each row must also be about a new person, and name nobody twice.
        """
        person, *named = self.ends
        if not column.may_be_people or self.layout.ends.ticked:
            return False
        among = column.share_among(np.concatenate([end.everyone for end in self.ends]))
        if among == 1 and column.is_whole and column.numbers.min() > _LARGE_ID and not column.common_step:
            return column.num_distinct > _TOO_FEW_TO_TELL and column.overlap(person) > _SHARED_IDS
        if column.simple_name and column.is_named(OTHER):
            return False
        are_named = named_ends([end.name for end in self.ends])
        if not column.is_numeric:
            return among >= (_NAMES_BESIDE_NAMED_ENDS if are_named else _NAMES_AMONG)
        if (
            are_named
            or among < _NUMBERS_AMONG
            or not person.is_unique
            or person.num_rows < _TOO_FEW_TO_TELL
            or column.counts_up
        ):
            return False
        repeated = repeated_share([one.codes for one in (column, *named)], person)
        return repeated * len(self.ends) <= _MOST_ROWS_REPEATING and not is_scale(column.codes, person)

    def _holds_times(self, column: ColumnProfile) -> bool:
        """Whether the column holds times: by its name or its cells, or because pairs meet again as it rises."""
        if column.at == 3 and self.table.has_comment(r"%\s*(a?sym|bip)\b"):
            return True  # KONECT's files have times in the fourth column.
        if looks_like_times(column.simple_name, column.examples):
            return True
        recurs = column.num_distinct > _TOO_FEW_TO_TELL and column.num_rows > self.people
        if not self.table.header:
            return column.is_whole and (
                (recurs and column.common_step > 1) or column.num_distinct > _TIMES_FOR_A_PAIR * self._pairs
            )
        return (
            recurs
            and column.common_step > 0
            and not column.counts_up
            and not column.is_named(OTHER, SITE, KIND)
            and column.num_distinct > MOST_KINDS
            and self._pairs < _MEETING_AGAIN * column.num_rows
        )

    def _denies_ties(self, column: ColumnProfile, is_alone: bool) -> bool:
        """Whether the column says that some rows are no ties.

        A negative value says so. A 0 does if the column is named like a tie, says yes or no, or every pair is listed.
        """
        strengths = column.strengths
        name = column.simple_name
        if np.isnan(strengths).any() or not (strengths > 0).any() or column.is_named(SIGNED):
            return False
        is_a_tie = column.is_named(TIE_NAME) if name else column.at == 2
        if any(
            is_a_tie or not is_code(int(-value)) for value in strengths[strengths < 0].clip(-LARGEST_EXACT)
        ):
            return True
        # In a column that only rises, a 0 is the first of some times or row numbers.
        is_rising = (
            column.num_rows > _TOO_FEW_TO_TELL and len(strengths) > 2 and (np.diff(column.numbers) >= 0).all()
        )
        if is_rising or (name and not is_a_tie and column.is_named(OTHER)):
            return False
        is_every_pair = self.people > 2 and len(self.table) >= _EVERY_PAIR * self.people * (self.people - 1)
        is_ticked = bool(name) and is_yes_or_no(column.values)
        blanks_say_no = is_every_pair or (is_ticked and "1" not in column.values)
        if not ((strengths == 0).any() or (blanks_say_no and len(column.filled) < column.num_rows)):
            return False
        is_binary = bool(np.isin(strengths, (0, 1)).all())
        return (
            is_every_pair or is_ticked or (is_a_tie and bool(name)) or (is_binary and (is_a_tie or is_alone))
        )

    def _holds_kinds(self, column: ColumnProfile) -> bool:
        """Whether the column divides the ties into a few kinds or waves."""
        values = column.values - {""}
        if not may_be_kinds(values):
            return False
        if column.is_named(KIND):
            return True
        is_worded = np.isnan(column.numbers).all() and not is_yes_or_no(column.values)
        if not is_worded or any(value[0] in "[({" for value in values):
            return False
        # Once the user has said which rows are ties, words alone are no reason to ask again.
        is_settled = self.reading.tie_column is not None or self.layout.conditions
        return any(map(AGAINST.match, values)) or (
            len(values) < _FEW_KINDS * len(self.table) and not is_settled
        )

    def repeated_ids(self, column: ColumnProfile) -> list[str]:
        """The ids that stand under several of the column's values, if they seem to start again under each.

        Otherwise the list is empty, and the column is no site.
        """
        asking = self.ends[:1] if self.is_survey else self.ends
        ids = np.concatenate([end.codes for end in asking])
        rows = np.flatnonzero(ids) % column.num_rows
        ids = ids[ids > 0]
        sites = column.codes[rows]
        # With `--site-column`, a person is already an id at a site.
        people = (
            ids
            if self.layout.site is None
            else joint_codes([self.columns[self.layout.site].codes[rows], ids])
        )
        # The position of each person's first id at each site.
        _, firsts = np.unique(joint_codes([people, sites]), return_index=True)
        num_sites = len(np.unique(sites))
        shared = np.unique(ids[np.bincount(people[firsts])[people] > 1])
        if self.is_survey:
            explains = (
                column.is_named(SITE, KIND) or len(firsts) == len(ids) > _RESPONDENTS_AT_A_SITE * num_sites
            )
        else:  # The id of a pair is no site, and nor is a place that goes with the person who answers.
            explains = len(firsts) > _ENDS_AT_A_SITE * num_sites and not column.describes(self.ends[0])
        if not len(shared) or not explains:
            return []
        # Small sites can start again at 1, and yet share few ids with a large one.
        numbers = column.amounts[ids]
        starts_again = len(np.unique(sites[numbers == numbers.min()])) == num_sites
        is_common = len(shared) >= _SHARED_IDS * len(np.unique(ids))
        return [column.texts[code] for code in shared] if is_common or starts_again else []
