"""Applies the value labels of Stata and SPSS files, which say what each number in a column stands for.

Applying them must neither split one person in two nor merge two people. Throughout, `marks` are the values that
`--missing` names.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpufair.errors import listing
from gpufair.network.amounts import NO, YES, as_strengths, is_code
from gpufair.reading.base.cells import is_number
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.table import Table

# Labels of the lowest point of a scale, which means no tie whatever its number.
_NO_TIE = re.compile("(?i)never|none|not at all|no( tie| contact)?")


def _codes(table: Table, at: int, marks: Collection[str] = ()) -> set[str]:
    """The different values in a column, without the blank and the `marks`."""
    return set(table.column(at).unique().to_pylist()) - {"", *marks}


def _labels(table: Table, columns: Iterable[int], marks: Collection[str]) -> dict[int, list[str]]:
    """Each column's cells `[rows]`, with each code replaced by its label, and each of the `marks` by a blank."""
    return {
        at: ["" if cell in marks else table.value_labels[at].get(cell, cell) for cell in table.texts(at)]
        for at in columns
    }


def _fully_labelled(table: Table, marks: Collection[str]) -> list[int]:
    """The columns that have a label for every code."""
    return [at for at in table.value_labels if _codes(table, at, marks) <= table.value_labels[at].keys()]


def labelled(table: Table, marks: Collection[str]) -> Table:
    """The table with labels in place of codes, in each column that has a label for every code."""
    changed = _labels(table, _fully_labelled(table, marks), marks)
    return replace(table.with_columns(changed), value_labels={})


def with_names_labelled(table: Table, reading: Reading) -> Table:
    """Apply a column's labels if most of them are names that another column holds as text.

    This is done before the ends are looked for, so that the two columns are seen to hold the same people.
    """
    if not table.value_labels:
        return table
    plain = [at for at in table.positions if at not in table.value_labels]
    words = {cell for at in plain for cell in _codes(table, at) if not is_number(cell)} - {*YES, *NO}
    marks = reading.marks
    named = [
        at
        for at in _fully_labelled(table, marks)
        if sum(table.value_labels[at][code] in words for code in _codes(table, at, marks))
        > len(_codes(table, at)) / 2
    ]
    others = {at: labels for at, labels in table.value_labels.items() if at not in named}
    return replace(table.with_columns(_labels(table, named, marks)), value_labels=others)


def with_people_labelled(table: Table, ends: Sequence[int], reading: Reading) -> Table:
    """Apply the labels of the `ends`, if they name the same people in each column, with one label for each."""
    marks = reading.marks
    own = {at: table.value_labels[at] for at in ends if at in table.value_labels}
    if not own:
        return table
    whole = [at for at in own if _codes(table, at, marks) <= own[at].keys()]
    present = {code for at in ends for code in _codes(table, at, marks)}
    meanings = {(code, label) for labels in own.values() for code, label in labels.items() if code in present}
    shared = [label for at in whole for label in _shared_labels(own[at], present)]
    in_words = {code for at in ends if at not in own for code in _codes(table, at)}
    # Stata's `encode` numbers each column by itself, so that only the labels say who is who.
    codes_differ = len(meanings) > len({code for code, _ in meanings})
    labels_match = whole == list(ends) or any(label in in_words for _, label in meanings)
    if codes_differ and shared:
        reading.warn(f"Several codes are labelled {listing(shared)}, and were read as one person.")
    if codes_differ or (labels_match and not shared):
        return table.with_columns(_labels(table, whole, marks))
    because = f"several share the label {listing(shared, 3)}" if shared else "not all have a value label"
    reading.note(f"People go by their codes, since {because}.")
    _doubt_codes(table, own, reading)
    return table


def _shared_labels(labels: Mapping[str, str], present: set[str]) -> list[str]:
    """The labels that several of the `present` codes have."""
    uses = Counter(label for code, label in labels.items() if code in present)
    return sorted(label for label in uses if uses[label] > 1)


def with_values_labelled(
    table: Table, ends: Sequence[int], amounts: Collection[int], reading: Reading
) -> Table:
    """Apply the labels of the columns that are not `ends`.

    The columns in `amounts` keep their codes, unless the labels are numbers themselves, or yes and no.
    """
    marks = reading.marks - {"0"}
    changed = _labels(table, set(_fully_labelled(table, marks)) - set(ends), marks)
    for at, labels in changed.items():
        if at in amounts and np.isnan(as_strengths(labels)).any():
            pairs = zip(table.texts(at), labels, strict=True)
            changed[at] = ["0" if _NO_TIE.fullmatch(label) else label and code for code, label in pairs]
    return table.with_columns(changed)


def with_keys_unlabelled(table: Table, keys: Ids, reading: Reading) -> Table:
    """Apply the labels of a table about nodes, except in a column whose codes are the `keys`."""
    if not table.value_labels:
        return table
    whole = _fully_labelled(table, reading.marks)
    worded = labelled(table, reading.marks)
    _doubt_codes(table, table.value_labels, reading)
    best = max(keys.count(worded.column(at)) for at in table.positions)
    key = max(whole, key=lambda at: keys.count(table.column(at)), default=None)
    if key is not None and keys.count(worded.column(key)) < keys.count(table.column(key)) >= best:
        return worded.with_columns({key: table.texts(key)})
    return worded


def _doubt_codes(table: Table, columns: Iterable[int], reading: Reading) -> None:
    """Warn of numbers that seem to mean no answer, since they have a label and the column's others have none."""
    whole = _fully_labelled(table, reading.marks)
    found = {
        code: label
        for at in columns
        for code, label in table.value_labels[at].items()
        if at not in whole
        and code in _codes(table, at, reading.marks)
        and re.fullmatch("-?[0-9]+", code)
        and (code == "0" or is_code(int(code)))
    }
    if found:
        reading.warn(
            f"Some numbers are codes: {listing([f'{code} = {label}' for code, label in found.items()], 3)}.",
            reading.choice("they mean no answer", missing=",".join(found)),
        )
