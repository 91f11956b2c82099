"""`fit` after real fieldwork: from a plan's folder, by group, with respelt names, and on a survey."""

import warnings
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.network.communities import Leiden

GRAPH = nx.disjoint_union_all([nx.barabasi_albert_graph(40, 4, seed=village) for village in range(6)])
SEEDS = list(range(7, len(GRAPH), 20))
PEOPLE = pd.DataFrame({"node": list(GRAPH), "caste": ["obc" if node % 3 else "sc" for node in GRAPH]})
PEOPLE["sex"] = np.where(PEOPLE.node % 2, "f", "m")
PEOPLE["bought"] = [int(bool(set(GRAPH[node]) & set(SEEDS)) or node % 11 == 0) for node in GRAPH]
NETWORK = "ties.txt", "--groups", "people.csv", "--group-column", "caste"


@pytest.fixture
def files():
    PEOPLE.to_csv("people.csv", index=False)
    nx.write_edgelist(GRAPH, "ties.txt", data=False)


@pytest.mark.slow
def test_a_folder_gives_its_team_and_its_model_unless_they_are_typed(cli, files):
    model = "--hops", 1, "--model", "threshold", "--threshold", 1, "--attendance", 0.8
    cli("plan", *NETWORK, "-k", 6, "-p", 0.3, *model, "--tolerance", 0.1, "--out", "team")
    team = ",".join(map(str, gpufair.load_result("team").chosen.seeds))
    for typed, meant in (
        ((), ("--seeds", team, *model)),
        (("--seeds", "0,1,40,41"), ("--seeds", "0,1,40,41", *model)),
        (("--model", "ic", "--hops", 2), ("--seeds", team, "--attendance", 0.8)),
        (("--threshold", "10%", "--attendance", 1), ("--seeds", team, *model[:5], "10%", "--attendance", 1)),
    ):
        from_folder = cli("fit", "team", "--reached", 30, *typed).out
        assert "Plan with" in from_folder and from_folder == cli("fit", *NETWORK, "--reached", 30, *meant).out
    assert "Give --seeds" in cli("fit", *NETWORK, "--reached", 30, status=2).err


def test_take_up_is_counted_by_group(cli, files):
    given = "fit", *NETWORK, "--group-column", "sex", "--seeds", ",".join(map(str, SEEDS)), "--hops", 1
    others = PEOPLE.drop(SEEDS)
    expected = {
        f"{column}={value}": {"people": len(rows), "yes": rows.bought.sum()}
        for column in ("caste", "sex")
        for value, rows in others.groupby(column)
    }
    assert cli(*given, "--took-up", "people.csv:bought", "--json").json["by_group"] == expected
    size, yes = expected["caste=sc"].values()
    said = cli(*given, "--took-up", "people.csv:bought").out
    assert f"caste sc: {yes} of {size} took it up ({yes / size:.0%})." in said
    assert "by_group" not in cli(*given, "--reached", 50, "--json").json


def test_groups_are_never_detected_for_a_fit(cli, files, monkeypatch):
    monkeypatch.delattr(Leiden, "detect")
    said = cli("fit", "ties.txt", "--seeds", "7,27,47", "--took-up", "people.csv:bought", "--json")
    assert "by_group" not in said.json


def test_a_respelt_name_is_named_and_not_merged_and_a_similar_number_is_neither():
    network = gpufair.load([("Ada Moss", f"p{leaf}") for leaf in range(100, 140)] + [("Ben Okri", "p100")])
    with pytest.warns(UserWarning, match="'Ben Okry' may be 'Ben Okri'"):
        found = gpufair.fit(network, ["Ada Moss", "Ben Okry"], 12)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert found.untied == 1 and found == gpufair.fit(network, ["Ada Moss", "p141"], 12)


def surveyed(room=0, contacts=None):
    asked = list(range(0, len(GRAPH), 3))
    ties = [tie for tie in GRAPH.edges if set(tie) & set(asked)]
    network = gpufair.load(ties, PEOPLE, group_column="caste", asked=asked)
    return replace(network, survey=replace(network.survey, room=room, contacts=contacts))


@pytest.mark.parametrize(
    ("room", "model", "doubt"), [(5, "ic", "room for only 5 names"), (0, "threshold", "with this model")]
)
def test_no_interval_is_stated_where_none_has_been_shown_to_hold(room, model, doubt):
    with pytest.warns(UserWarning, match=doubt):
        found = gpufair.fit(surveyed(room), SEEDS, 30, model=model)
    assert (found.low, found.high) == (0, 1) and doubt in found.to_dict()["doubt"]
    assert found.to_plan_with == (0.01, 1)


@pytest.mark.parametrize("form", [(), (5, np.array([GRAPH.degree[node] + 1.0 for node in GRAPH]))])
def test_full_lists_and_counted_ones_keep_their_interval(form):
    found = gpufair.fit(surveyed(*form), SEEDS, 60)
    assert 0 < found.low < found.high < 1 and "doubt" not in found.to_dict()


@pytest.mark.slow
def test_the_interval_from_a_count_holds_though_only_a_fifth_were_asked():
    whole = nx.disjoint_union_all([nx.powerlaw_cluster_graph(150, 4, 0.3, seed=one) for one in range(4)])
    arcs = np.array(whole.to_directed().edges)
    held = 0
    for random in map(np.random.default_rng, range(20)):
        asked, seeds = (random.choice(len(whole), size, replace=False) for size in (120, 60))
        live = arcs[random.random(len(arcs)) < 0.2]
        heard = seeds
        for _ in range(2):
            heard = np.union1d(heard, live[np.isin(live[:, 0], heard), 1])
        roster = dict.fromkeys(whole, "all")
        network = gpufair.load(arcs[np.isin(arcs[:, 0], asked)], roster, asked=asked.tolist())
        found = gpufair.fit(network, seeds, len(heard))
        held += found.low <= 0.2 <= found.high < 3 * found.low
    assert held >= 16


def test_the_command_says_first_what_is_not_known(cli, files):
    pd.DataFrame(
        [(node, other) for node in GRAPH for other in list(GRAPH[node])[:5]], columns=["from", "to"]
    ).to_csv("answers.csv", index=False)
    given = "fit", "answers.csv", *NETWORK[1:], "--asked", "rows", "--seeds", ",".join(map(str, SEEDS))
    given += "--hops", 1, "--took-up", "people.csv:bought"
    said = cli(*given).out
    assert said.startswith("The form had room for only 5 names, so p is not known")
    assert "interval" not in said and "Plan with" not in said and "who heard" not in said
    as_json = cli(*given, "--json")
    assert as_json.json["take_up_interval"] == [0, 1] and f"Warning: {as_json.json['doubt']}" in as_json.err
