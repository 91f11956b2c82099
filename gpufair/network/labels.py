"""Node and group labels: when two spellings are one label, and the order that labels stand in."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence, Set
from numbers import Real

import numpy as np

# At most 15 digits, so that the number survives a JSON parser that has only doubles.
PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
MISSING = ("na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-")
_WHOLE_FLOAT = re.compile(r"-?(0|[1-9][0-9]{0,14})[.,]0+|-?[0-9](\.[0-9]+)?[eE]\+[0-9]{2}")
_DIGITS = re.compile(r"-?[0-9]+")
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
    """Undo what a data frame does to a column of ids, but only if every id is a whole number."""
    if all(_DIGITS.fullmatch(whole_float(text)) for text in texts):
        return [whole_float(text) for text in texts]
    return texts


def typed(texts: list[str]) -> Sequence[Hashable]:
    """Labels from a file: integers if all are written as plain integers, and else the text."""
    return [int(text) for text in texts] if all(map(PLAIN_INTEGER.fullmatch, texts)) else texts


def match_key(cell: str, keys: Set[str]) -> str:
    """A cell as the key it stands for: as written, or else as what `3.0` or `'=x` was."""
    text = label_text(cell)
    return text if text in keys else whole_float(unguarded(text))


def loosely(label: str) -> str:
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


def sort_key(label: object) -> tuple[int, int, str]:
    """Integers first, by value, then text. It makes a node's index independent of the order of rows."""
    text = label_text(label)
    return (0, int(text), "") if PLAIN_INTEGER.fullmatch(text) else (1, 0, text)


def guarded(text: str) -> str:
    """With an apostrophe before it, if a spreadsheet would take it for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _DIGITS.fullmatch(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text == guarded(text[1:]) else text


def plain(label: object) -> int | str:
    """A label as JSON can hold it."""
    return label if type(label) is int and abs(label) < 10**15 else label_text(label)


def named(labels: Sequence[object], most: int = 5) -> str:
    """`Ada, Ben and Cai`; or the first few, and how many more there are."""
    texts = list(map(label_text, labels[: most + (len(labels) == most + 1)]))
    if len(labels) > len(texts):
        texts.append(f"{len(labels) - len(texts):,} more")
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def simple_name(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())
