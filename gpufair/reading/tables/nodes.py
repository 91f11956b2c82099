"""Judging the nodes that came out of a source, whatever its format, and taking out those that stand for nobody."""

import re
from collections.abc import Sequence

import numpy as np

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.amounts import is_code, numeric_codes
from gpufair.network.labels import PLAIN_INTEGER, label_text, simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Doubt, as_edges
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.table import is_number
from gpufair.reading.base.text import DAMAGED, STRAY_NOTE
from gpufair.reading.tables.kinds import NOBODY, TOTAL, separator_of_lists

_FAR = 20  # Times the range of the other ids.
_MOST_ASK = 0.7  # If this part of those who are named name others too, one who never does stands out.


def without_missing(raw: RawGraph, reading: Reading) -> RawGraph:
    """With the rows dropped in which an end is `--missing`. The other end stays a node."""
    if reading.take("missing") is None:
        return raw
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
        reading.note(f"Dropped {counted(int((~kept).sum()), 'row')} in which an end is missing.")
    raw.keep_edges(kept)
    raw.keep_nodes(stays)
    return raw


def review(raw: RawGraph, reading: Reading) -> None:
    """Ids that were cut out of a table are judged in full. Those of a graph file or object were declared."""
    if isinstance(last := raw.labels[-1], str) and TOTAL.fullmatch(simple_name(last)):
        raw.doubt(reading, [last], Doubt(f"{quoted(last)} was read as a node.", _nobody([last])))
    has_strays = any(note.startswith(STRAY_NOTE) for note in reading.notes)
    if has_strays and (damaged := [label for label in map(label_text, raw.labels) if DAMAGED in label]):
        reading.warn(f"Ids such as {listing(damaged, 3)} hold a stray control character. Mend them.")
    if not raw.tabular:
        return
    if isinstance(raw.labels, np.ndarray):
        return _doubt_codes(raw.labels, np.arange(len(raw.labels)), raw, reading)
    texts = list(map(label_text, raw.labels))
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
    """A cell such as `oz nia` may be two people, if both are known and it begins no row and is on no roster."""
    known = {*ids, *reading.roster}
    mark, lists = separator_of_lists((id for id in ids if id not in reading.roster), known)
    answers = []
    if not lists and reading.format != "edges":
        only_named = set(ids) - {ids[node] for node in np.unique(raw.sources)} - reading.roster
        mark, lists = " ", sorted(id for id in only_named if " " in id and known.issuperset(id.split()))
        answers = [as_edges("each is one name")]
    if lists:
        several = Choice("a cell lists several people", {"split": {" ": "space"}.get(mark, mark)})
        reading.warn(f"Ids such as {listing(lists, 3)} look like lists of nodes.", several, *answers)


def _nobody(marks: Sequence[object]) -> Choice:
    return Choice(f"{listing(marks)} stands for nobody", {"missing": ",".join(map(str, marks))})


def _doubt_words(texts: list[str], raw: RawGraph, reading: Reading) -> None:
    """`NA` can be someone's initials, unless the others are numbers or it is only ever named."""
    marks = [at for at, text in enumerate(texts) if text.casefold() in NOBODY or text.upper() == "NA"]
    numbered = sum(bool(re.fullmatch(r"-?[0-9]+(\.0+)?", text)) for text in texts) == len(texts) - len(marks)
    for at in marks:
        uses = sorted(int(np.count_nonzero(ends == at)) for ends in (raw.sources, raw.targets))
        is_a_name = texts[at].upper() == "NA" or texts[at] == "Nan"
        if numbered or not is_a_name or (uses[0] == 0 and uses[1] > (texts[at] != "NA")):
            words = [texts[mark] for mark in marks]
            return raw.doubt(
                reading, words, Doubt(f"{quoted(texts[at])} was read as a node.", _nobody(words))
            )


def _doubt_codes(ids: np.ndarray, nodes: np.ndarray, raw: RawGraph, reading: Reading) -> None:
    """Surveys write 0, -1 or 999 for nobody. Such an id lies apart from the others, or is named and never names.

    `ids` are the labels of those `nodes` that have whole numbers.
    """
    if not len(ids):
        return
    asks = np.zeros(len(raw.labels), bool)
    asks[raw.sources] = True
    silent = ~asks[nodes]
    among_names = 2 * len(ids) < len(raw.labels) and not reading.site_column
    codes = {int(id) for id in ids[silent] if id == 0 or is_code(int(id))} if among_names else set()
    if not among_names:
        codes = set(_outliers(np.sort(ids)))
        codes |= {code for code in numeric_codes(ids) if silent[ids == code].all()} if raw.answers else set()
        codes |= _named_too_often(ids[silent], nodes[silent], asks, raw)
    if shown := sorted(code for code in codes if str(code) not in reading.roster):
        doubt = f"The id {shown[0]} is far outside the others, or is only ever named, but was read as a node."
        raw.doubt(reading, list(map(str, shown)), Doubt(doubt, _nobody(shown)))


def _outliers(ids: np.ndarray) -> list[int]:
    """Those that are far outside a close run of others. `ids` ascend."""
    if len(ids) < 5:
        return []
    codes = numeric_codes(ids)
    rest = ids[~np.isin(ids, codes)]
    if rest[-1] - rest[0] < 4 * len(rest):
        return [code for code in codes if code < 0 or code > max(2 * rest[-1] - rest[0] + 1, 9)]
    is_far = (
        len(rest) > 3
        and rest[-2] - rest[0] < 4 * len(rest)
        and rest[-1] - rest[-2] > _FAR * (rest[-2] - rest[0] + 1)
    )
    return [code for code in codes if code < 0] + [int(rest[-1])] * bool(is_far)


def _named_too_often(ids: np.ndarray, nodes: np.ndarray, asks: np.ndarray, raw: RawGraph) -> set[int]:
    """Of these `nodes`, which name nobody, those with a code for an id that are named more than anyone else."""
    likely = (ids <= 0) | (ids % 10 >= 6)
    suspects = {
        int(node): int(id)
        for node, id in zip(nodes[likely], ids[likely], strict=True)
        if not id or is_code(int(id))
    }
    if not suspects:
        return set()
    named = np.bincount(raw.targets, minlength=len(asks))
    others = np.delete(named, list(suspects))
    if raw.answers:  # Whoever is in a survey has a row in it, so there 0 needs no more proof.
        return {
            id
            for node, id in suspects.items()
            if named[node] and (id <= 0 or id > 999 or named[node] > max(others.max(initial=0), 1))
        }
    in_one_order = (raw.sources >= raw.targets).all() or (raw.sources <= raw.targets).all()
    if in_one_order or not others.any() or np.delete(asks, list(suspects))[others > 0].mean() < _MOST_ASK:
        return set()
    return {
        id
        for node, id in suspects.items()
        if named[node] > max(others.max(), 1) or (id > 99_999 and named[node] > 1)
    }
