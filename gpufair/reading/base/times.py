"""Parses times as people write them: as numbers, or as dates in any one convention."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.errors import InputError, quoted
from gpufair.network.amounts import amounts
from gpufair.network.contacts import ANY, SECONDS
from gpufair.network.labels import factorized_column
from gpufair.reading.base.doubts import Choice, Unclear

# A date such as 01/02/24, whose day or month may come first.
_SHORT_DATE = re.compile(r"([0-9]{1,2})([-/.])([0-9]{1,2})\2([0-9]{4}|[0-9]{2})(?![0-9])")
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})(?![0-9])")
# What may follow a date: hours, minutes, seconds, AM or PM, and a zone.
_CLOCK = re.compile(
    r"[T, ]*(?:([0-9]{1,6}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))?)? ?([AP]M)?"
    r" ?(Z|UTC|GMT|[-+][0-9]{2}:?(?:[0-9]{2})?)?",
    re.I,
)
_TIME_OF_DAY = re.compile(r"[0-9]{1,2}(:[0-9]{2}){1,2}( ?[AP]M)?|[0-9]+:[0-9]{2}:[0-9]{2}(\.[0-9]+)?", re.I)
# A date with its month in words, such as 3 Mar 2024. `_NAMED_MONTHS` are the forms that can be read.
_WITH_A_MONTH = re.compile(
    r"(\w{3},? )?([0-9]{1,2}[- ])?(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*[- ][0-9, :]{2,}[0-9]",
    re.I,
)
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y", "%d-%b-%Y", "%d-%b-%y")
# The spellings of the units in `SECONDS`, each of which is known by its first letter.
_UNIT = re.compile(r"(w(eek)?|d(ay)?|h(r|our)?|min(ute)?|s(ec(ond)?)?)s?|m")
_SECONDS_BY_INITIAL = {unit[0]: length for unit, length in SECONDS.items()}
_CENTURY_TURN = 69  # Two-digit years from this one are of the 1900s, as in POSIX.


class Clock(NamedTuple):
    """How a column writes its times. A date without a zone is taken as it stands, with no summer time.

    Attributes:
        dated: whether they are dates, and not plain numbers.
        zoned: whether they have time zones.
        day_first: whether 01/02/24 is in February; None if the column does not show.
        pattern: that of `--time-format`.
    """

    dated: bool = False
    zoned: bool = False
    day_first: bool | None = None
    pattern: str | None = None


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date or a time of day."""
    found = _SHORT_DATE.match(cell) or _YEAR_FIRST.match(cell) or _WITH_A_MONTH.match(cell)
    return not cell.startswith(".", found.end()) if found else is_time_of_day(cell)


def is_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell))


def place_of_record(at: int, lines: np.ndarray | None) -> str:
    """Where a record stands, as a message says it."""
    return f"edge {at + 1}" if lines is None else f"line {lines[at]}"


def read_times(
    cells: pa.ChunkedArray,
    pattern: str | None,
    decimal: str | None = None,
    lines: np.ndarray | None = None,
    option: str = "--time-column",
) -> tuple[np.ndarray, Clock]:
    """Parse `[rows]` cells into numbers, or dates into seconds since 1970. Also returns how they were written.

    Args:
        pattern: that of `--time-format`.
        lines, option: the rows' lines and the option that asked, which a message names.
    """
    if pattern is None:  # Arrow reads the usual forms much faster.
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.int64()).to_numpy(), Clock()
        with suppress(pa.ArrowInvalid):
            if np.isfinite(numbers := cells.cast(pa.float64()).to_numpy()).all() and decimal != ",":
                return numbers, Clock()
        with suppress(pa.ArrowInvalid):
            return cells.cast(pa.timestamp("us")).cast(pa.int64()).to_numpy() / 1e6, Clock(dated=True)
    codes, written = factorized_column(cells)

    def place(at: int) -> str:
        row = pc.index(cells, written[at]).as_py()
        return f"{'it' if option == '--where' else place_of_record(row, lines)} has {quoted(written[at])}"

    if pattern is None and re.fullmatch(r"[-+]?[0-9][0-9.,' ]*", written[0]) and not is_date(written[0]):
        numbers = amounts(written, decimal).values
        for at in np.flatnonzero(~np.isfinite(numbers))[:1]:
            raise InputError(f"{place(at)} where {option} needs a number, as the others are (see --decimal).")
        return numbers[codes], Clock()
    clock = Clock(True, False, None if pattern else _day_first(written), pattern)
    moments: list[Any] = [_parse_datetime(text, clock) for text in written]
    if None in moments:
        raise InputError(
            f"{place(moments.index(None))} where {option} needs a number or a date. Mend it; or, if all dates "
            "are written so, describe them with --time-format, as in '%d.%m.%Y %H:%M'."
        )
    zoned = [bool(moment.tzinfo) for moment in moments]
    if len(set(zoned)) > 1:
        raise InputError(
            f"{place(zoned.index(True))} with a time zone, and {place(zoned.index(False))} without one, so their order "
            "is not known. Give all times a zone, or none."
        )
    return np.array(list(map(_seconds, moments)))[codes], clock._replace(zoned=zoned[0])


def _day_first(written: Sequence[str]) -> bool | None:
    """Whether the day comes first, as a number above 12 shows. None if both orders give the same dates."""
    dates = [found for text in written if (found := _SHORT_DATE.match(text))]
    by_day, by_month = (next((one[0] for one in dates if int(one[at]) > 12), None) for at in (1, 3))
    if by_day and by_month:
        raise InputError(
            f"{by_day!r} has the day first, and {by_month!r} the month. Write all dates in one order."
        )
    if by_day or by_month:
        return bool(by_day)
    for one in dates:
        if int(one[1]) != int(one[3]):
            cause = f"{one[0]!r} could be day-first or month-first, and no other date settles it."
            raise Unclear(cause, *date_orders(one[0]))
    return None


def date_orders(example: str) -> list[Choice]:
    """A choice of `--time-format` for each order in which a date such as 01/02/24 may be written."""
    if not (found := _SHORT_DATE.match(example)):
        return []
    year = "%Y" if len(found[4]) == 4 else "%y"
    orders = {"day": ("%d", "%m", year), "month": ("%m", "%d", year)}
    if year == "%y":
        orders["year"] = (year, "%m", "%d")
    return [
        Choice(f"the {first} comes first", {"time_format": found[2].join(parts)})
        for first, parts in orders.items()
    ]


def _parse_datetime(text: str, clock: Clock) -> datetime | None:
    """One date and time, or None if it is not valid. The clock's pattern may describe only the date."""
    with suppress(ValueError, re.error):
        if clock.pattern:
            return datetime.strptime(text, clock.pattern)
    with suppress(ValueError, OverflowError, re.error):
        day, rest = _day(text, clock)
        if not text or not (found := _CLOCK.fullmatch(rest)):
            return None
        *numbers, half_of_day, zone = found.groups("")
        hour, minute, second = (float(number.replace(",", ".") or 0) for number in numbers)
        if (hour > 24 and rest != text) or minute > 59 or second >= 61:
            return None
        if half_of_day:
            hour = hour % 12 + 12 * (half_of_day.upper() == "PM")
        offset = "+00" if zone.isalpha() else zone
        midnight = datetime.fromisoformat(f"{day}T00:00{offset}")
        return midnight + timedelta(hours=hour, minutes=minute, seconds=second)
    return None


def _day(text: str, clock: Clock) -> tuple[date, str]:
    """The date that `text` begins with, and the rest of it. A time of day alone is on the first day of 1970."""
    if clock.pattern:
        written = re.split("[T ]", text)[0]
        return datetime.strptime(written, clock.pattern).date(), text[len(written) :]
    if found := _YEAR_FIRST.match(text):
        return date(*map(int, found.group(1, 3, 4))), text[found.end() :]
    if found := _SHORT_DATE.match(text):
        first, second, year = map(int, found.group(1, 3, 4))
        day, month = (first, second) if clock.day_first else (second, first)
        if len(found[4]) == 2:
            year += 1900 if year >= _CENTURY_TURN else 2000
        return date(year, month, day), text[found.end() :]
    if named := re.match(r".*?[A-Za-z]{3}.*?[- ][0-9]{2}([0-9]{2})?(?= |$)", text):
        for pattern in _NAMED_MONTHS:
            with suppress(ValueError):
                return datetime.strptime(named[0], pattern).date(), text[named.end() :]
    return date(1970, 1, 1), text


def _seconds(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def read_start(given: object, clock: Clock) -> float | str | None:
    """The value of `--start` in the units of the times; or `ANY`, or None."""
    if given is None:
        return None
    text = str(given)
    if text.lower() == ANY:
        return ANY
    if not clock.dated:
        with suppress(ValueError):
            return int(text)
        if np.isfinite(number := amounts([text], ".").values[0]):
            return float(number)
        raise InputError(f"The times are numbers, so --start must be a number or 'any', not {quoted(given)}.")
    text = text.strip()
    if clock.day_first is None and not clock.pattern and _SHORT_DATE.match(text):
        raise InputError(
            f"--start {quoted(text)} could be day-first or month-first. Write it as in 2024-03-31."
        )
    if not (moment := _parse_datetime(text, clock) or _parse_datetime(text, clock._replace(pattern=None))):
        raise InputError(
            f"The times are dates, so --start must be one too, as in 2024-03-31, or 'any'; not {quoted(given)}."
        )
    if bool(moment.tzinfo) != clock.zoned:
        cure = (
            "have a time zone, and --start has none. Add one, as in +00:00"
            if clock.zoned
            else "have no time zone, but --start has"
        )
        raise InputError(f"The times {cure}.")
    return _seconds(moment)


def read_duration(given: object, clock: Clock) -> float | None:
    """The value of `--duration`, such as 3600 or `1d 12h`, in the units of the times."""
    if given is None:
        return None
    text = f"{given.total_seconds()}s" if isinstance(given, timedelta) else str(given).lower()
    parts = re.findall(r"([0-9]*\.?[0-9]+(?:e[-+]?[0-9]+)?) ?([a-z]*) ?", text)
    units = [unit for _, unit in parts]
    is_whole = "".join(map("".join, parts)) == text.replace(" ", "")
    if not is_whole or not any(float(number) for number, _ in parts):
        raise InputError(
            f"--duration must be above 0, as in {'3d or 12h' if clock.dated else '3600'}, not {quoted(given)}."
        )
    if not clock.dated:
        if units != [""]:
            raise InputError(
                f"The times are numbers, so --duration must be a number in their unit, not {quoted(given)}."
            )
        return float(text)
    if not all(map(_UNIT.fullmatch, units)):
        raise InputError(
            f"The times are dates, so --duration needs a unit ({', '.join(SECONDS)}), as in 3d or 12h; "
            f"not {quoted(given)}."
        )
    return sum(float(number) * _SECONDS_BY_INITIAL[unit[0]] for number, unit in parts)
