"""Reads the times of contacts, and warns of the ways in which a column of times can mislead."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, quoted
from gpufair.network.labels import simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Doubt
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.times import date_orders, is_date, is_time_of_day, read_times
from gpufair.reading.tables.kinds import DURATION

_HOUR = 3600  # Times are in seconds.
_DAY = 24 * _HOUR
# A record with times both after the first and before the second probably ran through a night.
_EVENING = 20 * _HOUR
_DAWN = 6 * _HOUR
_IN_ORDER = 0.7  # If this share of the rows are no earlier than the last, the log is in order, and a fall is a new day.
_SINCE_1970 = 1e8  # Smaller times are counted from the study's start, and may grow by any factor.
_OTHER_UNIT = 100  # Times since 1970 that differ by more than this factor must be in different units.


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
            if np.ptp(read_times(cells, order.options["time_format"], None, None)[0]) < np.ptp(times):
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
    given = str(reading.time_column)
    for name, cells in others.items():
        first = cells[0].as_py()
        is_clock = is_time_of_day(first)
        lacks_clock = not (moments % _DAY).any()
        lacks_day = moments[-1] < _DAY
        if raw.clock.dated and is_date(first) and (lacks_clock if is_clock else lacks_day):
            both = f"{given},{name}" if is_clock else f"{name},{given}"
            cause = f"The {'time of day' if is_clock else 'date'} in {name!r} was not used."
            choice = Choice("the two go together", {"time_column": both})
            reading.notes.append(Doubt(cause, choice, unused=(name,)))
        elif _outlasts(raw, moments, name, cells, reading):
            cause = (
                f"Column {name!r} seems to say how long each tie lasts, but a tie is tried only at its first moment. "
                "To let it pass the message on later too, give it a row for each moment."
            )
            reading.notes.append(Doubt(cause, unused=(name,)))


def _outlasts(
    raw: RawGraph, moments: np.ndarray, name: str, cells: pa.ChunkedArray, reading: Reading
) -> bool:
    """Whether `cells` say when contacts end or how long they last, and one is still on when a later one begins."""
    try:
        ends, clock = read_times(cells, reading.time_format, None, None)
    except InputError:
        return False
    starts = np.asarray(raw.times)
    ends = starts + ends if DURATION.fullmatch(simple_name(name)) else ends
    if clock.dated != raw.clock.dated or (ends < starts).any():
        return False
    return bool((np.searchsorted(moments, ends) > np.searchsorted(moments, starts, "right")).any())
