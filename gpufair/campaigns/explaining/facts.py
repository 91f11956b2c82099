"""Defines the facts that a summary can state about a seed set, which it calls the team.

Facts are plain data, apart from their wording, so that tests can check each one against enumeration.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, dataclass_transform

from gpufair.campaigns.explaining.account import CountedPeople
from gpufair.problem.runs import Point

ALMOST_NONE = 0.01  # Someone whose chance of being reached is under this has almost none.


class Amount(NamedTuple):
    """Expected people, or a sum of audience. `error` is its standard error, or None if it is exact."""

    value: float
    error: float | None = None

    @staticmethod
    def of(point: Point, whole: float) -> "Amount":
        """A point's spread, which is a share of the `whole` audience, as an amount."""
        return Amount(point.spread * whole, point.spread_error and point.spread_error * whole)


@dataclass_transform()
class Fact:
    """The base class of all that a summary can claim. Each kind of fact is a frozen dataclass."""

    def __init_subclass__(cls) -> None:
        dataclass(frozen=True)(cls)


class BreaksRules(Fact):
    """The seed set breaks constraints, and each of the `clauses` names one."""

    clauses: tuple[str, ...]


class FairnessNotMet(Fact):
    """The fairness that was `asked` for is more than the `most` that was found."""

    asked: float
    most: float


class NoneIsFair(Fact):
    """Every seed set that was found has a detailed fairness of 0, so that fairness chose nothing."""


class HardlyMatters(Fact):
    """The choice hardly matters: on average, a random set comes near the bounds on both spread and fairness."""

    reaches_everyone: bool


class BarelySpreads(Fact):
    """The message reaches far fewer than one other person for each seed. It may have reached `nobody` at all."""

    nobody: bool = False


class Reach(Fact):
    """The seed set reaches this `amount` of the `whole`.

    That includes the seeds, and so many who were reached `already`. It is a weighted mean if p is `ranged`. If it is
    `doubted`, it holds only for the ties that a survey gave or that were guessed.
    """

    amount: Amount
    whole: float
    already: int
    ranged: bool
    doubted: bool = False


class Surveyed(Fact):
    """The network is from a partial survey, in which so many of the `people` were `asked`.

    Nine times in ten, the seed set's reach on the true network is between `low` and `high`.
    """

    asked: int
    people: int
    low: float
    high: float


class RandomTeam(Fact):
    """A random feasible seed set is expected to reach this `amount`.

    Like the simple rules' sets, it holds the `required` seeds, of which there are so many.
    """

    amount: Amount
    required: int = 0


class BestRule(Fact):
    """The widest baseline reaches this `amount`. If it is `less_fair`, that is more than the set, but less fairly."""

    name: str
    amount: Amount
    same_team: bool
    less_fair: bool


class WiderTeam(Fact):
    """The set's `own_fairness` costs much reach: its front's widest set reaches this `amount`, with this `fairness`."""

    amount: Amount
    fairness: float
    own_fairness: float


class RandomSize(Fact):
    """It takes so many `people`, picked at random from those who may be chosen, to reach as many as the set."""

    people: int


class LeastGroup(Fact):
    """This group has the smallest share reached. If it was detected, `hub` is its best connected member."""

    title: str
    amount: Amount
    size: float
    hub: Hashable | None = None


class SetsFairness(Fact):
    """Of several attributes, the seed set is least fair by this one, which therefore decides its fairness."""

    attribute: str
    others: tuple[str, ...]


class AllGroupsReached(Fact):
    """Every group is reached nearly in full."""


class MayGetNobody(Fact):
    """In one campaign, these groups have these `chances` of getting nobody. The flags `cure` were seen to end that."""

    chances: Mapping[str, float]
    cure: str | None


class AlmostNoChance(Fact):
    """These `people` have a chance under `ALMOST_NONE`, and so many of them can `never` be reached by the seed set.

    Attributes:
        cascades: how many the chances come from, or None if they are exact.
        left: if welfare per person would cure it, how many such people the seed set that it favours has.
    """

    people: CountedPeople
    never: int
    cascades: int | None
    left: int | None


class Unreachable(Fact):
    """No feasible seed set can reach these `people`, so fairness per person leaves them out."""

    people: CountedPeople


class StandIns(Fact):
    """So many seeds are `replaceable`, as in the `swaps` (stand-in, seed). None was found for the `others`."""

    replaceable: int
    swaps: tuple[tuple[Hashable, Hashable], ...]
    others: tuple[Hashable, ...]


class AtOtherP(NamedTuple):
    """The set's reach at another p, and the most that any set was `found` to reach there, which is no bound."""

    amount: Amount
    found: float

    @property
    def share(self) -> float:
        return self.amount.value / self.found if self.found else 1.0


class AcrossRange(Fact):
    """The seed set has this `reach` at each of the `values` of a range of p."""

    values: tuple[float, ...]
    reach: tuple[AtOtherP, ...]


class HalfAndTwice(Fact):
    """The seed set has this reach at `half` and at `twice` the assumed p.

    Attributes:
        capped: whether twice p is more than the model allows, so that the model's greatest was used.
        fragile: whether another seed set does much better at one of the two.
        advised: if it is fragile and p is a number, a range of p to plan with instead.
    """

    half: AtOtherP
    twice: AtOtherP
    capped: bool
    fragile: bool
    advised: tuple[float, float] | None
