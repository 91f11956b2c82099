"""What a summary claims of a team. Each fact is checked against enumeration, and only then put into words.

Amounts are expected people, or sums of audience. An error is a standard error, or None if the amount is exact.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple


class Amount(NamedTuple):
    value: float
    error: float | None = None


class Fact:
    """One claim."""


@dataclass(frozen=True)
class BreaksRules(Fact):
    clauses: tuple[str, ...]


@dataclass(frozen=True)
class HardlyMatters(Fact):
    """On average, a random team comes near the bounds on both spread and fairness."""

    reaches_everyone: bool


@dataclass(frozen=True)
class BarelySpreads(Fact):
    """The team tells far fewer than one person for each member."""


@dataclass(frozen=True)
class Reach(Fact):
    """It counts the team, and so many who were reached `already`. It is a weighted mean if p is `ranged`."""

    amount: Amount
    whole: float
    already: int
    ranged: bool


@dataclass(frozen=True)
class Surveyed(Fact):
    """So many of the `people` were `asked`. On the true network the team reaches from `low` to `high`, nine in ten."""

    asked: int
    people: int
    low: float
    high: float


@dataclass(frozen=True)
class RandomTeam(Fact):
    """The expected reach of one."""

    amount: Amount


@dataclass(frozen=True)
class BestRule(Fact):
    """The simple rule that no other beats. If it is `less_fair`, it reaches more than the team, and less fairly."""

    name: str
    amount: Amount
    same_team: bool
    less_fair: bool


@dataclass(frozen=True)
class RandomSize(Fact):
    """So many, picked at random from those who may be chosen, are expected to reach as many as the team."""

    people: int


@dataclass(frozen=True)
class LeastGroup(Fact):
    """The group of which the least part is reached. If it was detected, `hub` is its best connected member."""

    title: str
    amount: Amount
    size: float
    hub: Hashable | None = None


@dataclass(frozen=True)
class SetsFairness(Fact):
    """Of several attributes, the team is least fair by this one, and so it alone is the fairness."""

    attribute: str
    others: tuple[str, ...]


@dataclass(frozen=True)
class AllGroupsReached(Fact):
    """Each nearly in full."""


@dataclass(frozen=True)
class StandIns(Fact):
    """So many members are `replaceable`, as in the `swaps` (stand-in, member). None was found for the `others`."""

    replaceable: int
    swaps: tuple[tuple[Hashable, Hashable], ...]
    others: tuple[Hashable, ...]


class AtOtherP(NamedTuple):
    """The team's reach at another p, and the most that any team was `found` to reach there. No bound backs that."""

    amount: Amount
    found: float

    @property
    def share(self) -> float:
        return self.amount.value / self.found if self.found else 1.0


@dataclass(frozen=True)
class AcrossRange(Fact):
    values: tuple[float, ...]
    reach: tuple[AtOtherP, ...]


@dataclass(frozen=True)
class HalfAndTwice(Fact):
    """Attributes:
    capped: whether twice is more than the model allows, so that it has the most that it does.
    fragile: whether another team does much better at one of them.
    advised: then, a range that `plan` takes, if p is a number.
    """

    half: AtOtherP
    twice: AtOtherP
    capped: bool
    fragile: bool
    advised: tuple[float, float] | None
