"""What GRAPH stands for: a network, or a result's folder with its network, settings and rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from gpufair.cli.console import say
from gpufair.cli.loading import Loading, tell_how_read
from gpufair.cli.options import Lists, Typed, option, warn_of
from gpufair.errors import InputError
from gpufair.options import NETWORK

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.results.result import Result

GraphOrFolder = Annotated[
    str,
    Argument(
        metavar="GRAPH", help="A file, - for standard input, a name such as lesmis, or a result's folder."
    ),
]
Moved = Annotated[
    str | None, option(NETWORK, "With a result's folder: where its network is now.", "FILE", "--network")
]


@dataclass(frozen=True)
class Subject:
    """`kept` is the folder's result. `typed` names the options on the command line, which override its settings."""

    network: "Network"
    kept: "Result | None"
    typed: Typed

    @classmethod
    def of(cls, graph: str, moved: str | None, loading: Loading, typed: Typed) -> "Subject":
        from gpufair.results.opening import is_result_folder, open_result, was_read_with

        if not is_result_folder(graph):
            if moved is not None:
                raise InputError("--network has no effect unless GRAPH is a result's folder.")
            return cls(loading.load(graph), None, typed)
        usual = Loading().keywords
        changes = {name: one for name, one in loading.keywords.items() if name in typed or one != usual[name]}
        changes |= {} if moved is None else {"source": moved}
        may_differ = bool(changes)
        if "p" in typed and was_read_with(Path(graph), "p_column"):
            changes, may_differ = {"p_column": None, "p_from_counts": None} | changes, True
        kept, _, doubts = open_result(Path(graph), changes, may_differ=may_differ)
        say(f"Using the network, settings and rules of {graph}.")
        loading.save(kept.network)
        tell_how_read(kept.network)
        warn_of(doubts)
        return cls(kept.network, kept, typed)

    def changes(self, given: Mapping[str, Any]) -> dict[str, Any]:
        changes = {name: value for name, value in given.items() if name in self.typed}
        return changes | ({"p": None} if self.typed & {"p_column", "p_from_counts"} else {})

    def keywords(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """`given` has the value of each option, typed or not."""
        from gpufair.results.stored_problem import keywords_of

        return dict(given) if self.kept is None else {**given, **keywords_of(self.kept, self.changes(given))}

    def sets(self, seeds: str | None, lists: Lists) -> list[list[int]]:
        """Those of `--seeds`, or else the team that the folder recommends."""
        if seeds is not None:
            return lists.sets(seeds, self.network)
        if self.kept is None:
            raise InputError("Give --seeds, or a result's folder in the place of GRAPH.")
        return [self.network.lookup.nodes(list(self.kept.chosen.seeds))]
