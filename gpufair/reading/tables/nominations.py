"""Surveys with a row for each person: which columns name other people, or tick them."""

import re
from collections import defaultdict
from collections.abc import Sequence, Set
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpufair.network.amounts import as_strengths, is_code
from gpufair.network.labels import simple_name
from gpufair.reading.tables.evidence import Evidence, combinations
from gpufair.reading.tables.kinds import KIND, NOMINEE, NUMBERING, OTHER, PERSON, ROW_NUMBER, SITE

_OF_A_WAVE = re.compile(r"(?i)(^|[\W_])(w|wave|t|time|r|round|y|year)[\W_]?$")
_MOST_TRIED_AS_PERSON = 40  # Columns. Each is held against all the others.
_ONE_ROW_EACH = 0.8  # Of the rows. Some people send in a form twice.
# Of the answers. People do not name themselves, or a friend twice. Five ratings repeat more.
_MOST_REPEATED = 0.3
_SELDOM = 0.05  # Of the answers. Where two readings both pass, one that repeats less than this comes first.
_NARROW = 0.75  # Ratings span less than this part of the ids.
_BY_CHANCE = 0.01  # The most that the chance may be of nominations keeping to so narrow a span.
_FEWEST_TO_JUDGE = 4  # Cells.
_LEAST_BOXED = 0.7  # Of the people have a box on a roster. A questionnaire has fewer items.
_MOST_OWN_TICKS = 0.1  # Of the people tick their own box, by a slip.


class Ends(NamedTuple):
    """Columns. If the targets are tick boxes, `ticked` says whom each stands for. `rivals` might be read instead."""

    source: int
    targets: tuple[int, ...]
    ticked: tuple[str, ...] = ()
    rivals: frozenset[int] = frozenset()

    @property
    def columns(self) -> list[int]:
        return [self.source, *self.targets]


def families(columns: Sequence[Evidence]) -> list[list[Evidence]]:
    """Columns that are named alike but for a number, such as `friend1, friend2`. Each wave is a family of its own."""
    alike: dict[tuple[str, int], list[Evidence]] = defaultdict(list)
    for column in columns:
        stem, numbers = NUMBERING.subn("", column.name.casefold())
        alike[simple_name(stem), max(numbers, 1)].append(column)
    found = []
    for (stem, _), members in alike.items():
        if len(members) > 1 and not OTHER.fullmatch(stem):
            found += _waves(members)
    return found


def _waves(members: list[Evidence]) -> list[list[Evidence]]:
    """Of the numbers in names such as `w1_friend2`, one counts the answers, and any other tells waves apart."""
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
    slot = max(counting, key=lambda place: sum(a[0] != b[0] for a, b in pairwise(place)), default=None)
    waves: dict[tuple[str, ...], list[Evidence]] = defaultdict(list)
    for at, column in enumerate(members):
        waves[tuple(place[at][0] for place in places if place is not slot)].append(column)
    return list(waves.values())


def surveys(every: Sequence[Evidence], taken: Set[int] = frozenset(), strictly: bool = True) -> list[Ends]:
    """Each way to read the table as a survey, the likeliest first. The `taken` columns hold no people.

    Unless `strictly`, ratings pass for people.
    """
    groups = families(columns := [one for one in every if one.at not in taken])
    numbered = {column.at for family in groups for column in family}
    found: dict[int, tuple[tuple[bool, int, bool, int], Ends]] = {}
    for person in _people(columns, [one for one in every if one.at not in numbered]):
        answers = filter(None, (_nominees(person, family, strictly) for family in groups))
        readings = [Ends(person.at, tuple(column.at for column in own)) for own in answers]
        claimed = {at for ends in readings for at in ends.targets} if strictly else set()
        ticks = [one for one in _tick_boxes(person, columns) if claimed.isdisjoint(one.targets)]
        for ends in readings + ticks:
            named = np.concatenate([one.distinct for one in columns if one.at in ends.targets])
            # Row numbers can match the answers too, so a column that is named as one comes last.
            is_row_number = bool(ROW_NUMBER.fullmatch(person.simple)) and person.counts_up
            merit = (
                not is_row_number,
                len(ends.ticked) or int(np.isin(person.everyone, named).sum()),  # Known people named.
                bool(PERSON.fullmatch(person.simple)),  # Its header is a word for a person.
                int(np.isin(person.distinct, named).sum()),  # Respondents named.
            )
            if ends.targets[-1] not in found or merit > found[ends.targets[-1]][0]:
                found[ends.targets[-1]] = merit, ends
    by_place = {column.at: column for column in columns}

    def likelihood(ends: Ends) -> tuple[bool, bool, bool, int]:
        person, *named = (by_place[at] for at in ends.columns)
        answers = np.stack([_answers(column, person) for column in named])
        never_repeats = bool(ends.ticked) or repeated_share(answers, person) < _SELDOM
        return _is_named_for_people(named[0]), not named[0].is_numeric, never_repeats, len(named)

    return sorted((found[at][1] for at in sorted(found)), key=likelihood, reverse=True)


def _is_named_for_people(column: Evidence) -> bool:
    return bool(NOMINEE.fullmatch(simple_name(NUMBERING.sub("", column.name.casefold()))))


def _people(columns: Sequence[Evidence], others: Sequence[Evidence]) -> list[Evidence]:
    """The columns in which each has one row, at least within a site or a wave that is among the `others`."""
    sorting = [one for one in others if len(one.distinct) <= len(one.codes) / 2]
    named = [one.codes for one in sorting if SITE.fullmatch(one.simple) or KIND.fullmatch(one.simple)]
    within = [named, *([one.codes] for one in sorting[:_MOST_TRIED_AS_PERSON])]

    def has_one_row_each(person: Evidence) -> bool:
        rows = len(person.codes)
        if len(person.distinct) >= _ONE_ROW_EACH * rows:
            return True
        return len(person.distinct) > 2 and any(combinations([person.codes, *one]) == rows for one in within)

    likely = [one for one in columns if one.name and one.may_be_people]
    return list(filter(has_one_row_each, likely[:_MOST_TRIED_AS_PERSON]))


def _answers(column: Evidence, person: Evidence) -> np.ndarray:
    """`[rows]` of codes, with 0 for a number such as 0 or 99 that is nobody's id."""
    strangers = np.setdiff1d(column.distinct, person.everyone)
    numbers = column.amounts[strangers]
    is_likely = (numbers <= 0) | ((numbers < 1e15) & (np.nan_to_num(numbers, posinf=0, neginf=0) % 10 >= 6))
    codes = [
        one for one in strangers[is_likely] if column.amounts[one] <= 0 or is_code(int(column.amounts[one]))
    ]
    return np.where(np.isin(column.codes, codes), 0, column.codes)


def is_scale(answers: np.ndarray, person: Evidence) -> bool:
    """Whether these codes are numbers that keep to too narrow a part of the ids to have been picked among people."""
    numbers, ids = person.amounts[answers[answers > 0]], person.amounts[person.everyone]
    if len(numbers) < _FEWEST_TO_JUDGE or np.isnan(numbers).any() or np.isnan(ids).mean() > _NARROW:
        return False
    spanned = float(((ids >= numbers.min()) & (ids <= numbers.max())).mean())
    return spanned < _NARROW and len(numbers) * spanned ** (len(numbers) - 1) < _BY_CHANCE


def repeated_share(answers: np.ndarray, person: Evidence) -> float:
    """Of `answers` `[columns, rows]`, the part that name their row's own person or repeat another of the row's."""
    ordered = np.sort(np.vstack([person.codes, answers]), 0)
    repeated = (ordered[1:] == ordered[:-1]) & (ordered[1:] > 0)
    return int(repeated.sum()) / max(int((answers > 0).sum()), 1)


def _nominees(person: Evidence, family: list[Evidence], strictly: bool) -> list[Evidence]:
    """Those of a family's columns that name the people of `person`, or none."""
    if person in family:  # A form may name all its columns alike, as Q1, Q2 and Q3.
        is_short = person.is_numeric and len(person.codes) < 2 * _FEWEST_TO_JUDGE
        if person is not family[0] or is_short or _is_named_for_people(person):
            return []
    elif person.at > family[0].at and person.is_numeric and not PERSON.fullmatch(person.simple):
        return []
    answers = {column: _answers(column, person) for column in family if column is not person}
    answers = {column: own for column, own in answers.items() if not _holds_other_things(column, own, person)}
    if strictly and not _is_named_for_people(family[0]):
        answers = {column: own for column, own in answers.items() if not is_scale(own, person)}
    # Two columns such as `player1, player2` are the ends of an edge list.
    if len(answers) < (2 if person in family else 1) or (person in family and not strictly):
        return []
    every = np.stack(list(answers.values()))
    if strictly and (is_scale(every.ravel(), person) or repeated_share(every, person) > _MOST_REPEATED):
        return []
    named = np.unique(every[every > 0])
    known = int(np.isin(named, person.everyone).sum())
    is_whole = known >= max(len(named) / 2 * len(person.codes) / len(person.table), 1)
    # Where only some were asked, most who are named have no row. That then gets a warning of its own.
    is_partial = known >= max(len(person.distinct) / 20, 2)
    return list(answers) if is_whole or is_partial or (not strictly and is_a_form(person, family)) else []


def is_a_form(person: Evidence, family: list[Evidence]) -> bool:
    """Whether the columns are named as a survey's are: `name,friend1,friend2`. `id,friend1,friend2` may list pairs."""
    may_list_pairs = person.simple == "id" and len(family) == 2
    return bool(PERSON.fullmatch(person.simple)) and _is_named_for_people(family[0]) and not may_list_pairs


def _holds_other_things(column: Evidence, answers: np.ndarray, person: Evidence) -> bool:
    given = answers[answers > 0]
    if len(given) < _FEWEST_TO_JUDGE or np.isin(given, person.everyone).any():
        return bool(len(given)) and not column.may_be_people
    return (
        column.is_numeric != person.is_numeric
        or not column.may_be_people
        or len(set(given)) <= len(given) / 2
    )


def whom_boxes_name(person: Evidence, columns: Sequence[Evidence]) -> dict[str, dict[Evidence, str]]:
    """Of columns named like `talk___3` or `Who? [Ann]`: by the start that they share, whom each stands for."""
    ids = {simple_name(person.texts[code]).lstrip("0"): person.texts[code] for code in person.distinct}
    # A slip in one cell must not cost a person their box. It is refused later, with its line.
    boxes = [
        one for one in columns if one is not person and np.isnan(one.strengths).sum() <= (len(one.values) > 1)
    ]
    found: dict[str, dict[Evidence, str]] = defaultdict(dict)
    for column in boxes:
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
    """`[rows]` of bool. A box may hold a strength, as on a roster that asks how well each is known."""
    return np.asarray(np.nan_to_num(as_strengths(cells)) > 0)


def _tick_boxes(person: Evidence, columns: Sequence[Evidence]) -> list[Ends]:
    """Most people have a box, and do not tick their own, as they would a questionnaire's item of the same number."""
    found, people = [], np.array(person.texts, object)[person.codes]
    for start, boxes in whom_boxes_name(person, columns).items():
        own = [person.texts[code] for box, id in boxes.items() for code in box.codes[people == id]]
        is_roster = start and len(boxes) > 2 and len(own) >= _LEAST_BOXED * len(people)
        if is_roster and (ticks(own).mean() <= _MOST_OWN_TICKS or len(set(own)) == 1):
            found.append(Ends(person.at, tuple(box.at for box in boxes), tuple(boxes.values())))
    return found
