"""A result that is saved, opened, explained and planned again."""

import itertools
import json
import pickle
import shutil
from math import comb
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.results.writing.digits import about, amount, percent, with_error
from tests import twins

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")
SCHOOL = ("ties.csv", "--groups", "people.csv", "--group-column", "class")


@pytest.fixture
def school(write):
    random, graph = np.random.default_rng(0), nx.planted_partition_graph(4, 9, 0.5, 0.05, seed=1)
    people = pd.DataFrame({
        "id": [f"p{n}" for n in graph], "class": np.repeat(["1A", "1B", "2A", "staff"], 9),
        "fee": random.integers(1, 6, 36), "comes": random.integers(5, 11, 36) / 10,
    })  # fmt: skip
    write("ties.csv", "from,to\n" + "".join(f"p{u},p{v}\n" for u, v in graph.edges))
    write("people.csv", people.to_csv(index=False))
    return gpufair.load("ties.csv", "people.csv", group_column="class"), people.set_index("id")


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 10))])
def test_all_that_is_offered_keeps_the_rules_and_a_saved_result_opens_equal(school, seed):
    (network, people), random = school, np.random.default_rng(seed)
    a, b, c, d, *rest = random.permutation(people.index[:27]).tolist()
    options = {
        "exclude": [a, b], "confirmed": [c], "reached": [d], "ignore_group": "staff",
        "eligible": [*rest[:20], "p30", "p31"],
        "at_least_each": "class:1", "at_most": {"class=1B": 2}, "attendance_column": "comes", "hops": None,
        "p": (0.1, 0.3), "fairness": "maximin", "curve": True, "budget": 17,
    }  # fmt: skip
    asked = {"p": 0.2} | {name: value for name, value in options.items() if random.random() < 0.6}
    asked |= {"cost_column": people.fee.to_dict() if seed % 2 else "fee"} if "budget" in asked else {}
    result = gpufair.plan(network, 5, seed=seed, tolerance=0.05, **asked)

    def is_allowed(seeds):
        team, classes = set(seeds), people["class"][list(seeds)].tolist()
        needed = set(people["class"]) - {asked.get("ignore_group")} if "at_least_each" in asked else set()
        return (
            len(team) == len(seeds) <= 5
            and team.isdisjoint(asked.get("exclude", ()))
            and set(asked.get("confirmed", ()))
            <= team
            <= {*asked.get("eligible", people.index), *asked.get("confirmed", ())}
            and people.fee[list(seeds)].sum() <= asked.get("budget", np.inf)
            and asked.get("ignore_group") not in classes
            and needed <= set(classes)
            and classes.count("1B") <= asked.get("at_most", {}).get("class=1B", 5)
        )

    result.save("team")
    opened = gpufair.load_result("team")
    assert opened == result == pickle.loads(pickle.dumps(result)) and opened.comparisons == result.comparisons
    assert opened != gpufair.plan(network, 4, tolerance=0.05)
    account = opened.explain()[0]
    assert (account.seeds, account.spread) == (result.best.recommended.seeds, result.best.recommended.spread)
    assert account.by_seed == result.explain().by_seed
    swapped = [
        [*(set(account.seeds) - {seed.seed}), other] for seed in account.by_seed for other in seed.substitutes
    ]
    assert swapped and all(
        map(is_allowed, [*swapped, *(point.seeds for point in opened.comparisons.values())])
    )


@pytest.mark.slow
def test_an_optimisers_result_and_networks_that_are_no_files():
    graph = nx.relabel_nodes(nx.karate_club_graph(), lambda node: (node, "x"))
    network = gpufair.load(graph, group_column="club")
    result = gpufair.optimise(network, 3, 0.2, runs=2, hops=3, iterations=3, population=6)
    result.save("kept")
    assert gpufair.load_result("kept", network=network) == result
    with pytest.raises(gpufair.InputError, match=r"not read from a file.*network="):
        gpufair.load_result("kept")
    with pytest.raises(gpufair.InputError, match=r"not the network.*34 nodes, and now has 77"):
        gpufair.load_result("kept", gpufair.load("lesmis"))
    with pytest.raises(gpufair.InputError, match="already holds results"):
        result.save("kept")
    result = gpufair.plan(
        gpufair.load("karate", [n % 3 for n in range(34)]),
        2,
        fairness=lambda reach, sizes: (reach / sizes).amin(-1),
    )
    result.save("own")
    opened = gpufair.load_result("own")
    assert opened == result
    with pytest.raises(gpufair.InputError, match="fairness="):
        opened.explain()
    assert opened.explain(fairness="maximin").fairness == pytest.approx(result.best.recommended.fairness)


def test_explain_keeps_its_defaults_and_warns(lesmis):
    result = gpufair.plan(lesmis, 3, 0.3, hops=None, tolerance=0.05)
    with pytest.warns(UserWarning, match="p=0.3, hops=None"):
        assert (
            gpufair.explain(lesmis, result.best.widest)[0].spread
            < 0.2
            < result.explain(result.best.widest).spread
        )
    assert "p = 0.3, with no limit" in " ".join(result.summary().split())


@pytest.mark.slow
def test_files_that_move_or_change_are_named(cli, school, monkeypatch):
    cli("plan", *SCHOOL, "--budget", 9, "--cost-column", "fee", "--out", "study/team")
    Path("study/ties.csv").write_text("a decoy")
    monkeypatch.chdir("study")
    assert "Warning" not in cli("explain", "team").err
    monkeypatch.chdir("..")
    Path("study/ties.csv").unlink()
    shutil.move("ties.csv", "moved.csv")
    assert "ties.csv, which is no longer there" in cli("plan", "study/team", status=2).err
    assert "Warning" not in cli("plan", "study/team", "--network", "moved.csv").err
    assert gpufair.load_result("study/team", "moved.csv").network.num_nodes == 36
    Path("ties.csv").write_text(Path("moved.csv").read_text() + "p0,p35\n")
    assert (
        "ties.csv has changed" in (said := cli("evaluate", "study/team", status=2).err)
        and "--network ties.csv" in said
    )
    assert "not as it was" in cli("evaluate", "study/team", "--network", "ties.csv").err
    shutil.move("moved.csv", "ties.csv")
    school[1].assign(fee=2).to_csv("people.csv")
    assert "people.csv has changed" in cli("explain", "study/team").err
    record = json.loads(Path("study/team/result.json").read_text())
    for damage, message in (({"format_version": 2}, "newer gpufair"), ({"runs": [{}]}, "damaged")):
        Path("study/team/result.json").write_text(json.dumps(record | damage))
        assert message in cli("explain", "study/team", status=2).err


@pytest.mark.slow
def test_a_folder_brings_its_settings_and_flags_override_them(cli, school):
    rules = ("--ignore-group", "class=staff", "--at-least-each", 1, "--exclude", "p0,p1", "--attendance", 0.8)
    cli("plan", *SCHOOL, "-k", 4, "-p", 0.2, *rules, "--out", "team")
    team = gpufair.load_result("team").chosen
    assert cli("evaluate", "team", "--json").json["results"][0]["spread"] == pytest.approx(
        team.spread, rel=0.02
    )
    assert cli("explain", "team", "--json").json["results"][0]["spread"] == team.spread
    again = cli(
        "plan", "team", "-p", 0.05, "--fairness", "maximin", "--confirmed", "p0", "--exclude", "p2", "--json"
    ).json
    wanted = {
        "p": 0.05,
        "k": 4,
        "fairness": "maximin",
        "exclude": ["p1", "p2"],
        "confirmed": ["p0"],
        "attendance": 0.8,
    }
    assert wanted.items() <= again["settings"].items() and "p0" in again["changes"]["new"]
    assert "exclude" not in cli("plan", "team", "--exclude", "", "--json").json["settings"]
    found = cli("explain", *SCHOOL, "--seeds", "team/front.csv", "--json")
    offered = {
        other for one in found.json["results"] for seed in one["by_seed"] for other in seed["substitutes"]
    }
    assert offered and not offered & {"p0", "p1"} and "p=0.2" in found.err and "explain team" in found.err
    assert cli("explain", *SCHOOL, "--seeds", "team/front.csv").out.count("lost without it") == 1


@pytest.mark.slow
def test_the_story_on_the_villages(cli, shared, write):
    folder = shared / "data/networks/villages"
    network = (
        folder / "ties.csv",
        "--groups",
        folder / "households.csv",
        "--group-column",
        "caste",
        "--ungrouped",
        "group",
    )
    cli("plan", *network, "-k", 12, "-p", 0.12, "--hops", "full", "--tolerance", 0.05, "--out", "first")
    first = gpufair.load_result("first").chosen.seeds
    declined, confirmed = first[:2], first[2:]
    again = cli(
        "plan",
        "first",
        "--confirmed",
        ",".join(map(str, confirmed)),
        "--exclude",
        ",".join(map(str, declined)),
        "--out",
        "second",
    )
    second = gpufair.load_result("second")
    new = sorted(set(second.chosen.seeds) - set(first))
    assert set(second.chosen.seeds) == {*confirmed, *new} and len(new) == 2
    assert f"New in the team: {new[0]} and {new[1]}." in again.out and len(again.err.splitlines()) <= 6

    said = [
        label
        for label in second.network.labels
        if label // 1000 in {seed // 1000 for seed in second.chosen.seeds}
    ]
    write("heard.txt", "".join(f"{label}\n" for label in said))
    wave = cli("plan", "second", "--reached", "heard.txt", "--confirmed", "", "--json").json["runs"][0]
    for point in wave["front"]:
        assert set(point["seeds"]).isdisjoint([*said, *declined]) and point["spread"] * 9126 > len(said) + 100


@pytest.mark.parametrize("hops", [2, None])
def test_reached_confirmed_and_an_ignored_group_agree_with_enumeration(hops):
    (network, weights), close = twins.random_model(5, 9, 13), 0.015
    node_weights, attendance = (np.arange(9) % 3 != 2) * 1.0, np.where(np.arange(9) == 1, 1, 0.6)
    truth = twins.Truth(network, weights, hops, attendance=attendance)

    def scores(seeds):
        reach = (
            np.where(np.isin(np.arange(9), [0, 5]), 1, truth.probabilities(seeds)) * node_weights
        ) @ truth.members
        return reach.sum() / 6, reach[:2].min() / 3

    asked = {"reached": [0, 5], "confirmed": [1], "ignore_group": 2, "attendance": 0.6, "fairness": "maximin"}
    run = gpufair.plan(network, 3, hops=hops, **asked).best
    best = np.max([scores((1, *two)) for two in itertools.combinations([0, 3, 4, 6, 7], 2)], 0)
    assert all(
        (point.spread, point.fairness) == pytest.approx(scores(point.seeds), abs=close) for point in run.front
    )
    assert (run.widest.spread, run.fairest.fairness) == pytest.approx(
        best, abs=close
    ) and run.spread_bound >= best[0]


def test_the_size_of_an_equal_random_team_agrees_with_enumeration():
    network = gpufair.load([(0, leaf) for leaf in range(1, 30)], [0] * 30, directed=True)
    # The hub reaches itself and 29 p. A random team of m has m, and with chance m / 30 the hub tells the other 30 - m.
    wanted = next(m for m in range(1, 31) if m + comb(29, m - 1) / comb(30, m) * 0.5 * (30 - m) >= 15.5)
    assert f"about {wanted} people picked" in " ".join(gpufair.plan(network, 1, 0.5).summary().split())


@pytest.mark.parametrize(
    ("p", "words"), [(1, "reaches nearly everyone"), (0.001, "nearly no one"), (0.1, None)]
)
def test_a_choice_that_hardly_matters_is_said_first(cli, p, words):
    first = cli("plan", "lesmis", "-k", 4, "-p", p, "--hops", "full", "--tolerance", 0.05).out.split("\n\n")[
        0
    ]
    assert words in " ".join(first.split()) if words else first.startswith("Recommended, 4 seeds")


def test_digits():
    assert [with_error(0.123456, e) for e in (None, 0.03, 0.0012, 9.6e-14)] == [
        "0.1235",
        "0.12 ± 0.03",
        "0.1235 ± 0.0012",
        "0.1235",
    ]
    assert [about(*given) for given in ((1234.56, 30), (12.345, None), (9.6e-14, None), (0.333, 0.01))] == [
        "1,230",
        "12.3",
        "0",
        "0.33",
    ]
    assert (amount(12.345, 0.4), percent(0.998), percent(0.00312)) == ("12.3 ± 0.4", "99.8%", "0.31%")
