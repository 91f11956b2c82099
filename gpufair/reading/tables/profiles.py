"""Profiles a table's columns: statistics of their cells, from which their roles are inferred.

A profile is taken over the whole table and not over its first rows, since files are often sorted.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.amounts import as_strengths
from gpufair.network.labels import simple_name, whole_float
from gpufair.network.partition import joint_codes
from gpufair.reading.base.cells import NUMBER
from gpufair.reading.base.context import Reading
from gpufair.reading.base.table import SAMPLE_ROWS, Table
from gpufair.reading.base.times import is_date
from gpufair.reading.tables.kinds import LARGEST_EXACT, MOST_KINDS, NOBODY, is_named, is_yes_or_no

# A larger table is judged on rows spread evenly over it. Rare values are still looked for in every row.
_MOST_ROWS = 100_000
_MOST_CELLS = 2_000_000
MOST_UNNAMED_COLUMNS = 40  # Without a header, only so many are profiled. One long row can make thousands.
_FEWEST_EXPECTED = 3  # If chance would give fewer equal cells than this, their absence shows nothing.
# A column holds the roster's people if more than this share of its cells are on it. Some may be misspelt.
_ON_THE_ROSTER = 0.5
# The `avoidance` of columns that agree as often as chance has it. It is not 0, since some networks have self-loops.
_LEAST_AVOIDANCE = 0.1
_HIGHEST_FIRST_ROW_NUMBER = 2  # Row numbers start at 0 or 1, or at 2 under a spreadsheet's header.
# People for each row. With more, too few of them recur to show that a value goes with the person.
_RECURRING = 0.6


@dataclass(frozen=True, eq=False)
class ColumnProfile:
    """The cells of one column as integer codes, and what can be told from them.

    The columns of a table share one numbering of the texts, so codes can be compared across columns. Code 0 is a
    blank, or a mark for nobody.

    Attributes:
        at: the column's position in `table`.
        codes: `[rows]`, positions in `texts`. Of a large table, only a sample of the rows.
        amounts: `[texts]`, each text as a number, or NaN.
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
        return self.table.names[self.at]

    @cached_property
    def simple_name(self) -> str:
        """The name without case or punctuation; or nothing, if there is no header."""
        return simple_name(self.name) if self.table.header else ""

    @property
    def spelt(self) -> str:
        """The column as an option would name it."""
        return self.table.spelt([self.at])

    def is_named(self, *patterns: str) -> bool:
        """Whether any of the patterns matches the whole of `simple_name`."""
        return is_named(self.simple_name, *patterns)

    @cached_property
    def filled(self) -> np.ndarray:
        """The codes that are not blank, in the order of the rows."""
        return self.codes[self.codes > 0]

    @cached_property
    def distinct(self) -> np.ndarray:
        """The different codes that are not blank, in ascending order."""
        return np.unique(self.filled)

    @property
    def num_distinct(self) -> int:
        return len(self.distinct)

    @property
    def num_rows(self) -> int:
        return len(self.codes)

    @property
    def is_unique(self) -> bool:
        """Whether every row has a value of its own."""
        return self.num_distinct == self.num_rows

    @cached_property
    def everyone(self) -> np.ndarray:
        """The codes of the people in this column, and of the whole roster if they are drawn from it."""
        is_listed = self.share_among(self.roster) > _ON_THE_ROSTER
        return np.union1d(self.distinct, self.roster) if is_listed else self.distinct

    @cached_property
    def numbers(self) -> np.ndarray:
        """The cells that are not blank as numbers, with NaN for text."""
        return self.amounts[self.filled]

    @cached_property
    def examples(self) -> list[str]:
        """Some of the different values, from all over the column."""
        return [self.texts[code] for code in self.distinct[:: self.num_distinct // SAMPLE_ROWS + 1]]

    @cached_property
    def values(self) -> set[str]:
        """The different values, blank included. Of a column with too many to be categories, only `examples`."""
        if self.num_distinct > MOST_KINDS:
            return set(self.examples)
        return set(self.table.column(self.at).unique()[: 2 * MOST_KINDS].to_pylist())

    @cached_property
    def is_numeric(self) -> bool:
        return bool(len(self.filled)) and not np.isnan(self.numbers).any()

    @cached_property
    def is_whole(self) -> bool:
        return self.is_numeric and (self.numbers == np.floor(self.numbers)).all()

    @cached_property
    def is_dates(self) -> bool:
        return bool(self.examples) and all(map(is_date, self.examples))

    @property
    def may_be_people(self) -> bool:
        """Whether the cells could be ids. Dates, fractions and the words yes and no cannot."""
        if self.is_numeric:
            return self.is_whole
        return bool(len(self.filled)) and not self.is_dates and not is_yes_or_no(self.values)

    @property
    def counts_up(self) -> bool:
        """Whether the cells could be row numbers: whole numbers that start low and always rise."""
        return (
            self.is_whole
            and self.numbers[0] <= _HIGHEST_FIRST_ROW_NUMBER
            and bool((np.diff(self.numbers) > 0).all())
        )

    @cached_property
    def common_step(self) -> int:
        """The greatest common divisor of the steps down the column, such as a sensor's 20 seconds.

        It is 0 unless the cells are whole numbers that never fall.
        """
        if not self.is_whole or np.abs(self.numbers).max() > LARGEST_EXACT:
            return 0
        steps = np.diff(self.numbers).astype(np.int64)
        return int(np.gcd.reduce(steps)) if (steps >= 0).all() else 0

    @cached_property
    def strengths(self) -> np.ndarray:
        """The different values that are not blank, read as the strengths of ties."""
        if not self.is_numeric or self.num_distinct <= MOST_KINDS:
            return as_strengths([value for value in self.values if value and value.casefold() not in NOBODY])
        # The sample may have missed the few zeros or negative values, which are the ones that matter.
        cells = self.table.column(self.at)
        rare = cells.filter(pc.or_(pc.starts_with(cells, "-"), pc.equal(cells, "0")))[:SAMPLE_ROWS]
        found = np.append(self.amounts[self.distinct], as_strengths(rare.to_pylist()))
        return found[~np.isnan(found)]

    def share_among(self, people: np.ndarray) -> float:
        """The share of the filled cells that are among `people`, which are codes."""
        return np.isin(self.filled, people).mean() if len(self.filled) else 0.0

    def overlap(self, other: "ColumnProfile") -> float:
        """The Jaccard index of the two columns' sets of values."""
        shared = np.isin(self.distinct, other.distinct).sum()
        return shared / max(self.num_distinct + other.num_distinct - shared, 1)

    def avoidance(self, other: "ColumnProfile") -> float:
        """How much more seldom than by chance the two columns are equal within a row, up to 1 for never.

        The two ends of a tie are hardly ever equal, whereas two ratings are equal by chance.
        """
        one, two = (np.bincount(column.filled, minlength=len(self.texts)) for column in (self, other))
        expected = float(one @ two) / self.num_rows
        equal = np.count_nonzero((self.codes == other.codes) & (self.codes > 0))
        return 1.0 if expected < _FEWEST_EXPECTED else max(1 - equal / expected, _LEAST_AVOIDANCE)

    def pair_score(self, other: "ColumnProfile") -> float:
        """From 0 to 1, how far two columns behave as the ends of ties: the same values, but not in the same row."""
        overlap = self.overlap(other)
        return overlap and overlap * self.avoidance(other)

    def describes(self, end: "ColumnProfile") -> bool:
        """Whether this column is an attribute of the people in `end`: each has one value on all of their rows."""
        given = (self.codes > 0) & (end.codes > 0)
        people = len(np.unique(end.codes[given]))
        return count_combinations([end.codes[given], self.codes[given]]) == people <= _RECURRING * given.sum()


def count_combinations(columns: Sequence[np.ndarray]) -> int:
    """How many different rows these columns of codes have."""
    return joint_codes(columns).max(initial=-1) + 1


def profile_columns(table: Table, reading: Reading) -> list[ColumnProfile]:
    """The profile of each of a table's columns, in their order."""
    width = len(table.header) if table.header else min(len(table.names), MOST_UNNAMED_COLUMNS)
    step = len(table) // min(_MOST_ROWS, max(_MOST_CELLS // width, SAMPLE_ROWS)) + 1
    sample = table.keep(np.arange(len(table)) % step == 0)
    chunks = [chunk for at in range(width) for chunk in sample.column(at).chunks]
    cells = pa.concat_arrays([pa.array(["", *sorted(reading.roster)]), *chunks])
    if pc.any(pc.match_substring(cells, "E+")).as_py():  # As a spreadsheet may write a whole number.
        cells = pa.array(map(whole_float, cells.to_pylist()), pa.string())
    # 3.0 and 3 get the same code. The blank stands first, so its code is 0.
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
    return [ColumnProfile(table, at, own, *shared) for at, own in enumerate(codes.reshape(width, -1))]
