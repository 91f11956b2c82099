"""Parses numbers as people write them in tables: costs, counts, probabilities and shares.

`1.200` may be 1.2 or 1200. The other cells of its column decide which, or else its file does. If neither can, the
caller is told that it is unclear.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from numbers import Real
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.arcs import sorted_distinct
from gpufair.network.labels import is_blank

# What surveys write for no answer, such as 9, 97, 888 and 77777777.
_CODE = re.compile(r"9|9*9[6-9]|([678])\1+|9+0?")
FEWEST_BESIDE_A_CODE = 3  # With fewer ordinary values, nothing can be said to stand out from them.
YES = {"yes", "y", "true", "ja", "oui", "si", "sí", "sim", "wahr", "vrai", "x", "✓", "✔", "checked"}
NO = {"no", "n", "false", "nein", "nee", "non", "não", "falsch", "faux", "unchecked"}
# The strength of a tie that is written as a sign, or as not known.
_SIGNS = {"+": 1, "-": -1, "na": 0, "nan": 0}
_LONG = 1000  # Cells. Past this, Arrow parses them much faster than Python.
DECIMAL_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}
# A currency written in letters, before or after the number.
_CURRENCY = re.compile(r"^(?:[A-Z]{3}|[A-Z]{1,2}(?=\$)|kr\.?|Rs\.?|zł|Kč)|(?:[A-Z]{3}|kr\.?|zł|Kč|[.,]-)$")
# A number such as 1.200, whose one mark may stand before decimals or before thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
# A number that means the same under every convention, so that `float` can read it.
_PLAIN = re.compile(
    r"-?[0-9]+|-?0\.[0-9]+|-?[0-9]+\.([0-9]{1,2}|[0-9]{4,})|-?[0-9](\.[0-9]+)?[eE][-+]?[0-9]+"
)
# For each decimal mark, the numbers that can be written with it. India groups the higher digits in twos.
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?=\{mark}?[0-9])([0-9]*|[1-9][0-9]{{0,2}}(\{other}[0-9]{{2,3}})*\{other}[0-9]{{3}}(?![eE]))"
        rf"(\{mark}[0-9]*)?([eE][-+]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


class Amounts(NamedTuple):
    """A column of cells, read as numbers.

    Attributes:
        values: `[rows]`, with NaN for a cell that is no number.
        unclear: a cell whose mark may stand before decimals or thousands, if nothing settles which.
        guessed: whether such cells were read as decimals, which is then much the likelier. Otherwise they are NaN.
    """

    values: np.ndarray
    unclear: str | None = None
    guessed: bool = False

    @property
    def doubt(self) -> str:
        """What to tell the user about the `unclear` cell."""
        return (
            f"The mark in {self.unclear!r} may stand before decimals or thousands. Say which mark is the decimal one "
            "with --decimal point or --decimal comma."
        )


def _bare(text: str) -> str:
    """The number without a currency or per cent sign, and without spaces or apostrophes between its thousands."""
    text = _CURRENCY.sub("", text.strip().replace("−", "-"))
    text = re.sub(r"(?<=[0-9])[\s'\u2019](?=[0-9]{3}\b)", "", text)
    return "".join(mark for mark in text.removesuffix("%") if unicodedata.category(mark) != "Sc").strip()


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, or None if they show none or both."""
    texts = {_bare(cell) for cell in cells if "." in cell or "," in cell}
    marks = {fitting[0] for fitting in map(_fitting_marks, texts) if len(fitting) == 1}
    return marks.pop() if len(marks) == 1 else None


def _fitting_marks(bare: str) -> list[str]:
    """The decimal marks under which this text is a number."""
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(bare)]


def _holds_numbers(written: object) -> bool:
    return isinstance(written, np.ndarray) and written.dtype.kind in "biuf"


def amounts(
    written: Sequence[object] | np.ndarray, decimal: str | None = None, most: float = np.inf
) -> Amounts:
    """Read a column of cells as numbers. Yes and no are 1 and 0, and 5% is 0.05.

    Args:
        decimal: the file's decimal mark, if it is known.
        most: the largest value that makes sense. Under 1000, it shows that `1.200` is 1.2.
    """
    if _holds_numbers(written):
        return Amounts(np.array(written, np.float64))
    if len(written) > _LONG:  # Such a column is nearly always plain throughout.
        with suppress(pa.ArrowException, UnicodeError, OverflowError):
            column = pa.array(written, pa.string())
            if pc.all(pc.match_substring_regex(column, f"^({_PLAIN.pattern})$"), skip_nulls=False).as_py():
                return Amounts(column.cast(pa.float64()).to_numpy().copy())
    texts = {value for value in written if isinstance(value, str)}
    # Most cells are plain, and are read alike under any convention.
    known = {text: float(text) for text in texts if _PLAIN.fullmatch(text)}
    bare = {text: _bare(text) for text in texts - known.keys()}
    ambiguous = {text: found[1] for text in bare if (found := _AMBIGUOUS.fullmatch(bare[text]))}
    mark = (decimal_mark(texts) or decimal) if ambiguous else None
    unclear = None
    guessed = False
    if ambiguous and mark is None:
        first = min(ambiguous)
        used = set(ambiguous.values())
        has_currency = bare[first] != first.strip().removesuffix("%")
        if len(used) == 1 and most < 1000:
            mark = ambiguous[first]
        elif len(used) == 1 and has_currency:  # Money never has three decimals.
            mark = _OTHER_MARK[ambiguous[first]]
        else:
            # A program that writes 1.2 as 1.200 writes 900 as 900.000, so a bare 900 speaks against decimals.
            unclear = first
            guessed = used == {"."} and not any(re.fullmatch("[0-9]{2,}", text) for text in known)
            mark = "." if guessed else None
    known |= {text: _amount(text, own, mark) for text, own in bare.items()}
    values = [
        known[value] if isinstance(value, str) else value if isinstance(value, Real | np.bool_) else np.nan
        for value in written
    ]
    return Amounts(np.array(values, np.float64), unclear, guessed)


def _amount(text: str, bare: str, decimal: str | None) -> float:
    """One cell as a number, or NaN. `bare` is its `_bare` form, and `decimal` settles a cell such as 1.200."""
    if (word := text.strip().casefold()) in YES or word in NO:
        return float(word in YES)
    fitting = _fitting_marks(bare)
    if _AMBIGUOUS.fullmatch(bare):
        fitting = [decimal] if decimal else []
    if not fitting:
        return np.nan
    number = float(bare.replace(_OTHER_MARK[fitting[0]], "").replace(",", "."))
    return number / 100 if text.rstrip().endswith("%") else number


def as_number(cell: object) -> float:
    """One cell as a number, or NaN, in a format that has no marks between thousands."""
    text = str(cell)
    if _PLAIN.fullmatch(text):
        return float(text)
    return np.nan if text.casefold() in YES | NO else _amount(text, _bare(text), "," if "," in text else ".")


def as_strengths(written: Sequence[object] | np.ndarray) -> np.ndarray:
    """`[rows]`, the strengths of ties, of which only the sign matters. A blank is 0, and `+` and `-` are ±1."""
    if not _holds_numbers(written):
        written = [0 if is_blank(one) else _SIGNS.get(str(one).lower(), one) for one in written]
    return amounts(written, ".").values


def is_code(number: float) -> bool:
    """Whether a number is of the kind that surveys write for no answer: negative, or such as 99."""
    return bool(number < 0 or _CODE.fullmatch(str(number)))


def numeric_codes(numbers: np.ndarray, far: bool = False) -> list[int]:
    """The codes for no answer among `numbers`: those that look like one and lie well outside the rest.

    With `far`, a code must be ten times the largest of the rest.
    """
    values = numbers[np.isfinite(numbers)]
    distinct = sorted_distinct(values)
    ends = np.union1d(distinct[:4], distinct[-4:])
    codes = [int(value) for value in ends if value == int(value) and is_code(int(value))]
    rest = values[~np.isin(values, codes)]
    if len(rest) < FEWEST_BESIDE_A_CODE or rest.min() < 0:
        return []
    top = max(rest.max(), 1)
    return [code for code in codes if code < 0 or code > (10 * top if far else 1.5 * top + 1)]
