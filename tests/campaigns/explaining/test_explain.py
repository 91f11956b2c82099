"""Explanations and the usual choices, against enumeration and networkx."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.problem.baselines import pagerank
from tests import twins
from tests.making import baselines_of, make_task

SEEDS = [6, 0, 3]


@pytest.mark.parametrize("people", [False, True])
@pytest.mark.parametrize("hops", [1, 2, 3, None])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_an_explanation_agrees_with_enumeration(model, hops, people):
    linear, (network, weights) = model == "lt", twins.random_model(4, 9, 13, linear=model == "lt")
    node_weights, attendance = (
        (np.arange(9) % 4 / 2, np.full(9, 0.7 if hops != 1 else 1)) if people else (None, None)
    )
    options = (
        {"audience_column": dict(enumerate(node_weights)), "attendance": attendance[0]} if people else {}
    )
    (account,) = gpufair.explain(network, SEEDS, model=model, hops=hops, **options)
    truth, exact = (
        twins.Truth(network, weights, hops, linear, attendance, node_weights),
        account.cascades is None,
    )
    assert exact == (hops == 1 or (hops == 2 and not people))
    near = 1e-9 if exact else 0.04

    def total(seeds, of=truth):
        return of.probabilities(seeds) @ of.node_weights

    np.testing.assert_allclose(account.probabilities, truth.probabilities(SEEDS), atol=near / 3)
    assert next(iter(account.missed.values())) == account.probabilities[truth.node_weights > 0].min()
    for node, seed in zip(SEEDS, account.by_seed, strict=True):
        rest = [other for other in SEEDS if other != node]
        assert (seed.seed, seed.groups) == (node, (str(node % 3),))
        assert seed.loss == pytest.approx(total(SEEDS) - total(rest), abs=5 * (seed.loss_error or 0) + 1e-9)
        np.testing.assert_allclose(
            list(seed.loss_by_group.values()), truth.reach(SEEDS) - truth.reach(rest), atol=near
        )
        gains = {other: total([*rest, other]) - total(rest) for other in range(9) if other not in SEEDS}
        for found in (seed.regained, [gains[other] for other in seed.substitutes]):
            np.testing.assert_allclose(found, sorted(gains.values())[:-4:-1], atol=near)
    for hop, reach in enumerate(account.by_hop[1:4], 1):
        assert reach == pytest.approx(
            total(SEEDS, twins.Truth(network, weights, hop, linear, attendance, node_weights)), abs=near
        )
    for name, factor in (("half", 0.5), ("twice", 2)):
        inflow = {v: sum(p for (_, to), p in weights.items() if to == v) * linear for _, v in weights}
        scaled = {arc: min(p * factor / max(inflow[arc[1]] * factor, 1), 1) for arc, p in weights.items()}
        wanted = twins.Truth(network, scaled, hops, linear, attendance, node_weights).point(SEEDS)[0]
        assert account.sensitivity[name].spread == pytest.approx(wanted, abs=near / 4)


def test_the_command_writes_each_nodes_chance(cli, write, lesmis):
    found = cli(
        "explain", "lesmis", "--seeds", write("s.txt", "Valjean Cosette\nJavert\n"), "--out", "why", "--json"
    ).json
    wanted = gpufair.explain(lesmis, [["Valjean", "Cosette"], ["Javert"]])
    assert found["results"] == wanted.to_dict()["results"]
    nodes = pd.read_csv("why/nodes.csv")
    assert nodes.node.tolist() == list(lesmis.labels)
    np.testing.assert_allclose(nodes.probability, wanted[0].probabilities)
    assert "--one-set" in cli("explain", "lesmis", "--seeds", write("t.txt", "Valjean\nJavert\n")).err


@pytest.mark.parametrize(
    ("seeds", "message"),
    [([], "one node label"), ([1, 1], "repeats"), (["x"], "not a node"), (5, "must be a list")],
)
def test_bad_seeds(karate, seeds, message):
    with pytest.raises(gpufair.InputError, match=message):
        gpufair.explain(karate, seeds)


@pytest.mark.parametrize("band", [7, 1 << 21])
def test_the_usual_choices(band, monkeypatch):
    monkeypatch.setattr("gpufair.problem.baselines._ARCS_IN_A_BAND", band)
    graph = nx.gnm_random_graph(40, 90, seed=1, directed=True)
    task = make_task(gpufair.load(graph, [0] * 30 + [1] * 10, directed=True), 4, "random", {}, p=0.1)
    wanted = nx.pagerank(graph.reverse(), tol=1e-10)
    np.testing.assert_allclose(
        pagerank(task.scorer.process.ranges), [wanted[node] for node in range(40)], atol=1e-5
    )
    found, chosen = baselines_of(task), []
    assert sum(node >= 30 for node in found["top degree by group"].seeds) == 1

    def discounted(node):
        d, t = graph.out_degree(node), sum(graph.has_edge(seed, node) for seed in chosen)
        return d - 2 * t - (d - t) * t * 0.1

    for _ in range(4):
        chosen.append(max((node for node in range(40) if node not in chosen), key=discounted))
    assert found["degree discount"].seeds == tuple(sorted(chosen))


@pytest.mark.slow
def test_a_team_that_gives_up_much_reach_says_so_and_the_advice_works(cli):
    command = (
        "plan",
        "lesmis",
        "-k",
        5,
        "-p",
        0.6,
        "--model",
        "threshold",
        "--threshold",
        3,
        "--tolerance",
        0.05,
    )
    said = " ".join(cli(*command, "--out", "fair").out.split())
    run = gpufair.load_result("fair").best
    widest = float(re.search(r"the widest that was found would reach ([0-9.]+), with", said)[1])
    assert (
        widest == pytest.approx(77 * run.widest.spread, abs=1) and widest > 1.25 * 77 * run.recommended.spread
    )
    page = Path("fair/front.html").read_text("utf-8")
    assert "--min-fairness X" in said and "gives up much reach" in page and "--min-fairness" not in page

    assert "gives up much reach" not in " ".join(
        cli(*command, "--min-fairness", 0, "--out", "wide").out.split()
    )
    assert gpufair.load_result("wide").chosen.spread == pytest.approx(run.widest.spread, rel=0.05)


def test_a_team_that_gives_up_little_reach_names_no_wider_one(lesmis):
    result = gpufair.plan(lesmis, 5, 0.1)
    assert result.chosen != result.best.widest and "gives up" not in " ".join(result.summary().split())


def test_exact_chances_say_who_is_out_of_reach_without_a_cascade(monkeypatch):
    monkeypatch.delattr("gpufair.evaluation.at_p.ScorerAtP.can_reach")
    result = gpufair.plan(gpufair.load(nx.path_graph(9), [0] * 9), 1, 0.5)
    assert "cannot reach 4 people at all" in " ".join(result.summary().split())
    assert result.explain().out_of_reach.count == 4
