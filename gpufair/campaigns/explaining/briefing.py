"""Gathers the facts for the summary of one seed set, which users know as their *team*.

They say how it does beside the baselines, who could stand in for a seed, and what happens if p is not as assumed.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from gpufair.campaigns.explaining import facts, other_p
from gpufair.campaigns.explaining.account import Account, InOneCampaign
from gpufair.campaigns.explaining.explainer import Explainer, brief_sample
from gpufair.campaigns.explaining.facts import Amount, Fact
from gpufair.campaigns.explaining.left_out import LeftOut
from gpufair.campaigns.explaining.random_seeds import equal_random_size, expected_random_reach
from gpufair.campaigns.explaining.substitutes import StandInsBySeed, stand_in_fact
from gpufair.diffusion.kernels.devices import on_device
from gpufair.errors import dispensable
from gpufair.network.names import Names
from gpufair.network.network import Network
from gpufair.planning.comparisons import STANDARD_ERRORS, best_of, random_points
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.survey_range import forecast_doubt
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.breaches import breaches
from gpufair.problem.runs import Point, Run

_NEARLY = 0.95  # This share of everyone, or of a bound, counts as nearly all of it.
_BARELY_SPREADS = 0.25  # A message that reaches fewer others than this for each seed hardly spreads.
_MUCH_LESS = 0.8  # With less than this share of the widest set's spread, a plan's summary names that set too.
_FRONT_TRIED = 8  # About so many sets of the front are tried as cures for those who are left out.
_ROUNDING = 1e-9  # A smaller share of a total is only rounding.

Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Briefing:
    """The facts about one seed set. Each is worked out when it is first asked for.

    Attributes:
        team: the seed set, with its scores.
        seed: the random seed.
        comparisons: the baselines' points, by name.
        run: the run whose front the seed set is on, if any.
        names: how people are named in the text.
        min_fairness: what was asked of the seed set.
    """

    sampler: Sampler
    team: Point
    seed: int
    comparisons: Mapping[str, Point]
    run: Run | None = None
    names: Names = Names()  # noqa: RUF009  (It is frozen.)
    min_fairness: float | None = None

    @cached_property
    def doubt(self) -> str:
        """Why a survey supports no range and no comparison between teams. It is empty if there is no such doubt."""
        return forecast_doubt(self.sampler.problem)

    def _attempt(self, what: str, work: Callable[[], Part]) -> Part | None:
        """Do some `work` within the memory budget. If it fails, warn that `what` is missing and return None."""
        with dispensable(what), self.sampler.scorer.at_work():
            return self.sampler.within_budget(work)
        return None

    @cached_property
    def claims(self) -> list[Fact]:
        """All the facts of the summary. A part that fails is left out, with a warning."""
        found: list[Fact] = []

        def add(what: str, part: Callable[[], Iterable[Fact]]) -> None:
            found.extend(self._attempt(f"The summary's part on {what}", lambda: list(part())) or ())

        add("the team", self._own_facts)
        if self.doubt:
            return found
        add("one campaign", lambda: self._left_out.groups())
        add("people's chances", lambda: self._left_out.people())
        add("the price of fairness", self._price_facts)
        if "random" in self.comparisons:
            add("other teams", self._baseline_facts)
        if not any(isinstance(fact, facts.HardlyMatters) for fact in found):
            add("random people", self._random_size_facts)
            add("stand-ins", self._stand_in_facts)
        add("the range of p", lambda: other_p.across_range(self.sampler, self._known))
        return [*found, self.half_and_twice] if self.half_and_twice else found

    @cached_property
    def in_one_campaign(self) -> dict[str, InOneCampaign]:
        """How one campaign may go for each group that counts, by its label. It is empty in doubt, or if that fails."""
        if self.doubt:
            return {}
        return self._attempt("The groups' ranges", lambda: self._left_out.ranges()) or {}

    @cached_property
    def half_and_twice(self) -> facts.HalfAndTwice | None:
        """How the seed set does at half and twice p. It is made only for a certified plan at one value of p."""
        run = self.run
        if run is None or not run.planned or run.spread_bound is None or self.team.by_p or self.doubt:
            return None
        check = partial(other_p.half_and_twice, self.sampler, self._known, run.widest, self.seed)
        return self._attempt("The check at half and twice p", check)

    @property
    def twice_is_capped(self) -> bool:
        return other_p.twice_is_capped(self.sampler)

    @cached_property
    def _left_out(self) -> LeftOut:
        front = self._front
        tried = [
            self.team,
            *front[:: len(front) // _FRONT_TRIED + 1],
            *front[-1:],
            *self._simple_rules.values(),
        ]
        return LeftOut(self.sampler, list(map(self._nodes, tried)), self.seed)

    def accounts(self, points: list[Point], mapped: int) -> list[Account]:
        """Brief accounts of any `points`. The first `mapped` also get each node's chance of being reached."""
        sets = list(map(self._nodes, points))
        with self.sampler.scorer.at_work():
            return self.sampler.within_budget(
                lambda: self._explainer.accounts(sets, points, mapped, self._stand_ins)
            )

    @property
    def _explainer(self) -> Explainer:
        return Explainer(self.sampler, self.seed, self._sample)

    @cached_property
    def _stand_ins(self) -> StandInsBySeed:
        """The one list of the seed set's stand-ins. An account has them already."""
        if isinstance(self.team, Account):
            return {one.seed: one.stand_ins for one in self.team.by_seed}
        return self._explainer.stand_ins(self._nodes(self.team))

    def to_dict(self) -> dict[str, object]:
        """The fields that a result's record gains: the spread at half and at twice p."""
        if (fact := self.half_and_twice) is None:
            return {}
        return {
            "other_p": [
                {
                    "factor": factor,
                    "spread": one.amount.value / self.whole,
                    "best": one.found / self.whole,
                    "share_of_best": one.share,
                }
                for factor, one in zip(other_p.SCALES.values(), (fact.half, fact.twice), strict=True)
            ]
        }

    @property
    def whole(self) -> float:
        """The total reach if everyone were reached."""
        return self.sampler.weighting.whole

    def _nodes(self, point: Point) -> np.ndarray:
        return self.sampler.problem.network.lookup.indices(point.seeds)

    @property
    def _front(self) -> tuple[Point, ...]:
        return self.run.front if self.run else ()

    @property
    def _simple_rules(self) -> dict[str, Point]:
        """The baselines that follow a simple rule: all but the random pick and the user's own sets."""
        return {name: self.comparisons[name] for name in SIMPLE_RULES if name in self.comparisons}

    @property
    def _known(self) -> list[Point]:
        """This seed set, and the other feasible ones that have been scored."""
        return [self.team, *self._front, *self._simple_rules.values()]

    @property
    def _already_reached(self) -> float:
        """The total weight of those who had the message before the campaign."""
        weighting = self.sampler.weighting
        return float(weighting.base @ weighting.total)

    @cached_property
    def _sample(self) -> Sample:
        """The RR sets that the comparisons, the stand-ins and the page share."""
        return brief_sample(self.sampler, self.seed)

    def _own_facts(self) -> Iterator[Fact]:
        """The facts about the seed set alone: the rules that it breaks, its reach, and its least-served group."""
        team = self.team
        scorer = self.sampler.scorer
        problem = scorer.problem
        network = problem.network
        seeds = self._nodes(team)
        if clauses := breaches(problem, seeds):
            yield facts.BreaksRules(tuple(clauses))
        if self.run and self.min_fairness is not None and self.run.fairest.fairness < self.min_fairness:
            yield facts.FairnessNotMet(self.min_fairness, self.run.fairest.fairness)
        if (
            self.run
            and problem.metric.is_detailed
            and problem.metric.is_monotone
            and not self.run.fairest.fairness
        ):
            yield facts.NoneIsFair()
        amount = Amount.of(team, self.whole)
        node_weights, attendance = (
            np.ones(len(seeds)) if by_node is None else by_node[seeds]
            for by_node in (problem.node_weights, problem.attendance)
        )
        at_most = amount.value + STANDARD_ERRORS * (amount.error or 0)
        told = at_most - node_weights @ attendance - self._already_reached
        if told < _BARELY_SPREADS * len(seeds) * problem.least_weight:
            yield facts.BarelySpreads(nobody=bool(told < _ROUNDING * at_most))
        counted = (
            problem.reached if problem.audience is None else np.flatnonzero(problem.audience[problem.reached])
        )
        yield facts.Reach(amount, self.whole, len(counted), bool(team.by_p), bool(self.doubt))

        if network.survey and team.spread_range and not self.doubt:
            low, high = (self.whole * end for end in team.spread_range)
            yield facts.Surveyed(int(network.survey.asked.sum()), network.num_nodes, low, high)
        groups = zip(
            network.partition.titles(), team.reach.values(), scorer.weighting.sizes.tolist(), strict=False
        )
        served = [(title, reach, size) for title, reach, size in groups if size]
        if len(served) > 1:
            title, reach, size = min(served, key=lambda group: group[1] / group[2])
            if reach >= _NEARLY * size:
                yield facts.AllGroupsReached()
            else:
                yield facts.LeastGroup(
                    title, Amount(reach, group_error(team, reach)), size, _hub(network, title)
                )
        if len(attributes := list(network.partition.attributes)) > 1 and not scorer.outcomes:
            earned = on_device(np.array(list(team.reach.values())), scorer.device)
            each = scorer.objective.by_attribute(earned).nan_to_num(0).cpu().numpy()
            noise = STANDARD_ERRORS * (team.fairness_error or 0)
            if sum(each <= each.min() + noise + 1e-9) == 1:
                yield facts.SetsFairness(attributes.pop(each.argmin()), tuple(attributes))

    @cached_property
    def _random_points(self) -> list[Point]:
        return random_points(self.sampler, self.seed)

    def _random_reach(self) -> Amount:
        """The expected reach of a random feasible seed set.

        RR sets estimate it best, since they miss no rare hub. Under a budget or quotas, or if RR sets are truncated,
        it is the mean of sampled seed sets instead.
        """
        sampler = self.sampler
        if (
            sampler.is_submodular
            and sampler.problem.feasible.is_simple
            and all(at_p.source.whole for at_p in sampler.at_each_p)
        ):
            earned, error = expected_random_reach(self._sample.plain_rr_sets, sampler.weighting)
            return Amount(min(earned + self._already_reached, self.whole), error)
        spreads = [point.spread for point in self._random_points]
        of_each = np.mean([point.spread_error or 0 for point in self._random_points])
        error = math.hypot(np.std(spreads) / math.sqrt(len(spreads)), of_each)
        return Amount(self.whole * float(np.mean(spreads)), self.whole * error)

    def _fairness_bound(self) -> float:
        """An upper bound on fairness. Nothing bounds a user's own function, so there it is the greatest found."""
        if callable(self.sampler.problem.metric.fairness):
            return max(point.fairness for point in (*self._known, *self._random_points))
        return self.run.front_bound[-1][1] if self.run and self.run.front_bound else 1.0

    def _baseline_facts(self) -> Iterator[Fact]:
        """How a random seed set and the best baseline do, and whether the choice matters at all."""
        team = self.team
        random = self._random_reach()
        required = len(self.sampler.problem.feasible.required)
        if not required and random.value >= _NEARLY * self.whole * (
            (self.run and self.run.spread_bound) or 1
        ):
            bound = self._fairness_bound()
            random_fairness = np.mean([point.fairness for point in self._random_points])
            if random_fairness >= bound - (1 - _NEARLY) * abs(bound):
                yield facts.HardlyMatters(reaches_everyone=random.value >= _NEARLY * self.whole)
        yield facts.RandomTeam(random, required)

        name = best_of(self._simple_rules)
        rule = self.comparisons[name]
        noise = STANDARD_ERRORS * math.hypot(rule.fairness_error or 0, team.fairness_error or 0)
        less_fair = rule.spread > team.spread and rule.fairness + noise < team.fairness
        yield facts.BestRule(name, Amount.of(rule, self.whole), set(rule.seeds) == set(team.seeds), less_fair)

    def _price_facts(self) -> Iterator[Fact]:
        """The widest set of the front, if it reaches far more than a set whose fairness the user did not ask for."""
        run = self.run
        team = self.team
        if run is None or run.preferred is not None or self.min_fairness is not None:
            return
        if team in run.front and team.spread < _MUCH_LESS * run.widest.spread:
            yield facts.WiderTeam(Amount.of(run.widest, self.whole), run.widest.fairness, team.fairness)

    def _random_size_facts(self) -> Iterator[Fact]:
        if "random" in self.comparisons and self.sampler.is_submodular:
            rr_sets = self._sample.plain_rr_sets
            if size := equal_random_size(rr_sets, self.sampler.weighting, self._nodes(self.team)):
                yield facts.RandomSize(size)

    def _stand_in_facts(self) -> Iterator[Fact]:
        if self._stand_ins:
            yield stand_in_fact(self._stand_ins)


def _hub(network: Network, group: str) -> Hashable | None:
    """The best connected member of a group that was detected, and so has no name. None for any other group."""
    if network.grouping is network.partition:
        return None
    is_member = network.cells == network.partition.find(group)
    return network.labels[np.where(is_member, network.arcs.degrees(), -1).argmax()]


def group_error(point: Point, reach: float) -> float | None:
    """A rough standard error of one group's `reach`: as a count's, it grows with the root of the amount."""
    total = sum(point.reach.values())
    if not point.spread_error or not point.spread:
        return None
    return point.spread_error / point.spread * math.sqrt(total * reach)
