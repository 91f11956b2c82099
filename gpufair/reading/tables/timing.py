"""The times of contacts, and the ways in which a column of them can mislead."""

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

_HOUR, _DAY = 3600, 86_400
_EVENING, _DAWN = 20 * _HOUR, 6 * _HOUR
_IN_ORDER = (
    0.7  # If this part of the rows follow on from the last, the log is in order, and a fall is a new day.
)
_SINCE_1970 = 1e8  # Seconds. Smaller times are counted from the study's start, and may grow by any factor.
_OTHER_UNIT = 100


def take_times(
    raw: RawGraph, cells: pa.ChunkedArray, reading: Reading, decimal: str | None, lines: np.ndarray | None
) -> None:
    """From `[records]` text."""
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
    steps = np.diff(times)
    starts_again = (steps < -_HOUR).any() and (steps >= 0).mean() >= _IN_ORDER
    if times.max() < _DAY and (starts_again or (times.max() > _EVENING and times.min() < _DAWN)):
        reading.warn(
            "The times have no date, so all were put on one day, but the rows seem to run past midnight. "
            "Give each time its date, or go on counting the hours, as in 25:15:00.",
            *(Choice("they are of one day", {"time_format": one}) for one in ("%H:%M:%S", "%H:%M")),
        )


def _doubt_year_first(times: np.ndarray, cells: pa.ChunkedArray, reading: Reading) -> None:
    """24-01-30 may be a day of 2024. If the record is then shorter, that is the likelier."""
    orders = date_orders(first := cells[0].as_py())
    for order in orders[2:]:
        with suppress(InputError):
            if np.ptp(read_times(cells, order.options["time_format"], None, None)[0]) < np.ptp(times):
                cause = f"Dates such as {quoted(first)} were read with the year last, but may have it first."
                reading.warn(cause, order, *orders[:2])


def _doubt_units(times: np.ndarray, reading: Reading) -> None:
    late = times[times > _SINCE_1970]
    if len(late) and late.max() / _OTHER_UNIT > late.min():
        reading.warn(
            f"Some times are about {10 ** round(np.log10(late.max() / late.min())):,} times the others, as if seconds "
            f"and smaller units were mixed ({late.min():.0f} and {late.max():.0f}). Write them all in one unit."
        )


def doubt_other_times(raw: RawGraph, others: Mapping[str, pa.ChunkedArray], reading: Reading) -> None:
    """`others` are unused columns of times or durations, `[records]` by name. They matter if they change an order."""
    if raw.times is None or not len(raw.times):
        return
    moments, given = np.unique(raw.times), str(reading.time_column)
    for name, cells in others.items():
        first = cells[0].as_py()
        is_clock = is_time_of_day(first)
        lacks_clock, lacks_day = not (moments % _DAY).any(), moments[-1] < _DAY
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
    """Whether they are the contacts' ends, and some contact is still on when a later one begins."""
    try:
        ends, clock = read_times(cells, reading.time_format, None, None)
    except InputError:
        return False
    starts = np.asarray(raw.times)
    ends = starts + ends if DURATION.fullmatch(simple_name(name)) else ends
    if clock.dated != raw.clock.dated or (ends < starts).any():
        return False
    return bool((np.searchsorted(moments, ends) > np.searchsorted(moments, starts, "right")).any())
