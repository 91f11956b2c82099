"""Every set, score, bound and sentence of a plan, on tiny problems over all options. `CLAIMS=2000` runs more cases."""

import itertools
import os
import warnings
from functools import cached_property

import numpy as np
import pytest

import gpufair
from gpufair.campaigns.explaining import facts
from gpufair.problem.baselines import SIMPLE_RULES
from gpufair.results.explained import briefing_of
from gpufair.results.left_out_writer import LeftOutWriter
from gpufair.results.summary import sentences
from tests import twins
from tests.claims.cases import Case

QUICK, ALL = 16, int(os.environ.get("CLAIMS", 72))
ONCE_FAILED = 583, 1508  # The mover in tensors dropped a required seed.
DETAILS = {"per_campaign", "per_person"}
RARE = facts.ALMOST_NONE
NOISE = 0.025  # Of the whole audience: what a sampled figure may be off by, beyond its own error.


class Check:
    def __init__(self, case, result):
        self.case, self.result, self.run, self.team = case, result, result.best, result.chosen.seeds
        self.whole = case.audience.sum()
        best = result.settings.get("best_by_p")
        self.weights = best and 1 / np.maximum(best, 1e-300)
        self.is_exact = self.run.widest.spread_error is None
        self.is_detailed = bool(case.asked.keys() & DETAILS)
        self.people = case.audience > 0
        if "per_person" in case.asked:
            left_out = result.judge.scorer.outcomes.unreachable
            assert not case.reachable[left_out].any()
            self.people[left_out] = False
            if not case.asked.keys() & {"at_least", "at_least_each"}:
                assert case.reachable[self.people].all()

    @property
    def is_geometric(self):
        """Samples cannot tell a geometric mean of chances that they never see."""
        return self.case.asked.get("alpha") == 1

    def heard(self, seeds):
        return self.case.heard(seeds, self.weights)

    def reach(self, seeds):
        return self.heard(seeds).sum()

    def scores(self, seeds):
        return self.reach(seeds) / self.whole, self.case.fairness_of(seeds, self.weights, self.people)

    @cached_property
    def everything(self):
        return np.array([self.scores(seeds) for seeds in self.case.feasible])

    def is_near(self, amount, truth):
        return abs(amount.value - truth) <= (
            5 * amount.error + NOISE / 5 * self.whole if amount.error else self.slack
        )

    @property
    def slack(self):
        return self.whole * (1e-6 if self.is_exact else NOISE)

    def point(self, point, looseness=1):
        spread, fairness = self.scores(point.seeds)
        assert point.seeds in self.case.feasible
        assert point.cost == (self.case.cost(point.seeds) if "budget" in self.case.asked else None)
        assert point.reach == pytest.approx(
            self.case.by_group(self.heard(point.seeds)), abs=looseness * self.slack
        )
        assert point.spread == pytest.approx(
            spread, abs=6 * (point.spread_error or 0) + self.slack / self.whole / 5
        )
        if self.is_exact:
            assert point.fairness == pytest.approx(fairness, abs=1e-6)
        elif (
            self.is_detailed
            and self.case.chances(point.seeds, self.weights)[self.people].min() > RARE * self.is_geometric
        ):
            assert point.fairness == pytest.approx(fairness, abs=6 * point.fairness_error + NOISE / 2)
        for one, p in zip(point.by_p or (), self.case.values, strict=False):
            truth = self.case.heard_at(point.seeds, p).sum()
            assert one.spread * self.whole == pytest.approx(truth, abs=2 * looseness * self.slack)

    def front(self):
        run, best = self.run, self.everything.max(0)
        for point in run.front:
            self.point(point)
        for point in self.result.comparisons.values():
            self.point(point, looseness=3)
        found = np.array([self.scores(point.seeds) for point in run.front])
        searched_exactly = self.is_exact and len(self.case.values) == 1  # A range is searched on rows.
        assert found[:, 0].max() >= best[0] * (1 - (1e-9 if searched_exactly else 0.03)) - 1e-3
        if not callable(self.case.asked["fairness"]):
            assert twins.hypervolume(found) >= 0.95 * twins.hypervolume(self.everything) - 0.005
        assert run.spread_bound >= best[0] - 1e-9 and run.certified_share * best[0] <= found[0, 0] + 1e-9
        assert run.fairness_bound is None or run.fairness_bound >= best[1] - 1e-9
        assert run.front_bound is None or twins.is_bounded(self.everything - 1e-9, run.front_bound)
        assert not self.is_detailed or (run.fairness_bound, run.front_bound) == (None, None)
        for point in run.front:
            equals = [
                s for s in self.case.feasible if np.allclose(self.heard(s), self.heard(point.seeds), 0, 1e-12)
            ]
            assert self.case.cost(point.seeds) == min(map(self.case.cost, equals))
            assert not point.by_p or all(
                one.share_of_best * other.by_p[at].spread <= one.spread + 1e-12
                for other in run.front
                for at, one in enumerate(point.by_p)
            )

    def other_p(self, one, p, factor=1):
        reach = [self.case.heard_at(seeds, p, factor).sum() for seeds in (self.team, *self.case.feasible)]
        assert one.amount.value == pytest.approx(reach[0], abs=3 * self.slack)
        assert one.found == pytest.approx(max(reach), rel=0.03, abs=3 * self.slack)

    def random_scores(self):
        """None where the quotas are so tight that random teams are made another way."""
        teams, orders = self.case.random_teams
        scores = {team: self.scores(team) for team in set(teams)}
        return np.mean([scores[team] for team in teams], 0) if len(teams) > orders / 40 else None

    def fact(self, fact):
        case, team, whole = self.case, self.team, self.whole
        coverage = {
            label: self.heard(team)[members].sum() / case.audience[members].sum()
            for label, (_, members) in case.groups.items()
            if case.audience[members].any()
        }
        match fact:
            case facts.HardlyMatters(reaches_everyone):
                if (mean := self.random_scores()) is not None:
                    best = self.everything.max(0)
                    assert (mean >= best - 0.08 * abs(best) - 0.02).all() and mean[
                        0
                    ] >= 0.93 * reaches_everyone
            case facts.BarelySpreads(nobody):
                themselves = np.isin(range(case.nodes), team) * case.attendance
                themselves[list(case.listed("reached"))] = 1
                counts = case.audience > 0
                assert (self.heard(team)[counts] / case.audience[counts] - themselves[counts]).sum() < (
                    NOISE if nobody else 0.3
                ) * len(team)
            case facts.Reach(amount, of, already, ranged):
                assert self.is_near(amount, self.reach(team)) and of == pytest.approx(whole)
                assert already == np.count_nonzero(case.audience[list(case.listed("reached"))])
                assert ranged == (len(case.values) > 1)
            case facts.RandomTeam(amount, required):
                assert required == len(case.required)
                if (mean := self.random_scores()) is not None:
                    assert abs(amount.value - mean[0] * whole) <= 4 * amount.error + NOISE / 2 * whole
            case facts.BestRule(name, amount, same_team, less_fair):
                rules = {rule: self.result.comparisons[rule] for rule in SIMPLE_RULES}
                own = rules[name]
                assert self.is_near(amount, self.reach(own.seeds)) and same_team == (own.seeds == team)
                assert own.spread == max(rule.spread for rule in rules.values())
                assert not less_fair or self.scores(own.seeds)[1] < self.scores(team)[1] + 0.01 * (
                    not self.is_exact
                )
            case facts.WiderTeam(amount, fairness, own_fairness):
                widest = self.run.widest
                assert self.is_near(amount, self.reach(widest.seeds))
                assert self.reach(team) < 0.8 * self.reach(widest.seeds) + self.slack
                assert fairness == widest.fairness < own_fairness == self.result.chosen.fairness
            case facts.RandomSize(people):
                left = case.asked.get("budget", 0) - case.cost(case.required)
                choice = [*case.required, *(node for node in case.candidates if case.cost([node]) <= left)]
                fewer, so_many = (
                    np.mean([self.reach(seeds) for seeds in itertools.combinations(choice, size)])
                    for size in (people - 1, people)
                )
                assert fewer - NOISE * whole <= self.reach(team) <= so_many + NOISE * whole
            case facts.LeastGroup(title, amount, size):
                label = case.network.group_labels[case.network.partition.titles().index(title)]
                assert coverage[label] <= min(coverage.values()) + (1e-9 if self.is_exact else 0.04)
                assert size == pytest.approx(case.by_group(case.audience)[label])
                assert amount.value == pytest.approx(coverage[label] * size, abs=self.slack)
            case facts.SetsFairness(attribute, others):
                heard, each = self.heard(team), {}
                for name in (attribute, *others):
                    each[name] = case.fairness(heard, [name])
                assert each[attribute] <= min(each.values()) + (1e-9 if self.is_exact else 2 * NOISE)
            case facts.AllGroupsReached():
                assert min(coverage.values()) >= 0.93
            case facts.MayGetNobody(chances, cure):
                risks = self.risks(team)
                assert chances == pytest.approx({label: risks[label] for label in chances}, abs=2 * NOISE)
                assert all(risk < 0.05 + NOISE for label, risk in risks.items() if label not in chances)
                if cure:
                    rule = cure.split()[1::2] if "--at-least-each" in cure else None
                    quotas = [one.removesuffix(":1") for one in rule or ()]
                    owed = [
                        m for name, m in case.groups.values() if name in quotas and (m & ~case.ignored).any()
                    ]
                    teams = [seeds for seeds in case.feasible if all(m[list(seeds)].any() for m in owed)]
                    assert min(max(self.risks(seeds).values()) for seeds in teams) < 0.05 + NOISE
            case facts.AlmostNoChance(people, never, _, left):
                chances = case.chances(team, self.weights)[case.audience > 0]
                assert (chances < RARE / 3).sum() <= people.count <= (chances < 2 * RARE).sum()
                assert never == (chances == 0).sum()
                assert sum(people.by_group.values()) == people.count * len(case.attributes)
                fewest = min(
                    (case.chances(s, self.weights)[case.audience > 0] < RARE / 3).sum() for s in case.feasible
                )
                assert left is None or fewest <= left <= people.count / 4
            case facts.Unreachable(people):
                assert people.count == (case.audience > 0).sum() - self.people.sum()
                assert not case.reachable[list(people.named)].any()
            case facts.NoneIsFair():
                assert self.everything[:, 1].max() < NOISE and len(self.run.front) == 1
            case facts.StandIns():
                self.stand_ins(fact)
            case facts.AcrossRange(values, reach):
                assert values == pytest.approx(case.values)
                for one, p in zip(reach, case.values, strict=True):
                    self.other_p(one, p)
            case facts.HalfAndTwice(half, twice, capped, _, advised):
                p = case.asked["p"]
                self.other_p(half, p, 0.5)
                self.other_p(twice, p, 2)
                assert capped == any(
                    case.weights(p, 2)[arc] < 2 * w - 1e-9 for arc, w in case.weights(p, 1).items()
                )
                if advised:
                    gpufair.plan(
                        case.network, **case.asked | {"p": "{:g}..{:g}".format(*advised), "tolerance": 0.3}
                    )
            case _:
                raise AssertionError(f"Nothing should claim {fact}.")

    def risks(self, seeds):
        """Each group's chance of getting nobody, if it counts."""
        likelihoods, heard = self.case.campaigns(seeds, self.weights)
        counting = {label: members * self.case.audience for label, (_, members) in self.case.groups.items()}
        return {label: likelihoods @ (heard @ worth == 0) for label, worth in counting.items() if worth.any()}

    def one_campaign(self, groups):
        likelihoods, heard = self.case.campaigns(self.team, self.weights)
        assert {label: one.nobody for label, one in groups.items()} == pytest.approx(
            self.risks(self.team), abs=2 * NOISE
        )
        for label, one in groups.items():
            reach = heard @ (self.case.groups[label][1] * self.case.audience)
            for value, share in ((one.low, 0.1), (one.median, 0.5), (one.high, 0.9)):
                assert likelihoods @ (reach < value - 1e-6) < share + 2 * NOISE
                assert likelihoods @ (reach < value + 1e-6) > share - 2 * NOISE

    def missed(self, account):
        chances = self.case.chances(self.team, self.weights)
        never = np.flatnonzero((chances == 0) & (self.case.audience > 0))
        assert account.out_of_reach.count == len(never) and set(account.out_of_reach.named) <= set(never)
        assert all(0 < chances[node] < RARE for node in account.unsampled.named)

    def stand_ins(self, fact):
        assert fact.replaceable + len(fact.others) == len(self.team)
        assert bool(fact.swaps) == bool(fact.replaceable)
        for other, member in fact.swaps:
            self.promise(self.team, member, other)
        spread, fairness = self.scores(self.team)
        least = self.case.by_group(self.heard(self.team))
        for member, other in itertools.product(fact.others, set(self.case.candidates) - set(self.team)):
            swapped = tuple(sorted({*self.team, other} - {member}))
            if swapped in self.case.feasible:
                found = self.scores(swapped)
                by_group = self.case.by_group(self.heard(swapped))
                assert (
                    found[0] < spread + (0.002 if self.is_exact else NOISE)
                    or found[1] < fairness + 2 * NOISE
                    or any(by_group[label] < 0.95 * reach for label, reach in least.items())
                )

    def promise(self, team, member, other):
        """With `other` in the place of `member`, the team keeps the rules and all that is promised of a stand-in."""
        swapped = tuple(sorted({*team, other} - {member}))
        assert other not in team and other in self.case.candidates
        assert swapped in self.case.feasible or member in self.case.required
        for found, own in zip(self.scores(swapped), self.scores(team), strict=True):
            assert found >= own - 0.1 * abs(own) - 1e-9
        before, after = (self.case.by_group(self.heard(seeds)) for seeds in (team, swapped))
        assert all(after[label] >= 0.75 * reach - 1e-9 for label, reach in before.items())


@pytest.mark.parametrize(
    "seed",
    [pytest.param(n, marks=[pytest.mark.slow] * (n >= QUICK)) for n in sorted({*range(ALL), *ONCE_FAILED})],
)
def test_a_plan_and_all_that_is_said_of_it(seed):
    check_a_plan(Case(seed), whole=seed % 4 == 0)


@pytest.mark.parametrize("detail", sorted(DETAILS))
@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n >= QUICK // 4)) for n in range(ALL // 3)]
)
def test_a_plan_for_each_campaign_or_each_person(seed, detail):
    check_a_plan(Case(seed, detail), whole=seed % 4 == 0)


def check_a_plan(case, whole):
    """With `whole`, it also checks the summary's text, the explanation and the saved folder."""
    anyone_left = case.audience[np.setdiff1d(range(case.nodes), list(case.listed("reached")))].any()
    if not case.feasible or not anyone_left:
        with pytest.raises(gpufair.InputError):
            gpufair.plan(case.network, **case.asked)
        return
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = gpufair.plan(case.network, **case.asked)
        check, briefing = Check(case, result), briefing_of(result, result.comparisons)
        check.front()
        for fact in briefing.claims:
            check.fact(fact)
        check.one_campaign(briefing.in_one_campaign)
        for account in briefing.accounts([briefing.team, *result.best.front[:3]], 0):
            for one in account.by_seed:
                for other in one.stand_ins:
                    check.promise(account.seeds, one.seed, other)
        if whole:
            text = " ".join(result.summary().split())
            writer = LeftOutWriter(case.network, briefing.names)
            for fact in briefing.claims:
                is_on_people = isinstance(fact, facts.MayGetNobody | facts.AlmostNoChance | facts.Unreachable)
                assert (
                    writer.fact(fact) if is_on_people else sentences(fact, "audience_column" in case.asked)
                ) in text
            assert writer.ranges(briefing.in_one_campaign) in text
            assert ("There is no proof" in text) == check.is_detailed
            explained = result.explain()
            check.missed(explained)
            assert [one.stand_ins for one in explained.by_seed] == [
                one.stand_ins for one in briefing.accounts([briefing.team], 0)[0].by_seed
            ]
            assert explained.by_hop[-1] == pytest.approx(result.chosen.spread * check.whole)
            assert briefing.in_one_campaign.items() <= explained.in_one_campaign.items()
            result.save("team")
            opened = gpufair.load_result("team")
            assert opened == result and opened.comparisons == result.comparisons
    assert [str(one.message) for one in said if "could not be made" in str(one.message)] == []
    assert {facts.Reach, facts.RandomTeam, facts.BestRule} <= set(map(type, briefing.claims))
