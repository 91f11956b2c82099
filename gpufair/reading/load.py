"""`gpufair.load`, which reads a source, simplifies its graph, prunes it and groups its nodes."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, located, number_between, one_of, whole_number
from gpufair.network.columns import Column
from gpufair.network.communities import DEFAULT_MIN_SHARE, Leiden
from gpufair.network.labels import simple_name
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.network.partition import Partition
from gpufair.network.prune import nodes_to_keep
from gpufair.reading.base.context import Limits, Reading
from gpufair.reading.base.doubts import Doubt
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.source import FileLike, is_file_like, name_of
from gpufair.reading.groups import GroupMatcher
from gpufair.reading.listings import Listing, attribute_of, from_python
from gpufair.reading.objects import is_frame, is_table
from gpufair.reading.options import ROWS, LoadOptions
from gpufair.reading.question import Question, recalling
from gpufair.reading.respondents import surveyed
from gpufair.reading.rosters import groups_table, read_roster
from gpufair.reading.simplify import simplify, timed_contacts
from gpufair.reading.sourcing import SourceGraph, SourceReader, groups_reading
from gpufair.reading.unmatched import write_unmatched
from gpufair.values import pick


def load(
    source: object,
    groups: object = None,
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
    start: object = None,
    duration: object = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    site_column: str | int | None = None,
    split: str | None = None,
    ignore_column: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    groups_member: str | None = None,
    groups_missing: str | None = None,
    asked: object = None,
    within: str | Mapping[Hashable, object] | None = None,
    reading: FileLike | Mapping[str, object] | None = None,
    contacts_column: str | Mapping[Any, object] | None = None,
    aliases: FileLike | Mapping[Any, object] | None = None,
    unmatched: str | os.PathLike[str] | None = None,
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
        contacts_column: each respondent's answer to "how many do you talk to in all?": a column of the answers or
            else of the roster, or a mapping from label to number.
        unmatched: a CSV file to write, with each name that the groups lack and its `nearest` name in them. It is
            written even if those names are then refused.
        aliases: that file once it is corrected, or a mapping from name to name. A blank leaves the name out.
        reading: a file that `--save-reading` wrote. Its choices stand where a keyword makes none.

    Raises:
        InputError: naming the cause, and the option that settles it.
    """
    options = pick(LoadOptions, locals())
    if reading is not None:
        from gpufair.reading.saved import with_saved

        options = pick(LoadOptions, with_saved(vars(options), reading))
    options.source = _rereadable(source)
    options.groups = _rereadable(groups)
    options.check()
    options.limits = limits or Limits.from_environment()
    reader = SourceReader(options)

    def attempt(keywords: Mapping[str, object], notes: list[str]) -> str:
        changed = pick(LoadOptions, {**keywords, "unmatched": None})
        network = _network(changed, reader.read(changed, notes))
        return f"{network.num_nodes:,} people in {counted(len(network.group_labels), 'group')}"

    # The user gets at most one question about the network's own file, and another about its groups.
    notes: list[str] = []
    found = reader.read_and_ask(notes)
    with Question(vars(options), attempt).asking(notes):
        network = _network(options, found)
    doubts = tuple(note for note in notes if isinstance(note, Doubt))
    network = replace(
        network, notes=tuple(note for note in notes if not isinstance(note, Doubt)), warnings=doubts
    )
    if found.asked is not None:
        network = surveyed(network, found.asked, found.raw, options)
    # In a list of people, a name that is a node stays that node.
    aliases = {name: to for name, to in found.raw.aliases.items() if name not in network.lookup.by_text}
    return replace(network, room=found.raw.room, aliases=aliases)


def _rereadable(given: object) -> object:
    """An iterator as a list, and anything else as it is. Advice is tried by reading the input again."""
    return list(given) if isinstance(given, Iterator) and not is_file_like(given) else given


def _network(options: LoadOptions, found: SourceGraph) -> Network:
    """Simplify, prune, then group. Notes are added to `found.reading`, and are not yet in the network."""
    raw = found.raw
    reading = found.reading
    interpretation = raw.interpretation()
    is_detected = found.groups is None and not found.group_columns
    options.check_grouping(is_table(found.groups), found.groups is not None, is_detected)
    matcher = _match_groups(options, found)
    with located(name_of(options.source, "The network")):
        labels, position = raw.sort()
        arcs = simplify(raw, options.directed, Reading() if found.is_blank else reading)
        contacts = timed_contacts(raw, options.directed, reading, options.start, options.duration)
        keep = nodes_to_keep(arcs, options.core, options.largest_component, reading.notes)
    grouping: Partition | Leiden
    if is_detected:
        grouping = _leiden(options.community_seed, options.min_group_size, int(keep.sum()))
    else:
        with located(name_of(found.groups, "The groups")), recalling(reading.notes):
            grouping = matcher.partition(labels, position, keep)
    if not keep.all():
        contacts = contacts and contacts.among(keep)
        arcs = arcs.subgraph(keep)
        labels = tuple(compress(labels, keep))
    nodes = np.argsort(position)[keep]
    return Network(
        arcs,
        labels,
        grouping,
        columns={name: column.of_nodes(nodes) for name, column in matcher.columns.items()},
        contacts=contacts,
        origin=Origin.of(vars(options) | {"asked": ROWS if options.asks_by_rows else None}, raw.aliases),
        edge_attributes=raw.edge_attributes,
        interpretation=interpretation,
    )


def _match_groups(options: LoadOptions, found: SourceGraph) -> GroupMatcher:
    """Read the groups and the other columns about nodes, and match them to the nodes of the graph."""
    raw = found.raw
    reading = found.reading
    of_groups = replace(
        groups_reading(options, reading.cache),
        decimal=reading.decimal,
        site_column=reading.site_column,
        where=reading.where,
        # A 0 means nobody among the ties, but among groups it is an ordinary value.
        missing=sorted(reading.marks - {"0"}) if options.groups_missing is None else options.groups_missing,
    )
    missing = of_groups.marks - {""}
    if found.asked is not None and options.groups is not None:  # Everyone on a survey's roster is a node.
        options = replace(options, keep_isolated=True)
    columns = {
        name: Column(cells, np.arange(len(cells)), decimal=reading.decimal_mark("."), missing=missing)
        for name, cells in raw.attributes.items()
    }
    matcher = GroupMatcher(raw, options, reading, missing, columns)
    if of_groups.format == "order" and raw.tabular and not raw.attributes:
        raw.sort()
    with _listing_unmatched(matcher), located(name_of(found.groups, "The groups")):
        listings = _listings(options, found, of_groups)
        if of_groups.member is not None and "member" not in of_groups.taken:
            raise InputError("--groups-member has no effect on this kind of file.")
        for note in of_groups.notes:
            if isinstance(note, Doubt):
                reading.warn(f"Groups: {note.cause}", *note.choices)
            else:
                reading.note(f"Groups: {note}")
        for listing in listings:
            matcher.add(listing)
    return matcher


@contextmanager
def _listing_unmatched(matcher: GroupMatcher) -> Iterator[None]:
    """Wrap the matching, and write the file of `unmatched` after it, even if the groups are refused."""
    try:
        yield
    finally:
        if matcher.options.unmatched is not None and matcher.listed:
            write_unmatched(matcher.options.unmatched, matcher)


def _listings(options: LoadOptions, found: SourceGraph, reading: Reading) -> list[Listing]:
    """The groups as they were given. A group column is one of the groups' table, or else a node attribute."""
    groups = found.groups
    wanted = found.group_columns
    attributes = found.raw.attributes
    if isinstance(groups, Listing):
        return [groups]
    nodes = Ids(found.raw.labels)
    listings = []
    if is_table(groups):
        table = groups_table(groups, nodes, reading)
        names = {simple_name(cell) for row in (table.header or [], *table.head[:20]) for cell in row}
        own = [name for name in wanted if name not in attributes or simple_name(name) in names] or wanted
        # If no column of a frame is named, every one is an attribute.
        columns = None if is_frame(groups) and not own else own
        listings = [read_roster(table, nodes, reading, options.node_column, columns, options.overlap)]
        wanted = [name for name in wanted if name not in own]
    elif groups is not None:
        if wanted:
            raise InputError("--group-column has no effect on groups given in memory.")
        return from_python(groups, nodes, options.overlap)
    for name in wanted:
        cells = attributes[one_of("node attribute", name, attributes)]
        listings.append(Listing(None, [attribute_of(name, cells, options.overlap)]))
    return listings


def _leiden(seed: int | None, min_size: float | None, nodes: int) -> Leiden:
    """The settings for detecting groups. A `min_size` below 1 is a share of the nodes."""
    size = DEFAULT_MIN_SHARE if min_size is None else number_between("min_group_size", min_size, 0, np.inf)
    return Leiden(whole_number("community_seed", seed or 0, 0, 2**31 - 1), size * nodes if size < 1 else size)
