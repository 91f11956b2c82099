"""`gpufair.load`: read, simplify, prune, then group."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gpufair.errors import InputError, counted, located, number_between, one_of, whole_number
from gpufair.network.columns import Column
from gpufair.network.communities import DEFAULT_MIN_SHARE, Leiden
from gpufair.network.interpretation import Interpretation
from gpufair.network.labels import simple_name
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.network.partition import Partition
from gpufair.network.prune import survivors
from gpufair.reading import datasets, generators
from gpufair.reading.base.context import Limits, Reading
from gpufair.reading.base.doubts import Doubt, as_list
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.source import is_file_like, name_of
from gpufair.reading.formats.detect import read_graph, read_table
from gpufair.reading.groups import Grouping, Roll
from gpufair.reading.listings import Listing, attribute_of, from_python
from gpufair.reading.objects import from_object, is_frame
from gpufair.reading.question import Question, Trial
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

    def attempt(changed: Mapping[str, Any]) -> Trial:
        network, notes = _network(changed, _source(changed, kept), kept)
        groups = counted(len(network.group_labels), "group")
        return Trial(f"{network.num_nodes:,} people in {groups}", notes)

    # The network's own file is one question, and its groups are another.
    found, of_groups = _asked_source(options, kept), Question(options, attempt)
    asked_before = list(found.reading.notes)
    with of_groups.refusing():
        network, notes = _network(options, found, kept)
    notes = asked_before + of_groups.among(notes[len(asked_before) :], str)
    doubts = tuple(note for note in notes if isinstance(note, Doubt))
    network = replace(
        network, notes=tuple(note for note in notes if not isinstance(note, Doubt)), warnings=doubts
    )
    return (
        network
        if found.asked is None
        else surveyed(network, found.asked, options["within"], _is_rows(options))
    )


class _Source(NamedTuple):
    """A graph; the groups and their columns, which a named network may bring with it; and those who were asked."""

    raw: RawGraph
    groups: Any
    wanted: list[str]
    asked: Any
    reading: Reading
    is_blank: bool = False


def _is_rows(options: Mapping[str, Any]) -> bool:
    return isinstance(options["asked"], str) and options["asked"] == ROWS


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


def _asked_source(options: Mapping[str, Any], kept: dict[Hashable, Any]) -> _Source:
    """The source, with its doubts made one question."""

    def attempt(changed: Mapping[str, Any]) -> Trial:
        trial = _source(changed, kept)
        return Trial(trial.raw.size(options["directed"]), trial.reading.notes)

    with (question := Question(options, attempt)).refusing():
        found = _source(options, kept)
    notes = found.reading.notes
    notes[:] = question.among(notes, lambda: found.raw.size(options["directed"]))
    for key in [key for key, value in kept.items() if not isinstance(value, bytes)]:
        del kept[key]
    pa.default_memory_pool().release_unused()
    return found


def _of_groups(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: options[f"groups_{name}"] for name in ("header", "delimiter", "encoding", "format", "member")
    }


def _source(options: Mapping[str, Any], kept: dict[Hashable, Any]) -> _Source:
    source, groups, asked = options["source"], options["groups"], options["asked"]
    reading = pick(
        Reading, {**options, "limits": options["limits"] or Limits.from_environment(), "kept": kept}
    )
    wanted = [str(name) for name in as_list(options["group_column"]) if name is not None]
    reading.wanted = (
        wanted if groups is None else [name for name in wanted if name == str(reading.site_column)]
    )
    if asked is not None and is_blank_source(source):
        with located(name_of(groups, "The groups")):
            of_roster = Reading(**_of_groups(options), prefix="groups-", kept=kept)
            raw = roster_alone(groups, options["node_column"], of_roster)
        return _Source(raw, groups, wanted, [] if _is_rows(options) else asked, reading, is_blank=True)
    with located(name_of(source, "The network")):
        raw, groups, wanted = _read(source, groups, wanted, reading)
        if not len(raw.labels):
            raise InputError("it has no nodes.")
        asked, raw.respondents = with_rows(raw, asked, reading), None
        review(without_missing(raw, reading), reading)
        reading.check_all_used()
    return _Source(raw, groups, wanted, asked, reading)


def _read(source: Any, groups: Any, wanted: list[str], reading: Reading) -> tuple[RawGraph, Any, list[str]]:
    if dataset := datasets.DATASETS.get(source) if _is_name(source) else None:
        raw = read_graph(datasets.fetch(source, dataset.edges, reading.notes), reading)
        if dataset.groups and groups is None and wanted:
            for name in wanted:
                one_of("node attribute", name, [str(dataset.group_name)])
            nodes, plain = Ids(raw.labels), Reading()
            table = read_table(datasets.fetch(source, dataset.groups, reading.notes), nodes, plain)
            listed = read_roster(table, nodes, plain, None, [dataset.group_column or "2"], False)
            return (
                raw,
                replace(listed, attributes=[replace(listed.attributes[0], name=n) for n in wanted]),
                [],
            )
        return raw, groups, wanted
    if _is_name(source) and generators.is_built_in(source):
        graph, planted = generators.built_in(source)
        return (
            from_object(graph, reading),
            groups,
            [planted] if planted and groups is None and not wanted else wanted,
        )
    raw = read_graph(source, reading) if is_file_like(source) else from_object(source, reading)
    return raw, groups, list(reading.wanted) if groups is None else wanted


def _roll(options: Mapping[str, Any], found: _Source, kept: dict[Hashable, Any]) -> Roll:
    """The groups and the other columns, matched to the nodes."""
    raw, groups, wanted, asked, reading, _ = found
    given, for_file = groups is not None or bool(wanted), _of_groups(options)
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
    if (
        of_groups.missing is None
    ):  # A 0 means nobody among the ties, but among groups it is an ordinary value.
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
    options: Mapping[str, Any], found: _Source, kept: dict[Hashable, Any]
) -> tuple[Network, list[str]]:
    """Simplify, prune, then group. The notes come apart from it."""
    raw, reading, directed = found.raw, found.reading, options["directed"]
    verb = "meets" if raw.times is not None else "names" if raw.answers else "is tied to"
    shown = (
        Interpretation.of(raw.roles, raw.ends, raw.labels, raw.sources, raw.targets, verb)
        if raw.roles
        else None
    )
    roll = _roll(options, found, kept)
    with located(name_of(options["source"], "The network")):
        labels, position = raw.sort()
        arcs = simplify(raw, directed, Reading() if found.is_blank else reading)
        contacts = timed(raw, directed, reading, options["start"], options["duration"])
        keep = survivors(arcs, options["core"], options["largest_component"], reading.notes)
    grouping: Partition | Leiden
    if found.groups is not None or found.wanted:
        with located(name_of(found.groups, "The groups")):
            grouping = roll.partition(labels, position, keep)
    else:
        grouping = _leiden(options["community_seed"], options["min_group_size"], int(keep.sum()))
    if not keep.all():
        contacts = contacts and contacts.among(keep)
        arcs, labels = arcs.subgraph(keep), tuple(labels[node] for node in np.flatnonzero(keep).tolist())
    nodes = np.argsort(position)[keep] if roll.columns else position
    columns = {name: column.of_nodes(nodes) for name, column in roll.columns.items()}
    origin = Origin.of({**options, "asked": ROWS if _is_rows(options) else None})
    network = Network(
        arcs, labels, grouping, (), (), columns, contacts, origin, raw.edge_attributes, None, shown
    )
    return network, reading.notes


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
