"""Applies the options that use an edge's own values: its probability, its time, or whether it is a tie at all."""

from collections.abc import Mapping
from itertools import compress

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, counted, one_of, quoted
from gpufair.network.amounts import amounts, as_number, as_strengths
from gpufair.network.labels import is_blank, label_text
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Unclear
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.tables.kinds import DURATION, ENDING
from gpufair.reading.tables.timing import doubt_other_times, take_times
from gpufair.reading.tables.unused import EdgeValues, doubt_attributes

_LARGEST_COUNT = 1e300  # Counts have no real limit. This refuses infinity, and leaves room to add them up.


def _place(at: int, lines: np.ndarray | None) -> str:
    """Where a record stands, as a message says it."""
    return f"edge {at + 1}" if lines is None else f"line {lines[at]}"


def as_probabilities(
    values: EdgeValues,
    reading: Reading,
    lines: np.ndarray | None = None,
    decimal: str | None = ".",
) -> np.ndarray:
    """Parse the values of `--p-column` as numbers in [0, 1], or as counts under `--p-from-counts`.

    `values` and the result are `[records]`. So is `lines`, with which a refusal says where a bad value stands.
    """
    most = 1 if reading.p_from_counts is None else _LARGEST_COUNT
    read = amounts(values, reading.decimal_mark(decimal), most)
    if read.unclear and not read.guessed:
        raise InputError(f"{_place(list(values).index(read.unclear), lines)}: {read.doubt}")
    if read.unclear:
        reading.warn(f"The counts were read with a decimal point. {read.doubt}")
    numbers = read.values
    for at in np.flatnonzero(~((numbers >= 0) & (numbers <= most)))[:1]:
        shown = "nothing" if values[at] is None else quoted(str(values[at]))
        needed = "a probability between 0 and 1" if most == 1 else "a count of 0 or more"
        counts = (
            Choice("they count contacts, each with a chance such as 0.05", {"p_from_counts": 0.05}),
            Choice("the counts into each node are to add up to 1", {"p_from_counts": "share"}),
        )
        raise Unclear(f"{_place(at, lines)} has {shown} where --p-column needs {needed}.", *counts)
    if most == 1 and len(numbers) > 2 and (numbers == 1).all():
        reading.warn(
            "Every probability in --p-column is 1, so each tie is sure to pass the message on. To set one, use -p."
        )
    return numbers


def real_ties(values: EdgeValues, reading: Reading, lines: np.ndarray | None = None) -> np.ndarray:
    """Which records are ties, as `[records]` of bool: those whose value in `--tie-column` is yes or above 0."""
    marks = reading.marks
    strengths = as_strengths(
        [0 if label_text(value) in marks else value for value in values] if marks else values
    )
    for at in np.flatnonzero(np.isnan(strengths))[:1]:
        raise InputError(
            f"{_place(at, lines)} has {quoted(values[at])} where --tie-column needs a number, yes or no."
        )
    reading.note(f"Left out {counted((strengths <= 0).sum(), 'row')} whose tie is not above 0.")
    return strengths > 0


def _as_text(values: EdgeValues) -> pa.ChunkedArray:
    """An attribute's values as a column of text, such as a table has."""
    return pa.chunked_array([["" if is_blank(value) else label_text(value) for value in values]], pa.string())


def apply_values(
    raw: RawGraph, values: Mapping[str, EdgeValues], reading: Reading, lines: np.ndarray | None = None
) -> RawGraph:
    """Apply the options that name an edge attribute to a graph that did not come from an edge table.

    `values` has each attribute's `[records]`, by name. A matrix has one, under the key `""`, which any name means.
    """
    kept = np.ones(len(raw.sources), bool)
    used = set()

    def column(name: object) -> EdgeValues:
        """The attribute's values for the records that are still kept. It then counts as used."""
        key = "" if "" in values else one_of("edge attribute", str(name), values)
        used.add(key)
        given = values[key]
        return given[kept] if isinstance(given, np.ndarray) else list(compress(given, kept))

    def places() -> np.ndarray | None:
        return None if lines is None else lines[kept]

    if "" in values and reading.missing is not None:
        reading.coded_cells = True
        kept = ~np.isin(as_strengths(values[""]), list(map(as_number, reading.marks)))
    for condition in reading.conditions:
        kept[kept.copy()] = condition.holds(_as_text(column(condition.name)))
    if (name := reading.take("tie_column")) is not None:
        kept[kept.copy()] = real_ties(column(name), reading, places())
    if not kept.all():
        raw.keep_edges(kept)
    if name := reading.take("p_column"):
        raw.probabilities = as_probabilities(column(name), reading, places())
    if (name := reading.take("time_column")) is not None:
        take_times(raw, _as_text(column(name)), reading, ".", places())
    for name in reading.ignored:
        column(name)
    unused = {name: column(name) for name in sorted(values.keys() - used)}
    doubt_attributes(unused, reading)
    lasting = [name for name in unused if ENDING.fullmatch(name) or DURATION.fullmatch(name)]
    doubt_other_times(raw, {name: _as_text(unused[name]) for name in lasting}, reading)
    if "" in values and raw.directed is None and raw.is_asymmetric():
        reading.note("The matrix is not symmetric. Its directions count only with --directed.")
    raw.edge_attributes = tuple(name or "value" for name in values if name not in ("source", "target"))
    return raw
