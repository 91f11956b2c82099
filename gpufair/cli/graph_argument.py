"""Opens the argument GRAPH of a command that takes either a network or the folder of an earlier result."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from gpufair.cli.console import say, warn_of
from gpufair.cli.loading import LoadingFlags, tell_how_read
from gpufair.cli.options import TYPED, ListFlags, option
from gpufair.errors import InputError
from gpufair.options import NETWORK, Keywords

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
    str | None,
    option(NETWORK, "With a result's folder: where its network is now.", "FILE", flags=["--network"]),
]


@dataclass(frozen=True)
class GraphArgument:
    """The network that GRAPH names. If GRAPH is a result's folder, that result is `stored`.

    Its settings and rules then apply, except where a flag on the command line says otherwise.
    """

    network: "Network"
    stored: "Result | None"

    @classmethod
    def of(
        cls, graph: str, moved: str | None, loading: LoadingFlags, grouped: bool = True
    ) -> "GraphArgument":
        """`moved` is where the network of a result's folder is now, if it is no longer where it was read from.

        `grouped` is as in `LoadingFlags.load`.
        """
        from gpufair.results.opening import is_result_folder, open_result, was_read_with

        if not is_result_folder(graph):
            if moved is not None:
                raise InputError("--network has no effect unless GRAPH is a result's folder.")
            return cls(loading.load(graph, grouped=grouped), None)
        typed = TYPED.get()
        usual = LoadingFlags().keywords
        changes = {name: one for name, one in loading.keywords.items() if name in typed or one != usual[name]}
        if moved is not None:
            changes["source"] = moved
        if "p" in typed and was_read_with(Path(graph), "p_column"):
            changes = {"p_column": None, "p_from_counts": None} | changes
        stored, _, doubts = open_result(Path(graph), changes, may_differ=bool(changes))
        say(f"Using the network, settings and rules of {graph}.")
        loading.save(stored.network)
        tell_how_read(stored.network)
        warn_of(doubts)
        return cls(stored.network, stored)

    def changes(self, given: Keywords) -> Keywords:
        """Those of the `given` options that were typed. A new column of probabilities replaces the stored p."""
        changes = {name: value for name, value in given.items() if name in TYPED.get()}
        if TYPED.get() & {"p_column", "p_from_counts"}:
            changes["p"] = None
        return changes

    def keywords(self, given: Keywords) -> Keywords:
        """The options to use: those typed, else the stored ones, else the defaults. `given` has the first and last."""
        from gpufair.results.stored_problem import keywords_of

        return given | keywords_of(self.stored, self.changes(given)) if self.stored else given

    def sets(self, seeds: str | None, lists: ListFlags) -> list[list[int]]:
        """The seed sets of `--seeds` as node indices, or else the team that the folder recommends."""
        if seeds is not None:
            return lists.sets(seeds, self.network)
        return [self.network.lookup.nodes(list(self.team))]

    @property
    def team(self) -> Sequence[Hashable]:
        """The labels of the team that the folder recommends, which stands in for `--seeds`."""
        if not self.stored:
            raise InputError("Give --seeds, or a result's folder in the place of GRAPH.")
        return self.stored.chosen.seeds
