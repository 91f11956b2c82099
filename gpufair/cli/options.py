"""The options that several commands share, as dataclasses whose fields `flattened` hands to typer."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gpufair.cli.console import say
from gpufair.errors import InputError, quoted
from gpufair.options import DIFFUSION, MACHINE, NETWORK, OUTPUT, SEARCH
from gpufair.plugins import Plugin

if TYPE_CHECKING:
    from gpufair.kernels.devices import Hardware
    from gpufair.network.network import Network


def option(panel: str | None, summary: str, *words: str, **more: Any) -> Any:
    """`words` are the option's flags, if it needs others than its name gives, and what its value is called."""
    flags, metavar = [word for word in words if word[0] == "-"], next((w for w in words if w[0] != "-"), " ")
    return Option(*flags, help=summary, metavar=metavar, show_default=False, rich_help_panel=panel, **more)


Graph = Annotated[
    str, Argument(metavar="GRAPH", help="A file, - for standard input, or a name such as lesmis.")
]
K = Annotated[int | None, option(SEARCH, "Seeds in each set; with a budget, the most.", "K", "-k", "--k")]
Json = Annotated[bool, option(OUTPUT, "Print one JSON document.", "--json")]
Seed = Annotated[int, option(SEARCH, "The same seed gives the same result. Default 0.", "N")]
Samples = Annotated[
    str | None, option(DIFFUSION, "Cascades for each seed set (default 10), or exact.", "N|exact")
]
Tolerance = Annotated[
    float, option(SEARCH, "How tight sampled figures must be. Default 0.01; 0.05 is quick.", "X")
]
SeedSets = Annotated[
    str | None, option(SEARCH, "One seed set a line. With a result's folder, its team by default.", "FILE")
]
Plugins = Annotated[
    list[str] | None,
    option(DIFFUSION, "A file that registers models, optimisers or fairness.", "FILE", "--plugin"),
]
# A command's parameter `typed` gets the names of the options that are on the command line.
Typed = frozenset[str]
# Whether the running command has `--json`, so that a program, and not a person, is waiting for it.
WANTS_JSON = ContextVar("json", default=False)


def number_or_text(value: str | None, kind: type = int) -> Any:
    """Anything that is no number is left for the library to accept or refuse."""
    try:
        return None if value is None else kind(value)
    except ValueError:
        return value


def named_values(flag: str, pairs: list[str] | None) -> dict[str, str]:
    values = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in values:
            raise InputError(f"{flag} takes each setting once, as NAME=VALUE, not {quoted(pair)}.")
        values[name] = value
    return values


def run_plugins(files: list[str] | None) -> None:
    for file in files or ():
        Plugin.read(Path(file)).run()


def warn_of(doubts: Iterable[str]) -> None:
    say(*(f"Warning: {doubt}" for doubt in doubts))


@dataclass(frozen=True)
class Machine:
    """The fields of `Hardware`."""

    device: Annotated[str, option(MACHINE, "auto (default), cpu, cuda or cuda:N.", "NAME")] = "auto"
    backend: Annotated[str, option(MACHINE, "auto (default), numba, torch or triton.", "NAME")] = "auto"
    memory_budget: Annotated[
        int | None, option(MACHINE, "Working memory. Default: from what is free.", "BYTES")
    ] = None

    def hardware(self) -> "Hardware":
        from gpufair.kernels.devices import Hardware

        return Hardware(**vars(self))


@dataclass(frozen=True)
class Lists:
    """How to read the files that refer to the network: seeds, eligible and included nodes, and shares."""

    one_set: Annotated[
        bool, option(NETWORK, "A file of seeds is one set, however it is laid out.", "--one-set")
    ] = False
    list_header: Annotated[
        bool | None,
        option(NETWORK, "Whether files of nodes or shares have one.", "--list-header/--no-list-header"),
    ] = None
    list_delimiter: Annotated[
        str | None, option(NETWORK, "As --delimiter, for files of nodes or shares.", "TEXT")
    ] = None
    list_encoding: Annotated[
        str | None, option(NETWORK, "As --encoding, for files of nodes or shares.", "NAME")
    ] = None

    def read(self, reader: Callable[..., Any], source: str, network: "Network") -> Any:
        from gpufair.reading.base.context import Reading
        from gpufair.reading.base.doubts import Doubt

        reading = Reading(
            header=self.list_header,
            delimiter=self.list_delimiter,
            encoding=self.list_encoding,
            prefix="list-",
            decimal=network.origin.options.get("decimal") if network.origin else None,
        )
        found = reader(source, network, reading)
        say(
            *(
                f"{source}: {note}"
                for note in reading.notes
                if not note.startswith(("Split", "Took line")) and not isinstance(note, Doubt)
            )
        )
        warn_of(f"{source}: {note}" for note in reading.notes if isinstance(note, Doubt))
        return found

    def sets(self, source: str, network: "Network") -> list[list[int]]:
        from gpufair.reading.lists import read_nodes
        from gpufair.reading.seed_sets import read_seed_sets

        if self.one_set:
            return [list(map(network.lookup.node, self.read(read_nodes, source, network)))]
        return list(self.read(read_seed_sets, source, network))

    def nodes(
        self,
        given: str | None,
        network: "Network",
        may_be_empty: bool = False,
        reader: Callable[..., Any] | None = None,
    ) -> Any:
        """The labels in a file, or in the argument itself if it is no file and begins with a node."""
        from os.path import exists, expanduser

        from gpufair.reading.lists import read_nodes

        if given is None or (may_be_empty and not given):
            return None if given is None else []
        labels = [label.strip() for label in given.split(",")]
        if not exists(given) and labels[0] in network.lookup.by_text:
            return labels
        if not exists(expanduser(given)) and given != "-" and ":" not in given:
            raise InputError(f"{labels[0]!r} is not a node of the network, and there is no such file.")
        return self.read(reader or partial(read_nodes, may_be_empty=may_be_empty), given, network)
