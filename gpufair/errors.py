"""The error that a user's mistake raises, and the checks and phrases that its messages share."""

import difflib
import math
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral, Real

_MISSPELT = 0.72  # How alike two names must be: about one letter in four may differ.


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause and, where there is one, the cure."""


class LimitError(InputError):
    """The input is past a stated limit."""


def warn(message: str) -> None:
    """Issue a Python warning that points at the user's own line, outside gpufair."""
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("gpufair."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, stacklevel=level)


def quoted(value: object, most: int = 60) -> str:
    """A user's value as it should stand in a message: escaped, and cut if long."""
    text = repr(value)
    return text if len(text) <= most else text[: most - 3] + "..."


def listing(values: Sequence[object], most: int = 8) -> str:
    """The first few values, and how many more there are."""
    shown = ", ".join(quoted(value) for value in values[:most])
    return shown if len(values) <= most else f"{shown} and {len(values) - most:,} more"


def counted(number: int, noun: str) -> str:
    """A number with its noun in the singular or the plural: `1 node`, `2 nodes`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the one that it may be a misspelling of."""
    names = list(known)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=_MISSPELT)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f"Choose from {listing(names, 24)}." if names else "There is none to choose from."
    return InputError(f"Unknown {kind} {quoted(name)}.{hint} {choices}")


def one_of(kind: str, name: str, known: Iterable[str]) -> str:
    """Return `name` if it is among `known`, and else raise the error of `unknown`."""
    names = list(known)
    if name not in names:
        raise unknown(kind, name, names)
    return name


def whole_number(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    """Return `value` as an int. Unless it is a whole number in range, raise an error that calls it `name`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {quoted(value)}.")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {quoted(value)}.")
    return int(value)


def number_between(name: str, value: object, least: float, most: float) -> float:
    """Return `value` as a float. Unless it is a finite number in range, raise an error that calls it `name`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise InputError(f"{name} must be a number between {least:g} and {most:g}, not {quoted(value)}.")
    if math.isinf(value):
        raise InputError(f"{name} must be finite.")
    return float(value)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` (a file, a line, a part of a config) before the message of any mistake found inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise


@contextmanager
def dispensable(what: str) -> Iterator[None]:
    """Turn any error inside into a warning. It is for work that only adds to a result, so that the result is kept."""
    try:
        yield
    except Exception as error:
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        warn(f"{what} could not be made, and the result stands without. {cause}")


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Turn a failed import into a message that names the extra to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{error.name} is not installed. In a clone of gpufair, run: pip install '.[{extra}]'"
        ) from error


def flag(name: str, *values: object) -> str:
    """A command-line flag with its value, quoted so that it can be typed in a shell. Values are joined by commas."""
    text = ",".join(map(str, values))
    return f"{name} {shlex.quote(text) if text.strip('.,/') else repr(text)}"


def ask(doubt: str, *readings: tuple[str, str]) -> str:
    """The text of a warning that a file is ambiguous, with advice for each way to read it.

    Each of the `readings` is a pair: what the file may mean, and the option to use if it does.
    """
    return " ".join([doubt, *(f"If {meaning}, use {option}." for meaning, option in readings)])
