"""What a column's cells show, from the whole table and not from its first rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.amounts import as_strengths
from gpufair.network.labels import simple_name, whole_float
from gpufair.reading.base.context import Reading
from gpufair.reading.base.table import NUMBER, SAMPLE_ROWS, Table
from gpufair.reading.base.times import is_date
from gpufair.reading.tables.kinds import MOST_KINDS, NOBODY, is_yes_or_no

# A larger table is judged on rows spread evenly over it. Rare values are still looked for in every row.
_MOST_ROWS, _MOST_CELLS = 100_000, 2_000_000
MOST_UNNAMED_COLUMNS = 40
_FEWEST_EXPECTED = 3  # If chance would give fewer equal cells than this, their absence shows nothing.
_ON_THE_ROSTER = 0.5  # Of a column's cells, for it to hold the roster's people. Some may be misspelt.
_LEAST_SHUNNING = (
    0.1  # Of an overlap, for columns that agree as often as chance has it. Some networks have loops.
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """One column. All of a table's share one numbering of the texts, in which 0 is a blank or a mark for nobody.

    Attributes:
        codes: `[rows]`, positions in `texts`.
        amounts: `[texts]`, NaN for what is no number.
        roster: the codes of the people on a survey's roster, if there is one.
    """

    table: Table
    at: int
    codes: np.ndarray
    texts: list[str]
    amounts: np.ndarray
    roster: np.ndarray

    @cached_property
    def name(self) -> str:
        return self.table.names()[self.at]

    @cached_property
    def simple(self) -> str:
        """The name without case or punctuation; or nothing, if there is no header."""
        return simple_name(self.name) if self.table.header else ""

    @cached_property
    def filled(self) -> np.ndarray:
        """The codes that are not blank, in the order of the rows."""
        return self.codes[self.codes > 0]

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.filled)

    @cached_property
    def everyone(self) -> np.ndarray:
        """The codes of its people, and of the rest of the roster if they are drawn from it."""
        is_listed = self.share_among(self.roster) > _ON_THE_ROSTER
        return np.union1d(self.distinct, self.roster) if is_listed else self.distinct

    @cached_property
    def numbers(self) -> np.ndarray:
        """One for each of `filled`."""
        return self.amounts[self.filled]

    @cached_property
    def examples(self) -> list[str]:
        """Some of the different values, from all over the column."""
        return [self.texts[code] for code in self.distinct[:: len(self.distinct) // SAMPLE_ROWS + 1]]

    @cached_property
    def values(self) -> set[str]:
        """The different values, blank included; or enough of them to show that they are no kinds."""
        if len(self.distinct) > MOST_KINDS:
            return set(self.examples)
        return set(self.table.column(self.at).unique()[: 2 * MOST_KINDS].to_pylist())

    @cached_property
    def is_numeric(self) -> bool:
        return bool(len(self.filled)) and not np.isnan(self.numbers).any()

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and bool((self.numbers == np.floor(self.numbers)).all())

    @cached_property
    def is_dates(self) -> bool:
        return bool(self.examples) and all(map(is_date, self.examples))

    @property
    def may_be_people(self) -> bool:
        """Stamps, fractions and the words yes and no are nobody's ids."""
        if self.is_numeric:
            return self.is_whole
        return bool(len(self.filled)) and not self.is_dates and not is_yes_or_no(self.values)

    @property
    def counts_up(self) -> bool:
        return self.is_whole and self.numbers[0] <= 2 and bool((np.diff(self.numbers) > 0).all())

    @cached_property
    def tick(self) -> int:
        """The step that divides all others, if the cells are whole numbers that never fall; else 0."""
        if not self.is_whole or np.abs(self.numbers).max() > 1e15:
            return 0
        steps = np.diff(self.numbers).astype(np.int64)
        return int(np.gcd.reduce(steps)) if (steps >= 0).all() else 0

    @cached_property
    def strengths(self) -> np.ndarray:
        """The different values that are not blank, read as the strengths of ties."""
        if not self.is_numeric or len(self.distinct) <= MOST_KINDS:
            return as_strengths([value for value in self.values if value and value.casefold() not in NOBODY])
        cells = self.table.column(self.at)
        rare = cells.filter(pc.or_(pc.starts_with(cells, "-"), pc.equal(cells, "0")))[:SAMPLE_ROWS]
        found = np.append(self.amounts[self.distinct], as_strengths(rare.to_pylist()))
        return np.asarray(found[~np.isnan(found)])

    def share_among(self, people: np.ndarray) -> float:
        """The part of its cells that are among `people`, which are codes."""
        return float(np.isin(self.filled, people).mean()) if len(self.filled) else 0.0

    def overlap(self, other: "Evidence") -> float:
        """The part of the two columns' values that both have."""
        shared = int(np.isin(self.distinct, other.distinct).sum())
        return shared / max(len(self.distinct) + len(other.distinct) - shared, 1)

    def shuns(self, other: "Evidence") -> float:
        """Near 1 if the two are seldom equal in a row, as the ends of a tie are. Ratings are equal by chance."""
        one, two = (np.bincount(column.filled, minlength=len(self.texts)) for column in (self, other))
        expected = float(one @ two) / len(self.codes)
        equal = np.count_nonzero((self.codes == other.codes) & (self.codes > 0))
        return 1.0 if expected < _FEWEST_EXPECTED else max(1 - equal / expected, _LEAST_SHUNNING)

    def as_ends(self, other: "Evidence") -> float:
        """From 0 to 1, how far the two behave as the ends of ties."""
        overlap = self.overlap(other)
        return overlap and overlap * self.shuns(other)

    def describes(self, end: "Evidence") -> bool:
        """Whether people who stand on several rows there always have the same value here, as with their role."""
        given = (self.codes > 0) & (end.codes > 0)
        people = len(np.unique(end.codes[given]))
        return combinations([end.codes[given], self.codes[given]]) == people <= 0.6 * given.sum()


def jointly(columns: Sequence[np.ndarray]) -> np.ndarray:
    """`[rows]`, a code for each different row of these columns of codes."""
    codes = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        codes = np.unique(codes << 32 | column, return_inverse=True)[1]
    return codes


def combinations(columns: Sequence[np.ndarray]) -> int:
    """How many different rows these columns of codes have."""
    return int(jointly(columns).max(initial=-1)) + 1


def evidence_of(table: Table, reading: Reading) -> list[Evidence]:
    """What each of a table's columns shows."""
    width = len(table.header) if table.header else min(len(table.names()), MOST_UNNAMED_COLUMNS)
    step = len(table) // min(_MOST_ROWS, max(_MOST_CELLS // width, SAMPLE_ROWS)) + 1
    chosen = np.zeros(len(table), bool)
    chosen[::step] = True
    sample = table if step == 1 else table.keep(chosen)
    chunks = [chunk for at in range(width) for chunk in sample.column(at).chunks]
    cells = pa.concat_arrays([pa.array(["", *sorted(reading.roster)]), *chunks])
    if pc.any(pc.match_substring(cells, "E+")).as_py():  # As a spreadsheet may write a whole number.
        cells = pa.array(map(whole_float, cells.to_pylist()), pa.string())
    encoded = pc.replace_substring_regex(cells, r"^(-?[0-9]+)[.,]0+$", r"\1").dictionary_encode()
    texts = encoded.dictionary
    is_nobody = pc.or_(
        pc.is_in(pc.utf8_lower(texts), pa.array(NOBODY)), pc.is_in(texts, pa.array(["NA", *reading.marks]))
    )
    codes = encoded.indices.to_numpy()[1:]
    codes = np.where(is_nobody.to_numpy(zero_copy_only=False)[codes], 0, codes)
    roster, codes = np.split(codes, [len(reading.roster)])
    numbers = pc.if_else(pc.match_substring_regex(texts, f"^({NUMBER.pattern})$"), texts, None)
    numbers = pc.replace_substring(pc.utf8_ltrim(numbers, "+"), ",", ".").cast(pa.float64())
    shared = texts.to_pylist(), numbers.to_numpy(zero_copy_only=False), roster[roster > 0]
    return [Evidence(table, at, own, *shared) for at, own in enumerate(codes.reshape(width, -1))]
