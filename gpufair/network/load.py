"""`gpufair.load`: read, simplify, prune, then group."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpufair.errors import InputError, counted, listing, located, number_between, one_of, whole_number
from gpufair.network import datasets, generators
from gpufair.network.communities import DEFAULT_MIN_SHARE, Leiden, Partition
from gpufair.network.groups import UNGROUPED, assign, check_match, group_name
from gpufair.network.labels import PLAIN_INTEGER, label_text
from gpufair.network.network import Network
from gpufair.network.objects import from_object, is_frame
from gpufair.network.prune import survivors
from gpufair.network.raw import RawGraph, simplify
from gpufair.network.reading.binary import table_from_frame
from gpufair.network.reading.context import Limits, Reading
from gpufair.network.reading.formats import read_graph, read_table
from gpufair.network.reading.keyed import read_keyed
from gpufair.network.reading.source import Upload, is_file_like, name_of


def load(
    source: Any,
    groups: Any = None,
    *,
    group_column: str | None = None,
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
) -> Network:
    """Load a network. Each keyword is the command-line option of that name; docs/inputs.md lists them.

    Args:
        source: a path, `"-"`, an open file, a dataset name, or a graph object (networkx, igraph, PyG,
            scipy sparse, an array of pairs, a data frame).
        groups: a path, a data frame, a mapping from node to group, or a sequence in the order of the
            source's nodes. With neither this nor `group_column`, Leiden finds the groups.

    Raises:
        InputError: naming the cause, and the option that settles it.
    """
    one_of("value of --ungrouped", ungrouped, UNGROUPED)
    if core is not None:
        whole_number("core", core, 0)
    notes: list[str] = []
    limits = limits or Limits.from_environment()
    reading = Reading(
        format=format,
        source_column=source_column,
        target_column=target_column,
        p_column=p_column,
        label_attribute=label_attribute,
        header=header,
        delimiter=delimiter,
        encoding=encoding,
        member=member,
        limits=limits,
        notes=notes,
    )
    with located(name_of(source, "The network")):
        dataset = datasets.DATASETS.get(source) if _is_name(source) else None
        if dataset and dataset.groups and groups is None and group_column is not None:
            one_of("node attribute", group_column, [str(dataset.group_name)])
            groups, group_column = datasets.fetch(source, dataset.groups, notes), dataset.group_column
        if dataset:
            raw = read_graph(datasets.fetch(source, dataset.edges, notes), reading)
        elif _is_name(source) and generators.is_built_in(source):
            graph, planted = generators.built_in(source)
            raw = from_object(graph, reading)
            if groups is None and group_column is None:
                group_column = planted
        else:
            raw = read_graph(source, reading) if is_file_like(source) else from_object(source, reading)
        reading.check_all_used()
        if not len(raw.labels):
            raise InputError("it has no nodes.")

    given = groups is not None or group_column is not None
    in_table = is_file_like(groups) or is_frame(groups)
    _refuse_unless(in_table, "without a groups file", node_column=node_column, groups_header=groups_header)
    _refuse_unless(in_table, "without a groups file", groups_delimiter=groups_delimiter)
    _refuse_unless(in_table, "without a groups file", groups_encoding=groups_encoding)
    _refuse_unless(groups is not None, "without --groups", keep_isolated=keep_isolated or None)
    _refuse_unless(given, "on detected groups", ungrouped=None if ungrouped == "refuse" else ungrouped)
    _refuse_unless(not given, "on given groups", min_group_size=min_group_size, community_seed=community_seed)
    groups_name = name_of(groups, "The groups")
    if given:
        with located(groups_name):
            if in_table:
                of_groups = Reading(header=groups_header, delimiter=groups_delimiter, limits=limits)
                of_groups = replace(of_groups, encoding=groups_encoding, prefix="groups-")
                groups = _read_groups(groups, raw, node_column, group_column, of_groups)
                notes += [f"Groups: {note}" for note in of_groups.notes]
            elif groups is None:
                groups = raw.attributes[one_of("node attribute", str(group_column), raw.attributes)]
            else:
                _refuse_unless(False, "on groups given in memory", group_column=group_column)
            raw.attributes = {"group": _align(groups, raw, ungrouped, keep_isolated, notes)}

    with located(name_of(source, "The network")):
        labels = raw.sort()
        arcs = simplify(raw, directed, notes)
        keep = survivors(arcs, core, largest_component, notes)
    grouping: Partition | Leiden
    if given:
        with located(groups_name):
            grouping = assign(raw.attributes["group"], labels, keep, ungrouped, notes)
    else:
        grouping = _leiden(community_seed, min_group_size, int(keep.sum()))
    if not keep.all():
        arcs, labels = arcs.subgraph(keep), tuple(labels[node] for node in np.flatnonzero(keep).tolist())
    return Network(arcs, labels, grouping, tuple(notes))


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


def _read_groups(
    groups: Path | Upload | Any, raw: RawGraph, node_column: str | None, column: str | None, reading: Reading
) -> Mapping[str, str]:
    table = table_from_frame(groups, reading) if is_frame(groups) else read_table(groups, reading)
    nodes = {label_text(label) for label in raw.labels}
    return read_keyed(table, nodes, reading, node_column, column)


def _align(
    groups: Any, raw: RawGraph, ungrouped: str, keep_isolated: bool, notes: list[str]
) -> Sequence[Any]:
    """Each node's group name or None, `[nodes]`, from a mapping or a sequence."""
    if not hasattr(groups, "items"):
        values = groups.tolist() if hasattr(groups, "tolist") else groups
        if not isinstance(values, Sequence) or len(values) != len(raw.labels):
            raise InputError(
                f"give a file, a mapping from node to group, or {len(raw.labels):,} group names."
            )
        return [group_name(value) for value in values]

    given = {label_text(node): group for node, group in groups.items()}
    nodes = [label_text(label) for label in raw.labels]
    if strays := check_match(given, nodes, ungrouped, notes):
        said = (
            f"{counted(len(strays), 'node')} that the groups name and the network lacks: {listing(strays)}."
        )
        if keep_isolated:
            numbered = isinstance(raw.labels[0], int | np.integer)
            raw.add_nodes([int(n) if numbered and PLAIN_INTEGER.fullmatch(n) else n for n in strays])
            nodes += strays
        notes.append(
            f"Added {said}" if keep_isolated else f"Left out {said} --keep-isolated keeps such nodes."
        )
    return [group_name(given.get(node)) for node in nodes]
