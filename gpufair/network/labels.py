"""Rules for the labels of nodes and groups: when two spellings are one label, how they sort, and how they are shown."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence, Set
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa

# At most 15 digits, so that the number survives a JSON parser that has only doubles.
PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
# What programs write in a cell that has no value, in lower case.
MISSING = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-")
# A whole number as a program writes a float, such as 3.0 or 3.000e+00.
_WHOLE_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,14})[.,]0+|-?[0-9](\.[0-9]+)?[eE]\+[0-9]{2}")
_DIGITS = re.compile(r"-?[0-9]+")
# Two names are near if they share this percentage of their letters, in order, as `Jhon` and `John` do.
_NEAR = 75
# The beginnings that make a spreadsheet run a cell as a formula.
_FORMULA = re.compile(r"\s*[-=+@]|[\t\r\n]")


def label_text(label: object) -> str:
    """The text by which a label is matched: `7`, `7.0` (a float) and `"7"` are one label; `"007"` is not."""
    if type(label) is int:
        return str(label)
    if isinstance(label, str):
        return label if label.isascii() else unicodedata.normalize("NFC", label)
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def is_blank(value: object) -> bool:
    """Whether a cell or an attribute holds nothing."""
    return value is None or (isinstance(value, Real) and value != value) or not str(value).strip()


def whole_float(text: str) -> str:
    """`"3.0"` or `"3.000e+00"` as `"3"`; any other text unchanged."""
    if _WHOLE_FLOAT.fullmatch(text) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number)) if abs(number) < 1e15 else text
    return text


def fold_floats(texts: list[str]) -> list[str]:
    """Ids such as `3.0` as `3`, if all are whole numbers. A data frame writes them so when one is missing."""
    return list(map(whole_float, texts)) if all(_DIGITS.fullmatch(whole_float(t)) for t in texts) else texts


def typed(texts: list[str]) -> Sequence[Hashable]:
    """Labels from a file: integers if all are written as plain integers, and else the text."""
    return [int(text) for text in texts] if all(map(PLAIN_INTEGER.fullmatch, texts)) else texts


def match_key(cell: str, keys: Set[str]) -> str:
    """The key that a cell stands for: its text if that is in `keys`, and else `3` for `3.0` or `=x` for `'=x`."""
    text = label_text(cell)
    return text if text in keys else whole_float(unguarded(text))


def is_known(cell: str, keys: Set[str]) -> bool:
    """Whether a cell stands for one of the `keys`."""
    return match_key(cell, keys) in keys


def loosely(label: str) -> str:
    """A label without its differences of case, spacing, width of letters or a final full stop."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def look_alikes(labels: Iterable[str]) -> list[str]:
    """The labels that differ from another only in case, spacing, the width of letters or a full stop."""
    first: dict[str, str] = {}
    found: dict[str, None] = {}
    for label in labels:
        key = loosely(label)
        if first.setdefault(key, label) != label:
            found[first[key]] = found[label] = None
    return list(found)


def nearest(names: Iterable[object], known: Iterable[object]) -> list[str | None]:
    """For each of the `names`, the most alike of the `known` ones, as text; or None if none is near.

    Case, spacing and the order of words are overlooked. Numbers must agree, since 1041 is no misspelling of 1042.
    """
    from rapidfuzz import fuzz, process

    by_numbers: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for text in sorted(map(label_text, known)):
        by_numbers[_numbers_in(text)][text] = _unpadded(text)
    found = []
    for text in map(label_text, names):
        choices = by_numbers[_numbers_in(text)]
        matches = (
            process.extractOne(_unpadded(text), choices, scorer=scorer, score_cutoff=_NEAR)
            for scorer in (fuzz.ratio, fuzz.token_sort_ratio)
        )
        best = max(filter(None, matches), key=lambda match: match[1], default=None)
        found.append(text if text in choices else best[2] if best else None)
    return found


def _unpadded(text: str) -> str:
    """A name as `loosely` gives it, and without the zeros that begin a number."""
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", loosely(text))


def _numbers_in(text: str) -> tuple[str, ...]:
    return tuple(re.findall("[0-9]+", _unpadded(text)))


def sort_key(label: object) -> tuple[int, int, str]:
    """Integers first, by value, then text. It makes a node's index independent of the order of rows."""
    text = label_text(label)
    return (0, int(text), "") if PLAIN_INTEGER.fullmatch(text) else (1, 0, text)


def factorized(labels: Iterable[Any]) -> tuple[np.ndarray, list[Any]]:
    """Number the labels as they first appear. Returns the code of each, and the distinct labels."""
    position: dict[Hashable, int] = {}
    codes = [position.setdefault(label, len(position)) for label in labels]
    return np.array(codes, np.int64), list(position)


def factorized_column(cells: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """The same as `factorized`, for an Arrow column of text."""
    encoded = cells.dictionary_encode().combine_chunks()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def in_sorted_order(codes: np.ndarray, labels: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The distinct labels that `codes` point to, sorted; and the codes as positions among those."""
    used = {labels[code] for code in np.flatnonzero(np.bincount(codes)).tolist()}
    position = {label: at for at, label in enumerate(sorted(used, key=sort_key))}
    return list(position), np.array([position.get(label, 0) for label in labels], np.int64)[codes]


def guarded(text: str) -> str:
    """The text with an apostrophe before it, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _DIGITS.fullmatch(text) else text


def unguarded(text: str) -> str:
    """The inverse of `guarded`."""
    return text[1:] if text == guarded(text[1:]) else text


def plain(label: object) -> int | str:
    """A label as JSON can hold it."""
    return label if type(label) is int and abs(label) < 10**15 else label_text(label)


def named(labels: Sequence[object], most: int = 5) -> str:
    """Labels as a phrase: `Ada, Ben and Cai`; or the first few, and how many more there are."""
    texts = list(map(label_text, labels[: most + (len(labels) == most + 1)]))
    if len(labels) > len(texts):
        texts.append(f"{len(labels) - len(texts):,} more")
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def simple_name(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())
