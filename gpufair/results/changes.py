"""Says exactly what has changed in a stored result's network and other inputs, and how the user can go on."""

from gpufair.errors import InputError, flag, listing
from gpufair.network.labels import named
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.results.finding import FLAGS, StoredNetwork, short_path
from gpufair.results.inputs import changed_inputs, column_hashes, input_hashes
from gpufair.results.writing.text import JsonObject


class Changes:
    """A comparison of a `network` as it is now with the `stored` one, and with the `record` of its result.

    Attributes:
        files: the files that the network was read from, by role, as a message names them.
        changed_files: those of them whose content is not what it was.
        changed_inputs: in words. It is empty too for a record that has no hashes of its inputs.
        is_same: whether the network is the result's own. Its other columns may still differ.
    """

    def __init__(self, stored: StoredNetwork, record: JsonObject, network: Network) -> None:
        self.stored = stored
        self.folder = stored.folder
        self.record = record
        self.network = network
        self.origin = network.origin or Origin()
        self.files = {role: short_path(path) for role, path in self.origin.files.items()}
        self.changed_files = {
            role: path for role, path in self.files.items() if stored.is_changed(role, path)
        }
        self.changed_inputs = changed_inputs(
            record.get("inputs", {}), input_hashes(network, record["settings"])
        )
        self.is_same = stored.is_same(network)

    @property
    def lacks_respondents(self) -> bool:
        """Whether the answers of a survey have changed, while the list of who gave them is as long as it was."""
        return (
            isinstance(self.stored.options.get("asked"), list)
            and self.network.is_partial
            and self.network.summary()["asked"] == self.stored.described["asked"]
            and "source" in self.changed_files
        )

    def _difference(self) -> str:
        """In words, how a network that is not the same differs."""
        then = self.stored.described
        now = self.network.summary()
        resized = [name for name in ("nodes", "edges") if then[name] != now[name]]
        clauses = [f"it had {then[name]:,} {name}, and now has {now[name]:,}" for name in resized[:1]]
        if "nodes" not in resized and self.changed_inputs:
            clauses.append(f"there is a change in {self.changed_inputs}")
        if self.network.stated_contacts is not None and not self.stored.options.get("contacts_column"):
            clauses.append("it now has counts of contacts")
        if clauses:
            return "; ".join(clauses)
        if then["groups"] != now["groups"]:
            return "its groups have other sizes"
        return "its people, ties or groups differ"

    def refusal(self) -> InputError:
        """The error for a network that is not the same. It names the files to blame, and the options to go on."""
        difference = self._difference()
        suspects = dict(list(self.files.items())[-1:]) if difference.startswith("its groups") else self.files
        paths = self.changed_files or suspects
        if not paths:
            return InputError(f"This is not the network that {self.folder} was made on: {difference}.")
        columns = {"asked": self.origin.asked_column}
        flags = " ".join(flag(FLAGS[role], path + columns.get(role, "")) for role, path in paths.items())
        if self.stored.files and not self.changed_files:
            return InputError(
                f"The files of {self.folder} are as they were, but this release reads them otherwise: {difference}. "
                f"To go on with the new reading, add {flags} to the command."
            )
        also = ", and name all who have answered by now with --asked" if self.lacks_respondents else ""
        return InputError(
            f"{' or '.join(dict.fromkeys(paths.values()))} has changed since {self.folder} was made: {difference}. "
            f"Restore it; or, to go on with it as it is now, add {flags} to the command{also}."
        )

    def reading_warning(self) -> str:
        """A warning, if the network was the same only when read as an earlier release did."""
        targets = self.origin.options.get("target_column")
        if not self.is_same or not isinstance(targets, list) or self.stored.options.get("target_column"):
            return ""
        return (
            f"{self.folder} was made with {listing(targets)} as the people named. This release "
            f"would read other columns, so check with: gpufair info {flag('', self.stored.source).strip()}"
        )

    def outdated(self) -> str:
        """A warning, if the network or anything else that the problem reads is not as it was, or may not be."""
        if not self.is_same:
            return f"The network is not as it was for {self.folder}: {self._difference()}."
        files = "".join(f"{path} has changed. " for path in sorted(set(self.changed_files.values())))
        if self.changed_inputs:
            cause = f"Since {self.folder} was made, there has been a change in {self.changed_inputs}"
        elif (
            files
            and "inputs" not in self.record
            and (read := column_hashes(self.network, self.record["settings"]))
        ):
            cause = f"{self.folder} is from a release that kept no hash of {named(list(read))}"
        else:
            return ""
        return f"{files}{cause}, so the scores that it holds may be out of date."
