"""Stata's and SPSS's value labels. They describe codes, and must neither split a person in two nor make two one."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from gpufair.errors import listing
from gpufair.network.amounts import NO, YES, as_strengths, is_code
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.table import Table, is_number

_NO_TIE = re.compile("(?i)never|none|not at all|no( tie| contact)?")


def _codes(table: Table, at: int, marks: Collection[str] = ()) -> set[str]:
    return set(table.column(at).unique().to_pylist()) - {"", *marks}


def _is_labelled(table: Table, at: int, marks: Collection[str] = ()) -> bool:
    """Whether each of its codes has a label."""
    return at in table.value_labels and _codes(table, at, marks) <= table.value_labels[at].keys()


def _labels(table: Table, at: int, marks: Collection[str] = ()) -> list[str]:
    labels = table.value_labels[at]
    return ["" if cell in marks else labels.get(cell, cell) for cell in table.column(at).to_pylist()]


def labelled(table: Table, marks: Collection[str]) -> Table:
    """With the labels of each column that has one for every code."""
    if not (whole := [at for at in table.value_labels if _is_labelled(table, at, marks)]):
        return replace(table, value_labels={}) if table.value_labels else table
    return replace(table.with_columns({at: _labels(table, at, marks) for at in whole}), value_labels={})


def with_names_labelled(table: Table, reading: Reading) -> Table:
    """A column takes its labels at once if most are names that another column has as text."""
    if not table.value_labels:
        return table
    plain = [at for at in range(len(table.names())) if at not in table.value_labels]
    words = {cell for at in plain for cell in _codes(table, at) if not is_number(cell)} - {*YES, *NO}
    named = {
        at: _labels(table, at, reading.marks)
        for at, labels in table.value_labels.items()
        if _is_labelled(table, at, reading.marks)
        and sum(labels[code] in words for code in _codes(table, at, reading.marks))
        > len(_codes(table, at)) / 2
    }
    others = {at: labels for at, labels in table.value_labels.items() if at not in named}
    return replace(table.with_columns(named), value_labels=others)


def with_people_labelled(table: Table, ends: Sequence[int], reading: Reading) -> Table:
    """The `ends` take their labels if those name the same people in each column, one label for each."""
    marks, own = reading.marks, {at: table.value_labels[at] for at in ends if at in table.value_labels}
    if not own:
        return table
    whole = [at for at in own if _is_labelled(table, at, marks)]
    present = {code for at in ends for code in _codes(table, at, marks)}
    meanings = {(code, label) for labels in own.values() for code, label in labels.items() if code in present}
    shared = [label for at in whole for label in _shared_labels(own[at], present)]
    in_words = {code for at in ends if at not in own for code in _codes(table, at)}
    # `encode` numbers each column by itself, so that only the labels say who is who.
    codes_differ = len(meanings) > len({code for code, _ in meanings})
    labels_match = whole == list(ends) or any(label in in_words for _, label in meanings)
    if codes_differ and shared:
        reading.warn(f"Several codes are labelled {listing(shared)}, and were read as one person.")
    if codes_differ or (labels_match and not shared):
        return table.with_columns({at: _labels(table, at, marks) for at in whole})
    because = f"several share the label {listing(shared, 3)}" if shared else "not all have a value label"
    reading.note(f"People go by their codes, since {because}.")
    _doubt_codes(table, list(own), reading)
    return table


def _shared_labels(labels: Mapping[str, str], present: set[str]) -> list[str]:
    used = [label for code, label in labels.items() if code in present]
    return sorted({label for label in used if used.count(label) > 1}) if len(set(used)) < len(used) else []


def with_values_labelled(
    table: Table, ends: Sequence[int], amounts: Collection[int], reading: Reading
) -> Table:
    """The other columns take their labels, but `amounts` only if the labels are numbers, or yes and no."""
    marks, changed = reading.marks - {"0"}, {}
    for at in table.value_labels.keys() - set(ends):
        if not _is_labelled(table, at, marks):
            continue
        changed[at] = _labels(table, at, marks)
        if at in amounts and np.isnan(as_strengths(changed[at])).any():
            pairs = zip(table.column(at).to_pylist(), changed[at], strict=True)
            changed[at] = ["0" if _NO_TIE.fullmatch(label) else label and code for code, label in pairs]
    return table.with_columns(changed)


def with_keys_unlabelled(table: Table, keys: Ids, reading: Reading) -> Table:
    """Of a table about nodes. Each column takes its labels, but for one whose codes are the `keys`."""
    if not table.value_labels:
        return table
    whole = [at for at in table.value_labels if _is_labelled(table, at, reading.marks)]
    worded = labelled(table, reading.marks)
    _doubt_codes(table, [at for at in table.value_labels if at not in whole], reading)
    best = max(keys.count(worded.column(at)) for at in range(len(table.names())))
    key = max(whole, key=lambda at: keys.count(table.column(at)), default=None)
    if key is not None and keys.count(worded.column(key)) < keys.count(table.column(key)) >= best:
        return worded.with_columns({key: table.column(key).to_pylist()})
    return worded


def _doubt_codes(table: Table, columns: list[int], reading: Reading) -> None:
    """A label on only some of a column's numbers marks them as codes."""
    found = {
        code: label
        for at in columns
        for code, label in table.value_labels[at].items()
        if not _is_labelled(table, at)
        and code in _codes(table, at, reading.marks)
        and re.fullmatch("-?[0-9]+", code)
        and (code == "0" or is_code(int(code)))
    }
    if found:
        reading.warn(
            f"Some numbers are codes: {listing([f'{code} = {label}' for code, label in found.items()], 3)}.",
            reading.choice("they mean no answer", missing=",".join(found)),
        )
