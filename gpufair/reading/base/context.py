"""The state that every reader is handed: the options and limits for one file, and the notes made on reading it."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from gpufair.errors import InputError, LimitError, number_between, one_of, quoted
from gpufair.network.amounts import DECIMAL_MARKS
from gpufair.network.labels import is_blank, label_text
from gpufair.reading.base.cells import has_repeats
from gpufair.reading.base.conditions import Condition, conditions_of
from gpufair.reading.base.doubts import Choice, Doubt, as_list


@dataclass(frozen=True)
class Limits:
    """The sizes past which an input is refused, so that a hostile file cannot use up the machine's memory.

    Each can be raised by the environment variable `GPUFAIR_MAX_<NAME>`.

    Attributes:
        expansion: how many times its own size a packed file may unpack to.
        nesting: how deep XML elements or GML brackets may go.
    """

    nodes: int = 50_000_000
    unpacked_bytes: int = 4 << 30
    expansion: int = 200
    line_bytes: int = 16 << 20
    nesting: int = 32

    @classmethod
    def from_environment(cls) -> "Limits":
        given = {}
        for limit in fields(cls):
            if value := os.environ.get(variable := f"GPUFAIR_MAX_{limit.name.upper()}"):
                if not value.isdecimal():
                    raise InputError(f"{variable} must be a whole number, not {quoted(value)}.")
                given[limit.name] = int(value)
        return cls(**given)

    def check(self, name: str, value: int, what: str) -> None:
        """Refuse a `value` that is past the limit called `name`. The message begins with `what`."""
        if value > (limit := getattr(self, name)):
            raise LimitError(f"{what}; the limit on {name} is {limit:,} (GPUFAIR_MAX_{name.upper()}).")


# These options suit any source, so no reader has to `take` them.
_NEVER_REFUSED = ("p_from_counts", "time_format", "decimal")


@dataclass(kw_only=True)
class ReaderOptions:
    """The options of `gpufair.load` that say how one file is read. docs/inputs.md explains them."""

    source_column: str | int | None = None
    target_column: str | int | None = None
    p_column: str | None = None
    label_attribute: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    member: str | None = None
    format: str | None = None
    tie_column: str | int | None = None
    missing: str | list[str] | None = None
    two_mode: bool = False
    time_column: str | int | None = None
    where: str | Sequence[str] | Mapping[str, object] | None = None
    site_column: str | int | None = None
    split: str | None = None
    ignore_column: str | int | Sequence[str | int] | None = None
    p_from_counts: float | str | None = None
    time_format: str | None = None
    decimal: str | None = None

    def is_given(self, option: str) -> bool:
        """Whether an option has a value other than its default."""
        value = getattr(self, option)
        default = getattr(type(self), option)
        return value is not None and (default is None or value != default)


@dataclass(kw_only=True)
class Reading(ReaderOptions):
    """One reading of one file: its options, and what the readers have noted so far.

    A reader gets each option that it honours through `take`, so that one with no effect can be refused afterwards.

    Attributes:
        wanted: the node attributes that are to give the groups.
        by_rows: whether the user said that the file is a survey, with a row for each person who answered.
        roster: the ids of everyone whom that survey covers, asked or not.
        contacts_column: the name of the column in which its respondents count their contacts, here or on the roster.
    """

    wanted: Sequence[str] = ()
    by_rows: bool = False
    roster: Set[str] = frozenset()
    contacts_column: object = None
    coded_cells: bool = False
    prefix: str = ""
    limits: Limits = field(default_factory=Limits.from_environment)
    notes: list[str] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)
    cache: dict[Hashable, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.p_from_counts not in (None, "share"):
            number_between("--p-from-counts, unless it is 'share',", self.p_from_counts, 0, 1)
        if self.decimal is not None:
            one_of("value of --decimal", self.decimal, DECIMAL_MARKS)

    @property
    def marks(self) -> set[str]:
        """The texts that stand for no value: those of `--missing`, and with them the empty text."""
        if self.missing is None:
            return set()
        several = (
            self.missing if isinstance(self.missing, list | tuple | set) else str(self.missing).split(",")
        )
        return {"", str(self.missing), *(label_text(mark).strip() for mark in several)}

    @property
    def is_edge_list(self) -> bool:
        """Whether the user said that the file is a plain edge list, which settles most doubts of its shape."""
        return self.format == "edges"

    @property
    def separator(self) -> str | None:
        """The mark of `--split`, which stands between the people listed in one cell."""
        return " " if self.split in ("space", "") else self.split

    @property
    def conditions(self) -> list[Condition]:
        """The conditions of `--where`, which is thereby taken."""
        return conditions_of(self.take("where") or ())

    @property
    def ignored(self) -> list[str]:
        """The columns of `--ignore-column`, which is thereby taken."""
        return list(map(str, as_list(self.take("ignore_column") or ())))

    def decimal_mark(self, of_the_file: str | None) -> str | None:
        """The mark that `--decimal` names, or else the one that the file itself shows."""
        return DECIMAL_MARKS[self.decimal] if self.decimal else of_the_file

    def take(self, option: str) -> Any:
        """The value of an option, which from now on counts as honoured."""
        self.taken.add(option)
        return getattr(self, option)

    def flag(self, option: str) -> str:
        """The command-line spelling of an option for this file."""
        return f"--{self.prefix}{option.replace('_', '-')}"

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, cause: str, *choices: Choice, unused: tuple[str, ...] = ()) -> None:
        """Note a doubt about the file, with the choices that would settle it. `unused` is as in `Doubt`."""
        self.note(Doubt(cause, *choices, unused=unused))

    def choice(self, meaning: str, **options: object) -> Choice:
        """A `Choice` that sets these options for this file, so that `header` may become `groups_header`."""
        return Choice(meaning, {self.prefix.replace("-", "_") + name: one for name, one in options.items()})

    def check_all_used(self) -> None:
        """Refuse any option that was given and that no reader took."""
        for option in fields(ReaderOptions):
            if self.is_given(option.name) and option.name not in (*self.taken, *_NEVER_REFUSED):
                raise InputError(f"{self.flag(option.name)} has no effect on this kind of source.")

    def check_nodes(self, declared: int) -> None:
        """Refuse a file that declares too many nodes, before any memory is taken for them."""
        self.limits.check("nodes", declared, f"it declares {declared:,} nodes")

    def labels(
        self, attributes: Mapping[str, Sequence[object]], usual: Sequence[str]
    ) -> list[Hashable] | None:
        """The nodes' labels from `--label-attribute`, or else from the first `usual` attribute that is unique."""
        asked = self.take("label_attribute")
        for name in [one_of("node attribute", asked, attributes)] if asked else usual:
            if name not in attributes:
                continue
            values = list(attributes[name])
            if not any(map(is_blank, values)) and not has_repeats(list(map(label_text, values))):
                self.note(f"Nodes go by their {name!r} attribute (--label-attribute).")
                return values
            problem = f"node attribute {name!r} is missing or repeated on some nodes"
            if asked:
                raise InputError(f"the {problem}, so it cannot label them.")
            self.note(f"The {problem}, so it does not label them.")
        return None


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report a library's failure on a damaged file as bad input. Parsers raise errors of every type."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it is not valid {kind}, or is cut short ({cause}).") from error
