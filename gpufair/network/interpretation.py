"""A record of how a table was understood, in a form that a person can check at a glance."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from gpufair.network.labels import label_text, named

# These keep the account to a few lines.
_EXAMPLES = 2
_MOST_NAMED = 3
_FIRST_RECORDS = 1000  # The examples are looked for among these.
_COLUMNS_SHOWN = 4  # For each role.


class Role(StrEnum):
    """What a column was taken to hold. A *nominee* is someone whom the row's *person* names."""

    PERSON = "person"
    NOMINEE = "nominee"
    TICK_BOX = "tick box"
    TIME = "time"
    WEIGHT = "weight"
    KIND = "kind"
    SITE = "site"
    ATTRIBUTE = "attribute"
    UNUSED = "unused"


class ColumnRole(NamedTuple):
    """A column's name and role. It may have a role, such as time, and not be used, if no option asked for it."""

    column: str
    role: Role
    used: bool


@dataclass(frozen=True)
class Interpretation:
    """How a table was read: the role of each column, and a few ties to check it by.

    Attributes:
        ends: the keywords of `load` that would name the same columns of people.
        examples: sentences such as "Ada names Ben and Dee".
        most_named: the people who are named most, each with how often.
    """

    roles: tuple[ColumnRole, ...]
    ends: Mapping[str, str]
    examples: tuple[str, ...]
    most_named: tuple[tuple[str, int], ...]

    @classmethod
    def of(
        cls,
        roles: tuple[ColumnRole, ...],
        ends: Mapping[str, str],
        labels: Sequence[Hashable] | np.ndarray,
        sources: np.ndarray,
        targets: np.ndarray,
        verb: str,
    ) -> "Interpretation":
        """Draw the examples from `sources` and `targets`: `[records]` positions in `labels`, in the table's order."""
        proper = sources != targets
        examples = []
        for person in list(dict.fromkeys(sources[proper][:_FIRST_RECORDS].tolist()))[:_EXAMPLES]:
            others = dict.fromkeys(targets[proper & (sources == person)].tolist())
            examples.append(f"{label_text(labels[person])} {verb} {named([labels[at] for at in others])}")
        counts = np.bincount(targets[proper], minlength=len(labels))
        most = [at for at in np.argsort(-counts, kind="stable")[:_MOST_NAMED] if counts[at]]
        return cls(
            roles, ends, tuple(examples), tuple((label_text(labels[at]), int(counts[at])) for at in most)
        )

    def by_role(self) -> dict[str, list[str]]:
        """The names of the columns under each role's title."""
        found: dict[str, list[str]] = {}
        for column, role, used in sorted(self.roles, key=lambda one: list(Role).index(one.role)):
            is_idle = not used and role not in (Role.ATTRIBUTE, Role.UNUSED)
            found.setdefault(role + " (not used)" * is_idle, []).append(column or "(no name)")
        return found

    def roles_in_brief(self) -> str:
        parts = (f"{role}: {named(columns, _COLUMNS_SHOWN)}" for role, columns in self.by_role().items())
        return f"Columns are read as {'; '.join(parts)}."

    def sentences(self) -> list[str]:
        most = named([f"{label} ({count:,})" for label, count in self.most_named])
        return [f"{example}." for example in self.examples] + [f"Named most often: {most}."] * bool(most)

    def summary(self) -> dict[str, object]:
        return {
            "columns": [{"name": name, "role": str(role), "used": used} for name, role, used in self.roles],
            "examples": list(self.examples),
            "most_named": [list(pair) for pair in self.most_named],
        }
