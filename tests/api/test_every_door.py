"""One problem with every option, scored through each door and held against enumeration."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.optimisers import Optimiser, random_sets
from gpufair.optimisers.registry import OPTIMISERS, SEARCHES
from gpufair.problem.problem import Problem
from gpufair.problem.repair import Repair
from tests.claims.cases import Case

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")
BUILT_IN = [*SEARCHES, "greedy", "degree", "degree-discount", "pagerank", "myopic"]


def whole_case():
    """Seven people in three years, with all that bears on scores, and rules too."""
    cases = map(Case, itertools.count())
    case = next(
        one for one in cases if one.nodes == 7 and list(one.groups) == ["0", "1", "2"] and not one.timed
    )
    case.linear, counted = (
        False,
        np.flatnonzero((case.people.year != 2) & (case.people.worth > 0)).tolist(),
    )
    case.asked = {"p": (0.1, 0.6), "hops": 3, "attendance_column": "comes", "audience_column": "worth"}
    case.asked |= {"reached": counted[:1], "ignore_group": "2", "fairness": "maximin"}
    return case, dict(case.asked), {"k": 2, "budget": 9, "cost_column": "cost", "at_least": {"0": 1}}


def assert_true(case, best, seeds, spread, fairness, slack=0.012):
    heard = case.heard(seeds, 1 / np.array(best))
    assert (spread, fairness) == pytest.approx(
        (heard.sum() / case.audience.sum(), case.fairness(heard)), abs=slack
    )


@pytest.mark.slow
def test_the_evaluator_and_explain(engine):
    case, asked, _ = whole_case()
    sets = list(itertools.combinations(np.flatnonzero(~case.ignored).tolist(), 2))
    best = [max(case.heard_at(seeds, p).sum() for seeds in sets) / case.audience.sum() for p in case.values]
    scores = gpufair.Evaluator(case.network, samples=30_000, **asked, **engine).evaluate(sets)
    accounts = gpufair.explain(case.network, [list(seeds) for seeds in sets[:3]], **asked, tolerance=0.003)
    assert accounts.settings["best_by_p"] == pytest.approx(best, rel=0.03)
    for seeds, point in zip(sets, scores.points.tolist(), strict=True):
        assert_true(case, best, seeds, *point)
    for account in accounts:
        assert_true(case, best, account.seeds, account.spread, account.fairness)


@pytest.mark.slow
def test_optimise_an_experiment_and_the_commands(cli):
    case, asked, rules = whole_case()
    case.asked |= rules
    result = gpufair.optimise(
        case.network, **asked, **rules, samples=300, rescore_samples=30_000, iterations=3
    )
    best = result.settings["best_by_p"]
    for point in result.best.front:
        assert point.seeds in case.feasible and point.cost == case.cost(point.seeds) and len(point.by_p) == 4
        assert_true(case, best, point.seeds, point.spread, point.fairness)
    widest = max(case.heard(seeds, 1 / np.array(best)).sum() for seeds in case.feasible) / case.audience.sum()
    assert result.best.widest.spread == pytest.approx(widest, abs=0.015)

    network = {"name": "tiny", "source": "ties.csv", "groups": "people.csv", "group_column": "year"}
    network |= {"directed": case.directed, "keep_isolated": True}
    algorithms = ["plan", "greedy", {"name": "nsga2", "settings": {"iterations": 2}}]
    config = {
        **asked,
        **rules,
        "networks": [network],
        "algorithms": algorithms,
        "runs": 1,
        "rescore_samples": 30_000,
    }
    frame = gpufair.experiment(config, "out")
    assert set(frame.p) == {"0.1..0.6"} and set(frame.budget) == {9} and len(frame) == 6
    for row in pd.read_parquet("out/runs").itertuples():
        for seeds, *point in zip(row.front_seeds, row.front_spread, row.front_fairness, strict=True):
            assert tuple(map(int, seeds)) in case.feasible
            assert_true(case, best, list(map(int, seeds)), *point, slack=0.025)
    Path("out/runs/000002.parquet").unlink()
    assert gpufair.experiment(config, "out").hv.tolist() == frame.hv.tolist()
    cli("report", "out")

    result.save("team")
    (point,) = cli("evaluate", "team", "--samples", 30_000, "--json").json["results"]
    assert_true(case, best, point["seeds"], point["spread"], point["fairness"])


@pytest.mark.parametrize("seed", range(150))
@pytest.mark.slow
def test_repair_gives_an_allowed_team_and_leaves_one_alone(seed):
    case = Case(seed)
    if not case.feasible:
        return
    feasible = Problem.of(case.network, case.asked).feasible
    repair = Repair(feasible, case.network.arcs.degrees())
    for free in itertools.combinations_with_replacement(
        feasible.candidates.tolist(), feasible.most - len(case.required)
    ):
        wanted = [*free, *case.required]
        team = tuple(sorted(set(repair(np.array(wanted)).tolist())))
        assert team in case.feasible and (
            set(team) == set(wanted) or tuple(sorted(set(wanted))) not in case.feasible
        )


@pytest.mark.parametrize("algorithm", BUILT_IN)
def test_every_optimiser_keeps_a_budget_and_quotas(karate, algorithm):
    costs = {node: 1 + karate.arcs.degrees()[node] // 4 for node in range(34)}
    rules = {"budget": 8, "cost_column": costs, "at_least": {"Officer": 2}, "at_most": {"Mr. Hi": 2}}
    given = {"p": 0.2, "include": [5], "exclude": [33], "reached": [8], **rules}
    run = gpufair.optimise(karate, algorithm=algorithm, population=12, iterations=6, **given).best
    for point in run.front:
        clubs = [karate.groups_of(seed)[0] for seed in point.seeds]
        assert clubs.count("Officer") >= 2 >= clubs.count("Mr. Hi") and {5, 33} & set(point.seeds) == {5}
        assert point.cost == sum(costs[seed] for seed in point.seeds) <= 8
    exact = gpufair.Evaluator(karate, 0.2, samples="exact", reached=[8]).evaluate(list(run.widest.seeds))
    assert run.widest.spread == pytest.approx(float(exact.spread)) and run.widest.spread <= run.spread_bound


def test_the_baselines_are_the_fields(lesmis):
    evaluator, team = gpufair.Evaluator(lesmis, 0.1, samples="exact"), []
    for _ in range(6):
        others = sorted(set(range(77)) - set(team))
        team.append(others[evaluator.evaluate([[*team, node] for node in others]).spread.argmax()])
    result = gpufair.optimise(lesmis, 6, 0.1, "greedy")
    assert [set(point.seeds) for point in result.best.front] == [{lesmis.labels[node] for node in team}]
    for algorithm, rule in {
        "degree": "top degree",
        "degree-discount": "degree discount",
        "pagerank": "PageRank",
    }.items():
        (point,) = gpufair.optimise(lesmis, 6, 0.1, algorithm, runs=2).runs[1].front
        assert point.seeds == result.comparisons[rule].seeds
    deep = {"p": 0.1, "hops": None}
    assert gpufair.optimise(lesmis, 6, algorithm="greedy", **deep).best.widest.spread == pytest.approx(
        gpufair.plan(lesmis, 6, **deep).best.widest.spread, rel=0.03
    )


def test_a_released_optimiser_keeps_a_name_and_a_setting_that_are_now_ours_too(karate, monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class Hubs(Optimiser):
        budget: int = 0

        def ask(self, state, search):
            degrees = search.graph.sources.bincount(minlength=search.graph.nodes)[search.candidates]
            hubs = degrees.topk(search.k).indices.sort().values.expand(search.runs, 1, -1)
            return replace(state, seeds=hubs if self.budget else random_sets(search, 1))

    monkeypatch.setitem(OPTIMISERS, "greedy", gpufair.register("hubs")(Hubs))
    monkeypatch.delitem(OPTIMISERS, "hubs")
    gpufair.register("greedy")(Hubs)
    result = gpufair.optimise(
        karate, 2, 0.2, "greedy", budget=5, population=1, iterations=1, samples="exact", exclude=[0]
    )
    assert result.settings["optimiser"]["budget"] == 5 and "budget" not in result.settings
    assert result.best.widest.seeds == (32, 33)
