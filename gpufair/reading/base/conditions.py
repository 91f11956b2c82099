"""Parses and applies `--where`, which chooses the rows that count."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, listing, quoted
from gpufair.network.amounts import amounts
from gpufair.network.labels import MISSING, label_text, loosely, whole_float
from gpufair.reading.base.doubts import as_list
from gpufair.reading.base.times import is_date, read_times

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# The forms of a condition. A name may hold < or >, as in `age<18=yes`, so an equals sign is looked for first.
_WITH_EQUALS = re.compile("([^=]+?)([<>!]?=)(.*)", re.S)
_WITHOUT_EQUALS = re.compile("([^<>]+)([<>])(.*)", re.S)


@dataclass(frozen=True)
class Condition:
    """All that `--where` asks of the column `name`.

    Attributes:
        allowed: values of which a row must have one, if there are any.
        tests: pairs of a sign, such as `<` or `!=`, and a bound. A row must pass them all.
    """

    name: str
    allowed: list[str] = field(default_factory=list)
    tests: list[tuple[str, str]] = field(default_factory=list)

    @property
    def is_numeric(self) -> bool:
        """Whether it names only numbers. In Stata or SPSS, it then means a column's codes and not their labels."""
        return all(
            re.fullmatch("[-0-9.]+", value) for value in (*self.allowed, *(bound for _, bound in self.tests))
        )

    def holds(self, cells: pa.ChunkedArray, decimal: str | None = ".") -> np.ndarray:
        """`[rows]` of bool: which cells pass. Values match in any case, and a blank passes no comparison."""
        held = cells.unique().to_pylist()
        passing = {cell for value in self.allowed for cell in self._same(held, value)} or set(held)
        for sign, bound in self.tests:
            if sign == "!=":
                passing -= self._same(held, bound)
            else:
                passing &= self._compared(held, sign, bound, decimal)
        return pc.is_in(cells, pa.array(passing, pa.string())).to_numpy()

    def _same(self, held: list[str], value: str) -> set[str]:
        """Those of the distinct cells `held` that equal `value`. If none does, it is refused."""
        if same := {cell for cell in held if loosely(whole_float(cell)) == loosely(whole_float(value))}:
            return same
        raise InputError(
            f"no row has {quoted(value)} in column {quoted(self.name)}. It holds {listing(held, 12)}."
        )

    def _compared(self, held: list[str], sign: str, bound: str, decimal: str | None) -> set[str]:
        """Those of the distinct cells `held` that pass the comparison, as numbers or as dates."""
        texts = [*(cell for cell in held if cell.casefold() not in ("", ".", *MISSING)), bound]
        if is_date(bound):
            numbers = read_times(pa.chunked_array([texts]), None, decimal, None, "--where")[0]
        else:
            numbers = np.append(amounts(texts[:-1], decimal).values, amounts([bound], ".").values)
        for at in np.flatnonzero(np.isnan(numbers))[-1:]:  # The bound is last, and is blamed first.
            whole = quoted(self.name + sign + bound)
            raise InputError(
                f"--where {whole} compares numbers or dates, and {quoted(texts[at])} is neither."
            )
        return set(compress(texts, _COMPARISONS[sign](numbers[:-1], numbers[-1])))


def conditions_of(where: object) -> list[Condition]:
    """One condition for each column, from texts such as `distance<5`, or from a mapping of column to values."""
    if isinstance(where, Mapping):
        return [Condition(str(name), list(map(label_text, as_list(one)))) for name, one in where.items()]
    found: dict[str, Condition] = {}
    for text in as_list(where):
        parts = _WITH_EQUALS.fullmatch(str(text)) or _WITHOUT_EQUALS.fullmatch(str(text))
        if not parts:
            raise InputError(
                f"--where takes COLUMN=VALUE, or a comparison such as age<18, not {quoted(text)}."
            )
        name, sign, value = map(str.strip, parts.groups())
        condition = found.setdefault(name, Condition(name))
        if sign == "=":
            condition.allowed.append(value)
        else:
            condition.tests.append((sign, value))
    return list(found.values())
