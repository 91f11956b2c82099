"""The options that several commands share, as dataclasses whose fields `flattened` hands to typer."""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gpufair.cli.console import say
from gpufair.errors import InputError

if TYPE_CHECKING:
    from gpufair.network.network import Network

Graph = Annotated[
    str, Argument(metavar="GRAPH", help="A file, - for standard input, or a name such as lesmis.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]


def text(summary: str, metavar: str, *flags: str) -> Any:
    return Option(*flags, help=summary, metavar=metavar, show_default=False)


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with each dataclass parameter replaced by that class's fields."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in dataclasses.fields(group)})
        command(**given)

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def number_or_text(value: str, kind: type = int) -> Any:
    """Anything that is no number is left for the library to accept or refuse."""
    try:
        return kind(value)
    except ValueError:
        return value


@dataclass(frozen=True)
class Loading:
    """The keywords of `gpufair.load`."""

    groups: Annotated[str | None, text("Each node's group. Without it, Leiden finds groups.", "FILE")] = None
    group_column: Annotated[str | None, text("A column of --groups, or a node attribute.", "NAME")] = None
    core: Annotated[int | None, text("Keep only the K-core.", "K")] = None
    largest_component: Annotated[bool, Option("--largest-component", help="Keep only the largest one.")] = (
        False
    )
    directed: Annotated[bool, Option("--directed", help="Keep the edges' directions.")] = False
    p_column: Annotated[str | None, text("The column that holds each edge's probability.", "NAME")] = None
    format: Annotated[str | None, text("Such as edges, adjlist, matrix, mtx, gml or metis.", "NAME")] = None
    source_column: Annotated[str | None, text("A name, or a number from 1.", "NAME")] = None
    target_column: Annotated[str | None, text("A name, or a number from 1.", "NAME")] = None
    header: Annotated[bool | None, Option("--header/--no-header", help="Whether GRAPH has one.")] = None
    delimiter: Annotated[str | None, text("A character, or tab, space, comma, semicolon, pipe.", "TEXT")] = (
        None
    )
    encoding: Annotated[str | None, text("Such as utf-16 or cp1251.", "NAME")] = None
    member: Annotated[
        str | None, text("The file of an archive, sheet or MATLAB variable to read.", "NAME")
    ] = None
    label_attribute: Annotated[str | None, text("The node attribute that names the nodes.", "NAME")] = None
    node_column: Annotated[str | None, text("The column of --groups that holds the nodes.", "NAME")] = None
    groups_header: Annotated[
        bool | None, Option("--groups-header/--no-groups-header", help="Whether --groups has one.")
    ] = None
    groups_delimiter: Annotated[str | None, text("As --delimiter, for --groups.", "TEXT")] = None
    groups_encoding: Annotated[str | None, text("As --encoding, for --groups.", "NAME")] = None
    ungrouped: Annotated[str, text("For nodes without a group: refuse (default), drop or group.", "HOW")] = (
        "refuse"
    )
    keep_isolated: Annotated[bool, Option("--keep-isolated", help="Keep nodes that only --groups names.")] = (
        False
    )
    min_group_size: Annotated[
        float | None, text("Merge smaller Leiden groups: nodes, or a share below 1. Default 0.005.", "SIZE")
    ] = None
    community_seed: Annotated[int | None, text("Leiden's seed. Default 0.", "N")] = None

    def load(self, graph: str, quietly: bool = False) -> "Network":
        from gpufair.network.load import load

        network = load(graph, **vars(self))
        if not quietly:
            say(*network.notes, *network.partition.notes)
        return network


@dataclass(frozen=True)
class Hardware:
    device: Annotated[str, text("auto (default), cpu, cuda or cuda:N.", "NAME")] = "auto"
    backend: Annotated[str, text("auto (default), torch or numba.", "NAME")] = "auto"
    memory_budget: Annotated[int | None, text("Working memory. Default: from what is free.", "BYTES")] = None


@dataclass(frozen=True)
class Lists:
    """How to read the files that refer to the network: seeds, eligible and included nodes, and shares."""

    list_header: Annotated[
        bool | None,
        Option("--list-header/--no-list-header", help="Whether files of nodes or shares have one."),
    ] = None
    list_delimiter: Annotated[str | None, text("As --delimiter, for files of nodes or shares.", "TEXT")] = (
        None
    )
    list_encoding: Annotated[str | None, text("As --encoding, for files of nodes or shares.", "NAME")] = None

    def read(self, reader: Callable[..., Any], source: str, network: "Network") -> Any:
        from gpufair.network.reading.context import Reading

        reading = Reading(
            header=self.list_header,
            delimiter=self.list_delimiter,
            encoding=self.list_encoding,
            prefix="list-",
        )
        found = reader(source, network, reading)
        say(*(f"{source}: {note}" for note in reading.notes))
        return found


@dataclass(frozen=True)
class Scoring:
    """The model and the objective."""

    p: Annotated[
        str | None,
        text("Each edge's probability (default 0.05), weighted-cascade or trivalency.", "P", "-p", "--p"),
    ] = None
    hops: Annotated[str, text("The horizon (default 2), or full.", "N|full")] = "2"
    samples: Annotated[str | None, text("Cascades for each seed set (default 10), or exact.", "N|exact")] = (
        None
    )
    model: Annotated[str, text("ic (Independent Cascade, default) or lt (Linear Threshold).", "NAME")] = "ic"
    fairness: Annotated[str, text("equity (default), maximin or welfare.", "NAME")] = "equity"
    equity_weight: Annotated[
        float | None,
        text("Equity's weight on JS similarity. Default 0.5.", "X", "--equity-weight", "--lambda"),
    ] = None
    alpha: Annotated[float | None, text("Welfare's inequality aversion. Default 0.5.", "X")] = None
    allocation: Annotated[str | None, text("The share that each group should get.", "FILE")] = None

    def keywords(self, network: "Network", lists: Lists) -> dict[str, Any]:
        """For `Evaluator` or `optimise`."""
        from gpufair.network.lists import read_allocation

        if self.p is not None and network.arcs.probabilities is not None:
            raise InputError("Give -p or --p-column, not both.")
        given = vars(self) | {
            "p": None if self.p is None else number_or_text(self.p, float),
            "hops": None if self.hops == "full" else number_or_text(self.hops),
            "allocation": None
            if self.allocation is None
            else lists.read(read_allocation, self.allocation, network),
        }
        samples = given.pop("samples")
        return given if samples is None else given | {"samples": number_or_text(samples)}
