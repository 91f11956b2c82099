"""What it takes to defend a team, as a list of facts: how it does beside others, and if p is not as assumed."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpufair.errors import dispensable
from gpufair.explaining import facts
from gpufair.explaining.account import Account
from gpufair.explaining.chance import equal_random_size, expected_earnings
from gpufair.explaining.explainer import SCALES, Explainer
from gpufair.explaining.facts import Amount, AtOtherP, Fact
from gpufair.explaining.stand_ins import stand_ins
from gpufair.kernels.devices import on_device
from gpufair.kernels.draws import derive, root_key
from gpufair.network.names import Names
from gpufair.network.network import Network
from gpufair.planning.comparisons import best_of, random_points
from gpufair.planning.gains.oracle import BRIEF_WORK
from gpufair.planning.weights import widest_found
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.breaches import breaches
from gpufair.problem.runs import Point, Run
from gpufair.sampling.mixture import Sample
from gpufair.sampling.sampler import Sampler

_QUICKLY = 5  # Times the tolerance. These figures go into sentences, with a digit or two.
_NEARLY = 0.95  # Of everyone, or of a bound.
_BARELY_SPREADS = 0.25  # People told, for each member.
_SURE = 2  # Standard errors.
_MOST_WEIGHED = (
    2000  # To weigh each member against each outsider takes memory that grows with the square of this.
)
_FRAGILE = 0.85  # Of the greatest spread that is found at another p.
# A team that is fair gives up spread at every p. It is fragile only if it gives up more there.
_OWN_PRICE = 0.97
_ROUNDED_DOWN = 1 - 1e-5  # So that a limit on p still holds when it is written with six digits.


@dataclass(frozen=True, eq=False)
class Briefing:
    """On one `team`, each part worked out when it is first asked for.

    Attributes:
        run: the one whose front the team is on, if any.
    """

    sampler: Sampler
    team: Point
    seed: int
    comparisons: Mapping[str, Point]
    run: Run | None = None
    names: Names = Names()  # noqa: RUF009  (It is frozen.)

    @cached_property
    def claims(self) -> list[Fact]:
        """A part that fails is left out, with a warning."""
        found: list[Fact] = []

        def add(what: str, part: Callable[[], Iterator[Fact]]) -> None:
            with dispensable(f"The summary's part on {what}"), self.sampler.scorer.at_work():
                found.extend(self.sampler.within_budget(lambda: list(part())))

        add("the team", self._of_the_team)
        if "random" in self.comparisons:
            add("other teams", self._of_other_teams)
        if not any(isinstance(fact, facts.HardlyMatters) for fact in found):
            add("random people", self._of_random_people)
            add("stand-ins", self._of_stand_ins)
        add("the range of p", self._of_the_range)
        return [*found, self.half_and_twice] if self.half_and_twice else found

    def accounts(self, points: list[Point], mapped: int) -> list[Account]:
        """Brief ones, of any points. The first `mapped` get each node's chance."""
        explainer = Explainer(self.sampler, root_key(self.seed, "explain"), self._sample)
        return explainer.explain(list(map(self._nodes, points)), points, mapped)

    def to_dict(self) -> dict[str, Any]:
        """What it adds to a record."""
        if self.half_and_twice is None:
            return {}
        whole, both = self.sampler.weighting.whole, (self.half_and_twice.half, self.half_and_twice.twice)
        return {
            "other_p": [
                {
                    "factor": factor,
                    "spread": one.amount.value / whole,
                    "best": one.found / whole,
                    "share_of_best": one.share,
                }
                for factor, one in zip(SCALES.values(), both, strict=True)
            ]
        }

    def _nodes(self, point: Point) -> np.ndarray:
        return np.array(self.sampler.problem.network.lookup.nodes(list(point.seeds)))

    def _amount(self, point: Point) -> Amount:
        whole = self.sampler.weighting.whole
        return Amount(point.spread * whole, point.spread_error and point.spread_error * whole)

    @property
    def _known(self) -> list[Point]:
        """The team, and the other allowed ones that have been scored."""
        usual = [point for name, point in self.comparisons.items() if name in SIMPLE_RULES]
        return [self.team, *(self.run.front if self.run else ()), *usual]

    @property
    def _already(self) -> float:
        """The worth of those who were reached before."""
        return float(self.sampler.weighting.base @ self.sampler.weighting.total)

    @cached_property
    def _sample(self) -> Sample:
        """The comparisons, the stand-ins and the page share it. It is not the plan's, so `explain` says the same."""
        return self.sampler.guide.sample_of(
            root_key(self.seed, "briefing"), BRIEF_WORK * self.sampler.sample_budget.work
        )

    def _of_the_team(self) -> Iterator[Fact]:
        problem, weighting, team = self.sampler.problem, self.sampler.weighting, self._nodes(self.team)
        if clauses := breaches(problem, team):
            yield facts.BreaksRules(tuple(clauses))
        amount = self._amount(self.team)
        worth, attendance = (
            np.ones(len(team)) if a is None else a[team] for a in (problem.worth, problem.attendance)
        )
        told = amount.value + _SURE * (amount.error or 0) - worth @ attendance - self._already
        if told < _BARELY_SPREADS * len(team) * problem.least_worth:
            yield facts.BarelySpreads()
        counted = (
            problem.reached if problem.audience is None else problem.audience[problem.reached].nonzero()[0]
        )
        yield facts.Reach(amount, weighting.whole, len(counted), bool(self.team.by_p))

        if problem.network.survey and self.team.spread_range:
            asked, (low, high) = problem.network.survey.asked, self.team.spread_range
            yield facts.Surveyed(int(asked.sum()), len(asked), low * weighting.whole, high * weighting.whole)
        groups = zip(
            problem.network.partition.titles(), self.team.reach.values(), weighting.sizes, strict=False
        )
        served = [(title, reach, float(size)) for title, reach, size in groups if size]
        title, reach, size = min(served, key=lambda row: row[1] / row[2])
        if len(served) > 1 and reach >= _NEARLY * size:
            yield facts.AllGroupsReached()
        elif len(served) > 1:
            yield facts.LeastGroup(
                title, Amount(reach, group_error(self.team, reach)), size, hubs_of(problem.network).get(title)
            )
        if len(attributes := list(problem.network.partition.attributes)) > 1:
            earned = on_device(np.array(list(self.team.reach.values())), self.sampler.scorer.device)
            each = self.sampler.scorer.objective.by_attribute(earned).nan_to_num(0).cpu().numpy()
            if np.count_nonzero(each <= each.min() + _SURE * (self.team.fairness_error or 0) + 1e-9) == 1:
                yield facts.SetsFairness(attributes.pop(each.argmin()), tuple(attributes))

    @cached_property
    def _random_teams(self) -> list[Point]:
        return random_points(self.sampler, self.seed)

    def _random_reach(self) -> Amount:
        """Rows give it best, since they miss no rare hub. Rules, or walks that were cut, leave a mean of teams."""
        sampler, allowed = self.sampler, self.sampler.problem.allowed
        if sampler.is_submodular and allowed.is_simple and all(part.source.whole for part in sampler.parts):
            value = sampler.weighting.by_cell(sampler.weighting.total)
            earned = expected_earnings(self._sample.plain_rr_sets, value, allowed)
            return Amount(min(earned.value + self._already, sampler.weighting.whole), earned.error)
        amounts, errors = zip(*map(self._amount, self._random_teams), strict=True)
        error = math.hypot(
            np.std(amounts) / math.sqrt(len(amounts)), np.mean([error or 0 for error in errors])
        )
        return Amount(float(np.mean(amounts)), error)

    def _fairness_bound(self) -> float:
        """Nothing bounds a user's own function, so there it is the greatest that was found."""
        if callable(self.sampler.problem.notion.fairness):
            return max(point.fairness for point in (*self._known, *self._random_teams))
        return self.run.front_bound[-1][1] if self.run and self.run.front_bound else 1.0

    def _of_other_teams(self) -> Iterator[Fact]:
        team, whole, random = self.team, self.sampler.weighting.whole, self._random_reach()
        if random.value >= _NEARLY * whole * ((self.run and self.run.spread_bound) or 1):
            bound = self._fairness_bound()
            if np.mean([point.fairness for point in self._random_teams]) >= bound - (1 - _NEARLY) * abs(
                bound
            ):
                yield facts.HardlyMatters(reaches_everyone=random.value >= _NEARLY * whole)
        yield facts.RandomTeam(random)

        name = best_of({name: self.comparisons[name] for name in SIMPLE_RULES if name in self.comparisons})
        rule = self.comparisons[name]
        noise = _SURE * math.hypot(rule.fairness_error or 0, team.fairness_error or 0)
        less_fair = rule.spread > team.spread and rule.fairness + noise < team.fairness
        yield facts.BestRule(name, self._amount(rule), set(rule.seeds) == set(team.seeds), less_fair)

    def _of_random_people(self) -> Iterator[Fact]:
        sampler = self.sampler
        if "random" in self.comparisons and sampler.is_submodular:
            value = sampler.weighting.by_cell(sampler.weighting.total)
            rows = self._sample.plain_rr_sets
            if size := equal_random_size(rows, value, sampler.problem.allowed, self._nodes(self.team)):
                yield facts.RandomSize(size)

    def _of_stand_ins(self) -> Iterator[Fact]:
        if len(self.team.seeds) <= _MOST_WEIGHED:
            found = stand_ins(
                self.sampler, self._sample, self._nodes(self.team), root_key(self.seed, "stand in")
            )
            if found.replaceable or found.others:
                yield found

    def _of_the_range(self) -> Iterator[Fact]:
        if not self.team.by_p:
            return
        whole, tolerance = self.sampler.weighting.whole, self.sampler.sample_budget.tolerance
        best = self.sampler.problem.p_range and self.sampler.problem.p_range.best
        known = [[one.spread for one in point.by_p] for point in self._known if point.by_p]
        own, found = whole * np.array(known[0]), whole * np.max([best or known[0], *known], 0)
        reach = [
            AtOtherP(Amount(a, a * tolerance), most)
            for a, most in zip(own.tolist(), found.tolist(), strict=True)
        ]
        yield facts.AcrossRange(tuple(one.p for one in self.team.by_p), tuple(reach))

    @property
    def twice_is_capped(self) -> bool:
        process = self.sampler.parts[-1].process
        return not math.isclose(process.scaled(2).ranges.mean_weight, 2 * process.ranges.mean_weight)

    @cached_property
    def half_and_twice(self) -> facts.HalfAndTwice | None:
        """For a whole, proved plan with one value of p."""
        if self.run is None or not self.run.planned or self.run.spread_bound is None or self.team.by_p:
            return None
        with dispensable("The check at half and twice p"), self.sampler.scorer.at_work():
            half, twice = (
                self.sampler.within_budget(partial(self._scaled, factor)) for factor in SCALES.values()
            )
            own_price = self.team.spread / self.run.widest.spread if self.run.widest.spread else 1.0
            fragile = min(half.share, twice.share) < min(_FRAGILE, _OWN_PRICE * own_price)
            process, advised = self.sampler.scorer.process, None
            if fragile and not isinstance(process.ranges.p, str):
                most = 1.0 if process.most_p == 1 else process.most_p * _ROUNDED_DOWN
                advised = process.ranges.p / 2, min(2 * process.ranges.p, most)
            return facts.HalfAndTwice(half, twice, self.twice_is_capped, fragile, advised)
        return None

    def _scaled(self, factor: float) -> AtOtherP:
        sampler, key = self.sampler.loosened(_QUICKLY).scaled(factor), root_key(self.seed, "other p")
        sets = [
            *map(self._nodes, self._known),
            widest_found(sampler, derive(key, 0), sampler.sample_budget.work),
        ]
        points = sampler.points(sets, derive(key, 1))
        return AtOtherP(self._amount(points[0]), max(self._amount(point).value for point in points))


def hubs_of(network: Network) -> dict[str, Hashable]:
    """The best connected member of each group, if the groups were detected and so have only numbers for names."""
    if network.grouping is network.partition:
        return {}
    order = np.lexsort((-network.arcs.degrees(), network.cells))
    firsts = order[np.searchsorted(network.cells[order], np.arange(len(network.group_labels)))]
    return {title: network.labels[node] for title, node in zip(network.group_labels, firsts, strict=True)}


def group_error(point: Point, reach: float) -> float | None:
    """A rough standard error of one group's `reach`: as a count's, it grows with the root of the amount."""
    total = sum(point.reach.values())
    if not point.spread_error or not point.spread:
        return None
    return float(point.spread_error / point.spread * (total * reach) ** 0.5)
