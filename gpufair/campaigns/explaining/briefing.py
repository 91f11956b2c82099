"""Gathers the facts for the summary of one seed set, which users know as their *team*.

They say how it does beside the baselines, who could stand in for a seed, and what happens if p is not as assumed.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress

import numpy as np

from gpufair.campaigns.explaining import facts
from gpufair.campaigns.explaining.account import Account, InOneCampaign
from gpufair.campaigns.explaining.explainer import SCALES, Explainer
from gpufair.campaigns.explaining.facts import Amount, AtOtherP, Fact
from gpufair.campaigns.explaining.left_out import LeftOut
from gpufair.campaigns.explaining.one_campaign import by_group, campaigns
from gpufair.campaigns.explaining.random_seeds import equal_random_size, expected_random_reach
from gpufair.campaigns.explaining.substitutes import StandInsBySeed, stand_in_fact
from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.errors import dispensable
from gpufair.network.names import Names
from gpufair.network.network import Network
from gpufair.planning.comparisons import STANDARD_ERRORS, best_of, random_points
from gpufair.planning.sampling.mixture import Sample
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.survey_range import forecast_doubt
from gpufair.planning.weights import widest_found
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.problem.breaches import breaches
from gpufair.problem.runs import Point, Run

_LOOSER = 5  # The tolerance at half and twice p is so many times the plan's, since a sentence shows only two digits.
_NEARLY = 0.95  # This share of everyone, or of a bound, counts as nearly all of it.
_BARELY_SPREADS = 0.25  # A message that reaches fewer others than this for each seed hardly spreads.
_FRONT_TRIED = 8  # About so many sets of the front are tried as cures for those who are left out.
# A set is fragile if, at another p, it has less than this share of the best spread that is found there.
_FRAGILE = 0.85
# A fair set gives up spread at every p. It is fragile only if its share there is below this part of its own.
_OWN_PRICE = 0.97
_ROUNDING = 1e-9  # A smaller share of a total is only rounding.
_ROUNDED_DOWN = 1 - 1e-5  # So that a limit on p still holds when it is written with six digits.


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

    @cached_property
    def claims(self) -> list[Fact]:
        """All the facts of the summary. A part that fails is left out, with a warning."""
        found: list[Fact] = []

        def add(what: str, part: Callable[[], Iterator[Fact]]) -> None:
            with dispensable(f"The summary's part on {what}"), self.sampler.scorer.at_work():
                found.extend(self.sampler.within_budget(lambda: list(part())))

        add("the team", self._own_facts)
        if self.doubt:
            return found
        add("one campaign", lambda: self._left_out.groups(self._campaigns))
        add("people's chances", lambda: self._left_out.people())
        if "random" in self.comparisons:
            add("other teams", self._baseline_facts)
        if not any(isinstance(fact, facts.HardlyMatters) for fact in found):
            add("random people", self._random_size_facts)
            add("stand-ins", self._stand_in_facts)
        add("the range of p", self._range_facts)
        return [*found, self.half_and_twice] if self.half_and_twice else found

    @cached_property
    def in_one_campaign(self) -> dict[str, InOneCampaign]:
        """How one campaign may go for each group that counts, by its label. It is empty in doubt, or if that fails."""
        if self.doubt:
            return {}
        with dispensable("The groups' ranges"), self.sampler.scorer.at_work():
            found = by_group(
                self.sampler.problem.network, self.sampler.within_budget(lambda: self._campaigns)
            )
            return dict(compress(found.items(), self.sampler.weighting.sizes))
        return {}

    @cached_property
    def _campaigns(self) -> np.ndarray:
        """`[cascades, groups]`, the seed set's reach in many campaigns. `explain` draws the same ones."""
        return next(campaigns(self.sampler, self._nodes(self.team)[None], root_key(self.seed, "explain")))

    @cached_property
    def _left_out(self) -> LeftOut:
        front = self.run.front if self.run else ()
        others = [*front[:: len(front) // _FRONT_TRIED + 1], *front[-1:], *self._simple_rules.values()]
        return LeftOut(
            self.sampler,
            self._nodes(self.team),
            list(map(self._nodes, others)),
            root_key(self.seed, "explain"),
        )

    def accounts(self, points: list[Point], mapped: int) -> list[Account]:
        """Brief accounts of any `points`. The first `mapped` also get each node's chance of being reached."""
        known = {
            at: self._stand_ins for at, point in enumerate(points) if set(point.seeds) == set(self.team.seeds)
        }
        return self._explainer.explain(list(map(self._nodes, points)), points, mapped, known)

    @property
    def _explainer(self) -> Explainer:
        return Explainer(self.sampler, root_key(self.seed, "explain"), self._sample)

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
                for factor, one in zip(SCALES.values(), (fact.half, fact.twice), strict=True)
            ]
        }

    @property
    def whole(self) -> float:
        """The total reach if everyone were reached."""
        return self.sampler.weighting.whole

    def _nodes(self, point: Point) -> np.ndarray:
        return self.sampler.problem.network.lookup.indices(point.seeds)

    def _amount(self, point: Point) -> Amount:
        """A point's spread as an amount of people, not as a share."""
        return Amount(point.spread * self.whole, point.spread_error and point.spread_error * self.whole)

    @property
    def _simple_rules(self) -> dict[str, Point]:
        """The baselines that follow a simple rule: all but the random pick and the user's own sets."""
        return {name: self.comparisons[name] for name in SIMPLE_RULES if name in self.comparisons}

    @property
    def _known(self) -> list[Point]:
        """This seed set, and the other feasible ones that have been scored."""
        return [self.team, *(self.run.front if self.run else ()), *self._simple_rules.values()]

    @property
    def _already_reached(self) -> float:
        """The total weight of those who had the message before the campaign."""
        weighting = self.sampler.weighting
        return float(weighting.base @ weighting.total)

    @cached_property
    def _sample(self) -> Sample:
        """The RR sets that the comparisons, the stand-ins and the page share."""
        return Explainer(self.sampler, root_key(self.seed, "explain")).brief_sample()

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
        amount = self._amount(team)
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
                    title, Amount(reach, group_error(team, reach)), size, hubs_of(network).get(title)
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
        amounts, errors = zip(*map(self._amount, self._random_points), strict=True)
        error = math.hypot(
            np.std(amounts) / math.sqrt(len(amounts)), np.mean([error or 0 for error in errors])
        )
        return Amount(float(np.mean(amounts)), error)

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
        yield facts.BestRule(name, self._amount(rule), set(rule.seeds) == set(team.seeds), less_fair)

    def _random_size_facts(self) -> Iterator[Fact]:
        if "random" in self.comparisons and self.sampler.is_submodular:
            rr_sets = self._sample.plain_rr_sets
            if size := equal_random_size(rr_sets, self.sampler.weighting, self._nodes(self.team)):
                yield facts.RandomSize(size)

    def _stand_in_facts(self) -> Iterator[Fact]:
        if self._stand_ins:
            yield stand_in_fact(self._stand_ins)

    def _range_facts(self) -> Iterator[Fact]:
        """With a range of p: the seed set's reach at each value, beside the best that is known there."""
        if not self.team.by_p:
            return
        known = [[one.spread for one in point.by_p] for point in self._known if point.by_p]
        p_range = self.sampler.problem.p_range
        if p_range and p_range.best:
            known.append(list(p_range.best))
        reach = []
        for spreads in zip(*known, strict=True):
            own = self.whole * spreads[0]
            reach.append(
                AtOtherP(Amount(own, own * self.sampler.sample_budget.tolerance), self.whole * max(spreads))
            )
        yield facts.AcrossRange(tuple(one.p for one in self.team.by_p), tuple(reach))

    @property
    def twice_is_capped(self) -> bool:
        """Whether the model cannot take twice the assumed probabilities, so that some are capped."""
        process = self.sampler.at_each_p[-1].process
        return not math.isclose(process.scaled(2).ranges.mean_weight, 2 * process.ranges.mean_weight)

    @cached_property
    def half_and_twice(self) -> facts.HalfAndTwice | None:
        """How the seed set does at half and twice p. It is made only for a certified plan at one value of p."""
        run = self.run
        if run is None or not run.planned or run.spread_bound is None or self.team.by_p or self.doubt:
            return None
        with dispensable("The check at half and twice p"), self.sampler.scorer.at_work():
            half, twice = (
                self.sampler.within_budget(partial(self._scaled, factor)) for factor in SCALES.values()
            )
            widest = run.widest.spread
            own_price = self.team.spread / widest if widest else 1.0
            fragile = min(half.share, twice.share) < min(_FRAGILE, _OWN_PRICE * own_price)
            process = self.sampler.scorer.process
            p = process.ranges.p
            advised = None
            if fragile and not isinstance(p, str):
                most = 1.0 if process.most_p == 1 else process.most_p * _ROUNDED_DOWN
                advised = p / 2, min(2 * p, most)
            return facts.HalfAndTwice(half, twice, self.twice_is_capped, fragile, advised)
        return None

    def _scaled(self, factor: float) -> AtOtherP:
        """The reach with every probability times `factor`, beside the best of a quick search there."""
        sampler = self.sampler.loosened(_LOOSER).scaled(factor)
        key = root_key(self.seed, "other p")
        sets = [
            *map(self._nodes, self._known),
            widest_found(sampler, derive(key, 0), sampler.sample_budget.work),
        ]
        points = sampler.points(sets, derive(key, 1))
        return AtOtherP(self._amount(points[0]), self.whole * max(point.spread for point in points))


def hubs_of(network: Network) -> dict[str, Hashable]:
    """The best connected member of each group. It is empty unless the groups were detected, and so have no names."""
    if network.grouping is network.partition:
        return {}
    order = np.lexsort((-network.arcs.degrees(), network.cells))
    _, firsts = np.unique(network.cells[order], return_index=True)
    return {
        title: network.labels[node] for title, node in zip(network.group_labels, order[firsts], strict=True)
    }


def group_error(point: Point, reach: float) -> float | None:
    """A rough standard error of one group's `reach`: as a count's, it grows with the root of the amount."""
    total = sum(point.reach.values())
    if not point.spread_error or not point.spread:
        return None
    return point.spread_error / point.spread * math.sqrt(total * reach)
