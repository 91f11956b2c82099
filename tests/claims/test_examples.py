"""Sentences that were once false, and results that were once lost, each with its right value."""

import itertools
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.problem.feasible_set import FeasibleSet
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")
SCHOOL = ("survey.csv", "--groups", "survey.csv", "--group-column", "class")


def words(text):
    return " ".join(text.split())


def number(pattern, text):
    return float(re.search(pattern + " ([0-9,]+(?:[.][0-9]+)?)", words(text))[1].replace(",", ""))


@pytest.fixture
def survey(examples, write):
    write("survey.csv", examples("docs/campaign.md", "csv")[0])


def test_the_choice_matters_where_a_few_are_worth_most():
    node_weights = dict.fromkeys(range(20), 10) | {0: 1000, 10: 1000}
    said = gpufair.plan(
        gpufair.load(nx.cycle_graph(20), [0] * 20), 2, 0.05, audience_column=node_weights
    ).summary()
    truth = [reach_on_the_ring(seeds, node_weights) for seeds in itertools.combinations(range(20), 2)]
    assert "hardly matters" not in words(said) and number("should reach about", said) == 2002
    assert number("A random team would reach", said) == pytest.approx(np.mean(truth), rel=0.015)


def reach_on_the_ring(seeds, node_weights):
    """On a ring at p = 0.05, a node is reached from its nearest seed on either side, within two hops."""

    def missed(node, side):
        return 1 - next((0.05**step for step in range(3) if (node + side * step) % 20 in seeds), 0)

    return sum(node_weights[node] * (1 - missed(node, 1) * missed(node, -1)) for node in range(20))


@pytest.mark.slow
def test_the_choice_matters_where_a_random_team_misses_a_minority():
    network = gpufair.load(nx.disjoint_union(nx.complete_graph(60), nx.path_graph(2)), [0] * 60 + [1] * 2)
    result = gpufair.plan(network, 2, 0.6, fairness="maximin")
    assert result.chosen.fairness == pytest.approx(0.8) and "hardly matters" not in words(result.summary())


@pytest.mark.parametrize("hops", [2, None])
@pytest.mark.slow
def test_under_a_budget_a_range_is_weighed_by_the_true_best_and_no_share_is_overstated(hops):
    """Greedy takes the largest star, or the two cheapest. The two middling ones do better than either."""
    sizes, prices = (12, 9, 9, 3, 3), (7, 5, 5, 1, 1)
    graph = nx.disjoint_union_all([nx.star_graph(size) for size in sizes])
    hubs = np.cumsum([0, *sizes[:-1]]) + np.arange(5)
    costs = dict.fromkeys(graph, 100) | dict(zip(hubs.tolist(), prices, strict=True))
    network = gpufair.load(graph, [node % 2 for node in graph])
    result = gpufair.plan(network, 2, (0.2, 0.9), hops=hops, budget=10, cost_column=costs)
    best = [(2 + 18 * p) / 41 for p in np.geomspace(0.2, 0.9, 4)]
    assert result.settings["best_by_p"] == pytest.approx(best, rel=0.02)
    assert "best team" not in words(result.summary())


def test_where_no_rule_is_fair_the_best_is_the_widest():
    """Top degree takes three of a clique. Degree discount takes one, and two stars. Nobody reaches the lone pair."""
    graph = nx.disjoint_union_all([nx.complete_graph(12), *[nx.star_graph(10)] * 3, nx.path_graph(2)])
    result = gpufair.plan(gpufair.load(graph, [0] * 45 + [1] * 2), 3, 0.9, fairness="maximin")
    assert result.comparisons["top degree"].spread * 47 == pytest.approx(12, abs=0.01)
    assert number(r"\), would reach", result.summary()) == pytest.approx(12 + 2 * (1 + 0.9 * 10), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_team_is_the_expectation(lesmis, seed):
    sets = twins.random_sets(77, 20_000, 5)
    mean = 77 * float(gpufair.Evaluator(lesmis, 0.1, samples="exact").evaluate(sets).spread.mean())
    result = gpufair.plan(lesmis, 5, 0.1, seed=seed)
    assert number("A random team would reach", result.summary()) == pytest.approx(mean, abs=0.1)
    assert result.comparisons["random"].spread * 77 == pytest.approx(mean, rel=0.02)


def test_a_random_team_counts_the_rare_hub():
    network = gpufair.load([(0, leaf) for leaf in range(1, 5000)], [0] * 5000, directed=True)
    assert number("A random team would reach", gpufair.plan(network, 1, 0.5).summary()) == 1.5


def test_a_blank_is_no_zero(cli, write):
    write("ties.csv", "from,to\n" + "".join(f"hub,{n}\n" for n in "uvwxyz") + "u,v\n")
    rows = "".join(f"{n},g,0.9,2\n" for n in "uvwxyz")
    given = ("ties.csv", "--groups", write("people.csv", f"id,group,comes,fee\nhub,g,,\n{rows}"))
    write("own.txt", "hub\n")
    given += ("--group-column", "group", "-k", 1, "-p", 0.5, "--exclude", "hub", "--compare", "own.txt")
    said = cli("plan", *given, "--attendance-column", "comes", "--out", "team")
    assert "no comparison with your set" in said.err and "attendance of node 'hub', on line 2" in said.err
    assert "Against" not in said.out
    assert "attendance of node 'hub'" in cli("evaluate", "team", "--seeds", "own.txt", status=2).err
    own = cli("plan", *given, "--budget", 2, "--cost-column", "fee", "--json").json["comparisons"]["your set"]
    assert "cost" not in own and own["spread"] > 0.5

    network, comes = gpufair.load_result("team").network, dict.fromkeys("uvwxyz", 0.9) | {"hub": None}
    gpufair.plan(network, 1, exclude=["hub"], attendance_column=comes, tolerance=0.1).save("mapped")
    with pytest.raises(gpufair.InputError, match="attendance of node 'hub' is missing"):
        gpufair.load_result("mapped").explain(["hub"])


@pytest.mark.slow
def test_plan_and_explain_name_the_same_stand_ins(cli):
    given = ("planted:groups=4,size=100,inside=0.06,between=0.004", "-k", 20, "-p", 0.1, "--hops", "full")
    planned, explained = cli("plan", *given, "--tolerance", 0.03, "--out", "team"), cli("explain", "team")
    said = [
        re.search("[0-9]+ members have .*? This assumes", words(one.out))[0] for one in (planned, explained)
    ]
    assert said[0] == said[1] and "No stand-in" not in said[0]


@pytest.mark.usefixtures("survey")
@pytest.mark.slow
def test_a_team_that_breaks_new_rules_is_not_recommended(cli):
    cli("plan", *SCHOOL, "-k", 4, "-p", 0.3, "--include", "Sam", "--out", "team")
    said = words(cli("explain", "team", "--exclude", "Lev").out)
    assert said.startswith("This team breaks the rules: Lev is excluded.") and "Recommended" not in said
    assert "Lev is excluded" in cli("explain", "team", "--exclude", "Lev", "--json").err
    changes = {"confirmed": ["Oli"], "budget": 40, "cost_column": "fee", "at_most": {"class=7B": 0}}
    with pytest.warns(
        UserWarning, match=r"Oli is required, but left out; it costs [0-9]+, and the budget is 40; it has"
    ):
        gpufair.load_result("team").explain(**changes)


def test_a_compared_set_that_reaches_nobody(cli, karate):
    result = gpufair.plan(karate, 1, attendance_column=dict.fromkeys(range(33), 1) | {33: 0})
    result.save("team")
    assert (result.comparisons["top degree"].spread, result.comparisons["top degree"].fairness) == (0, 0)
    assert gpufair.load_result("team") == result and Path("team/front.html").exists()


@pytest.mark.parametrize(
    "part",
    [
        "results.explained.compare_with_baselines",
        "results.explained.Briefing",
        "campaigns.explaining.briefing.stand_in_fact",
        "campaigns.explaining.other_p._at_scaled_p",
        "results.summary.sentences",
        "results.folder.front_page",
        "results.figure.draw_fronts",
        "planning.curve.ranged_front",
    ],
)
@pytest.mark.slow
def test_no_fault_after_the_search_costs_the_front(cli, monkeypatch, part):
    def fail(*_, **__):
        raise ZeroDivisionError("Oh.")

    monkeypatch.setattr(f"gpufair.{part}", fail)
    said = cli("plan", "karate", "-k", 2, "-p", 0.1, "--tolerance", 0.1, "--curve", "--out", "team")
    assert "could not be made" in said.err and "ZeroDivisionError: Oh." in said.err
    assert "0, 33" in said.out and gpufair.load_result("team").chosen.seeds == (0, 33)


@pytest.mark.parametrize("hops", [2, None])
@pytest.mark.parametrize("rules", [{"eligible": [0, 1]}, {}, {"eligible": [0, 1], "budget": 9}])
def test_no_free_candidate_or_no_free_place(karate, engine, hops, rules):
    costs = {"cost_column": dict.fromkeys(range(34), 1)} if "budget" in rules else {}
    result = gpufair.plan(karate, 2, hops=hops, include=[0, 1], tolerance=0.1, **rules, **costs, **engine)
    assert [point.seeds for point in result.best.front] == [(0, 1)] and "should reach" in result.summary()


@pytest.mark.usefixtures("survey")
@pytest.mark.parametrize(("rules", "cost"), [((), 10), (("--at-least-each", 1), 50), (("--hops", 2), 30)])
def test_of_teams_that_do_equally_well_the_cheapest_is_given(cli, rules, cost):
    given = ("-p", 1, "--hops", "full", "--budget", 1000, "--cost-column", "fee", *rules, "--json")
    (point,) = cli("plan", *SCHOOL, *given).json["runs"][0]["front"]
    assert (point["spread"], point["cost"]) == (pytest.approx(1), cost)


@pytest.mark.usefixtures("survey")
def test_within_two_hops_no_team_under_30_reaches_the_whole_school():
    people = pd.read_csv("survey.csv", index_col="pupil")
    graph = nx.Graph(people.filter(like="friend").stack().dropna().droplevel(1).items())
    teams = [team for size in (1, 2) for team in itertools.combinations(graph, size)]  # The least fee is 10.
    for team in teams:
        if people.fee[list(team)].sum() < 30:
            assert len(nx.multi_source_dijkstra_path_length(graph, team, cutoff=2)) < 20


@pytest.mark.parametrize("directed", [False, True])
def test_one_cheap_member_for_each_large_piece(directed):
    graph = nx.disjoint_union_all([nx.barabasi_albert_graph(300, 3, seed) for seed in range(3)])
    costs = {node: 1 if node % 300 == 299 else 2 + node % 5 for node in graph}
    network = gpufair.load(graph.to_directed(), [node % 2 for node in graph], directed=directed)
    widest = gpufair.plan(network, p=1, hops=None, budget=60, cost_column=costs, tolerance=0.05).best.widest
    assert widest.seeds == (299, 599, 899)


@pytest.mark.parametrize("rules", [{"k": 5}, {"k": 30, "eligible": range(1, 20), "budget": 5}])
def test_a_cure_that_no_team_could_keep_takes_at_most_one_integer_programme(monkeypatch, rules):
    """Naming the clash would take one for each of the 30 groups, and on a large network some minutes."""
    solved = []
    solve = FeasibleSet.solve
    network = gpufair.load(np.array([[node, node + 1] for node in range(89)]), np.arange(90) % 30)
    costs = {"cost_column": dict.fromkeys(range(90), 1)} if "budget" in rules else {}
    result = gpufair.plan(network, p=0.01, tolerance=0.1, **rules, **costs)
    monkeypatch.setattr(
        FeasibleSet, "solve", lambda *given, **more: solved.append(1) or solve(*given, **more)
    )
    said = result.summary()
    assert "nobody" in said and "--at-least-each" not in said and len(solved) <= ("budget" in rules)
