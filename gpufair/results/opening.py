"""`gpufair.load_result`: a result's folder back to a `Result`, with its network read again and checked."""

import ast
import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from gpufair.errors import InputError, flag, listing, located, warn
from gpufair.network.labels import named
from gpufair.network.network import Network
from gpufair.network.origin import Origin, file_hash
from gpufair.reading import datasets, generators
from gpufair.reading.load import load
from gpufair.results.inputs import changed_inputs, column_hashes, input_hashes
from gpufair.results.parsing import from_record
from gpufair.results.record import FORMAT_VERSION, RECORD, RESULT
from gpufair.results.result import Result
from gpufair.values import settle

_FLAGS = {"source": "--network", "groups": "--groups", "asked": "--asked"}
_IN_PYTHON = "In Python, give load_result the network as network=."
# The options of `load` that say how groups were read or detected, and have no bearing on the folder's own groups.csv.
_OF_GROUPS = ("group_column", "node_column", "cross", "min_group_size", "community_seed")
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ENDS_NOTE = re.compile(f"Read .* as an edge list, from columns ((?:(?:{_QUOTED})(?: and )?)+)")


def load_result(folder: str | os.PathLike[str], network: Any = None) -> Result:
    """Open what `Result.save` or `--out` wrote, in this release or an earlier one.

    Args:
        network: the `Network`, or the new path of its file, if that has moved or there never was one. It must be the
            one that the result was made on. If only a column that the problem reads has changed, that is a warning,
            and `Result.explain` scores afresh.
    """
    is_given = isinstance(network, Network)
    changes = {} if network is None or is_given else {"source": network}
    opened = open_result(Path(folder), changes, network if is_given else None)
    for doubt in opened.doubts:
        warn(doubt)
    return opened.result


class Opened(NamedTuple):
    """`is_same` says whether the result's network is the one that it was made on, but for its columns."""

    result: Result
    is_same: bool
    doubts: list[str]


def open_result(
    folder: Path, changes: Mapping[str, Any], network: Network | None = None, may_differ: bool = False
) -> Opened:
    """The one way in. Unless given, the `network` is read as before, but for `changes` to the keywords of `load`."""
    stored = _Stored.at(folder)
    network = network or stored.read_network(changes)
    keeps_a_stale_list = changes and "asked" not in changes and stored.lacks_respondents(network)
    if not may_differ or keeps_a_stale_list:
        stored.check(network)
    result = stored.result(network)
    if difference := stored.difference(network):
        outdated = f"The network is not as it was for {folder}: {difference}."
        settle(result, outdated=outdated)
        return Opened(result, False, [outdated])
    settle(result, outdated=stored.other_change(network) or result.outdated)
    return Opened(result, True, list(filter(None, [stored.other_reading(network), result.outdated])))


def was_read_with(folder: Path, keyword: str) -> bool:
    return bool(_Stored.at(folder).record["network"]["options"].get(keyword))


def is_result_folder(graph: str) -> bool:
    """A named network keeps its name, whatever folders there are."""
    return os.path.isfile(os.path.join(graph, RECORD)) and not _is_name(graph)


def _is_name(source: str) -> bool:
    return source in datasets.DATASETS or generators.is_built_in(source)


def _short(path: str | Path) -> str:
    """From the working folder, if it lies in that."""
    path, here = Path(path).resolve(), Path.cwd().resolve()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


@dataclass(frozen=True)
class _Stored:
    folder: Path
    record: Mapping[str, Any]

    @classmethod
    def at(cls, folder: Path) -> "_Stored":
        folder = folder.parent if folder.name == RECORD else folder
        try:
            record = json.loads((folder / RECORD).read_text("utf-8-sig"))
        except OSError as error:
            raise InputError(
                f"{folder} is not a result's folder: cannot read {RECORD} ({error.strerror})."
            ) from None
        except ValueError as error:
            raise InputError(f"{folder / RECORD} is damaged: {error}.") from None
        if not isinstance(record, dict) or record.get("format") != RESULT:
            raise InputError(f"{folder / RECORD} is not a result of gpufair.")
        if record.get("format_version") not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{folder} has format version {record.get('format_version')}, which is from a newer "
                "gpufair. Upgrade it."
            )
        facts = record.get("network")
        if not isinstance(facts, dict) or not {"source", "options", "sha256", "nodes", "edges", "groups"} <= {
            *facts
        }:
            raise InputError(f"{folder / RECORD} is damaged: it does not describe its network.")
        if not isinstance(record.get("inputs", {}), dict) or not isinstance(record.get("settings"), dict):
            raise InputError(f"{folder / RECORD} is damaged: it does not describe its problem.")
        return cls(folder, record)

    @property
    def _facts(self) -> Mapping[str, Any]:
        return dict(self.record["network"])

    def result(self, network: Network) -> Result:
        try:
            return from_record(self.record, network)
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"{self.folder / RECORD} is damaged ({type(error).__name__}: {error})."
            ) from None

    @property
    def _files(self) -> Mapping[str, Any]:
        return dict(self._facts.get("files", {}))

    def _written(self, role: str) -> str:
        if role == "asked":
            return str(self._files.get(role, {}).get("path", ""))
        return str((self._facts["source"] if role == "source" else self._facts["options"].get(role)) or "")

    def _find(self, role: str) -> str:
        """Of the places where the file may be, one with the right content, or else the first that has a file."""
        written, known = self._written(role), self._files.get(role)
        if role == "source" and not known and _is_name(written) and not os.path.isfile(written):
            return written
        if written in ("", "-"):
            raise InputError(
                f"The network of {self.folder} was not read from a file. Name one with --network. {_IN_PYTHON}"
            )
        path, near = Path(written).expanduser(), (*self.folder.resolve().parents[:2], self.folder)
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

    def read_network(self, changes: Mapping[str, Any]) -> Network:
        """As it was read before, but for `changes` to the keywords of `load`."""
        if "asked" not in changes and (path := self._changed_list_of_asked()):
            with located(f"{path} has changed since {self.folder} was made"):
                return self._read_as_noted(changes)
        return self._read_as_noted(changes)

    def _changed_list_of_asked(self) -> str:
        with suppress(InputError):
            if file_hash(Path(path := self._find("asked"))) != self._files["asked"]["sha256"]:
                return path
        return ""

    def _read_as_noted(self, changes: Mapping[str, Any]) -> Network:
        """An earlier release may have guessed other columns for the people. Its notes say which."""
        stored, ends = self._facts["options"], self._noted_ends()
        if not ends or stored.get("source_column") or changes.keys() - {"source"}:
            return self._read_with(stored, changes)
        outcomes: list[Network | InputError] = []
        for options in (stored, stored | ends):
            try:
                outcomes.append(network := self._read_with(options, changes))
                if not self.difference(network):
                    return network
            except InputError as error:
                outcomes.append(error)
        if isinstance(as_read_today := outcomes[0], InputError):
            raise as_read_today
        return as_read_today

    def _noted_ends(self) -> dict[str, Any]:
        for note in self._facts.get("notes", ()):
            if found := _ENDS_NOTE.match(note):
                source, *targets = (ast.literal_eval(name) for name in re.findall(_QUOTED, found[1]))
                return {"source_column": source, "target_column": targets}
        return {}

    def _read_with(self, stored: Mapping[str, Any], changes: Mapping[str, Any]) -> Network:
        options = dict(stored)
        if changes.keys() & {"groups", "group_column"}:
            options |= {"min_group_size": None, "community_seed": None}
        options["source"] = changes["source"] if "source" in changes else self._find("source")
        with suppress(InputError):  # Without that file, the record's own list stands.
            options["asked"] = self._find("asked") + self._files["asked"]["column"]
        in_a_file = self._written("groups") not in ("", "-")
        if in_a_file and "groups" not in changes:
            options["groups"] = self._find("groups")
        if in_a_file or options.get("group_column") or changes.keys() - {"source"}:
            return load(**(options | dict(changes)))

        # The groups were detected, or given in memory. Either way the folder has them.
        with suppress(InputError):
            options["groups"] = None
            if (network := load(**options)).fingerprint == self._facts["sha256"]:
                return network
        names = list(self._facts.get("attributes", ()))
        own = {
            name: value for name, value in options.items() if name not in _OF_GROUPS and "groups" not in name
        }
        own |= {"group_column": names if names[1:] else None, "node_column": "node"}
        with located(f"{self._written('source')} seems to have changed since {self.folder} was made"):
            network = load(groups=self.folder / "groups.csv", **own)
        assert network.origin
        as_stored = {**stored, "asked": network.origin.options["asked"]}
        return replace(network, origin=replace(network.origin, options=as_stored))

    def _changed(self, network: Network) -> list[str]:
        """The roles of the files whose content is not what it was."""
        files, known = network.origin.files if network.origin else {}, self._files
        return [
            role for role in known if role in files and file_hash(Path(files[role])) != known[role]["sha256"]
        ]

    def _changed_inputs(self, network: Network) -> str:
        """Empty for a folder from a release that kept no hashes of them."""
        return changed_inputs(self.record.get("inputs", {}), input_hashes(network, self.record["settings"]))

    def lacks_respondents(self, network: Network) -> bool:
        """Whether the answers of a survey have changed, while the list of who gave them is as long as it was."""
        return (
            isinstance(self._facts["options"].get("asked"), list)
            and network.is_partial
            and network.summary()["asked"] == self._facts["asked"]
            and "source" in self._changed(network)
        )

    def difference(self, network: Network) -> str:
        """How `network` differs from the one that the result was made on, if it does."""
        then, now = self._facts, network.summary()
        if network.fingerprint == then["sha256"]:
            return ""
        sizes = [f"{then[n]:,} {n}, and now has {now[n]:,}" for n in ("nodes", "edges") if then[n] != now[n]]
        clauses = [f"it had {size}" for size in sizes[:1]]
        if then["nodes"] == now["nodes"] and (inputs := self._changed_inputs(network)):
            clauses.append(f"there is a change in {inputs}")
        if clauses:
            return "; ".join(clauses)
        if then["groups"] != now["groups"]:
            return "its groups have other sizes"
        return "its people, ties or groups differ"

    def check(self, network: Network) -> None:
        if not (difference := self.difference(network)):
            return
        origin = network.origin or Origin()
        files = [role for role in _FLAGS if role in origin.files]
        suspects = files[-1:] if difference.startswith("its groups") else files
        roles = self._changed(network) or suspects
        if not roles:
            raise InputError(f"This is not the network that {self.folder} was made on: {difference}.")
        paths = {role: _short(origin.files[role]) for role in roles}
        columns = {"asked": origin.asked_column}
        flags = " ".join(flag(_FLAGS[role], path + columns.get(role, "")) for role, path in paths.items())
        if self._files and not self._changed(network):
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

    def other_reading(self, network: Network) -> str:
        """A warning, if the network was the same only when read as an earlier release did."""
        targets = (network.origin or Origin()).options.get("target_column")
        if not isinstance(targets, list) or self._facts["options"].get("target_column"):
            return ""
        return (
            f"{self.folder} was made with {listing(targets)} as the people named. This release "
            f"would read other columns, so check with: gpufair info {flag('', self._written('source')).strip()}"
        )

    def other_change(self, network: Network) -> str:
        """A warning, if the network is the same but something else that the problem reads is not, or may not be."""
        paths = {_short(network.origin.files[role]) for role in self._changed(network) if network.origin}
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
