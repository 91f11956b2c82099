"""The options of `gpufair.load`, each declared once with its type and default. docs/inputs.md explains them.

Those that apply to a single file are inherited from `ReaderOptions`.
"""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from gpufair.errors import InputError, one_of, whole_number
from gpufair.reading.base.context import Limits, ReaderOptions

ROWS = "rows"  # The value of `asked` which says that those with a row of their own are those who answered.
_UNGROUPED = ("refuse", "drop", "group")  # What may be done with a node that has no group.
# The groups file has these options of its own, each with `groups_` before its name.
PER_FILE = ("header", "delimiter", "encoding", "format", "member")


@dataclass(kw_only=True)
class GraphOptions:
    """The options that apply to any source: which nodes are kept, and how they are grouped."""

    core: int | None = None
    largest_component: bool = False
    directed: bool = False
    ungrouped: str = "refuse"
    keep_isolated: bool = False
    cross: bool = False
    overlap: bool = False
    min_group_size: float | None = None
    community_seed: int | None = None


@dataclass(kw_only=True)
class FileOptions(ReaderOptions, GraphOptions):
    """All the options that say how the network's file and the groups file are read. None of them names a file."""

    group_column: str | Sequence[str] | None = None
    node_column: str | int | None = None
    groups_header: bool | None = None
    groups_delimiter: str | None = None
    groups_encoding: str | None = None
    groups_format: str | None = None
    groups_shift: int | None = None
    groups_member: str | None = None
    groups_missing: str | None = None
    start: object = None
    duration: object = None


@dataclass(kw_only=True)
class LoadOptions(FileOptions):
    """The arguments of one call of `gpufair.load`, after any saved reading has been merged in."""

    source: object
    groups: object = None
    limits: Limits | None = None
    asked: object = None
    within: str | Mapping[Hashable, object] | None = None
    contacts_column: str | Mapping[Hashable, object] | None = None
    aliases: object = None
    unmatched: str | os.PathLike[str] | None = None

    @property
    def asks_by_rows(self) -> bool:
        """Whether those who answered the survey are those who have a row in its table."""
        return isinstance(self.asked, str) and self.asked == ROWS

    def check(self) -> None:
        """Refuse options that contradict each other, before anything is read."""
        if self.asked is None:
            self.refuse("without --asked", "within")
            self.refuse(
                "without --asked. If all who have a row answered, add --asked rows", "contacts_column"
            )
        elif self.core or self.largest_component:
            raise InputError(
                "--core and --largest-component would drop people whose ties are only unknown (--asked)."
            )
        if self.core is not None:
            whole_number("core", self.core, 0)
        if self.time_column is None:
            self.refuse("without --time-column", "start", "duration", "time_format")

    def check_grouping(self, has_table: bool, has_groups: bool, is_detected: bool) -> None:
        """Refuse options that have no effect on these groups, which a named dataset may have brought with it."""
        one_of("value of --ungrouped", self.ungrouped, _UNGROUPED)
        if self.groups_shift is not None:
            whole_number("groups_shift", self.groups_shift, -(10**15), 10**15)
        if not has_table:
            self.refuse("without a groups file", "node_column", *(f"groups_{name}" for name in PER_FILE))
        if not has_groups:
            self.refuse("without --groups", "keep_isolated", "groups_shift", "unmatched")
        if is_detected:
            self.refuse("on detected groups", "ungrouped", "cross", "overlap")
        else:
            self.refuse("on given groups", "min_group_size", "community_seed")

    def refuse(self, when: str, *names: str) -> None:
        """Raise an error for the first of these options that was given."""
        for name in filter(self.is_given, names):
            raise InputError(f"--{name.replace('_', '-')} has no effect {when}.")
