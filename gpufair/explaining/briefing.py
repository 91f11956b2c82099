"""What it takes to defend a team: how it does beside random people, and if p is not as assumed."""

from bisect import bisect_left
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpufair.diffusion.devices import on_device
from gpufair.diffusion.draws import derive, root_key
from gpufair.explaining.account import Account
from gpufair.explaining.explainer import SCALES, Explainer
from gpufair.planning.covering.rows import KernelRows
from gpufair.planning.covering.scans import row_values
from gpufair.planning.judging import PlanJudge
from gpufair.problem.result import Point

_QUICKLY = 5  # Times the tolerance. These figures go into sentences, with a digit or two.
_REGAINED = 0.9  # Of what a seed adds. What is then lost is within the noise of most plans.
_AS_FAIR = 0.96  # Of the team's fairness. That of the least-served group is no surer than this on a few rows.
_NEGLIGIBLE = 0.05  # Of one person's worth.
FRAGILE = 0.85  # Of the best spread at another p.
# A team that is fair gives up spread at every p. It is fragile only if it gives up more there.
_OWN_PRICE = 0.97


class OtherP(NamedTuple):
    """The team's `spread` with every probability times `factor`, beside the `best` that was found there."""

    factor: float
    spread: float
    error: float | None
    best: float

    @property
    def share_of_best(self) -> float:
        return self.spread / self.best if self.best else 1.0

    def to_dict(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("factor", "spread", "best", "share_of_best")}


@dataclass(frozen=True, eq=False)
class Briefing:
    """On one `team`, each part worked out when it is first asked for.

    Attributes:
        widest: that of its front, if it is from a plan.
        mapped: whether its account has each node's chance.
    """

    judge: PlanJudge
    team: Point
    seed: int
    widest: Point | None = None
    mapped: bool = False

    def _nodes(self, point: Point) -> np.ndarray:
        return np.array(self.judge.problem.network.lookup.nodes(list(point.seeds)))

    @cached_property
    def account(self) -> Account:
        if isinstance(self.team, Account):
            return self.team
        return self.accounts([self.team], int(self.mapped))[0]

    def accounts(self, points: list[Point], mapped: int) -> list[Account]:
        """Brief ones, of any points. The first `mapped` get each node's chance."""
        explainer = Explainer(self.judge, root_key(self.seed, "explain"), brief=True)
        return explainer.explain(list(map(self._nodes, points)), points, mapped)

    @property
    def at_the_start(self) -> float:
        """What is reached before anyone passes the message on."""
        problem, tallies, team = self.judge.problem, self.judge.tallies, self._nodes(self.team)
        worth, turnout = (
            np.ones(len(team)) if a is None else a[team] for a in (problem.worth, problem.turnout)
        )
        return float(worth @ turnout + tallies.base @ tallies.total)

    @cached_property
    def other_p(self) -> list[OtherP]:
        """At half and at twice the probabilities, for a plan with one value of p."""
        if self.widest is None or self.judge.problem.p_range:
            return []
        key, found = root_key(self.seed, "other p"), []
        with self.judge.at_work():
            for factor in SCALES.values():
                judge = self.judge.loosened(_QUICKLY).scaled(factor)
                rival = judge.quick_best(derive(key, 0), judge.effort.work)
                sets = [self._nodes(self.team), self._nodes(self.widest), rival]
                points = judge.points(sets, judge.estimate(sets, derive(key, 1)).scores)
                best = max(point.spread for point in points)
                found.append(OtherP(factor, points[0].spread, points[0].spread_error, best))
        return found

    def to_dict(self) -> dict[str, Any]:
        """What it adds to a record."""
        return {"other_p": [other.to_dict() for other in self.other_p]} if self.other_p else {}

    @property
    def is_fragile(self) -> bool:
        """Whether a range of p would give a much better team at one of `other_p`."""
        own = self.team.spread / self.widest.spread if self.widest and self.widest.spread else 1.0
        return any(other.share_of_best < min(FRAGILE, _OWN_PRICE * own) for other in self.other_p)

    @cached_property
    def _rows(self) -> KernelRows:
        judge = self.judge.loosened(_QUICKLY)
        with judge.at_work():
            return KernelRows.of(judge.sample_of(root_key(self.seed, "briefing"), judge.effort.work).rows)

    @cached_property
    def stand_ins(self) -> dict[Hashable, list[Hashable]]:
        """For each seed, those of its substitutes with whom the team reaches about as many, and about as fairly."""
        network, scorer, team = self.judge.problem.network, self.judge.scorer, self._nodes(self.team)
        negligible = _NEGLIGIBLE * self.judge.tallies.whole / network.num_nodes
        swaps = [
            (seed.seed, other)
            for seed in self.account.by_seed
            for other, gain in zip(seed.substitutes, seed.regained, strict=True)
            if seed.loss - gain <= max((1 - _REGAINED) * seed.loss, seed.loss_error or 0, negligible)
        ]
        sets = [
            np.where(team == network.lookup.node(out), network.lookup.node(other), team)
            for out, other in swaps
        ]
        reach = on_device(self._rows.reach([team, *sets]).sum(0), scorer.backend.device)
        own, *fairness = scorer.objective.score(reach).fairness.tolist()
        found: dict[Hashable, list[Hashable]] = {seed: [] for seed in self.team.seeds}
        for (out, other), value in zip(swaps, fairness, strict=True):
            found[out] += [other] * (value >= own - (1 - _AS_FAIR) * abs(own))
        return found

    @cached_property
    def random_size(self) -> int | None:
        """How many people, picked at random from those who may be chosen, reach as many. None if all would not.

        A random team misses a row with a hypergeometric chance, so one sample of rows gives every size at once.
        """
        judge, allowed, rows = self.judge, self.judge.problem.allowed, self._rows
        value, team = judge.tallies.by_cell(judge.tallies.total), self._nodes(self.team)
        earned = float(rows.reach([team]).sum(0)[0] @ value)
        choosable = np.zeros(rows.nodes, bool)
        choosable[allowed.candidates] = choosable[allowed.required] = choosable[team] = True
        choice = int(choosable.sum())

        worth = np.zeros(choice + 1)  # Of the rows that hold so many who may be chosen.
        for block, scale, _ in rows.blocks:
            held = np.diff(np.append(0, choosable[block.members].cumsum())[block.starts])
            worth += scale * np.bincount(held, row_values(block, value), choice + 1)
        sizes = np.flatnonzero(worth)

        def is_enough(count: int) -> bool:
            """A row's members must each in turn be among those left out."""
            before = np.arange(sizes.max(initial=0))
            missed = np.append(1, ((choice - count - before).clip(0) / (choice - before)).cumprod())
            return bool(worth[sizes] @ (1 - missed[sizes]) >= earned * (1 - 1e-6))

        count = bisect_left(range(1, choice + 1), True, key=is_enough) + 1
        return count if count <= choice else None
