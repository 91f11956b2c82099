"""What an edge's own values say: its probability, its count, or that it is no tie at all."""

import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, one_of, quoted
from gpufair.network.labels import is_blank
from gpufair.network.raw import RawGraph, as_number
from gpufair.network.reading.context import Reading
from gpufair.network.reading.table import simple_name

TIE_NAME = re.compile(
    "(is|has)?(ties?|edge|link(ed)?|weights?|w|strength|value|sign|trust|friends?(hip)?|knows|connected|rating|count|freq)"
)
_WORDS = {
    "true": 1,
    "yes": 1,
    "y": 1,
    "x": 1,
    "+": 1,
    "false": 0,
    "no": 0,
    "n": 0,
    "na": 0,
    "nan": 0,
    "-": -1,
}


def as_strengths(values: Sequence[Any] | np.ndarray) -> np.ndarray:
    """Numbers, with yes as 1, no or nothing as 0, and NaN for anything else."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        return values.astype(np.float64)
    return np.array(
        [0 if is_blank(v) else _WORDS.get(str(v).lower(), as_number(v)) for v in values], np.float64
    )


def as_probabilities(
    values: Sequence[Any] | np.ndarray, reading: Reading, lines: np.ndarray | None = None
) -> np.ndarray:
    """`[records]` numbers in [0, 1], or counts if those are to be converted. `lines` `[records]` places a bad one."""
    numeric = isinstance(values, np.ndarray) and values.dtype.kind in "biuf"
    numbers = np.asarray(values if numeric else [as_number(value) for value in values], np.float64)
    most = 1 if reading.p_from_counts is None else 1e300
    for at in np.flatnonzero(~((numbers >= 0) & (numbers <= most)))[:1]:
        place = f"edge {at + 1}" if lines is None else f"line {lines[at]}"
        shown = "nothing" if values[at] is None else quoted(str(values[at]))
        cure = (
            " If these are counts, use --p-from-counts 0.05 to give each contact that chance, or "
            "--p-from-counts share to scale the counts into each node to add up to 1."
        )
        needed = "a probability between 0 and 1" if most == 1 else "a count of 0 or more"
        raise InputError(
            f"{place} has {shown} where --p-column needs {needed}.{cure * bool(most < numbers[at] < np.inf)}"
        )
    return numbers


def real_ties(
    values: Sequence[Any] | np.ndarray, reading: Reading, lines: np.ndarray | None = None
) -> np.ndarray:
    """`[records]` of bool, from the values of `--tie-column`."""
    strengths = as_strengths(values)
    for at in np.flatnonzero(np.isnan(strengths))[:1]:
        place = f"edge {at + 1}" if lines is None else f"line {lines[at]}"
        raise InputError(f"{place} has {quoted(values[at])} where --tie-column needs a number, yes or no.")
    reading.note(f"Left out {counted(int((strengths <= 0).sum()), 'row')} whose tie is not above 0.")
    return strengths > 0


def doubt_ties(name: str, strengths: np.ndarray, reading: Reading) -> None:
    """Warn if the values of an unused column say that some of the edges are none."""
    if (strengths <= 0).any() and (strengths > 0).any() and not np.isnan(strengths).any():
        kind = "Negative ties" if (strengths < 0).any() else "Pairs with a tie of 0 or none"
        reading.warn(f"{kind} were kept as edges. To leave them out, use --tie-column {shlex.quote(name)}.")


def apply_values(
    raw: RawGraph, values: Mapping[str, Any], reading: Reading, lines: np.ndarray | None = None
) -> RawGraph:
    """Honour `--tie-column` and `--p-column`, from the edges' attributes `[records]` by name.

    A matrix has one value with no name, under the key `""`, which any name then means.
    """

    def column(name: Any) -> Any:
        return values["" if "" in values else one_of("edge attribute", str(name), values)]

    kept = np.ones(len(raw.sources), bool)
    if (name := reading.take("tie_column")) is not None:
        raw.keep_edges(kept := real_ties(column(name), reading, lines))
    else:
        for name, given in values.items():
            if name != reading.p_column and (not name or TIE_NAME.fullmatch(simple_name(name))):
                stated = (
                    given
                    if isinstance(given, np.ndarray)
                    else [value for value in given if value is not None]
                )
                doubt_ties(name or "value", as_strengths(stated), reading)
    if name := reading.take("p_column"):
        given = column(name)
        given = given[kept] if isinstance(given, np.ndarray) else [given[at] for at in np.flatnonzero(kept)]
        raw.probabilities = as_probabilities(given, reading, None if lines is None else lines[kept])
    return raw
