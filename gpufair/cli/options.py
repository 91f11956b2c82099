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
from gpufair.plugins import Plugin

if TYPE_CHECKING:
    from gpufair.kernels.devices import Hardware
    from gpufair.network.network import Network

# The panels of `--help`, in order. Within each, the everyday options are declared first.
PANELS = SEARCH, GROUPS, DIFFUSION, FAIRNESS, OUTPUT, NETWORK, MACHINE = (
    "Search", "Groups", "Diffusion", "Fairness", "Output", "Network", "Machine",
)  # fmt: skip


def option(panel: str | None, summary: str, *words: str, **more: Any) -> Any:
    """`words` are the option's flags, if it needs others than its name gives, and what its value is called."""
    flags, metavar = [word for word in words if word[0] == "-"], next((w for w in words if w[0] != "-"), " ")
    return Option(*flags, help=summary, metavar=metavar, show_default=False, rich_help_panel=panel, **more)


Graph = Annotated[
    str, Argument(metavar="GRAPH", help="A file, - for standard input, or a name such as lesmis.")
]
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
        from gpufair.reading.lists import read_nodes, read_seed_sets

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


@dataclass(frozen=True)
class Spreading:
    """The fields of `Diffusion`, but for p."""

    hops: Annotated[str, option(DIFFUSION, "The horizon (default 2), or full.", "N|full")] = "2"
    model: Annotated[
        str,
        option(DIFFUSION, "ic (Independent Cascade, default), lt, threshold, or a plugin's.", "NAME"),
    ] = "ic"
    threshold: Annotated[
        str | None, option(DIFFUSION, "Tellings needed: 2 (default), 50%, 1..3 or 30%..60%.", "T")
    ] = None
    threshold_column: Annotated[str | None, option(DIFFUSION, "The same, for each node.", "NAME")] = None
    model_settings: Annotated[
        list[str] | None, option(DIFFUSION, "A setting of the model.", "NAME=VALUE", "--model-set")
    ] = None
    plugins: Plugins = None

    def model_keywords(self) -> dict[str, Any]:
        """It runs the plugins."""
        run_plugins(self.plugins)
        hops = None if self.hops == "full" else number_or_text(self.hops)
        return {
            "hops": hops,
            "model": self.model,
            "threshold": self.threshold,
            "threshold_column": self.threshold_column,
            "model_settings": named_values("--model-set", self.model_settings),
        }


@dataclass(frozen=True)
class Scoring(Spreading):
    """The fields of `Diffusion` and `Notion`."""

    p: Annotated[
        str | None,
        option(
            DIFFUSION,
            "Each edge's probability (default 0.05), LOW..HIGH, weighted-cascade or trivalency.",
            "P",
            "-p",
            "--p",
        ),
    ] = None
    fairness: Annotated[str, option(FAIRNESS, "equity (default), maximin or welfare.", "NAME")] = "equity"
    equity_weight: Annotated[
        float | None,
        option(
            FAIRNESS, "Equity's weight on JS similarity. Default 0.5.", "X", "--equity-weight", "--lambda"
        ),
    ] = None
    alpha: Annotated[float | None, option(FAIRNESS, "Welfare's inequality aversion. Default 0.5.", "X")] = (
        None
    )
    allocation: Annotated[str | None, option(FAIRNESS, "The share that each group should get.", "FILE")] = (
        None
    )

    def keywords(self, network: "Network", lists: Lists) -> dict[str, Any]:
        from gpufair.reading.lists import read_allocation

        if self.p is not None and network.probabilities is not None:
            raise InputError("Give -p or --p-column, not both.")
        return self.model_keywords() | {
            **{name: getattr(self, name) for name in ("fairness", "equity_weight", "alpha")},
            "p": number_or_text(self.p, float),
            "allocation": self.allocation and lists.read(read_allocation, self.allocation, network),
        }


@dataclass(frozen=True)
class Team:
    """The fields of `Constraints`, but for k."""

    eligible: Annotated[str | None, option(SEARCH, "The nodes that may be chosen.", "FILE|A,B")] = None
    include: Annotated[str | None, option(SEARCH, "Seeds that every set must have.", "FILE|A,B")] = None
    exclude: Annotated[
        str | None, option(SEARCH, "Never chosen, nor offered as a substitute.", "FILE|A,B")
    ] = None
    confirmed: Annotated[str | None, option(SEARCH, "In every set, and sure to take part.", "FILE|A,B")] = (
        None
    )
    budget: Annotated[float | None, option(SEARCH, "The most that a set may cost.", "B")] = None
    cost_column: Annotated[str | None, option(SEARCH, "What each node costs.", "NAME")] = None
    at_least: Annotated[
        list[str] | None,
        option(SEARCH, "A quota, for a group or COLUMN=VALUE. Repeat it for more.", "GROUP:N"),
    ] = None
    at_most: Annotated[list[str] | None, option(SEARCH, "Likewise.", "GROUP:N")] = None
    at_least_each: Annotated[
        list[str] | None, option(SEARCH, "So many seeds for each value of a column.", "COLUMN:N|N")
    ] = None

    def keywords(self, network: "Network", lists: Lists) -> dict[str, Any]:
        people = {name: lists.nodes(getattr(self, name), network) for name in ("eligible", "include")}
        for name in ("exclude", "confirmed"):
            people[name] = lists.nodes(getattr(self, name), network, may_be_empty=True)
        return vars(self) | people


@dataclass(frozen=True)
class PeopleOptions:
    """The fields of `People`."""

    attendance: Annotated[
        float | None, option(DIFFUSION, "The chance that a chosen seed takes part.", "X")
    ] = None
    attendance_column: Annotated[str | None, option(DIFFUSION, "The same, for each node.", "NAME")] = None
    audience_column: Annotated[str | None, option(FAIRNESS, "What reaching each node is worth.", "NAME")] = (
        None
    )
    reached: Annotated[str | None, option(FAIRNESS, "Those who have the message already.", "FILE|A,B")] = None
    ignore_group: Annotated[
        list[str] | None,
        option(FAIRNESS, "It passes the message on, but is neither chosen nor counted.", "GROUP"),
    ] = None

    def keywords(self, network: "Network", lists: Lists) -> dict[str, Any]:
        return vars(self) | {"reached": lists.nodes(self.reached, network, may_be_empty=True)}
