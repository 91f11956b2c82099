"""`gpufair.load`: read, simplify, prune, then group."""

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, located, number_between, one_of, whole_number
from gpufair.network.columns import Column
from gpufair.network.communities import DEFAULT_MIN_SHARE, Leiden
from gpufair.network.labels import simple_name
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.network.prune import survivors
from gpufair.reading import datasets, generators
from gpufair.reading.base.context import Limits, Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import Doubt, RawGraph
from gpufair.reading.base.source import is_file_like, name_of
from gpufair.reading.formats.detect import read_graph, read_table
from gpufair.reading.groups import Grouping, Roll
from gpufair.reading.listings import Listing, attribute_of, from_python
from gpufair.reading.objects import from_object, is_frame
from gpufair.reading.respondents import ROWS, is_blank_source, roster_alone, surveyed, with_rows
from gpufair.reading.rosters import frame_table, read_roster
from gpufair.reading.simple import simplify, timed
from gpufair.reading.tables.nodes import review, without_missing
from gpufair.values import pick


def load(
    source: Any,
    groups: Any = None,
    *,
    group_column: str | Sequence[str] | None = None,
    core: int | None = None,
    largest_component: bool = False,
    directed: bool = False,
    p_column: str | None = None,
    format: str | None = None,
    source_column: str | None = None,
    target_column: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    member: str | None = None,
    label_attribute: str | None = None,
    node_column: str | None = None,
    groups_header: bool | None = None,
    groups_delimiter: str | None = None,
    groups_encoding: str | None = None,
    ungrouped: str = "refuse",
    keep_isolated: bool = False,
    min_group_size: float | None = None,
    community_seed: int | None = None,
    limits: Limits | None = None,
    cross: bool = False,
    overlap: bool = False,
    groups_format: str | None = None,
    groups_shift: int | None = None,
    tie_column: str | None = None,
    missing: str | None = None,
    two_mode: bool = False,
    p_from_counts: float | str | None = None,
    time_column: str | int | None = None,
    time_format: str | None = None,
    start: Any = None,
    duration: Any = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    site_column: str | int | None = None,
    split: str | None = None,
    ignore_column: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    groups_member: str | None = None,
    groups_missing: str | None = None,
    asked: Any = None,
    within: Any = None,
) -> Network:
    """Load a network. Each keyword is the command-line option of that name; docs/inputs.md lists them.

    Args:
        source: a path, `"-"`, an open file, a dataset name, or a graph object (networkx, igraph, PyG,
            scipy sparse, an array of pairs, a data frame).
        groups: a path, a data frame, a mapping from node to group or from group to nodes, a sequence in the
            order of the source's nodes, a list of sets of nodes, or a partition of igraph or leidenalg. With
            neither this nor `group_column`, Leiden finds the groups.
        asked: those who answered a survey, as labels, a file, `FILE:COLUMN` or `"rows"`. The groups are then the
            roster, and ties between people who were not asked are guessed. With no tie yet, `source` may be None.
        within: a column, such as the village, whose values no tie crosses.

    Raises:
        InputError: naming the cause, and the option that settles it.
    """
    options = dict(locals())
    _refuse_unless(asked is not None, "without --asked", within=within)
    if asked is not None and (core or largest_component):
        raise InputError(
            "--core and --largest-component would drop people whose ties are only unknown (--asked)."
        )
    is_roster = asked is not None and groups is not None
    how, notes = pick(Grouping, options | {"keep_isolated": keep_isolated or is_roster}), list[str]()
    if core is not None:
        whole_number("core", core, 0)
    reading = pick(Reading, options | {"limits": limits or Limits.from_environment(), "notes": notes})
    several = isinstance(group_column, list | tuple)
    wanted = [str(name) for name in (group_column if several else [group_column]) or () if name is not None]
    reading.wanted = wanted if groups is None else [name for name in wanted if name == str(site_column)]
    _refuse_unless(
        time_column is not None,
        "without --time-column",
        start=start,
        duration=duration,
        time_format=time_format,
    )
    is_rows = isinstance(asked, str) and asked == ROWS
    if is_blank := asked is not None and is_blank_source(source):
        own = {name: options[f"groups_{name}"] for name in ("header", "delimiter", "encoding", "member")}
        with located(name_of(groups, "The groups")):
            raw, asked = (
                roster_alone(groups, node_column, Reading(**own, prefix="groups-")),
                [] if is_rows else asked,
            )
    else:
        with located(name_of(source, "The network")):
            raw, groups, wanted, asked = _read(source, groups, wanted, asked, reading)

    given = groups is not None or bool(wanted)
    for_file = {
        name: options[f"groups_{name}"] for name in ("header", "delimiter", "encoding", "format", "member")
    }
    in_table = is_file_like(groups) or is_frame(groups)
    _refuse_unless(in_table, "without a groups file", node_column=node_column)
    _refuse_unless(in_table, "without a groups file", **{f"groups_{n}": v for n, v in for_file.items()})
    _refuse_unless(
        groups is not None, "without --groups", keep_isolated=keep_isolated or None, groups_shift=groups_shift
    )
    _refuse_unless(given, "on detected groups", ungrouped=None if ungrouped == "refuse" else ungrouped)
    _refuse_unless(given, "on detected groups", cross=cross or None, overlap=overlap or None)
    _refuse_unless(not given, "on given groups", min_group_size=min_group_size, community_seed=community_seed)
    # A 0 means nobody among the ties, but among groups and amounts it is an ordinary value.
    of_groups = Reading(
        **for_file, prefix="groups-", limits=reading.limits, decimal=decimal, site_column=reading.site_column
    )
    of_groups.missing = sorted(reading.marks - {"0"}) if groups_missing is None else groups_missing
    roll, groups_name = Roll(raw, how, notes, of_groups.marks - {""}), name_of(groups, "The groups")
    roll.columns = {
        name: Column(cells, np.arange(len(cells)), decimal=reading.decimal_mark("."), missing=roll.missing)
        for name, cells in raw.attributes.items()
    }
    if groups_format == "order" and raw.tabular and not raw.attributes:
        raw.sort()
    with located(groups_name):
        listings = _listings(groups, raw, wanted, node_column, overlap, of_groups)
        if groups_member is not None and "member" not in of_groups.taken:
            raise InputError("--groups-member has no effect on this kind of file.")
        notes += [type(note)(f"Groups: {note}") for note in of_groups.notes]
        for one in listings:
            roll.add(one)

    with located(name_of(source, "The network")):
        labels, position = raw.sort()
        arcs = simplify(raw, directed, Reading() if is_blank else reading)
        contacts = timed(raw, directed, reading, start, duration)
        keep = survivors(arcs, core, largest_component, notes)
    with located(groups_name) if given else nullcontext():
        grouping = (
            roll.partition(labels, position, keep)
            if given
            else _leiden(community_seed, min_group_size, int(keep.sum()))
        )
    if not keep.all():
        contacts = contacts and contacts.among(keep)
        arcs, labels = arcs.subgraph(keep), tuple(labels[node] for node in np.flatnonzero(keep).tolist())
    kept = np.argsort(position)[keep] if roll.columns else position
    columns = {name: column.of_nodes(kept) for name, column in roll.columns.items()}
    routine, doubts = (tuple(str(n) for n in notes if isinstance(n, Doubt) == kind) for kind in (False, True))
    origin = Origin.of(options | {"asked": ROWS if is_rows else None})
    network = Network(arcs, labels, grouping, routine, doubts, columns, contacts, origin, raw.edge_attributes)
    return network if asked is None else surveyed(network, asked, within, is_rows)


def _read(
    source: Any, groups: Any, wanted: list[str], asked: Any, reading: Reading
) -> tuple[RawGraph, Any, list[str], Any]:
    """The graph; the groups and their columns, which a named network may bring with it; and those who were asked."""
    if dataset := datasets.DATASETS.get(source) if _is_name(source) else None:
        raw = read_graph(datasets.fetch(source, dataset.edges, reading.notes), reading)
        if dataset.groups and groups is None and wanted:
            for name in wanted:
                one_of("node attribute", name, [str(dataset.group_name)])
            table = read_table(datasets.fetch(source, dataset.groups, reading.notes), plain := Reading())
            listed = read_roster(table, Ids(raw.labels), plain, None, [dataset.group_column or "2"], False)
            groups = replace(listed, attributes=[replace(listed.attributes[0], name=n) for n in wanted])
            wanted = []
    elif _is_name(source) and generators.is_built_in(source):
        graph, planted = generators.built_in(source)
        raw = from_object(graph, reading)
        wanted = [planted] if planted and groups is None and not wanted else wanted
    else:
        raw = read_graph(source, reading) if is_file_like(source) else from_object(source, reading)
        wanted = list(reading.wanted) if groups is None else wanted
    if not len(raw.labels):
        raise InputError("it has no nodes.")
    asked, raw.respondents = with_rows(raw, asked, reading), None
    review(without_missing(raw, reading), reading)
    reading.check_all_used()
    pa.default_memory_pool().release_unused()
    return raw, groups, wanted, asked


def _is_name(source: object) -> bool:
    """A file in the working folder wins over a dataset of the same name."""
    return isinstance(source, str) and not os.path.isfile(source)


def _refuse_unless(applies: bool, when: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and not applies:
            raise InputError(f"--{name.replace('_', '-')} has no effect {when}.")


def _leiden(seed: int | None, min_size: float | None, nodes: int) -> Leiden:
    size = DEFAULT_MIN_SHARE if min_size is None else number_between("min_group_size", min_size, 0, np.inf)
    return Leiden(whole_number("community_seed", seed or 0, 0, 2**31 - 1), size * nodes if size < 1 else size)


def _listings(
    groups: Any, raw: RawGraph, wanted: list[str], node_column: str | None, overlap: bool, reading: Reading
) -> list[Listing]:
    """`wanted` names columns of the groups' table, or else attributes of the graph."""
    if isinstance(groups, Listing):
        return [groups]
    nodes, listings = Ids(raw.labels), []
    if is_file_like(groups) or is_frame(groups):
        table = frame_table(groups, nodes, reading) if is_frame(groups) else read_table(groups, reading)
        names = {simple_name(cell) for row in (table.header or [], *table.head[:20]) for cell in row}
        own = [name for name in wanted if name not in raw.attributes or simple_name(name) in names] or wanted
        listings = [
            read_roster(
                table, nodes, reading, node_column, own or (None if is_frame(groups) else []), overlap
            )
        ]
        wanted = [name for name in wanted if name not in own]
    elif groups is not None:
        _refuse_unless(not wanted, "on groups given in memory", group_column=wanted)
        return from_python(groups, nodes, overlap)
    values = [(name, raw.attributes[one_of("node attribute", name, raw.attributes)]) for name in wanted]
    return listings + [Listing(None, [attribute_of(name, cells, overlap)]) for name, cells in values]
