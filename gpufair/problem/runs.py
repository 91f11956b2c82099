"""This module has the plain values that a solver returns: points, runs, and the ways to choose from a front."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from gpufair.errors import InputError, number_between
from gpufair.files import without_none
from gpufair.network.labels import plain
from gpufair.pareto.hypervolume import hypervolume
from gpufair.pareto.indicators import knee
from gpufair.values import NumbersByName


@dataclass(frozen=True)
class AtP(NumbersByName):
    """A seed set's scores at one value of p. `share_of_best` is its spread over the greatest that was found there."""

    p: float
    spread: float
    fairness: float
    share_of_best: float


@dataclass(frozen=True)
class Point:
    """One seed set and its scores. `reach` is by group. The standard errors are None for exact scores.

    Attributes:
        levels_down: on a front, whether another of its points reaches more of every group.
        cost: None without a budget.
        by_p: with a range of p, the scores at each value. The others are then from the weighted mean of `reach`.
        settings: those of the result whose front it is on.
        spread_range: with a partial survey, where its spread on the true network lies nine times in ten.
    """

    seeds: tuple[Hashable, ...]
    spread: float
    fairness: float
    reach: Mapping[str, float]
    spread_error: float | None = None
    fairness_error: float | None = None
    levels_down: bool | None = None
    cost: float | None = None
    by_p: tuple[AtP, ...] | None = None
    settings: Mapping[str, object] | None = field(default=None, repr=False, compare=False)
    spread_range: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The point as a JSON document, without the fields that do not apply."""
        document = without_none(vars(self) | {"settings": None})
        if self.spread_range is not None:
            document["spread_range"] = list(self.spread_range)
        if self.by_p is not None:
            document["by_p"] = [dict(vars(one)) for one in self.by_p]
        return document | {"seeds": [plain(label) for label in self.seeds], "reach": dict(self.reach)}


@dataclass(frozen=True)
class Run:
    """One independent run of a solver: its Pareto front, and what is known of its quality.

    Attributes:
        front: by falling spread, scored again after the search and filtered again.
        hypervolume: of `front`.
        search_hypervolume: of the estimates that won the search, which are optimistic. The paper reports this.
        search_points: those estimates, as (spread, fairness).
        search_reach: the reach of each group behind each of them. Only experiments keep it.
        history: after each step, the evaluations spent and the search's hypervolume.
        spread_bound: no seed set within the constraints spreads further. None where no bound can be had.
        fairness_bound: likewise for maximin, in a plan.
        confidence: the chance that a plan's bounds and `certified_share` all hold; None if they are certain.
        spread_floor: a lower confidence bound on the widest set's spread.
        planned: whether it comes from `plan`.
        front_bound: with maximin and welfare in a plan, (spread, fairness) by falling spread. One of them is at
            least as good in both as any allowed set.
        preferred: when planning again, the position of the point that keeps the old seeds.
        anytime: in a study with curves, (evaluations, seconds, hypervolume) at about 20 moments of the search. The
            archive of each moment is scored again as `front` is, and the last moment is the run's end.
    """

    number: int
    front: tuple[Point, ...]
    hypervolume: float
    search_hypervolume: float
    evaluations: int
    spread_bound: float | None
    search_points: tuple[tuple[float, float], ...] = field(repr=False)
    history: tuple[tuple[int, float], ...] = field(repr=False)
    search_reach: tuple[tuple[float, ...], ...] | None = field(repr=False)
    fairness_bound: float | None = None
    confidence: float | None = None
    spread_floor: float | None = field(default=None, repr=False)
    planned: bool = field(default=False, repr=False)
    front_bound: tuple[tuple[float, float], ...] | None = field(default=None, repr=False)
    preferred: int | None = field(default=None, repr=False)
    anytime: tuple[tuple[int, float, float], ...] = field(default=(), repr=False, compare=False)

    @property
    def widest(self) -> Point:
        return self.front[0]

    @property
    def fairest(self) -> Point:
        return self.front[-1]

    @property
    def knee(self) -> Point:
        """The point farthest above the line between the front's two ends."""
        return _knee(self.front)

    @property
    def recommended(self) -> Point:
        """The knee of the points that do not level down; or, when planning again, the one that changes least."""
        if self.preferred is not None:
            return self.front[self.preferred]
        return _knee([point for point in self.front if not point.levels_down])

    @property
    def certified_share(self) -> float | None:
        """The best spread on the front is at least this part of the optimum."""
        if self.spread_bound is None:
            return None
        spread = self.widest.spread if self.spread_floor is None else self.spread_floor
        return min(spread / self.spread_bound, 1.0) if self.spread_bound else 1.0

    @property
    def certified_hypervolume(self) -> float | None:
        """The front's hypervolume over that of `front_bound`."""
        if self.front_bound is None:
            return None
        most = float(hypervolume(torch.tensor(self.front_bound, dtype=torch.float64, device="cpu")))
        return min(self.hypervolume / most, 1.0) if most else 1.0

    def pick(self, min_fairness: float) -> Point:
        """The widest-reaching point that is at least this fair."""
        number_between("min_fairness", min_fairness, 0, 1)
        if self.fairest.fairness < min_fairness:
            raise InputError(
                f"No point has fairness {min_fairness:g}; the fairest has {self.fairest.fairness:.4f}."
            )
        return next(point for point in self.front if point.fairness >= min_fairness)

    def chosen(self, min_fairness: float | None = None) -> int:
        """The position to show first: the one that meets `min_fairness`, else a plan's own, else the knee."""
        choices = self.choices(min_fairness)
        return next(
            at for name in ("min_fairness", "recommended", "knee") if (at := choices.get(name)) is not None
        )

    def choices(self, min_fairness: float | None = None) -> dict[str, int | None]:
        """The named points, as positions in `front`. That of `min_fairness` is None if no point is so fair."""
        named: dict[str, int | None] = {
            "widest": 0,
            "knee": self.front.index(self.knee),
            "fairest": len(self.front) - 1,
        }
        if self.planned:
            named["recommended"] = self.front.index(self.recommended)
        if min_fairness is not None:
            met = self.fairest.fairness >= min_fairness
            named["min_fairness"] = self.front.index(self.pick(min_fairness)) if met else None
            if self.preferred is not None and self.recommended.fairness >= min_fairness:
                named["min_fairness"] = self.preferred
        return named


def _knee(front: Sequence[Point]) -> Point:
    return front[knee(np.array([(p.spread, p.fairness) for p in front]))]


@dataclass(frozen=True)
class Step:
    """One step of a plan's curve: the two ends of the front that a smaller `k` or `budget` gives."""

    k: int | None
    budget: float | None
    widest: Point
    fairest: Point

    def to_dict(self) -> dict[str, object]:
        best = {"spread": self.widest.spread, "fairness": self.fairest.fairness}
        return vars(self) | best | {"widest": self.widest.to_dict(), "fairest": self.fairest.to_dict()}


@dataclass(frozen=True)
class Solution:
    """All that a solver returns, before it is made into a `Result`, which explains the fields."""

    runs: tuple[Run, ...]
    settings: Mapping[str, Any]
    seconds: float
    notes: tuple[str, ...] = ()
    interrupted: bool = False
    curve: tuple[Step, ...] = ()
