"""Numbers the nodes of an edge list, given its two columns of labels."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import listing
from gpufair.network.arcs import renumbering
from gpufair.network.labels import factorized, factorized_column, fold_floats, label_text, typed
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph

# A long id that a spreadsheet has damaged. It keeps 15 digits, and shows 6 of a long number.
_ROUNDED = re.compile(
    r"[0-9]([.,][0-9]{1,14})?[eE]\+(1[5-9]|[2-9][0-9])|[0-9]([.,][0-9]{1,6})?E\+1[1-4]|[1-9][0-9]{14}0{3,}"
)
# A whole number with a mark between its thousands.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,.' \xa0\u202f\u2019])[0-9]{3}(\1[0-9]{3})*")


def _without_thousands_marks(texts: list[str], reading: Reading) -> list[str]:
    """The ids with `1,234` as `1234`, if all the others are plain whole numbers."""
    odd = [text for text in texts if not text.isdecimal()]
    if not odd or len(odd) == len(texts) or not all(map(_GROUPED.fullmatch, odd)):
        return texts
    reading.warn(
        f"Ids such as {listing(odd, 3)} were read as whole numbers, with a mark between the thousands."
    )
    return [re.sub(r"\D", "", text) for text in texts]


def as_integers(column: pa.ChunkedArray) -> np.ndarray | None:
    """The column as `[rows]` int32 or int64, or None unless every cell is a plain integer of 0 or more.

    `007` is not plain, so it is never taken for `7`.
    """
    if not pc.all(pc.ascii_is_decimal(column)).as_py():  # For an empty column, Arrow gives None.
        return None
    length = pc.binary_length(column)
    padded = pc.and_(pc.starts_with(column, "0"), pc.greater(length, 1))
    longest = pc.max(length).as_py()
    if longest > 15 or pc.any(padded).as_py():
        return None
    return column.cast(pa.int32() if longest < 10 else pa.int64()).to_numpy()


def from_integers(sources: np.ndarray, targets: np.ndarray) -> RawGraph:
    """A graph from integer labels, `[records]` each. A number that no edge has is not a node."""
    low = min(sources.min(), targets.min())
    high = max(sources.max(), targets.max())
    if low < 0 or high > 8 * len(sources):
        labels, position = np.unique(np.concatenate([sources, targets]), return_inverse=True)
        sources, targets = np.split(position, 2)
        return RawGraph(labels, sources, targets, tabular=True)
    # Labels that are small and dense are numbered through a table, which is faster than sorting.
    present = np.zeros(high + 1, bool)
    present[sources] = present[targets] = True
    number = renumbering(present)
    return RawGraph(np.flatnonzero(present), number[sources], number[targets], tabular=True)


def from_columns(sources: pa.ChunkedArray, targets: pa.ChunkedArray, reading: Reading) -> RawGraph:
    """A graph from labels as text, `[records]` each, with warnings of ids that seem damaged."""
    if (one := as_integers(sources)) is not None and (other := as_integers(targets)) is not None:
        return from_integers(one, other)
    codes, cells = factorized_column(pa.chunked_array(sources.chunks + targets.chunks, pa.string()))
    written = list(map(label_text, cells))
    if rounded := [text for text in written if _ROUNDED.fullmatch(text)]:
        reading.warn(
            f"Ids such as {listing(rounded, 3)} seem to have been rounded by a spreadsheet, so several people may "
            "have become one. Export them again, as text."
        )
    texts = fold_floats(_without_thousands_marks(written, reading))
    for old, new in zip(written, texts, strict=True):
        if old != new:
            reading.note(f"Read ids such as {old} as whole numbers ({new}).")
            break
    number, labels = factorized(texts)
    sources, targets = np.split(number.astype(np.int32)[codes], 2)
    return RawGraph(typed(labels), sources, targets, tabular=True)
