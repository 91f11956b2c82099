"""A programme officer's story: two ambassadors in every village, fair by caste, a list for staff, three refusals."""

import csv
import re
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from tests.claims.cases import Case

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")


def team_of(folder):
    return list(csv.DictReader(Path(folder, "team.csv").read_text("utf-8-sig").splitlines()))


@pytest.fixture
def district(write):
    graph = nx.disjoint_union_all(nx.barabasi_albert_graph(30, 2, seed) for seed in range(6))
    write("ties.csv", "from,to\n" + "".join(f"{u},{v}\n" for u, v in graph.edges))
    rows = (
        f"{n},{['=Asha', 'ಲಕ್ಷ್ಮಿ', 'Ravi'][n % 3]} {n},v{n // 30},{'abc'[n % 7 % 3]},{n % 2}\n" for n in graph
    )
    write("people.csv", "household,name,village,caste,adds\n" + "".join(rows))
    return "ties.csv", "--groups", "people.csv", "--group-column", "caste"


def her_story(cli, files, villages, *more):
    rules = "-k", 2 * villages, "--at-least-each", "village:2", "--fairness", "maximin"
    cli("plan", *files, *rules, *more, "--title", "Ambassadors", "--out", "first")
    team = team_of("first")
    assert Counter(Counter(row["village"] for row in team).values()) == {2: villages}
    assert all(float(row["adds"]) > 0 for row in team)
    refusals = [row["node"] for row in team[::3][:3]]
    for name, flags, most in (("second", [], 5), ("third", ["--keep"], 3)):
        changes = cli("plan", "first", "--exclude", ",".join(refusals), *flags, "--out", name, "--json").json[
            "changes"
        ]
        assert 3 <= len(changes["gone"]) == len(changes["new"]) <= most
        assert set(map(str, changes["declined"])) == set(refusals)
        assert sorted(changes["declined"] + changes["dismissed"]) == sorted(changes["gone"])
        assert {row["node"] for row in team_of(name)} == set(map(str, gpufair.load_result(name).chosen.seeds))
    page = re.sub(r"(?s)<(script|style).*?</\1>", "", Path("second/front.html").read_text("utf-8"))
    assert "<h1>Ambassadors</h1>" in page and not re.search(r" --?[a-z]", page)
    return team


@pytest.mark.slow
def test_her_story_in_a_small_district(cli, district):
    team = her_story(
        cli, district, 6, "-p", "0.1..0.3", "--attendance", 0.8, "--name-column", "name", "--tolerance", 0.02
    )
    assert list(team[0]) == [
        "node",
        "name",
        "village",
        "caste",
        "adds_",
        "adds",
        "stand_ins",
        "stand_in_names",
    ]
    assert Path("first/team.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    for row in team:
        node = int(row["node"])
        assert row["name"] == f"{[chr(39) + '=Asha', 'ಲಕ್ಷ್ಮಿ', 'Ravi'][node % 3]} {node}"
        assert {int(other) // 30 for other in row["stand_ins"].split("; ")} == {node // 30}
    again = cli("plan", "first", "--confirmed", "first/team.csv", "--json")
    assert again.json["changes"] == {"new": [], "gone": [], "declined": [], "dismissed": []}


@pytest.mark.slow
def test_her_story_in_the_villages(cli, shared):
    folder = shared / "data/networks/villages"
    files = (
        folder / "ties.csv",
        "--groups",
        folder / "households.csv",
        "--group-column",
        "caste",
        "--ungrouped",
        "group",
    )
    her_story(cli, files, 43, "-p", 0.1)
    assert gpufair.load_result("first").best.certified_share >= 0.93
    deep = cli("plan", "first", "--attendance", 0.8, "--hops", "full", "--json").json
    assert deep["runs"][0]["certified_share"] >= 0.88


@pytest.mark.slow
def test_a_change_that_gains_much_is_made(cli, district):
    cli("plan", *district, "-k", 4, "-p", 0.3, "--eligible", "0,29,59,89,119", "--out", "poor")
    everyone = ",".join(map(str, range(180)))
    again, afresh = (
        cli("plan", *source, "--eligible", everyone, "--json").json
        for source in (["poor"], [*district, "-k", 4, "-p", 0.3])
    )
    team = again["runs"][0]["front"][again["runs"][0]["choices"]["recommended"]]
    assert len(again["changes"]["gone"]) >= 2 and again["changes"]["dismissed"] == again["changes"]["gone"]
    for point in afresh["runs"][0]["front"]:
        assert point["fairness"] < team["fairness"] or point["spread"] <= 1.011 * team["spread"]


def test_rules_name_any_column(district):
    network = gpufair.load("ties.csv", "people.csv", group_column="caste")
    result = gpufair.plan(
        network, 5, 0.2, at_least={"village=v3": 3}, at_most=["v0:0"], ignore_group="Village=v1"
    )
    for point in result.best.front:
        held = Counter(seed // 30 for seed in point.seeds)
        assert held[3] >= 3 and held[0] == held[1] == 0
    assert result.settings["ignore_group"] == ["village=v1"] and "of 150 people" in result.summary()
    for rule, message in (
        ({"at_least": "village=v9:1"}, "value of village"),
        ({"at_least_each": "vilage:1"}, "'village'"),
    ):
        with pytest.raises(gpufair.InputError, match=message):
            gpufair.plan(network, 5, **rule)


def test_the_summary_says_which_attribute_sets_the_fairness(district):
    network = gpufair.load("ties.csv", "people.csv", group_column=["caste", "village"])
    summary = " ".join(gpufair.plan(network, 3, 0.2, fairness="maximin").summary().split())
    assert "It is village that sets the fairness" in summary


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_adding_a_rule_never_raises_the_bound(seed):
    random, graph = np.random.default_rng(seed), nx.powerlaw_cluster_graph(300, 3, 0.3, seed)
    people = pd.DataFrame(
        {"node": range(300), **{name: random.integers(1, 6, 300) for name in ("year", "site", "fee")}}
    )
    network = gpufair.load(graph, people, group_column="year")
    asked = {
        "k": 12,
        "p": 0.1,
        "hops": (2, None)[seed % 2],
        "tolerance": 0.03,
        "attendance": (1, 1, 0.8)[seed % 3],
    }
    rules = [
        {"at_least_each": "site:2"},
        {"at_most": "1:1"},
        {"budget": 25, "cost_column": "fee"},
        {"exclude": [0, 3]},
    ]
    bound = gpufair.plan(network, **asked).best.spread_bound
    for rule in random.permutation(rules):
        asked |= rule
        before, bound = bound, gpufair.plan(network, **asked).best.spread_bound
        assert bound <= 1.03 * before


@pytest.mark.parametrize("seed", range(30))
def test_the_best_of_parted_quotas_is_exact(seed):
    from gpufair.problem.maximising import best_set, linear_bound
    from gpufair.problem.problem import Problem

    case = Case(seed)
    case.asked = {"k": 3, "at_least": {next(iter(case.groups)): 1}, "include": [0][: seed % 2]}
    case.asked["at_most"] = dict.fromkeys(list(case.groups)[1:2], 1 + seed % 3)
    if case.feasible and (feasible := Problem.of(case.network, case.asked).feasible).is_parted:
        gains = case.random.integers(0, 4, case.nodes) * np.isin(range(case.nodes), feasible.candidates)
        best = max(gains[list(seeds)].sum() for seeds in case.feasible)
        assert linear_bound(feasible, gains[feasible.candidates].astype(float))[0] == best
        assert tuple(best_set(feasible, gains[feasible.candidates].astype(float))) in case.feasible


def test_a_tighter_tolerance_is_advised_only_where_it_helps():
    network = gpufair.load(nx.gnm_random_graph(2000, 5000, 0), np.arange(2000) % 2)
    first = gpufair.plan(network, 10, 0.2, hops=None, tolerance=0.2)
    assert "Try --tolerance 0.1" in first.notes[-1]
    assert (
        gpufair.plan(network, 10, 0.2, hops=None, tolerance=0.1).best.certified_share
        > first.best.certified_share + 0.02
    )
    # Here the relaxation leaves the gap: half of each of four seeds meets all six pairs, and no two whole seeds do.
    pairs = [(seed, 4 + at) for at, pair in enumerate(nx.complete_graph(4).edges) for seed in pair]
    tails = [(4 + at, 10 + 9 * at + leaf) for at in range(6) for leaf in range(9)]
    network = gpufair.load(np.array(pairs + tails), [0] * 64, directed=True)
    (note,) = gpufair.plan(network, 2, 1, hops=None).notes
    assert "proved to have only" in note and "--tolerance" not in note


def test_help_is_short_and_help_all_is_whole(cli):
    short, whole = ({*re.findall(r"--[a-z-]+", cli("plan", flag).out)} for flag in ("--help", "--help-all"))
    assert len(short) <= 26 and {"--help-all", "--name-column"} <= short < whole and len(whole) > 75
    assert "--decimal" not in cli("plan", "--help").out
