"""The values that `gpufair.explain` returns. Amounts are expected nodes, or sums of audience."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gpufair.files import without_none
from gpufair.network.labels import plain
from gpufair.network.network import Network
from gpufair.problem.runs import Point
from gpufair.values import NumbersByName


@dataclass(frozen=True)
class Seed:
    """What one seed contributes to its set, and who could replace it.

    Attributes:
        loss: what is no longer reached without it. `loss_error` is None if that is exact.
        substitutes: the outsiders that would win most back in its place, best first; `regained` says how much.
            They are ranked by reach alone.
        depends_on: the members without any one of whom it would add less than half as much. None in a model with
            live arcs, where that cannot happen.
        stand_ins: those who can take its place and keep the team's reach and fairness, with what each wins back.
    """

    seed: Hashable
    groups: tuple[str, ...]
    loss: float
    loss_error: float | None
    loss_by_group: Mapping[str, float]
    substitutes: tuple[Hashable, ...]
    regained: tuple[float, ...]
    depends_on: tuple[Hashable, ...] | None = None
    stand_ins: Mapping[Hashable, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, object]:
        return without_none(
            asdict(self)
            | {
                "seed": plain(self.seed),
                "groups": list(self.groups),
                "substitutes": list(map(plain, self.substitutes)),
                "regained": list(self.regained),
                "stand_ins": list(map(plain, self.stand_ins)),
                "depends_on": None if self.depends_on is None else list(map(plain, self.depends_on)),
            }
        )


@dataclass(frozen=True)
class InOneCampaign(NumbersByName):
    """How one campaign may go for a group.

    Attributes:
        low, median, high: the 10%, 50% and 90% points of its reach.
        nobody: the chance that none of it is reached.
    """

    low: float
    median: float
    high: float
    nobody: float


@dataclass(frozen=True)
class CountedPeople:
    """Some people: their `count`, their number in each group that has any (the most first), and a few `named`."""

    count: int
    by_group: Mapping[str, int]
    named: tuple[Hashable, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Account(Point):
    """A seed set's point, together with the figures that explain its scores.

    Attributes:
        by_hop: all that has been reached after each hop, from the seeds at hop 0, and `by_hop_error` its errors.
        sensitivity: the set's scores if every probability is `"half"` or `"twice"` what was assumed.
        probabilities: `[nodes]`, each one's chance of being reached, in the order of `Network.labels`.
        cascades: how many cascades the figures are from, or None if they are exact.
        missed: up to ten nodes at 0, and the ten least likely of the others, with their chances.
        in_one_campaign: by each group's label, how a single campaign may go for it.
        out_of_reach: those who count, but whom this set cannot reach at all. It comes with the `probabilities`.
        unsampled: likewise, those who are not out of reach, but whom none of the `cascades` reached.
        over_time: with timed contacts, each group's reach by the time that has passed since the start.
    """

    by_seed: tuple[Seed, ...]
    by_hop: tuple[float, ...]
    by_hop_error: tuple[float, ...] | None
    sensitivity: Mapping[str, Point]
    probabilities: np.ndarray | None = field(repr=False)
    cascades: int | None
    missed: Mapping[Hashable, float]
    over_time: Mapping[float, Mapping[str, float]] | None = None
    in_one_campaign: Mapping[str, InOneCampaign] | None = None
    out_of_reach: CountedPeople | None = None
    unsampled: CountedPeople | None = None

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict() | {
            "by_seed": [seed.to_dict() for seed in self.by_seed],
            "by_hop": list(self.by_hop),
            "sensitivity": {name: point.to_dict() for name, point in self.sensitivity.items()},
            "missed": [{"node": plain(node), "probability": chance} for node, chance in self.missed.items()],
        }
        if self.in_one_campaign:
            document["in_one_campaign"] = {label: asdict(one) for label, one in self.in_one_campaign.items()}
        for name, some in without_none(
            {"out_of_reach": self.out_of_reach, "unsampled": self.unsampled}
        ).items():
            document[name] = vars(some) | {"named": list(map(plain, some.named))}
        if self.over_time:
            document["over_time"] = [
                {"elapsed": time, "reach": dict(reach)} for time, reach in self.over_time.items()
            ]
        document.pop("probabilities", None)
        return document


@dataclass(frozen=True)
class Explanation:
    """What `gpufair.explain` returns: a sequence of `results`, with one account for each seed set.

    The explanation of a single set also has that account's attributes.
    """

    results: tuple[Account, ...]
    settings: Mapping[str, object]
    network: Network

    def __getitem__(self, at: int) -> Account:
        return self.results[at]

    def __getattr__(self, name: str) -> Any:
        results = vars(self).get("results", ())
        if len(results) != 1 or name.startswith("_"):
            raise AttributeError(
                f"An explanation has no attribute {name!r}. Index it for each set's account."
            )
        return getattr(results[0], name)

    def __iter__(self) -> Iterator[Account]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def to_dict(self) -> dict[str, object]:
        return {"results": [account.to_dict() for account in self.results]}
