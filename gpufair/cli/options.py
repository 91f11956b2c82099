"""The flags that several commands share, other than those of the problem and of reading a network."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from gpufair.cli.console import say, warn_of
from gpufair.errors import InputError, quoted
from gpufair.options import DIFFUSION, MACHINE, NETWORK, OUTPUT, SEARCH
from gpufair.plugins import Plugin

if TYPE_CHECKING:
    from gpufair.diffusion.kernels.devices import Hardware
    from gpufair.network.network import Network

Read = TypeVar("Read")


def option(
    panel: str | None, summary: str, metavar: str = " ", flags: Iterable[str] = (), **more: Any
) -> object:
    """Describe a flag to Typer.

    `metavar` is what `--help` calls its value. `flags` replace the one that the parameter's name would give.
    """
    return Option(*flags, help=summary, metavar=metavar, show_default=False, rich_help_panel=panel, **more)


Graph = Annotated[
    str, Argument(metavar="GRAPH", help="A file, - for standard input, or a name such as lesmis.")
]
K = Annotated[
    int | None,
    option(SEARCH, "People in the team (the seeds); with a budget, the most.", "K", flags=["-k", "--k"]),
]
Json = Annotated[bool, option(OUTPUT, "Print one JSON document.", flags=["--json"])]
Seed = Annotated[int, option(SEARCH, "The same seed gives the same result. Default 0.", "N")]
Samples = Annotated[
    str | None, option(DIFFUSION, "Cascades for each seed set (default 10), or exact.", "N|exact")
]
Tolerance = Annotated[
    float, option(SEARCH, "How precise figures must be. Default 0.01, or 1%; 0.05 is quick.", "X")
]
SeedSets = Annotated[
    str | None, option(SEARCH, "One seed set a line. With a result's folder, its team by default.", "FILE")
]
# The names of the running command's parameters that are on its command line, and so do not have their defaults.
TYPED: ContextVar[set[str]] = ContextVar("typed")


def _run_plugins(files: list[str] | None) -> list[str] | None:
    for file in files or ():
        Plugin.read(Path(file)).run()
    return files


# They run as the command line is parsed, so that a result's folder can tell whether they have changed.
Plugins = Annotated[
    list[str] | None,
    option(
        DIFFUSION,
        "A file that registers models, optimisers or fairness.",
        "FILE",
        flags=["--plugin"],
        callback=_run_plugins,
    ),
]


def number_or_text(value: str | None, kind: Callable[[str], Read]) -> Read | str | None:
    """The value as a number of this `kind`, if it is one. Any other text is for the library to accept or refuse."""
    try:
        return None if value is None else kind(value)
    except ValueError:
        return value


def comma_separated(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def named_values(flag: str, pairs: list[str] | None) -> dict[str, str]:
    """The settings that a repeated `flag` gives as NAME=VALUE."""
    values = {}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        name = name.strip().replace("-", "_")
        if not equals or name in values:
            raise InputError(f"{flag} takes each setting once, as NAME=VALUE, not {quoted(pair)}.")
        values[name] = value
    return values


@dataclass(frozen=True)
class HardwareFlags:
    """The flags that say where the work runs. They are the fields of `Hardware`."""

    device: Annotated[str, option(MACHINE, "auto (default), cpu, cuda or cuda:N.", "NAME")] = "auto"
    backend: Annotated[str, option(MACHINE, "auto (default), numba, torch or triton.", "NAME")] = "auto"
    memory_budget: Annotated[
        int | None, option(MACHINE, "Working memory. Default: from what is free.", "BYTES")
    ] = None

    @property
    def hardware(self) -> "Hardware":
        from gpufair.diffusion.kernels.devices import Hardware

        return Hardware(**vars(self))


@dataclass(frozen=True)
class ListFlags:
    """The flags that say how to read the files that refer to a network: seed sets, lists of nodes, and shares."""

    one_set: Annotated[
        bool, option(NETWORK, "A file of seeds is one set, however it is laid out.", flags=["--one-set"])
    ] = False
    list_header: Annotated[
        bool | None,
        option(
            NETWORK, "Whether files of nodes or shares have one.", flags=["--list-header/--no-list-header"]
        ),
    ] = None
    list_delimiter: Annotated[
        str | None, option(NETWORK, "As --delimiter, for files of nodes or shares.", "TEXT")
    ] = None
    list_encoding: Annotated[
        str | None, option(NETWORK, "As --encoding, for files of nodes or shares.", "NAME")
    ] = None

    def read(self, reader: Callable[..., Read], source: str, network: "Network", **how: bool) -> Read:
        """Read `source` with `reader`, and pass on its notes, but for those that only tell the layout."""
        from gpufair.reading.base.context import Reading
        from gpufair.reading.base.doubts import Doubt

        reading = Reading(
            header=self.list_header,
            delimiter=self.list_delimiter,
            encoding=self.list_encoding,
            prefix="list-",
            decimal=network.origin.options.get("decimal") if network.origin else None,
        )
        found = reader(source, network, reading, **how)
        for note in reading.notes:
            if isinstance(note, Doubt):
                warn_of([f"{source}: {note}"])
            elif not note.startswith(("Split", "Took line")):
                say(f"{source}: {note}")
        return found

    def sets(self, source: str, network: "Network") -> list[list[int]]:
        """The seed sets in a file, as node indices."""
        from gpufair.reading.lists import read_nodes
        from gpufair.reading.seed_sets import read_seed_sets

        if self.one_set:
            return [network.lookup.nodes(self.read(read_nodes, source, network))]
        return self.read(read_seed_sets, source, network)

    def nodes(self, given: str | None, network: "Network", **how: bool) -> Sequence[Hashable] | None:
        """The labels in a file, or typed out with commas. `how` may hold `may_be_empty` and `anyone`."""
        from gpufair.reading.lists import read_people

        return None if given is None else self.read(read_people, given, network, **how)
