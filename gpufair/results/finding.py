"""Finds the files of a stored result's network, and reads them as they were read when the result was made."""

import ast
import os
import re
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path

from gpufair.errors import InputError, located
from gpufair.network.network import Network
from gpufair.network.origin import file_hash
from gpufair.reading import datasets, generators
from gpufair.reading.load import load
from gpufair.results.writing.text import JsonObject

# The roles that a network's files can have, and the option that names each.
FLAGS = {"source": "--network", "groups": "--groups", "asked": "--asked", "aliases": "--aliases"}
_IN_PYTHON = "In Python, give load_result the network as network=."
# The options of `load` that say how groups were read or detected, and have no bearing on the folder's own groups.csv.
_GROUP_OPTIONS = ("group_column", "node_column", "cross", "min_group_size", "community_seed")
# The note in which the reader says which columns of an edge list it took for the two ends of a tie.
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ENDS_NOTE = re.compile(f"Read .* as an edge list, from columns ((?:(?:{_QUOTED})(?: and )?)+)")


def is_built_in(source: str) -> bool:
    """Whether `source` names a network that needs no file of the user's, such as karate."""
    return source in datasets.DATASETS or generators.is_built_in(source)


def short_path(path: str | Path) -> str:
    """The path for a message: relative to the working folder if it lies in that, and else absolute."""
    path = Path(path).resolve()
    here = Path.cwd().resolve()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)


class StoredNetwork:
    """The network of a result's `folder`, which holds only a description of it.

    Attributes:
        described: what the record says of the network: its source, its sizes and its hash.
        options: the keywords of `load` that it was read with.
        files: the path and the hash of each of its files, by role. Early releases kept none.
    """

    def __init__(self, folder: Path, described: JsonObject) -> None:
        self.folder = folder
        self.described = described
        self.source: str = described["source"]
        self.options: JsonObject = described["options"]
        self.files: JsonObject = described.get("files", {})

    def is_same(self, network: Network) -> bool:
        """Whether `network` has the people, ties and groups that the result was made on."""
        return bool(network.fingerprint == self.described["sha256"])

    def is_changed(self, role: str, path: str | Path) -> bool:
        """Whether the file at `path` is known to differ from the one that had this role."""
        return role in self.files and file_hash(Path(path)) != self.files[role]["sha256"]

    def read(self, changes: JsonObject) -> Network:
        """Read the network as it was read before, but for `changes` to the keywords of `load`."""
        path = None
        if "asked" in self.files and "asked" not in changes:
            with suppress(InputError):  # Without that file, the record's own list of who was asked stands.
                path = self._find("asked", self.files["asked"]["path"])
        if path is None:
            return self._read_as_noted(self.options, changes)
        options = self.options | {"asked": path + self.files["asked"]["column"]}
        blame = located(f"{path} has changed since {self.folder} was made")
        with blame if self.is_changed("asked", path) else nullcontext():
            return self._read_as_noted(options, changes)

    def _read_as_noted(self, options: JsonObject, changes: JsonObject) -> Network:
        """Read the network with the stored `options`, or else from the columns that the record's notes name.

        An earlier release may have guessed other columns for the ends of a tie than this one does.
        """
        ends = self._noted_ends()
        if ends and not options.get("source_column") and changes.keys() <= {"source"}:
            for tried in (options, options | ends):
                with suppress(InputError):
                    if self.is_same(network := self._read_with(tried, changes)):
                        return network
        return self._read_with(options, changes)

    def _noted_ends(self) -> JsonObject:
        """The columns that the notes name as the ends of a tie, as keywords of `load`."""
        for note in self.described.get("notes", ()):
            if found := _ENDS_NOTE.match(note):
                source, *targets = map(ast.literal_eval, re.findall(_QUOTED, found[1]))
                return {"source_column": source, "target_column": targets}
        return {}

    def _read_with(self, stored: JsonObject, changes: JsonObject) -> Network:
        """Call `load` with the `stored` options and the `changes`, on the files where they are now."""
        options = {**stored, "source": self.source}
        if changes.keys() & {"groups", "group_column"}:
            options |= {"min_group_size": None, "community_seed": None}
        is_file = {
            "source": "source" in self.files or not is_built_in(self.source) or os.path.isfile(self.source),
            "aliases": isinstance(options.get("aliases"), str),
            "groups": options.get("groups") not in (None, "", "-"),
        }
        for role in is_file:
            if is_file[role] and role not in changes:
                options[role] = self._find(role, options[role])
        options |= changes
        if is_file["groups"] or options.get("group_column") or changes.keys() - {"source"}:
            return load(**options)

        # The groups were detected, or given in memory. If detecting them does not give the same network, they are
        # read from the folder's own groups.csv.
        with suppress(InputError):
            options["groups"] = None
            if self.is_same(network := load(**options)):
                return network
        names = list(self.described.get("attributes", ()))
        own = {name: options[name] for name in options.keys() - _GROUP_OPTIONS if "groups" not in name}
        own |= {"group_column": names if names[1:] else None, "node_column": "node"}
        with located(f"{self.source} seems to have changed since {self.folder} was made"):
            network = load(groups=self.folder / "groups.csv", **own)
        assert network.origin
        as_stored = {**stored, "asked": network.origin.options["asked"]}
        return replace(network, origin=replace(network.origin, options=as_stored))

    def _find(self, role: str, written: str) -> str:
        """Find the file with this role, whose path was `written` so. It may have moved with the folder.

        Of the likely places, it takes one whose file has the recorded hash, or else the first that has a file.
        """
        if written in (None, "", "-"):
            raise InputError(
                f"The network of {self.folder} was not read from a file. Name one with --network. {_IN_PYTHON}"
            )
        path = Path(written).expanduser()
        near = (*self.folder.resolve().parents[:2], self.folder)
        places = [self.folder / self.files[role]["path"]] if role in self.files else []
        places += [path, *(folder / end for end in (path, path.name) for folder in near)]
        found = [place for place in places if place.is_file()]
        if not found:
            raise InputError(
                f"{self.folder} was made from {written}, which is no longer there. Put it back, or name its new place "
                f"with {FLAGS[role]}. {_IN_PYTHON}"
            )
        return short_path(next((place for place in found if not self.is_changed(role, place)), found[0]))
