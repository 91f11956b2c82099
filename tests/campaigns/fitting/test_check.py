"""`fit` on who took something up, and its check of itself."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import mannwhitneyu

import gpufair
from gpufair.campaigns.fitting.hearing import Hearing
from gpufair.campaigns.fitting.outcomes import Outcomes
from gpufair.campaigns.fitting.taking_up import fit_take_up
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.problem.problem import Problem

GRAPH = nx.disjoint_union_all([nx.barabasi_albert_graph(60, 2, seed=village) for village in range(30)])
SEEDS = list(range(3, len(GRAPH), 12))


@pytest.fixture(scope="module")
def network():
    return gpufair.load(GRAPH, [0] * len(GRAPH))


def campaign(network, told, p, hops, random, background=0.0, take_up=1.0):
    """`[nodes]` of bool, who took it up."""
    live = random.random(len(network.arcs.targets)) < p
    sources, targets, heard = (
        network.arcs.sources()[live],
        network.arcs.targets[live],
        np.zeros(network.num_nodes, bool),
    )
    heard[told] = True
    for _ in range(hops):
        heard[targets[heard[sources]]] = True
    return random.random(len(heard)) < np.where(heard, take_up, background)


@pytest.fixture(scope="module")
def yes(network):
    return campaign(network, SEEDS, 0.3, 2, np.random.default_rng(0), 0.1, 0.7)


def test_one_hop_agrees_with_scipys_optimum_and_rank_test(network):
    yes = campaign(network, SEEDS, 0.4, 1, np.random.default_rng(1), 0.1, 0.8)
    others = np.setdiff1d(GRAPH, SEEDS)
    tellers = np.array([len(set(GRAPH[node]) & set(SEEDS)) for node in others])

    def loss(values):
        p, background, take_up = values
        chances = (background + (take_up - background) * (1 - (1 - p) ** tellers)).clip(1e-9, 1 - 1e-9)
        return -np.log(np.where(yes[others], chances, 1 - chances)).sum()

    best = minimize(loss, [0.3, 0.2, 0.7], bounds=[(0, 1)] * 3)
    found = gpufair.fit(network, SEEDS, took_up=np.flatnonzero(yes), hops=1)
    assert loss([found.p, found.background, found.take_up]) < best.fun + 0.1
    ranks = mannwhitneyu(tellers[yes[others]], tellers[~yes[others]]).statistic
    assert found.check.auc == pytest.approx(ranks / yes[others].sum() / (~yes[others]).sum(), abs=0.005)
    flat = loss([0, yes[others].mean(), 1])
    assert found.check["holds"] and found.check.gain == pytest.approx(flat - best.fun, abs=5)
    assert sum(one.people * one.outcome for one in found.check.fifths) == pytest.approx(yes[others].sum())


def arguments(flag, yes):
    """Those of `fit` for these outcomes. It writes the network's file."""
    nx.write_edgelist(GRAPH, "ties.txt", data=False)
    return "ties.txt", "--seeds", ",".join(map(str, SEEDS)), flag, ",".join(map(str, np.flatnonzero(yes)))


def test_take_up_mistaken_for_hearing_is_refuted_first_and_no_range_is_advised(network, cli, write):
    yes = campaign(network, SEEDS, 0.5, 2, np.random.default_rng(0), 0.15, 0.25)
    given = arguments("--reached", yes)
    said = cli("fit", *given).out
    assert said.startswith("The model does not hold") and "Plan with" not in said and "--took-up" in said
    with pytest.warns(UserWarning, match="does not hold|Left out") as caught:
        low, high = gpufair.fit(network, SEEDS, np.flatnonzero(yes)).to_plan_with
    assert "does not hold" in str(caught[0].message) and high >= 10 * low


def test_those_who_heard_under_the_model_pass(network):
    heard = campaign(network, SEEDS, 0.3, 2, np.random.default_rng(0))
    found = gpufair.fit(network, SEEDS, np.flatnonzero(heard))
    assert found.check.holds and found.check.gain_over_degree > 0 and found.take_up is None
    assert [one.outcome for one in found.check.fifths] == pytest.approx(
        [one.forecast for one in found.check.fifths], abs=0.06
    )
    assert gpufair.fit(network, SEEDS, int(heard.sum())).check is None


def test_a_blank_is_not_a_no_and_people_with_no_tie_are_ordinary(network, yes, cli):
    people = pd.DataFrame(
        {"person": [*GRAPH, 9001, 9002, 9003], "bought": [*yes.astype(int), 1, 0, 0]}, dtype=object
    )
    people["told"] = people.person.isin([*SEEDS, 9003]).astype(int)
    people["asked"] = (people.index % 3 > 0).astype(int)
    people["some"] = people.bought.where(people.asked == 1, None)
    people.to_csv("people.csv", index=False)
    nx.write_edgelist(GRAPH, "ties.txt", data=False)
    given = "fit", "ties.txt", "--seeds", "people.csv:told", "--json"
    blanks = cli(*given, "--took-up", "people.csv:some")
    tested = people[(people.asked == 1) & (people.told == 0)].person
    np.savetxt("tested.txt", tested.astype(int), "%d")
    listed = cli(*given, "--took-up", "people.csv:bought", "--tested", "tested.txt").json
    assert "Warning" not in blanks.err and "had no tie" in blanks.err
    assert sum(one["people"] for one in listed["check"]["fifths"]) == len(tested)
    for name in ("p", "take_up", "background"):
        assert blanks.json[name] == pytest.approx(listed[name])
    series = gpufair.fit(network, [*SEEDS, 9003], took_up=people.set_index("person").some)
    assert series.take_up == pytest.approx(listed["take_up"]) and series.background == pytest.approx(
        0.1, abs=0.04
    )
    assert gpufair.fit(network, [*SEEDS, 9003], 401) == gpufair.fit(network, SEEDS, 400)


@pytest.mark.slow
def test_models_are_compared_and_the_true_one_comes_first(network, cli):
    yes = campaign(network, SEEDS, 0.7, 1, np.random.default_rng(0), 0.05, 0.9)
    given = arguments("--took-up", yes)
    found = cli("fit", *given, "--hops", "2,1", "--model", "ic,threshold", "--threshold", 2, "--json").json
    assert len(found["compared"]) == 4 and found["p"] == found["compared"][0]["p"]
    assert (found["compared"][0]["hops"], found["compared"][0]["model"]) == (1, "ic")
    assert "gain over a flat rate" in cli("fit", *given, "--hops", "2,1").out


def test_outcomes_that_ignore_the_network_cannot_tell_p(network):
    with pytest.warns(UserWarning, match="does not hold|cannot tell") as caught:
        found = gpufair.fit(network, SEEDS, took_up=np.random.default_rng(2).choice(len(GRAPH), 400, False))
    assert "cannot tell p" in "".join(str(one.message) for one in caught) and found.high > 10 * found.low


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "Give --reached"),
        ({"reached": 300, "took_up": [1]}, "not both"),
        ({"reached": 300, "tested": [1]}, "--tested goes with"),
        ({"reached": 300, "hops": [1, 2]}, "To compare models"),
        ({"took_up": []}, "0 took it up"),
        ({"took_up": {1: "maybe", 2: 0}}, "'maybe'"),
        ({"took_up": {node: node % 2 or None for node in range(100)}}, "blank outcome is not a no"),
        ({"took_up": [f"p{node}" for node in range(900)]}, "Most people in the lists are not nodes"),
    ],
)
def test_bad_input(network, given, cause):
    with pytest.raises(gpufair.InputError, match=cause):
        gpufair.fit(network, SEEDS, **given)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "p", "hops"), [("villages", 0.15, 2), ("insurance", 0.3, 2)])
def test_intervals_hold_the_truth_nine_times_in_ten_and_the_check_tells_noise(shared, name, p, hops):
    network = gpufair.load(shared / "data/networks" / name / "ties.csv", directed=name == "insurance")
    random, nodes, truth = np.random.default_rng(0), network.num_nodes, (p, 0.1, 0.6)
    told = np.sort(random.choice(nodes, nodes // 10, replace=False))
    hearing = Hearing(Problem.of(network, {"k": 1, "hops": hops}), told, 0, Hardware("cpu"))
    grid, chances = hearing.over(hearing.least_p, 1)
    plain = Outcomes.of(network, np.setdiff1d(np.arange(nodes), told), told)
    chances, held, passed, fooled = plain.of_people(chances), [], [], []
    for number in range(100):
        yes = campaign(network, told, p, hops, random, *truth[1:])[plain.people]
        found = fit_take_up(network, plain._replace(yes=yes), grid, chances, number)
        intervals = (found.low, found.high), found.background_interval, found.take_up_interval
        held.append([low <= value <= high for value, (low, high) in zip(truth, intervals, strict=True)])
        passed.append(found.check.holds)
        if number % 2:
            fooled.append(
                fit_take_up(
                    network, plain._replace(yes=random.permutation(yes)), grid, chances, 0
                ).check.holds
            )
    print(f"{name}: held {np.mean(held, 0)}, passed {np.mean(passed)}, fooled {np.mean(fooled)}")
    assert all(0.85 <= share <= 0.97 for share in np.mean(held, 0))
    assert np.mean(passed) >= 0.9 and np.mean(fooled) <= 0.2
