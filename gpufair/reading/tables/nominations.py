"""Recognises a survey with a row for each respondent, and finds the columns that name or tick other people.

The difficulty is that ratings from 1 to 5 look just like nominations of the people with ids 1 to 5.
"""

import re
from collections import defaultdict
from collections.abc import Sequence, Set
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpufair.network.amounts import as_strengths
from gpufair.network.labels import simple_name
from gpufair.reading.tables.kinds import (
    KIND,
    NOMINEE,
    NUMBERING,
    OTHER,
    PERSON,
    ROW_NUMBER,
    SITE,
    is_named,
    may_mean_nobody,
)
from gpufair.reading.tables.profiles import ColumnProfile, count_combinations

# Text that, just before a number in a column's name, makes it the number of a wave.
_OF_A_WAVE = re.compile(r"(?i)(^|[\W_])(w|wave|t|time|r|round|y|year)[\W_]?$")
# Only so many columns are tried as the respondents', since each is held against all.
_MOST_TRIED_AS_PERSON = 40
# Respondents' ids are different in at least this share of the rows. Some people send in a form twice.
_ONE_ROW_EACH = 0.8
# At most this share of nominations name the respondent, or a friend a second time. Five ratings repeat more.
_MOST_REPEATED = 0.3
_SELDOM = 0.05  # Of two possible readings, one whose answers repeat less than this comes first.
_NARROW = 0.75  # Ratings span less than this share of the ids.
# They are taken for ratings if nominations would keep to so narrow a span less often than this.
_BY_CHANCE = 0.01
_FEWEST_TO_JUDGE = 4  # Fewer answers than this show nothing of what a column holds.
_PARTIAL_ONE_IN = 20  # Even in a partial survey, one respondent in so many is named by another.
_LEAST_BOXED = 0.7  # At least this share of the respondents have a tick box. A questionnaire has fewer items.
_MOST_OWN_TICKS = 0.1  # At most this share of them tick their own box, by a slip.


class Ends(NamedTuple):
    """The positions of the columns that hold people: one of sources, and one or more of targets.

    Attributes:
        ticked: if the targets are tick boxes, the id of the person whom each stands for.
        rivals: other columns that could have been read in place of these, such as another wave's.
    """

    source: int
    targets: tuple[int, ...]
    ticked: tuple[str, ...] = ()
    rivals: frozenset[int] = frozenset()

    @property
    def columns(self) -> list[int]:
        return [self.source, *self.targets]


def ends_of(source: ColumnProfile, *targets: ColumnProfile) -> Ends:
    """The `Ends` made of these columns."""
    return Ends(source.at, tuple(column.at for column in targets))


def numbered_families(columns: Sequence[ColumnProfile]) -> list[list[ColumnProfile]]:
    """Group the columns that are named alike but for a number, such as `friend1, friend2`.

    Each wave of a survey is a family of its own.
    """
    alike: dict[tuple[str, int], list[ColumnProfile]] = defaultdict(list)
    for column in columns:
        stem, numbers = NUMBERING.subn("", column.name.casefold())
        alike[simple_name(stem), max(numbers, 1)].append(column)
    return [
        wave
        for (stem, _), members in alike.items()
        if len(members) > 1 and not is_named(stem, OTHER)
        for wave in _waves(members)
    ]


def _waves(members: list[ColumnProfile]) -> list[list[ColumnProfile]]:
    """Split a family by wave. In names such as `w1_friend2`, one number counts the answers, and the rest mark waves."""
    marks = [list(NUMBERING.finditer(column.name.casefold())) for column in members]
    if len(set(map(len, marks))) > 1:
        return [members]
    places = list(zip(*marks, strict=True))
    counting = [
        place
        for place in places
        if not _OF_A_WAVE.search(place[0].string[: place[0].start()])
        and not re.fullmatch("(19|20)[0-9]{2}", place[0][0])
    ]
    # The number that counts the answers is the one that changes most often from column to column.
    slot = max(counting, key=lambda place: sum(a[0] != b[0] for a, b in pairwise(place)), default=None)
    waves: dict[tuple[str, ...], list[ColumnProfile]] = defaultdict(list)
    for at, column in enumerate(members):
        waves[tuple(place[at][0] for place in places if place is not slot)].append(column)
    return list(waves.values())


def survey_readings(
    every: Sequence[ColumnProfile], taken: Set[int | None] = frozenset(), strictly: bool = True
) -> list[Ends]:
    """Each way to read a table as a survey, the likeliest first.

    Args:
        every: the profiles of the table's columns.
        taken: the positions of columns that are known to hold no people.
        strictly: if false, columns that behave like ratings may pass for nominations.
    """
    columns = [one for one in every if one.at not in taken]
    by_place = {column.at: column for column in columns}
    groups = numbered_families(columns)
    numbered = set().union(*groups)
    # For each set of answers, known by its last column: the best column of respondents so far, and its rank.
    found: dict[int, tuple[tuple[bool, int, bool, int], Ends]] = {}
    for person in _respondent_columns(columns, [one for one in every if one not in numbered]):
        answers = filter(None, (_nominees(person, family, strictly) for family in groups))
        readings = [ends_of(person, *own) for own in answers]
        claimed = {at for ends in readings for at in ends.targets if strictly}
        readings += [ends for ends in _tick_boxes(person, columns) if claimed.isdisjoint(ends.targets)]
        for ends in readings:
            named = np.concatenate([by_place[at].distinct for at in ends.targets])
            rank = (
                # Row numbers can match the answers too.
                not (person.is_named(ROW_NUMBER) and person.counts_up),
                len(ends.ticked) or np.isin(person.everyone, named).sum(),  # Known people who are named.
                person.is_named(PERSON),
                np.isin(person.distinct, named).sum(),  # Respondents who are named.
            )
            last = ends.targets[-1]
            if last not in found or rank > found[last][0]:
                found[last] = rank, ends

    def likelihood(ends: Ends) -> tuple[bool, bool, bool, int]:
        person, *named = (by_place[at] for at in ends.columns)
        answers = [_answers(column, person) for column in named]
        never_repeats = bool(ends.ticked) or repeated_share(answers, person) < _SELDOM
        return _is_named_for_people(named[0]), not named[0].is_numeric, never_repeats, len(named)

    return sorted((found[at][1] for at in sorted(found)), key=likelihood, reverse=True)


def _is_named_for_people(column: ColumnProfile) -> bool:
    """Whether the column's name, without its numbering, is a word such as friend or contact."""
    return is_named(NUMBERING.sub("", column.name.casefold()), NOMINEE)


def _respondent_columns(
    columns: Sequence[ColumnProfile], others: Sequence[ColumnProfile]
) -> list[ColumnProfile]:
    """The columns that could hold the respondents: each id has one row, at least within a site or a wave.

    Sites and waves are looked for among `others`.
    """
    categories = [one for one in others if one.num_distinct <= one.num_rows / 2]
    named = [one.codes for one in categories if one.is_named(SITE, KIND)]
    within = [named, *([one.codes] for one in categories[:_MOST_TRIED_AS_PERSON])]
    likely = [one for one in columns if one.name and one.may_be_people]
    return [
        person
        for person in likely[:_MOST_TRIED_AS_PERSON]
        if person.num_distinct >= _ONE_ROW_EACH * person.num_rows
        or (
            person.num_distinct > 2
            and any(count_combinations([person.codes, *codes]) == person.num_rows for codes in within)
        )
    ]


def _answers(column: ColumnProfile, person: ColumnProfile) -> np.ndarray:
    """The column's codes `[rows]`, with a blank for any number such as 0 or 99 that is nobody's id."""
    strangers = np.setdiff1d(column.distinct, person.everyone)
    codes = strangers[may_mean_nobody(column.amounts[strangers])]
    return np.where(np.isin(column.codes, codes), 0, column.codes)


def is_scale(answers: np.ndarray, person: ColumnProfile) -> bool:
    """Whether `answers`, which are codes, seem to be ratings: numbers that keep to a narrow range of the ids."""
    numbers = person.amounts[answers[answers > 0]]
    ids = person.amounts[person.everyone]
    if len(numbers) < _FEWEST_TO_JUDGE or np.isnan(numbers).any() or np.isnan(ids).mean() > _NARROW:
        return False
    spanned = ((ids >= numbers.min()) & (ids <= numbers.max())).mean()
    # The second test bounds the chance that so many picks among the ids would all fall in so narrow a range.
    return spanned < _NARROW and len(numbers) * spanned ** (len(numbers) - 1) < _BY_CHANCE


def repeated_share(answers: Sequence[np.ndarray], person: ColumnProfile) -> float:
    """The share of answers that name the row's own respondent, or repeat another answer in the row.

    `answers` has the codes `[rows]` of each column.
    """
    ordered = np.sort([person.codes, *answers], 0)
    repeated = (ordered[1:] == ordered[:-1]) & (ordered[1:] > 0)
    return repeated.sum() / max(np.count_nonzero(answers), 1)


def _nominees(person: ColumnProfile, family: list[ColumnProfile], strictly: bool) -> list[ColumnProfile]:
    """The columns of a family whose answers are people of the column `person`. There may be none."""
    is_member = person in family  # A form may name all its columns alike, as Q1, Q2 and Q3.
    if is_member:
        is_short = person.is_numeric and person.num_rows < 2 * _FEWEST_TO_JUDGE
        if person is not family[0] or is_short or _is_named_for_people(person) or not strictly:
            return []
    elif person.at > family[0].at and person.is_numeric and not person.is_named(PERSON):
        return []
    may_be_ratings = strictly and not _is_named_for_people(family[0])
    answers = {}
    for column in family:
        own = _answers(column, person)
        if not (
            column is person
            or _holds_other_things(column, own, person)
            or (may_be_ratings and is_scale(own, person))
        ):
            answers[column] = own
    # Two columns such as `player1, player2` are the ends of an edge list.
    if len(answers) < (2 if is_member else 1):
        return []
    by_column = list(answers.values())
    every = np.concatenate(by_column)
    if strictly and (is_scale(every, person) or repeated_share(by_column, person) > _MOST_REPEATED):
        return []
    named = np.unique(every[every > 0])
    known = np.isin(named, person.everyone).sum()
    # Half of those who are named have a row; or fewer, in proportion, if only a sample of rows was profiled.
    is_whole = known >= max(len(named) / 2 * person.num_rows / len(person.table), 1)
    # Where only some were asked, most who are named have no row. That then gets a warning of its own.
    is_partial = known >= max(person.num_distinct / _PARTIAL_ONE_IN, 2)
    return list(answers) if is_whole or is_partial or (not strictly and is_a_form(person, family)) else []


def is_a_form(person: ColumnProfile, family: list[ColumnProfile]) -> bool:
    """Whether the columns are named as a survey's are: `name,friend1,friend2`. `id,friend1,friend2` may list pairs."""
    may_list_pairs = person.simple_name == "id" and len(family) == 2
    return person.is_named(PERSON) and _is_named_for_people(family[0]) and not may_list_pairs


def _holds_other_things(column: ColumnProfile, answers: np.ndarray, person: ColumnProfile) -> bool:
    """Whether a column's `answers` are plainly not people of the column `person`."""
    given = answers[answers > 0]
    if len(given) < _FEWEST_TO_JUDGE or np.isin(given, person.everyone).any():
        return bool(len(given)) and not column.may_be_people
    return (
        column.is_numeric != person.is_numeric
        or not column.may_be_people
        or len(set(given)) <= len(given) / 2
    )


def whom_boxes_name(
    person: ColumnProfile, columns: Sequence[ColumnProfile]
) -> dict[str, dict[ColumnProfile, str]]:
    """Find the columns whose names end in a respondent's id, such as `talk___3` or `Who? [Ann]`.

    Returns:
        For each prefix that such names have, its columns in their order, each with the id that it stands for.
    """
    ids = {simple_name(person.texts[code]).lstrip("0"): person.texts[code] for code in person.distinct}
    # A slip in one cell must not cost a person their box. It is refused later, with its line.
    boxes = [
        one for one in columns if one is not person and np.isnan(one.strengths).sum() <= (len(one.values) > 1)
    ]
    found: dict[str, dict[ColumnProfile, str]] = defaultdict(dict)
    for column in boxes:
        # An id may begin at the start of any word, or where digits follow letters.
        for word in re.finditer(r"(?<![^\W_])[^\W_]|(?<=[^\W\d])[0-9]", column.name):
            if (id := ids.get(simple_name(column.name[word.start() :]).lstrip("0"))) is not None:
                found[column.name[: word.start()]][column] = id
                break
    for start, own in found.items():  # Someone who was absent has a box, and no row.
        rests = {
            one: one.name[len(start) :].rstrip("]) ") for one in boxes if start and one.name.startswith(start)
        }
        are_numbers = all(map(str.isdecimal, own.values()))
        own |= {
            one: id for one, id in rests.items() if one not in own and id and id.isdecimal() == are_numbers
        }
    return {start: dict(sorted(own.items(), key=lambda pair: pair[0].at)) for start, own in found.items()}


def ticks(cells: Sequence[str]) -> np.ndarray:
    """Which of the cells of a tick box are ticked, as bools. A strength above 0 counts as a tick."""
    return as_strengths(cells) > 0


def _tick_boxes(person: ColumnProfile, columns: Sequence[ColumnProfile]) -> list[Ends]:
    """Each set of columns that has a tick box for most of the respondents in `person`.

    People do not tick their own box. That tells boxes from the numbered items of a questionnaire.
    """
    found = []
    people = np.array(person.texts, object)[person.codes]
    for start, boxes in whom_boxes_name(person, columns).items():
        own = [person.texts[code] for box, id in boxes.items() for code in box.codes[people == id]]
        is_roster = start and len(boxes) > 2 and len(own) >= _LEAST_BOXED * len(people)
        if is_roster and (ticks(own).mean() <= _MOST_OWN_TICKS or len(set(own)) == 1):
            found.append(ends_of(person, *boxes)._replace(ticked=tuple(boxes.values())))
    return found
