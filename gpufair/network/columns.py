"""Numbers that a user keeps for each node, such as its cost: a column of the groups file, or a node attribute."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, quoted
from gpufair.network.labels import is_blank
from gpufair.network.raw import as_number

_CURRENCY = re.compile(r"^(?:[A-Z]{3}|[A-Z]{1,2}(?=\$)|kr\.?|zł|Kč)|(?:[A-Z]{3}|kr\.?|zł|Kč|[.,]-)$")
_EITHER = re.compile(r"-?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = {mark: re.compile(rf"-?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{2,3}})*\{mark}[0-9]{{3}}") for mark in ".,"}


@dataclass(frozen=True, eq=False)
class Column:
    """`values` `[rows]` as they were given. `rows` `[nodes]` is each node's row, or -1, and `lines` each row's line."""

    values: Sequence[Any] | pa.ChunkedArray
    rows: np.ndarray
    lines: np.ndarray | None = None

    def of_nodes(self, nodes: np.ndarray) -> "Column":
        """Nodes past the last were added later, and have no row."""
        return replace(self, rows=np.append(self.rows, -1)[nodes.clip(max=len(self.rows))])

    def numbers(self, what: str, labels: Sequence[Any], most: float, needed: np.ndarray | None) -> np.ndarray:
        """`[nodes]`, from 0 to `most`. Only the nodes in `needed` must have one; another's is then 0."""
        if isinstance(self.values, pa.ChunkedArray):
            encoded = self.values.combine_chunks().dictionary_encode()
            written, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        else:
            written, codes = list(self.values), np.arange(len(self.values))
        codes = np.append(codes, len(written))[self.rows]
        numbers = np.array([*_amounts(written), np.nan])[codes]
        wrong = ~((numbers >= 0) & (numbers <= most) & np.isfinite(numbers))
        if len(found := np.flatnonzero(wrong) if needed is None else needed[wrong[needed]]):
            node, row, value = found[0], self.rows[found[0]], [*written, None][codes[found[0]]]
            place = "" if self.lines is None or row < 0 else f", on line {self.lines[row]} of the groups,"
            wanted = "0 or more" if most == np.inf else f"from 0 to {most:g}"
            cure = f"It must be a number, {wanted}."
            if isinstance(value, str) and _EITHER.fullmatch(_bare(value)) and np.isnan(numbers[node]):
                cure = "Its mark may stand before decimals or thousands. Write it so that it is clear."
            shown = "missing" if is_blank(value) else quoted(value)
            raise InputError(f"The {what} of node {quoted(labels[node])}{place} is {shown}. {cure}")
        return np.where(wrong, 0, numbers)


def _bare(text: str) -> str:
    """Without a currency, and without the spaces or apostrophes that stand between thousands."""
    text = _CURRENCY.sub("", text.strip())
    text = re.sub(r"(?<=[0-9])[\s'\u2019](?=[0-9]{3}\b)", "", text)
    return "".join(mark for mark in text if unicodedata.category(mark) != "Sc").strip()


def _amounts(written: list[Any]) -> list[float]:
    """NaN for what is no number. Whether `1,200` is a thousand and more is learnt from the rest of the column."""
    texts = [_bare(value) if isinstance(value, str) else "" for value in written]
    decimal = set()
    for text in texts:
        if (marks := re.findall("[.,]", text)) and not _EITHER.fullmatch(text):
            grouped = _GROUPED[marks[-1]].fullmatch(text)
            decimal.add({".": ",", ",": "."}[marks[-1]] if grouped else marks[-1])

    def amount(value: Any, text: str) -> float:
        if not isinstance(value, str):
            return float(value) if isinstance(value, Real | np.bool_) else np.nan
        if either := _EITHER.fullmatch(text):
            if len(decimal) == 1:
                return as_number(text if either[1] in decimal else text.replace(either[1], ""))
            if text != value.strip() and not decimal:  # Money has no three decimals.
                return as_number(text.replace(either[1], ""))
            return as_number(text) if either[1] == "." else np.nan
        for mark, pattern in _GROUPED.items():
            if (whole := pattern.match(text)) and not text[whole.end() :][:1].isdigit():
                text = whole[0].replace(mark, "") + text[whole.end() :]
        return {"true": 1.0, "false": 0.0}.get(text.lower(), as_number(text))

    return list(map(amount, written, texts))
