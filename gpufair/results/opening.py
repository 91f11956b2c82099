"""`gpufair.load_result`, which opens a result's folder.

The folder does not hold the network. So this module finds the network's files, reads them as they were read before,
and checks that they have not changed. Most of it is about saying exactly what has changed, and how to go on.
"""

import ast
import json
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from gpufair.errors import InputError, flag, listing, located, warn
from gpufair.network.labels import named
from gpufair.network.network import Network
from gpufair.network.origin import Origin, file_hash
from gpufair.reading import datasets, generators
from gpufair.reading.load import load
from gpufair.results.inputs import changed_inputs, column_hashes, input_hashes
from gpufair.results.parsing import from_record
from gpufair.results.record import FORMAT_VERSION, RECORD, RESULT_FORMAT
from gpufair.results.result import Result
from gpufair.results.writing.text import JsonObject
from gpufair.values import settle

# The roles that a network's files can have, and the option that names each.
_FLAGS = {"source": "--network", "groups": "--groups", "asked": "--asked", "aliases": "--aliases"}
_IN_PYTHON = "In Python, give load_result the network as network=."
# The options of `load` that say how groups were read or detected, and have no bearing on the folder's own groups.csv.
_GROUP_OPTIONS = ("group_column", "node_column", "cross", "min_group_size", "community_seed")
# The note in which the reader says which columns of an edge list it took for the two ends of a tie.
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ENDS_NOTE = re.compile(f"Read .* as an edge list, from columns ((?:(?:{_QUOTED})(?: and )?)+)")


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
    stored = _StoredResult(folder)
    network = network or stored.read_network(changes)
    keeps_a_stale_list = changes and "asked" not in changes and stored.lacks_respondents(network)
    if not may_differ or keeps_a_stale_list:
        stored.check(network)
    result = stored.result(network)
    if difference := stored.difference(network):
        outdated = f"The network is not as it was for {folder}: {difference}."
        settle(result, outdated=outdated)
        return Opened(result, False, [outdated])
    settle(result, outdated=stored.inputs_warning(network) or result.outdated)
    return Opened(result, True, list(filter(None, [stored.reading_warning(network), result.outdated])))


def was_read_with(folder: Path, keyword: str) -> bool:
    """Whether this keyword of `load` was set when the folder's network was read."""
    return bool(_StoredResult(folder).options.get(keyword))


def is_result_folder(graph: str) -> bool:
    """Whether a command's GRAPH is a result's folder. The name of a built-in network, such as karate, never is."""
    return os.path.isfile(Path(graph, RECORD)) and not _is_built_in(graph)


def _is_built_in(source: str) -> bool:
    return source in datasets.DATASETS or generators.is_built_in(source)


def _short(path: str | Path) -> str:
    """The path for a message: relative to the working folder if it lies in that, and else absolute."""
    path = Path(path).resolve()
    here = Path.cwd().resolve()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


def _files_of(network: Network) -> dict[str, str]:
    """The files that a network was read from, by role, as a message names them."""
    return {role: _short(path) for role, path in (network.origin or Origin()).files.items()}


class _StoredResult:
    """A folder's checked record, with the means to read its network again and to say how that has changed.

    Attributes:
        stored_network: what the record says of the network: its source, its sizes and its hash.
        options: the keywords of `load` that it was read with.
        files: the path and the hash of each of the network's files, by role. Early releases kept none.
    """

    def __init__(self, folder: Path) -> None:
        folder = folder.parent if folder.name == RECORD else folder
        path = folder / RECORD
        try:
            record = json.loads(path.read_text("utf-8-sig"))
        except OSError as error:
            raise InputError(
                f"{folder} is not a result's folder: cannot read {RECORD} ({error.strerror})."
            ) from None
        except ValueError as error:
            raise InputError(f"{path} is damaged: {error}.") from None
        if not isinstance(record, dict) or record.get("format") != RESULT_FORMAT:
            raise InputError(f"{path} is not a result of gpufair.")
        if (version := record.get("format_version")) not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{folder} has format version {version}, which is from a newer gpufair. Upgrade it."
            )
        facts = record.get("network")
        if not isinstance(facts, dict) or not {"source", "options", "sha256", "nodes", "edges", "groups"} <= {
            *facts
        }:
            raise InputError(f"{path} is damaged: it does not describe its network.")
        if not isinstance(record.get("inputs", {}), dict) or not isinstance(record.get("settings"), dict):
            raise InputError(f"{path} is damaged: it does not describe its problem.")
        self.folder = folder
        self.record: JsonObject = record
        self.stored_network: JsonObject = facts
        self.options: JsonObject = facts["options"]
        self.files: JsonObject = dict(facts.get("files", {}))

    def result(self, network: Network) -> Result:
        try:
            return from_record(self.record, network)
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{self.folder / RECORD} is damaged ({type(error).__name__}: {error})."
            ) from None

    def _recorded_path(self, role: str) -> str:
        """The recorded path or name of the file with this role. Empty if there was none."""
        paths = {
            "source": self.stored_network["source"],
            "groups": self.options.get("groups"),
            "aliases": self.options.get("aliases"),
            "asked": self.files.get("asked", {}).get("path"),
        }
        return str(paths[role] or "")

    def _find(self, role: str) -> str:
        """Find the file with this role, which may have moved with the folder.

        Of the likely places, it takes one whose file has the recorded hash, or else the first that has a file.
        """
        written = self._recorded_path(role)
        known = self.files.get(role)
        if role == "source" and not known and _is_built_in(written) and not os.path.isfile(written):
            return written
        if written in ("", "-"):
            raise InputError(
                f"The network of {self.folder} was not read from a file. Name one with --network. {_IN_PYTHON}"
            )
        path = Path(written).expanduser()
        near = (*self.folder.resolve().parents[:2], self.folder)
        places = [self.folder / known["path"]] if known else []
        places += [path, *(folder / end for end in (path, path.name) for folder in near)]
        found = [place for place in places if place.is_file()]
        if not found:
            raise InputError(
                f"{self.folder} was made from {written}, which is no longer there. Put it back, or name its new place "
                f"with {_FLAGS[role]}. {_IN_PYTHON}"
            )
        right = (place for place in found if not known or file_hash(place) == known["sha256"])
        return _short(next(right, found[0]))

    def read_network(self, changes: JsonObject) -> Network:
        """Read the network as it was read before, but for `changes` to the keywords of `load`."""
        if "asked" not in changes and (path := self._changed_list_of_asked()):
            with located(f"{path} has changed since {self.folder} was made"):
                return self._read_as_noted(changes)
        return self._read_as_noted(changes)

    def _changed_list_of_asked(self) -> str:
        """The path of the file that lists who was interviewed, if it has changed. Otherwise empty."""
        with suppress(InputError):
            if file_hash(Path(path := self._find("asked"))) != self.files["asked"]["sha256"]:
                return path
        return ""

    def _read_as_noted(self, changes: JsonObject) -> Network:
        """Read the network with the stored options, or else from the columns that the record's notes name.

        An earlier release may have guessed other columns for the ends of a tie than this one does.
        """
        ends = self._noted_ends()
        if ends and not self.options.get("source_column") and changes.keys() <= {"source"}:
            for options in (self.options, self.options | ends):
                with suppress(InputError):
                    if not self.difference(network := self._read_with(options, changes)):
                        return network
        return self._read_with(self.options, changes)

    def _noted_ends(self) -> JsonObject:
        """The columns that the notes name as the ends of a tie, as keywords of `load`."""
        for note in self.stored_network.get("notes", ()):
            if found := _ENDS_NOTE.match(note):
                source, *targets = (ast.literal_eval(name) for name in re.findall(_QUOTED, found[1]))
                return {"source_column": source, "target_column": targets}
        return {}

    def _read_with(self, stored: JsonObject, changes: JsonObject) -> Network:
        """Call `load` with the `stored` options and the `changes`, on the files where they are now."""
        options = dict(stored)
        if changes.keys() & {"groups", "group_column"}:
            options |= {"min_group_size": None, "community_seed": None}
        options["source"] = changes["source"] if "source" in changes else self._find("source")
        with suppress(InputError):  # Without that file, the record's own list stands.
            options["asked"] = self._find("asked") + self.files["asked"]["column"]
        if "aliases" in changes:
            options["aliases"] = changes["aliases"]
        elif isinstance(options.get("aliases"), str):
            options["aliases"] = self._find("aliases")
        in_a_file = self._recorded_path("groups") not in ("", "-")
        if in_a_file and "groups" not in changes:
            options["groups"] = self._find("groups")
        if in_a_file or options.get("group_column") or changes.keys() - {"source"}:
            return load(**(options | changes))

        # The groups were detected, or given in memory. If detecting them does not give the same network, they are
        # read from the folder's own groups.csv.
        with suppress(InputError):
            options["groups"] = None
            if (network := load(**options)).fingerprint == self.stored_network["sha256"]:
                return network
        names = list(self.stored_network.get("attributes", ()))
        own = {name: options[name] for name in options.keys() - _GROUP_OPTIONS if "groups" not in name}
        own |= {"group_column": names if names[1:] else None, "node_column": "node"}
        with located(f"{self._recorded_path('source')} seems to have changed since {self.folder} was made"):
            network = load(groups=self.folder / "groups.csv", **own)
        assert network.origin
        as_stored = {**stored, "asked": network.origin.options["asked"]}
        return replace(network, origin=replace(network.origin, options=as_stored))

    def _changed_files(self, network: Network) -> dict[str, str]:
        """The files whose content is not what it was, by role."""
        return {
            role: path
            for role, path in _files_of(network).items()
            if role in self.files and file_hash(Path(path)) != self.files[role]["sha256"]
        }

    def _changed_inputs(self, network: Network) -> str:
        """The inputs that have changed, in words. Empty too for a folder that has no hashes of its inputs."""
        return changed_inputs(self.record.get("inputs", {}), input_hashes(network, self.record["settings"]))

    def lacks_respondents(self, network: Network) -> bool:
        """Whether the answers of a survey have changed, while the list of who gave them is as long as it was."""
        return (
            isinstance(self.options.get("asked"), list)
            and network.is_partial
            and network.summary()["asked"] == self.stored_network["asked"]
            and "source" in self._changed_files(network)
        )

    def difference(self, network: Network) -> str:
        """In words, how `network` differs from the one that the result was made on. Empty if it does not."""
        then = self.stored_network
        now = network.summary()
        if network.fingerprint == then["sha256"]:
            return ""
        resized = [name for name in ("nodes", "edges") if then[name] != now[name]]
        clauses = [f"it had {then[name]:,} {name}, and now has {now[name]:,}" for name in resized[:1]]
        if "nodes" not in resized and (inputs := self._changed_inputs(network)):
            clauses.append(f"there is a change in {inputs}")
        if network.stated_contacts is not None and not self.options.get("contacts_column"):
            clauses.append("it now has counts of contacts")
        if clauses:
            return "; ".join(clauses)
        if then["groups"] != now["groups"]:
            return "its groups have other sizes"
        return "its people, ties or groups differ"

    def check(self, network: Network) -> None:
        """Refuse a network that differs, naming the files that are to blame and the options to go on with them."""
        if not (difference := self.difference(network)):
            return
        changed = self._changed_files(network)
        files = _files_of(network)
        suspects = dict(list(files.items())[-1:]) if difference.startswith("its groups") else files
        paths = changed or suspects
        if not paths:
            raise InputError(f"This is not the network that {self.folder} was made on: {difference}.")
        columns = {"asked": (network.origin or Origin()).asked_column}
        flags = " ".join(flag(_FLAGS[role], path + columns.get(role, "")) for role, path in paths.items())
        if self.files and not changed:
            raise InputError(
                f"The files of {self.folder} are as they were, but this release reads them otherwise: {difference}. "
                f"To go on with the new reading, add {flags} to the command."
            )
        also = (
            ", and name all who have answered by now with --asked" if self.lacks_respondents(network) else ""
        )
        raise InputError(
            f"{' or '.join(dict.fromkeys(paths.values()))} has changed since {self.folder} was made: {difference}. "
            f"Restore it; or, to go on with it as it is now, add {flags} to the command{also}."
        )

    def reading_warning(self, network: Network) -> str:
        """A warning, if the network was the same only when read as an earlier release did."""
        targets = (network.origin or Origin()).options.get("target_column")
        if not isinstance(targets, list) or self.options.get("target_column"):
            return ""
        return (
            f"{self.folder} was made with {listing(targets)} as the people named. This release "
            f"would read other columns, so check with: gpufair info {flag('', self._recorded_path('source')).strip()}"
        )

    def inputs_warning(self, network: Network) -> str:
        """A warning, if the network is the same but something else that the problem reads is not, or may not be."""
        paths = set(self._changed_files(network).values())
        files = "".join(f"{path} has changed. " for path in sorted(paths))
        if inputs := self._changed_inputs(network):
            cause = f"Since {self.folder} was made, there has been a change in {inputs}"
        elif (
            files
            and "inputs" not in self.record
            and (read := column_hashes(network, self.record["settings"]))
        ):
            cause = f"{self.folder} is from a release that kept no hash of {named(list(read))}"
        else:
            return ""
        return f"{files}{cause}, so the scores that it holds may be out of date."
