"""Judging the nodes that came out of a source, whatever its format, and taking out those that stand for nobody."""

import re
import shlex

import numpy as np

from gpufair.errors import InputError, counted, listing, quoted
from gpufair.network.labels import PLAIN_INTEGER, label_text
from gpufair.network.raw import RawGraph
from gpufair.network.reading.context import Reading

# What stands for a missing value, and is nobody's name. `NA` may be either, and so is judged by where it stands.
NOBODY = {
    "N/A",
    "n/a",
    "#N/A",
    "<NA>",
    "NaN",
    "nan",
    "NULL",
    "null",
    "None",
    "none",
    "\\N",
    "-",
    "--",
    "?",
    ".",
}
_NUMBER = re.compile(r"-?[0-9]+(\.0+)?")


def without_missing(raw: RawGraph, reading: Reading) -> RawGraph:
    """With the rows dropped in which an end is `--missing`. The other end stays a node."""
    asked = reading.take("missing")
    if asked is None:
        return raw
    marks = {"", str(asked), *(mark.strip() for mark in str(asked).split(","))}
    if isinstance(raw.labels, np.ndarray):
        stays = ~np.isin(raw.labels, [int(mark) for mark in marks if PLAIN_INTEGER.fullmatch(mark)])
    else:
        stays = np.array([label_text(label) not in marks for label in raw.labels])
    if not stays.any():
        raise InputError("every node is --missing.")
    kept = stays[raw.sources] & stays[raw.targets]
    reading.note(f"Dropped {counted(int((~kept).sum()), 'row')} in which an end is missing.")
    raw.keep_edges(kept)
    raw.keep_nodes(stays)
    return raw


def review(raw: RawGraph, reading: Reading) -> None:
    """Ids that were cut out of a table are judged in full. Those of a graph file or object were declared."""
    if isinstance(last := raw.labels[-1], str) and last.casefold() in (
        "total",
        "totals",
        "sum",
        "grand total",
    ):
        raw.doubt(
            reading,
            [last],
            f"{quoted(last)} was read as a node. If it is none, use --missing {shlex.quote(last)}.",
        )
    if not raw.tabular:
        return
    if isinstance(raw.labels, np.ndarray):
        _outlier(raw.labels, raw, reading)
        return
    texts = [label_text(label) for label in raw.labels]
    if all(map(PLAIN_INTEGER.fullmatch, texts)):
        _outlier(np.sort(np.array(texts, np.int64)), raw, reading)
        return
    marks = [at for at, text in enumerate(texts) if text in NOBODY or text.upper() == "NA"]
    numbered = sum(map(bool, map(_NUMBER.fullmatch, texts))) == len(texts) - len(marks)
    for at in marks:
        uses = sorted(int(np.count_nonzero(ends == at)) for ends in (raw.sources, raw.targets))
        if numbered or texts[at] in NOBODY or (uses[0] == 0 and uses[1] > 1):
            spelt = shlex.quote(",".join(texts[mark] for mark in marks))
            raw.doubt(
                reading,
                [texts[at]],
                f"{quoted(texts[at])} was read as a node. If it stands for nobody, use --missing {spelt}.",
            )
    if cut := [text for text in texts if any(text.count(a) != text.count(b) for a, b in ("()", "[]", "{}"))]:
        reading.warn(
            f"Ids such as {listing(cut, 3)} look cut in two. Quote them, or name the right mark with --delimiter."
        )
    known = set(texts)
    if lists := [text for text in texts if _is_list_of(text, known)]:
        reading.warn(
            f"Ids such as {listing(lists, 3)} look like lists of nodes. Give each tie a row or a column of its own."
        )


def _is_list_of(text: str, known: set[str]) -> bool:
    parts = re.split(r"\s*[,;|]\s*", text.strip("[]{}")) if re.search("[,;|]", text) else []
    return bool(parts) and all(part.strip("'\"") in known for part in parts)


def _outlier(ids: np.ndarray, raw: RawGraph, reading: Reading) -> None:
    """Surveys write -1 or 999 for no answer. `ids` ascend."""
    if len(ids) < 5:
        return
    codes = ids[ids < 0].tolist() if ids[0] < 0 <= ids[2] else []
    rest = ids[len(codes) : -1]
    dense, last = rest[-1] - rest[0] < 4 * len(rest), int(ids[-1])
    if dense and last - rest[-1] > (1 if set(str(last)) == {"9"} and last > 9 else 20) * (
        rest[-1] - rest[0] + 1
    ):
        codes.append(last)
    if codes:
        cure = f"If it stands for nobody, use --missing {','.join(map(str, codes))}."
        raw.doubt(
            reading,
            list(map(str, codes)),
            f"The id {codes[0]} is far outside the others, which run from {rest[0]} to "
            f"{ids[-1 - (last in codes)]}. {cure}",
        )
