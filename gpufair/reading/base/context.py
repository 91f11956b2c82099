"""What a reader is told (options and limits) and what it tells back (notes)."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from gpufair.errors import InputError, LimitError, number_between, one_of, quoted
from gpufair.network.amounts import DECIMAL_MARKS
from gpufair.network.labels import is_blank, label_text
from gpufair.reading.base.conditions import Condition, conditions_of
from gpufair.reading.base.doubts import Choice, Doubt, as_list


@dataclass(frozen=True)
class Limits:
    """Each can be raised by the environment variable `GPUFAIR_MAX_<NAME>`."""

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
        if value > (limit := getattr(self, name)):
            raise LimitError(f"{what}; the limit on {name} is {limit:,} (GPUFAIR_MAX_{name.upper()}).")


_OPTIONS = (
    "source_column",
    "target_column",
    "p_column",
    "label_attribute",
    "header",
    "delimiter",
    "encoding",
    "member",
    "format",
    "tie_column",
    "missing",
    "two_mode",
    *("time_column", "where", "site_column", "split", "ignore_column"),
)


@dataclass
class Reading:
    """The options for one file. Readers `take` those they honour, so that an idle one can be refused."""

    format: str | None = None
    source_column: str | None = None
    target_column: str | None = None
    p_column: str | None = None
    label_attribute: str | None = None
    header: bool | None = None
    delimiter: str | None = None
    encoding: str | None = None
    member: str | None = None
    tie_column: str | None = None
    missing: str | list[str] | None = None
    two_mode: bool = False
    p_from_counts: float | str | None = None
    time_column: str | None = None
    time_format: str | None = None
    where: Any = None
    site_column: str | None = None
    split: str | None = None
    ignore_column: Any = None
    decimal: str | None = None
    wanted: Sequence[str] = ()  # The node attributes that are to give the groups.
    by_rows: bool = False  # Whether it is declared to be a survey, with a row for each who answered.
    roster: Set[str] = frozenset()  # The ids of everyone whom that survey covers, asked or not.
    coded_cells: bool = False  # Whether `missing` was applied to a matrix's cells.
    prefix: str = ""
    limits: Limits = field(default_factory=Limits.from_environment)
    notes: list[str] = field(default_factory=list)
    taken: set[str] = field(default_factory=set)
    # What a second reading need not or cannot do again.
    kept: dict[Hashable, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.p_from_counts not in (None, "share"):
            number_between("--p-from-counts, unless it is 'share',", self.p_from_counts, 0, 1)
        if self.decimal is not None:
            one_of("value of --decimal", self.decimal, DECIMAL_MARKS)

    @property
    def marks(self) -> set[str]:
        """What stands for no value."""
        if self.missing is None:
            return set()
        several = (
            self.missing if isinstance(self.missing, list | tuple | set) else str(self.missing).split(",")
        )
        return {"", str(self.missing), *(label_text(mark).strip() for mark in several)}

    @property
    def separator(self) -> str | None:
        """What keeps apart the people in one cell."""
        return " " if self.split in ("space", "") else self.split

    @property
    def conditions(self) -> list[Condition]:
        return conditions_of(self.take("where") or ())

    @property
    def ignored(self) -> list[str]:
        return list(map(str, as_list(self.take("ignore_column") or ())))

    def decimal_mark(self, of_the_file: str | None) -> str | None:
        return of_the_file if self.decimal is None else DECIMAL_MARKS[self.decimal]

    def take(self, option: str) -> Any:
        self.taken.add(option)
        return getattr(self, option)

    def flag(self, option: str) -> str:
        """The command-line spelling of an option for this file."""
        return f"--{self.prefix}{option.replace('_', '-')}"

    def note(self, text: str) -> None:
        self.notes.append(text)

    def warn(self, cause: str, *choices: Choice) -> None:
        self.notes.append(Doubt(cause, *choices))

    def choice(self, meaning: str, **options: Any) -> Choice:
        """With these options for this file."""
        return Choice(meaning, {self.prefix.replace("-", "_") + name: one for name, one in options.items()})

    def check_all_used(self) -> None:
        for option in _OPTIONS:
            idle = getattr(self, option) is None or (option == "two_mode" and not self.two_mode)
            if not idle and option not in self.taken:
                raise InputError(f"{self.flag(option)} has no effect on this kind of source.")

    def check_nodes(self, declared: int) -> None:
        self.limits.check("nodes", declared, f"it declares {declared:,} nodes")

    def labels(self, attributes: Mapping[str, Sequence[Any]], usual: Sequence[str]) -> list[Hashable] | None:
        """The attribute that names the nodes: the one asked for, or the first of `usual` that can."""
        asked = self.take("label_attribute")
        for name in [one_of("node attribute", asked, attributes)] if asked else usual:
            if name not in attributes:
                continue
            values = list(attributes[name])
            if not any(map(is_blank, values)) and len(set(map(label_text, values))) == len(values):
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
