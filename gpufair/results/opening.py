"""`gpufair.load_result`, which opens a result's folder.

The folder does not hold the network. So `finding.py` reads that again, and `changes.py` checks that it has not changed.
"""

import os
from pathlib import Path
from typing import NamedTuple

from gpufair.errors import InputError, warn
from gpufair.network.network import Network
from gpufair.results.changes import Changes
from gpufair.results.finding import StoredNetwork, is_built_in
from gpufair.results.parsing import from_record, read_record
from gpufair.results.record import RECORD
from gpufair.results.result import Result
from gpufair.results.writing.text import JsonObject
from gpufair.values import settle


def load_result(
    folder: str | os.PathLike[str], network: Network | str | os.PathLike[str] | None = None
) -> Result:
    """Open what `Result.save` or `--out` wrote, in this release or an earlier one.

    Args:
        network: the `Network`, or the new path of its file, if that has moved or there never was one. It must be the
            one that the result was made on. If only a column that the problem reads has changed, that is a warning,
            and `Result.explain` scores afresh.
    """
    if network is None or isinstance(network, Network):
        opened = open_result(Path(folder), {}, network)
    else:
        opened = open_result(Path(folder), {"source": network})
    for doubt in opened.doubts:
        warn(doubt)
    return opened.result


class Opened(NamedTuple):
    """A result that was read from a folder.

    Attributes:
        is_same: whether its network is the one that it was made on. The network's other columns may still differ.
        doubts: warnings for the user.
    """

    result: Result
    is_same: bool
    doubts: list[str]


def open_result(
    folder: Path, changes: JsonObject, network: Network | None = None, may_differ: bool = False
) -> Opened:
    """Open a result's folder, for `load_result` and for the commands.

    Args:
        changes: keywords of `load` that replace the stored ones when the network is read again.
        network: the network, if the caller already has it.
        may_differ: whether a network other than the result's own is only a warning, and not an error.
    """
    folder = folder.parent if folder.name == RECORD else folder
    record = read_record(folder)
    stored = StoredNetwork(folder, record["network"])
    network = network or stored.read(changes)
    try:
        result = from_record(record, network)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / RECORD} is damaged ({type(error).__name__}: {error}).") from None
    since = Changes(stored, record, network)
    keeps_a_stale_list = changes and "asked" not in changes and since.lacks_respondents
    if not since.is_same and (not may_differ or keeps_a_stale_list):
        raise since.refusal()
    settle(result, outdated=since.outdated() or result.outdated)
    return Opened(result, since.is_same, list(filter(None, [since.reading_warning(), result.outdated])))


def was_read_with(folder: Path, keyword: str) -> bool:
    """Whether this keyword of `load` was set when the folder's network was read."""
    return bool(read_record(folder)["network"]["options"].get(keyword))


def is_result_folder(graph: str) -> bool:
    """Whether a command's GRAPH is a result's folder. The name of a built-in network, such as karate, never is."""
    return os.path.isfile(Path(graph, RECORD)) and not is_built_in(graph)
