"""`gpufair.load`: read, simplify, prune, then group."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, located, number_between, one_of, whole_number
from gpufair.network.columns import Column
from gpufair.network.communities import DEFAULT_MIN_SHARE, Leiden
from gpufair.network.labels import label_text, simple_name
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.network.partition import Partition
from gpufair.network.prune import survivors
from gpufair.reading.base.context import Limits, Reading
from gpufair.reading.base.doubts import Doubt
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.source import is_file_like, name_of
from gpufair.reading.formats.detect import read_table
from gpufair.reading.groups import Grouping, Roll
from gpufair.reading.listings import Listing, attribute_of, from_python
from gpufair.reading.objects import is_frame
from gpufair.reading.question import Question, Trial, recalling
from gpufair.reading.respondents import ROWS, roster_alone, surveyed
from gpufair.reading.rosters import frame_table, read_roster
from gpufair.reading.simple import simplify, timed
from gpufair.reading.sourcing import Sourced, asks_by_rows, groups_options, read_source, with_one_question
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
    reading: Any = None,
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
        reading: a file that `--save-reading` wrote. Its choices stand where a keyword makes none.

    Raises:
        InputError: naming the cause, and the option that settles it.
    """
    options = dict(locals())
    if options.pop("reading") is not None:
        from gpufair.reading.saved import with_saved

        options = with_saved(options, reading)
    for name, given in (("source", source), ("groups", groups)):  # Advice is tried by reading them again.
        options[name] = list(given) if isinstance(given, Iterator) and not is_file_like(given) else given
    _check_options(options)
    kept: dict[Hashable, Any] = {}
    declared = {"roster": _roster(options, kept), "by_rows": asks_by_rows(options)}

    def attempt(changed: Mapping[str, Any]) -> Trial:
        network, notes = _network(changed, read_source({**changed, **declared}, kept), kept)
        groups = counted(len(network.group_labels), "group")
        return Trial(f"{network.num_nodes:,} people in {groups}", notes)

    # The network's own file is one question, and its groups are another.
    found = with_one_question(options | declared, kept)
    of_groups = Question(options, attempt)
    asked_before = list(found.reading.notes)
    with of_groups.refusing():
        network, notes = _network(options, found, kept)
    notes = asked_before + of_groups.among(notes[len(asked_before) :], str)
    doubts = tuple(note for note in notes if isinstance(note, Doubt))
    network = replace(
        network, notes=tuple(note for note in notes if not isinstance(note, Doubt)), warnings=doubts
    )
    if found.asked is None:
        return network
    return surveyed(network, found.asked, options["within"], asks_by_rows(options))


def _check_options(options: Mapping[str, Any]) -> None:
    is_survey = options["asked"] is not None
    _refuse_unless(is_survey, "without --asked", within=options["within"])
    if is_survey and (options["core"] or options["largest_component"]):
        raise InputError(
            "--core and --largest-component would drop people whose ties are only unknown (--asked)."
        )
    if options["core"] is not None:
        whole_number("core", options["core"], 0)
    of_times = {name: options[name] for name in ("start", "duration", "time_format")}
    _refuse_unless(options["time_column"] is not None, "without --time-column", **of_times)


def _roster(options: Mapping[str, Any], kept: dict[Hashable, Any]) -> frozenset[str]:
    """The ids on a survey's roster, which show the columns that name people. Its faults are reported later."""
    if options["asked"] is not None:
        with suppress(InputError):
            limits = options["limits"] or Limits.from_environment()
            reading = Reading(**groups_options(options), prefix="groups-", kept=kept, limits=limits)
            people = roster_alone(options["groups"], options["node_column"], reading).labels
            return frozenset(map(label_text, people))
    return frozenset()


def _roll(options: Mapping[str, Any], found: Sourced, kept: dict[Hashable, Any]) -> Roll:
    """The groups and the other columns, matched to the nodes."""
    raw, groups, wanted, asked, reading, _ = found
    given = groups is not None or bool(wanted)
    for_file = groups_options(options)
    in_table = is_file_like(groups) or is_frame(groups)
    how = pick(Grouping, options)
    _refuse_unless(in_table, "without a groups file", node_column=options["node_column"])
    _refuse_unless(in_table, "without a groups file", **{f"groups_{n}": v for n, v in for_file.items()})
    _refuse_unless(
        groups is not None,
        "without --groups",
        keep_isolated=how.keep_isolated or None,
        groups_shift=how.groups_shift,
    )
    _refuse_unless(
        given, "on detected groups", ungrouped=None if how.ungrouped == "refuse" else how.ungrouped
    )
    _refuse_unless(given, "on detected groups", cross=how.cross or None, overlap=how.overlap or None)
    _refuse_unless(
        not given, "on given groups", **{n: options[n] for n in ("min_group_size", "community_seed")}
    )
    shared = {name: getattr(reading, name) for name in ("limits", "decimal", "site_column", "where")}
    of_groups = Reading(**for_file, **shared, prefix="groups-", kept=kept, missing=options["groups_missing"])
    # A 0 means nobody among the ties, but among groups it is an ordinary value.
    if of_groups.missing is None:
        of_groups.missing = sorted(reading.marks - {"0"})
    is_roster = asked is not None and options["groups"] is not None
    roll = Roll(
        raw, replace(how, keep_isolated=how.keep_isolated or is_roster), reading.notes, of_groups.marks - {""}
    )
    roll.columns = {
        name: Column(cells, np.arange(len(cells)), decimal=reading.decimal_mark("."), missing=roll.missing)
        for name, cells in raw.attributes.items()
    }
    if of_groups.format == "order" and raw.tabular and not raw.attributes:
        raw.sort()
    with located(name_of(groups, "The groups")):
        listings = _listings(groups, raw, wanted, options["node_column"], how.overlap, of_groups)
        if of_groups.member is not None and "member" not in of_groups.taken:
            raise InputError("--groups-member has no effect on this kind of file.")
        for note in of_groups.notes:
            roll.notes.append(
                Doubt(f"Groups: {note.cause}", *note.choices)
                if isinstance(note, Doubt)
                else f"Groups: {note}"
            )
        for one in listings:
            roll.add(one)
    return roll


def _network(
    options: Mapping[str, Any], found: Sourced, kept: dict[Hashable, Any]
) -> tuple[Network, list[str]]:
    """Simplify, prune, then group. The notes come apart from it."""
    raw = found.raw
    reading = found.reading
    directed = options["directed"]
    shown = raw.interpretation()
    roll = _roll(options, found, kept)
    with located(name_of(options["source"], "The network")):
        labels, position = raw.sort()
        arcs = simplify(raw, directed, Reading() if found.is_blank else reading)
        contacts = timed(raw, directed, reading, options["start"], options["duration"])
        keep = survivors(arcs, options["core"], options["largest_component"], reading.notes)
    grouping: Partition | Leiden
    if found.groups is not None or found.wanted:
        with located(name_of(found.groups, "The groups")), recalling(reading.notes):
            grouping = roll.partition(labels, position, keep)
    else:
        grouping = _leiden(options["community_seed"], options["min_group_size"], int(keep.sum()))
    if not keep.all():
        contacts = contacts and contacts.among(keep)
        arcs = arcs.subgraph(keep)
        labels = tuple(labels[node] for node in np.flatnonzero(keep).tolist())
    nodes = np.argsort(position)[keep] if roll.columns else position
    columns = {name: column.of_nodes(nodes) for name, column in roll.columns.items()}
    origin = Origin.of({**options, "asked": ROWS if asks_by_rows(options) else None})
    network = Network(
        arcs, labels, grouping, (), (), columns, contacts, origin, raw.edge_attributes, None, shown
    )
    return network, reading.notes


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
    nodes = Ids(raw.labels)
    listings = []
    if is_file_like(groups) or is_frame(groups):
        table = (
            frame_table(groups, nodes, reading) if is_frame(groups) else read_table(groups, nodes, reading)
        )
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
