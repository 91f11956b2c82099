"""What an explanation of a seed set holds. Amounts are expected nodes, or sums of audience."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gpufair.network.labels import plain
from gpufair.network.network import Network
from gpufair.problem.runs import Point


@dataclass(frozen=True)
class Seed:
    """One seed's part in its set.

    Attributes:
        loss: what is no longer reached without it. `loss_error` is None if that is exact.
        substitutes: the outsiders that would win most back in its place, best first; `regained` says how much.
        depends_on: the members without any one of whom it would add less than half as much. None in a model with
            live arcs, where that cannot happen.
    """

    seed: Hashable
    groups: tuple[str, ...]
    loss: float
    loss_error: float | None
    loss_by_group: Mapping[str, float]
    substitutes: tuple[Hashable, ...]
    regained: tuple[float, ...]
    depends_on: tuple[Hashable, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        document = {name: value for name, value in asdict(self).items() if value is not None}
        lists = {"groups": list(self.groups), "regained": list(self.regained)}
        if self.depends_on is not None:
            document["depends_on"] = list(map(plain, self.depends_on))
        return (
            document | lists | {"seed": plain(self.seed), "substitutes": list(map(plain, self.substitutes))}
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Account(Point):
    """A point, and why it scores as it does.

    Attributes:
        by_hop: all that has been reached after each hop, from the seeds at hop 0, and `by_hop_error` its errors.
        sensitivity: the set's scores if every probability is `"half"` or `"twice"` what was assumed.
        probabilities: `[nodes]`, each one's chance of being reached, in the order of `Network.labels`.
        cascades: how many those are from, or None if they are exact.
        missed: the nodes with the least chance, and theirs.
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

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict() | {
            "by_seed": [seed.to_dict() for seed in self.by_seed],
            "by_hop": list(self.by_hop),
            "sensitivity": {name: point.to_dict() for name, point in self.sensitivity.items()},
            "missed": [{"node": plain(node), "probability": chance} for node, chance in self.missed.items()],
        }
        if self.over_time:
            document["over_time"] = [
                {"elapsed": time, "reach": dict(reach)} for time, reach in self.over_time.items()
            ]
        return {name: value for name, value in document.items() if name != "probabilities"}


@dataclass(frozen=True)
class Explanation:
    """What `gpufair.explain` returns: one of `results` for each seed set. It can be indexed as they are.

    The explanation of one set also has that account's attributes.
    """

    results: tuple[Account, ...]
    settings: Mapping[str, Any]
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

    def to_dict(self) -> dict[str, Any]:
        return {"results": [account.to_dict() for account in self.results]}
