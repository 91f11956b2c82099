"""Checks the nodes that came out of a source of any format, and removes those that stand for nobody."""

import re
from collections.abc import Sequence

import numpy as np

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.amounts import is_code, numeric_codes
from gpufair.network.labels import PLAIN_INTEGER, label_text, look_alikes
from gpufair.reading.base.cells import is_number
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Doubt, as_edges
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.text import DAMAGED, STRAY_NOTE
from gpufair.reading.tables.kinds import NOBODY, TOTAL, is_named, may_mean_nobody, separator_of_lists

_FAR = 20  # The highest id is an outlier if it lies past the others by this many times their range.
_CLOSE_RUN = 4  # Ids are a close run if their range is less than this many times their number.
_FEWEST_FOR_OUTLIERS = 5  # Among fewer ids, none can be said to lie apart.
_FEWEST_BESIDE_A_FAR_ID = 3  # Fewer others have no range to measure by.
_HIGHEST_DIGIT = 9  # A code of one digit is too likely to be a real id.
_MOST_ASK = 0.7  # If this share of those who are named name others too, one who never does stands out.
# A code above these is hardly anyone's id, however seldom it is named: in a survey, and in another edge list.
_LONG_SURVEY_CODE = 999
_LONG_CODE = 99_999


def drop_missing(raw: RawGraph, reading: Reading) -> None:
    """Drop the nodes that `--missing` names, and their edges. The other end of such an edge stays a node."""
    if reading.take("missing") is None:
        return
    # A matrix has its codes in its cells, and its nodes are numbered without regard to them.
    marks = {mark for mark in reading.marks if not (reading.coded_cells and is_number(mark))}
    if isinstance(raw.labels, np.ndarray):
        stays = ~np.isin(raw.labels, [int(mark) for mark in marks if PLAIN_INTEGER.fullmatch(mark)])
    else:
        stays = np.array([label_text(label) not in marks for label in raw.labels])
    if not stays.any():
        raise InputError("every node is --missing.")
    kept = stays[raw.sources] & stays[raw.targets]
    if not kept.all():
        reading.note(f"Dropped {counted((~kept).sum(), 'row')} in which an end is missing.")
    raw.keep_edges(kept)
    raw.keep_nodes(stays)


def review(raw: RawGraph, reading: Reading) -> None:
    """Warn of nodes that are probably no people: totals, marks for nobody, damaged ids and lists of ids.

    Only ids that were cut out of a table get every check. Those of a graph file or object were declared as nodes.
    """
    if isinstance(last := raw.labels[-1], str) and is_named(last, TOTAL):
        _doubt_nobody([last], f"{quoted(last)} was read as a node.", raw, reading)
    has_strays = any(note.startswith(STRAY_NOTE) for note in reading.notes)
    if has_strays and (damaged := [label for label in map(label_text, raw.labels) if DAMAGED in label]):
        reading.warn(f"Ids such as {listing(damaged, 3)} hold a stray control character. Mend them.")
    if not raw.tabular:
        return
    if isinstance(raw.labels, np.ndarray):
        return _doubt_codes(raw.labels, np.arange(len(raw.labels)), raw, reading)
    texts = list(map(label_text, raw.labels))
    if alike := look_alikes(texts):
        reading.warn(f"These nodes differ only in case or spacing, and were kept apart: {listing(alike)}.")
    _doubt_words(texts, raw, reading)
    ids = [text.rpartition(":")[2] for text in texts] if reading.site_column else texts
    numbered = [node for node, text in enumerate(ids) if PLAIN_INTEGER.fullmatch(text)]
    _doubt_codes(
        np.array([int(ids[node]) for node in numbered], np.int64), np.array(numbered, int), raw, reading
    )
    if cut := [text for text in texts if any(text.count(a) != text.count(b) for a, b in ("()", "[]", "{}"))]:
        reading.warn(f"Ids such as {listing(cut, 3)} look cut in two. Quote them, or check the --delimiter.")
    _doubt_lists(ids, raw, reading)


def _doubt_lists(ids: list[str], raw: RawGraph, reading: Reading) -> None:
    """Warn of ids that look like lists of people.

    Even `oz nia` may be two people, if both are known, and the whole begins no row and is on no roster.
    """
    known = {*ids, *reading.roster}
    mark, lists = separator_of_lists((id for id in ids if id not in reading.roster), known)
    answers = []
    if not lists and not reading.is_edge_list:
        only_named = set(ids) - {ids[node] for node in np.unique(raw.sources)} - reading.roster
        mark = " "
        lists = sorted(id for id in only_named if " " in id and known.issuperset(id.split()))
        answers = [as_edges("each is one name")]
    if lists:
        several = Choice("a cell lists several people", {"split": {" ": "space"}.get(mark, mark)})
        doubt = Doubt(f"Ids such as {listing(lists, 3)} look like lists of nodes.", several, *answers)
        raw.doubt(reading, lists, doubt)


def _doubt_nobody(marks: Sequence[object], cause: str, raw: RawGraph, reading: Reading) -> None:
    """Warn that the nodes with these labels may stand for nobody."""
    texts = list(map(str, marks))
    nobody = Choice(f"{listing(marks)} stands for nobody", {"missing": ",".join(texts)})
    raw.doubt(reading, texts, Doubt(cause, nobody))


def _doubt_words(texts: list[str], raw: RawGraph, reading: Reading) -> None:
    """Warn of a node such as `none` or `NA`.

    `NA` and `Nan` can be someone's name, so they pass unless the other ids are numbers, or they stand at only one end.
    """
    marks = {
        node: text for node, text in enumerate(texts) if text.casefold() in NOBODY or text.upper() == "NA"
    }
    numbered = sum(not re.fullmatch(r"-?[0-9]+(\.0+)?", text) for text in texts) == len(marks)
    for node, text in marks.items():
        fewer, more = sorted(np.count_nonzero(ends == node) for ends in (raw.sources, raw.targets))
        is_a_name = text.upper() == "NA" or text == "Nan"
        if numbered or not is_a_name or (not fewer and more > (text != "NA")):
            return _doubt_nobody(list(marks.values()), f"{quoted(text)} was read as a node.", raw, reading)


def _doubt_codes(ids: np.ndarray, nodes: np.ndarray, raw: RawGraph, reading: Reading) -> None:
    """Warn of an id such as 0, -1 or 999, which surveys write for nobody.

    Such an id lies apart from the others, or is named and never names anyone. `ids` are the labels of `nodes`, the
    nodes whose labels are whole numbers.
    """
    asks = np.zeros(len(raw.labels), bool)
    asks[raw.sources] = True
    silent = ~asks[nodes]
    if 2 * len(ids) < len(raw.labels) and not reading.site_column:  # Most nodes have names, not numbers.
        codes = {id for id in ids[silent].tolist() if id == 0 or is_code(id)}
    else:
        suspects = np.flatnonzero(silent)[may_mean_nobody(ids[silent])]
        codes = {*_outliers(np.sort(ids)), *_named_too_often(ids[suspects], nodes[suspects], asks, raw)}
        if raw.answers:
            codes |= {code for code in numeric_codes(ids) if silent[ids == code].all()}
    if shown := sorted(code for code in codes if str(code) not in reading.roster):
        doubt = f"The id {shown[0]} is far outside the others, or is only ever named, but was read as a node."
        _doubt_nobody(shown, doubt, raw, reading)


def _outliers(ids: np.ndarray) -> list[int]:
    """The ids that lie far outside a close run of the others. `ids` must ascend."""
    if len(ids) < _FEWEST_FOR_OUTLIERS:
        return []
    codes = numeric_codes(ids)
    rest = ids[~np.isin(ids, codes)]
    widest_run = _CLOSE_RUN * len(rest)
    span = rest[-1] - rest[0]
    if span < widest_run:
        return [code for code in codes if code < 0 or code > max(rest[-1] + span + 1, _HIGHEST_DIGIT)]
    outliers = [code for code in codes if code < 0]
    # The highest id may be an outlier without looking like a code.
    last_but_one, last = rest[-2:].tolist()
    span = last_but_one - rest[0]
    if len(rest) > _FEWEST_BESIDE_A_FAR_ID and span < widest_run and last - last_but_one > _FAR * (span + 1):
        outliers.append(last)
    return outliers


def _named_too_often(ids: np.ndarray, nodes: np.ndarray, asks: np.ndarray, raw: RawGraph) -> list[int]:
    """Those of `ids` that are named more often than any person is, or that can hardly be a person's.

    `nodes` name nobody, and their labels `ids` look like codes for no answer. `asks` `[nodes]` says who names anybody.
    """
    if not len(ids):
        return []
    named = np.bincount(raw.targets, minlength=len(asks))
    others = np.delete(named, nodes)
    stands_out = named[nodes] > others.max(initial=1)
    if raw.answers:  # Whoever is in a survey has a row in it, so there 0 needs no more proof.
        is_no_id = (ids <= 0) | (ids > _LONG_SURVEY_CODE)
        return ids[stands_out | (is_no_id & (named[nodes] > 0))].tolist()
    # If each edge has its lower id first, or last, it means nothing that a node never stands first.
    in_one_order = (raw.sources >= raw.targets).all() or (raw.sources <= raw.targets).all()
    if in_one_order or not others.any() or np.delete(asks, nodes)[others > 0].mean() < _MOST_ASK:
        return []
    return ids[stands_out | ((ids > _LONG_CODE) & (named[nodes] > 1))].tolist()
