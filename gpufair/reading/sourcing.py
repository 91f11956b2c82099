"""The first step of `load`: from whatever the source is, to its graph and its one question."""

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from gpufair.errors import InputError, located, one_of
from gpufair.reading import datasets, generators
from gpufair.reading.base.context import Limits, Reading
from gpufair.reading.base.doubts import as_list
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.source import is_file_like, name_of
from gpufair.reading.formats.detect import read_graph, read_table
from gpufair.reading.objects import from_object
from gpufair.reading.question import Question, Trial
from gpufair.reading.respondents import ROWS, is_blank_source, roster_alone, with_rows
from gpufair.reading.rosters import read_roster
from gpufair.reading.tables.nodes import review, without_missing
from gpufair.values import pick


class Sourced(NamedTuple):
    """A graph; the groups and their columns, which a named network may bring with it; and those who were asked."""

    raw: RawGraph
    groups: Any
    wanted: list[str]
    asked: Any
    reading: Reading
    is_blank: bool = False


def asks_by_rows(options: Mapping[str, Any]) -> bool:
    return isinstance(options["asked"], str) and options["asked"] == ROWS


def with_one_question(options: Mapping[str, Any], kept: dict[Hashable, Any]) -> Sourced:
    """`options` are the keywords of `load`. `kept` is shared by all readings of the source."""

    def attempt(changed: Mapping[str, Any]) -> Trial:
        trial = read_source(changed, kept)
        return Trial(trial.raw.size(options["directed"]), trial.reading.notes)

    with (question := Question(options, attempt)).refusing():
        found = read_source(options, kept)
    notes = found.reading.notes
    notes[:] = question.among(notes, lambda: found.raw.size(options["directed"]))
    for key in [key for key, value in kept.items() if not isinstance(value, bytes)]:
        del kept[key]
    pa.default_memory_pool().release_unused()
    return found


def groups_options(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: options[f"groups_{name}"] for name in ("header", "delimiter", "encoding", "format", "member")
    }


def read_source(options: Mapping[str, Any], kept: dict[Hashable, Any]) -> Sourced:
    source = options["source"]
    groups = options["groups"]
    asked = options["asked"]
    reading = pick(
        Reading, {**options, "limits": options["limits"] or Limits.from_environment(), "kept": kept}
    )
    wanted = [str(name) for name in as_list(options["group_column"]) if name is not None]
    reading.wanted = (
        wanted if groups is None else [name for name in wanted if name == str(reading.site_column)]
    )
    if asked is not None and is_blank_source(source):
        with located(name_of(groups, "The groups")):
            of_roster = Reading(**groups_options(options), prefix="groups-", kept=kept)
            raw = roster_alone(groups, options["node_column"], of_roster)
        return Sourced(raw, groups, wanted, [] if asks_by_rows(options) else asked, reading, is_blank=True)
    with located(name_of(source, "The network")):
        raw, groups, wanted = _read(source, groups, wanted, reading)
        if not len(raw.labels):
            raise InputError("it has no nodes.")
        asked = with_rows(raw, asked, reading)
        raw.respondents = None
        review(without_missing(raw, reading), reading)
        reading.check_all_used()
    return Sourced(raw, groups, wanted, asked, reading)


def _read(source: Any, groups: Any, wanted: list[str], reading: Reading) -> tuple[RawGraph, Any, list[str]]:
    if dataset := datasets.DATASETS.get(source) if _is_name(source) else None:
        raw = read_graph(datasets.fetch(source, dataset.edges, reading.notes), reading)
        if dataset.groups and groups is None and wanted:
            for name in wanted:
                one_of("node attribute", name, [str(dataset.group_name)])
            nodes = Ids(raw.labels)
            plain = Reading()
            table = read_table(datasets.fetch(source, dataset.groups, reading.notes), nodes, plain)
            listed = read_roster(table, nodes, plain, None, [dataset.group_column or "2"], False)
            named = [replace(listed.attributes[0], name=name) for name in wanted]
            return raw, replace(listed, attributes=named), []
        return raw, groups, wanted
    if _is_name(source) and generators.is_built_in(source):
        graph, planted = generators.built_in(source)
        wanted = [planted] if planted and groups is None and not wanted else wanted
        return from_object(graph, reading), groups, wanted
    raw = read_graph(source, reading) if is_file_like(source) else from_object(source, reading)
    return raw, groups, list(reading.wanted) if groups is None else wanted


def _is_name(source: object) -> bool:
    """A file in the working folder wins over a dataset of the same name."""
    return isinstance(source, str) and not os.path.isfile(source)
