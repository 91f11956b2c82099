"""The first step of `load`: read the source, whatever it is, into a `RawGraph`."""

import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import pyarrow as pa

from gpufair.errors import InputError, located, one_of
from gpufair.network.labels import label_text
from gpufair.reading import datasets, generators
from gpufair.reading.aliases import apply_aliases, read_aliases
from gpufair.reading.base.context import Limits, Reading
from gpufair.reading.base.doubts import as_list
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.source import is_file_like, name_of
from gpufair.reading.formats.detect import read_graph, read_table
from gpufair.reading.objects import from_object
from gpufair.reading.options import PER_FILE, LoadOptions
from gpufair.reading.question import Question
from gpufair.reading.respondents import is_blank_source, room_of_form, roster_alone, with_rows
from gpufair.reading.rosters import read_roster
from gpufair.reading.tables.nodes import drop_missing, review
from gpufair.values import pick


class SourceGraph(NamedTuple):
    """What reading the source gave.

    Attributes:
        groups, group_columns: those that the user gave, or those that a named network brings with it.
        asked: those who answered a survey, with `"rows"` replaced by their labels.
        is_blank: whether it is a survey with no tie yet, whose nodes come from the roster.
    """

    raw: RawGraph
    groups: object
    group_columns: list[str]
    asked: object
    reading: Reading
    is_blank: bool = False


@dataclass
class SourceReader:
    """Reads the source of one call of `load`: with the user's options, and then with each piece of advice to try.

    Attributes:
        given: the user's options.
        cache: that of every `Reading` made here.
    """

    given: LoadOptions
    cache: dict[Hashable, object] = field(default_factory=dict)

    def read_and_ask(self, notes: list[str]) -> SourceGraph:
        """Read with the user's options, and merge the doubts into one question whose answers have been tried."""

        def attempt(changed: Mapping[str, object], notes: list[str]) -> str:
            return self.read(pick(LoadOptions, changed), notes).raw.size(self.given.directed)

        with Question(vars(self.given), attempt).asking(notes, lambda: found.raw.size(self.given.directed)):
            found = self.read(self.given, notes)
        # Free the parsed table before the graph is simplified. A stream's bytes could not be read again.
        for key in [key for key, value in self.cache.items() if not isinstance(value, bytes)]:
            del self.cache[key]
        pa.default_memory_pool().release_unused()
        return found

    def read(self, options: LoadOptions, notes: list[str]) -> SourceGraph:
        """Read with these options, and add to `notes`."""
        groups = options.groups
        asked = options.asked
        reading = pick(Reading, vars(options) | {"cache": self.cache, "notes": notes})
        reading.by_rows = options.asks_by_rows
        columns = [str(name) for name in as_list(options.group_column) if name is not None]
        reading.wanted = [name for name in columns if groups is None or name == str(options.site_column)]
        if asked is not None and is_blank_source(options.source):
            with located(name_of(groups, "The groups")):
                raw = self._roster(options)
            return SourceGraph(raw, groups, columns, [] if reading.by_rows else asked, reading, is_blank=True)
        if asked is not None:
            reading.roster = self._roster_ids
        aliases = self._aliases
        with located(name_of(options.source, "The network")):
            raw, groups, columns = _read(options.source, groups, columns, reading)
            if not len(raw.labels):
                raise InputError("it has no nodes.")
            asked = with_rows(raw, asked, reading)
            raw.respondents = None
            drop_missing(raw, reading)
            if asked is not None or (raw.answers and not reading.two_mode and raw.times is None):
                raw.room = room_of_form(raw, reading, asked)
            if aliases:
                apply_aliases(raw, aliases, self._roster_ids, reading)
            review(raw, reading)
            reading.check_all_used()
        return SourceGraph(raw, groups, columns, asked, reading)

    @cached_property
    def _aliases(self) -> dict[str, str]:
        if self.given.aliases is None:
            return {}
        return read_aliases(self.given.aliases, Reading(prefix="list-", limits=self.given.limits or Limits()))

    @cached_property
    def _roster_ids(self) -> frozenset[str]:
        """The ids on a survey's roster, which show the columns that name people. Its faults are reported later."""
        with suppress(InputError):
            return frozenset(map(label_text, self._roster(self.given).labels))
        return frozenset()

    def _roster(self, options: LoadOptions) -> RawGraph:
        """The people in the groups, as a graph with no tie."""
        return roster_alone(options.groups, options.node_column, groups_reading(options, self.cache))


def groups_reading(options: LoadOptions, cache: dict[Hashable, object]) -> Reading:
    """A new reading of the groups file, with the `cache` of the source's."""
    own = {name: getattr(options, f"groups_{name}") for name in PER_FILE}
    return pick(Reading, {"prefix": "groups-", "limits": options.limits, "cache": cache, **own})


def _read(
    source: object, groups: object, columns: list[str], reading: Reading
) -> tuple[RawGraph, object, list[str]]:
    """The graph, with the groups and the group columns to use. A named network may supply those itself."""
    # A file in the working folder wins over a dataset of the same name.
    name = source if isinstance(source, str) and not os.path.isfile(source) else ""
    if dataset := datasets.DATASETS.get(name):
        raw = read_graph(datasets.fetch(name, dataset.edges, reading.notes), reading)
        if not dataset.groups or groups is not None or not columns:
            return raw, groups, columns
        for column in columns:
            one_of("node attribute", column, [dataset.group_name])
        nodes = Ids(raw.labels)
        plain = Reading()
        table = read_table(datasets.fetch(name, dataset.groups, reading.notes), nodes, plain)
        listed = read_roster(table, nodes, plain, None, [dataset.group_column], False)
        named = [replace(listed.attributes[0], name=column) for column in columns]
        return raw, replace(listed, attributes=named), []
    if generators.is_built_in(name):
        graph, planted = generators.built_in(name)
        columns = [planted] if planted and groups is None and not columns else columns
        return from_object(graph, reading), groups, columns
    raw = read_graph(source, reading) if is_file_like(source) else from_object(source, reading)
    return raw, groups, list(reading.wanted) if groups is None else columns
