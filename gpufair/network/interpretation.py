"""A record of how a table was understood, in a form that a person can check at a glance."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from gpufair.network.labels import named

_COLUMNS_SHOWN = 4  # For each role. It keeps the account to a few lines.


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
