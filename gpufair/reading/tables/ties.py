"""Applies the options that use an edge's own values: its probability, its time, or whether it is a tie at all.

It also warns of the ways in which a column of times can mislead.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import compress

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, counted, one_of, quoted
from gpufair.network.amounts import amounts, as_number, as_strengths
from gpufair.network.labels import is_blank, label_text
from gpufair.reading.base.cells import as_ids
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Unclear
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.times import date_orders, is_date, is_time_of_day, place_of_record, read_times
from gpufair.reading.tables.kinds import DURATION, ENDING, is_named
from gpufair.reading.tables.unused import EdgeValues, doubt_attributes

_LARGEST_COUNT = 1e300  # Counts have no real limit. This refuses infinity, and leaves room to add them up.
_HOUR = 3600  # Times are in seconds.
_DAY = 24 * _HOUR
# A record with times both after the first and before the second probably ran through a night.
_EVENING = 20 * _HOUR
_DAWN = 6 * _HOUR
_IN_ORDER = 0.7  # If this share of the rows are no earlier than the last, the log is in order, and a fall is a new day.
_SINCE_1970 = 1e8  # Smaller times are counted from the study's start, and may grow by any factor.
_OTHER_UNIT = 100  # Times since 1970 that differ by more than this factor must be in different units.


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
    if read.guessed:
        reading.warn(f"The counts were read with a decimal point. {read.doubt}")
    elif read.unclear:
        raise InputError(f"{place_of_record(list(values).index(read.unclear), lines)}: {read.doubt}")
    numbers = read.values
    for at in np.flatnonzero(~((numbers >= 0) & (numbers <= most)))[:1]:
        shown = "nothing" if values[at] is None else quoted(str(values[at]))
        needed = "a probability between 0 and 1" if most == 1 else "a count of 0 or more"
        counts = (
            Choice("they count contacts, each with a chance such as 0.05", {"p_from_counts": 0.05}),
            Choice("the counts into each node are to add up to 1", {"p_from_counts": "share"}),
        )
        raise Unclear(f"{place_of_record(at, lines)} has {shown} where --p-column needs {needed}.", *counts)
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
            f"{place_of_record(at, lines)} has {quoted(values[at])} where --tie-column needs a number, yes or no."
        )
    reading.note(f"Left out {counted((strengths <= 0).sum(), 'row')} whose tie is not above 0.")
    return strengths > 0


def _as_text(values: EdgeValues) -> pa.ChunkedArray:
    """An attribute's values as a column of text, such as a table has."""
    return as_ids("" if is_blank(value) else value for value in values)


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
    raw.keep_edges(kept)
    if name := reading.take("p_column"):
        raw.probabilities = as_probabilities(column(name), reading, places())
    if (name := reading.take("time_column")) is not None:
        take_times(raw, _as_text(column(name)), reading, ".", places())
    for name in reading.ignored:
        column(name)
    unused = {name: column(name) for name in sorted(values.keys() - used)}
    doubt_attributes(unused, reading)
    lasting = {name: _as_text(unused[name]) for name in unused if re.fullmatch(f"{ENDING}|{DURATION}", name)}
    doubt_other_times(raw, lasting, reading)
    if "" in values and raw.directed is None and raw.is_asymmetric():
        reading.note("The matrix is not symmetric. Its directions count only with --directed.")
    raw.edge_attributes = tuple(name or "value" for name in values if name not in ("source", "target"))
    return raw


def take_times(
    raw: RawGraph, cells: pa.ChunkedArray, reading: Reading, decimal: str | None, lines: np.ndarray | None
) -> None:
    """Give the graph its contacts' times, parsed from `cells` `[records]`."""
    raw.times, raw.clock = read_times(cells, reading.time_format, decimal, lines)
    if len(cells) and reading.time_format is None:
        first = cells[0].as_py()
        if is_time_of_day(first):
            _doubt_midnight(raw.times, reading)
        elif raw.clock.dated:
            _doubt_year_first(raw.times, cells, reading)
        else:
            _doubt_units(raw.times, reading)


def _doubt_midnight(times: np.ndarray, reading: Reading) -> None:
    """Warn if times of day without a date seem to run past midnight."""
    steps = np.diff(times)
    starts_again = (steps < -_HOUR).any() and (steps >= 0).mean() >= _IN_ORDER
    if times.max() < _DAY and (starts_again or (times.max() > _EVENING and times.min() < _DAWN)):
        reading.warn(
            "The times have no date, so all were put on one day, but the rows seem to run past midnight. "
            "Give each time its date, or go on counting the hours, as in 25:15:00.",
            *(Choice("they are of one day", {"time_format": one}) for one in ("%H:%M:%S", "%H:%M")),
        )


def _doubt_year_first(times: np.ndarray, cells: pa.ChunkedArray, reading: Reading) -> None:
    """Warn if dates such as 24-01-30 span less time when read with the year first, which is then the likelier."""
    orders = date_orders(first := cells[0].as_py())
    for order in orders[2:]:
        with suppress(InputError):
            if np.ptp(read_times(cells, order.options["time_format"])[0]) < np.ptp(times):
                cause = f"Dates such as {quoted(first)} were read with the year last, but may have it first."
                reading.warn(cause, order, *orders[:2])


def _doubt_units(times: np.ndarray, reading: Reading) -> None:
    """Warn if seconds seem to be mixed with milliseconds or a smaller unit."""
    late = times[times > _SINCE_1970]
    if len(late) and late.max() / _OTHER_UNIT > late.min():
        reading.warn(
            f"Some times are about {10 ** round(np.log10(late.max() / late.min())):,} times the others, as if seconds "
            f"and smaller units were mixed ({late.min():.0f} and {late.max():.0f}). Write them all in one unit."
        )


def doubt_other_times(raw: RawGraph, others: Mapping[str, pa.ChunkedArray], reading: Reading) -> None:
    """Warn of unused columns of times or durations that could change the order of the contacts.

    `others` has each column's `[records]`, by name.
    """
    if raw.times is None or not len(raw.times):
        return
    moments = np.unique(raw.times)
    given = reading.time_column
    for name, cells in others.items():
        first = cells[0].as_py()
        is_clock = is_time_of_day(first)
        is_lacking = not (moments % _DAY).any() if is_clock else moments[-1] < _DAY
        if raw.clock.dated and is_date(first) and is_lacking:
            both = f"{given},{name}" if is_clock else f"{name},{given}"
            cause = f"The {'time of day' if is_clock else 'date'} in {name!r} was not used."
            choice = Choice("the two go together", {"time_column": both})
            reading.warn(cause, choice, unused=(name,))
        elif _outlasts(raw, moments, name, cells, reading):
            cause = (
                f"Column {name!r} seems to say how long each tie lasts, but a tie is tried only at its first moment. "
                "To let it pass the message on later too, give it a row for each moment."
            )
            reading.warn(cause, unused=(name,))


def _outlasts(
    raw: RawGraph, moments: np.ndarray, name: str, cells: pa.ChunkedArray, reading: Reading
) -> bool:
    """Whether `cells` say when contacts end or how long they last, and one is still on when a later one begins."""
    try:
        ends, clock = read_times(cells, reading.time_format)
    except InputError:
        return False
    starts = np.asarray(raw.times)
    ends = starts + ends if is_named(name, DURATION) else ends
    if clock.dated != raw.clock.dated or (ends < starts).any():
        return False
    return bool((np.searchsorted(moments, ends) > np.searchsorted(moments, starts, "right")).any())
