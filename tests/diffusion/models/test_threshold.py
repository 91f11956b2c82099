"""Thresholds against enumeration, NDlib and Independent Cascade; and through every door."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch

import gpufair
from gpufair.planning.sampling.sampler import Sampler
from tests import twins
from tests.diffusion.kernels.test_backends import count, keys_for
from tests.making import make_scorer

THRESHOLD = {"model": "threshold"}


def adopters(arcs, needs, seeds, hops):
    active = set(seeds)
    for _ in range(hops or len(needs)):
        told = [v for u, v in arcs if u in active]
        active |= {v for v in told if told.count(v) >= needs[v]}
    return active


def chances_of_needs(text, contacts):
    low, high = (text.split("..") * 2)[:2]
    if "%" not in text:
        return dict.fromkeys(range(int(low), int(high) + 1), 1 / (int(high) - int(low) + 1))
    low, high = (Fraction(end[:-1]) / 100 * contacts for end in (low, high))
    if low == high:
        return {max(math.ceil(low), 1): 1}
    return {
        n: float((min(high, n) - max(low, n - 1)) / (high - low))
        for n in range(int(low) + 1, math.ceil(high) + 1)
    }


def enumerated(arcs, rules, p, seeds, hops, attendance=1):
    """`[nodes]`, each one's chance."""
    each = [
        chances_of_needs(rule, sum(v == node for _, v in arcs)).items() for node, rule in enumerate(rules)
    ]
    chances = np.zeros(len(rules))

    def subsets(items, chance):
        for flags in itertools.product((1, 0)[: 1 + (chance < 1)], repeat=len(items)):
            yield (
                list(itertools.compress(items, flags)),
                math.prod(chance if f else 1 - chance for f in flags),
            )

    for (live, a), (came, b), drawn in itertools.product(
        subsets(arcs, p), subsets(seeds, attendance), itertools.product(*each)
    ):
        chances[list(adopters(live, [n for n, _ in drawn], came, hops))] += (
            a * b * math.prod(c for _, c in drawn)
        )
    return chances


ARCS = [(0, 2), (1, 2), (0, 3), (2, 3), (1, 4), (3, 4), (2, 4), (4, 0)]
OWN = ["1", "3", "100%", "1..2", "20%..90%"]


@pytest.mark.parametrize("hops", [1, 2, None])
@pytest.mark.parametrize(
    ("threshold", "p", "attendance"),
    [("2", 0.8, 1), ("50%", 0.6, 1), ("1..3", 1, 0.7), ("30%..80%", 1, 1), (None, 0.9, 1)],
)
def test_scores_agree_with_enumeration(threshold, p, attendance, hops, engine):
    network = gpufair.load(np.array(ARCS), list(range(5)), directed=True)
    how = {"threshold": threshold} if threshold else {"threshold_column": dict(enumerate(OWN))}
    evaluator = gpufair.Evaluator(
        network, p, hops, 10_000, attendance=attendance, **THRESHOLD, **how, **engine
    )
    sets = [[0, 1], [2, 3]]
    wanted = [
        enumerated(ARCS, [threshold] * 5 if threshold else OWN, p, seeds, hops, attendance) for seeds in sets
    ]
    np.testing.assert_allclose(evaluator.evaluate(sets).reach.cpu(), wanted, atol=0.02)


@pytest.mark.parametrize("hops", [1, 3, None])
def test_a_threshold_of_one_is_independent_cascade_draw_for_draw(hops, engine):
    network, _ = twins.random_model(5, 50, 170)
    seeds, keys = twins.random_sets(50, 2, 19, 3), keys_for(2, 5)
    found = count(network, seeds, keys, hops, threshold=1, **THRESHOLD, **engine)
    np.testing.assert_array_equal(found, count(network, seeds, keys, hops))


@pytest.mark.parametrize(("sets", "budget"), [(1, None), (257, 1), (1100, None), (600, 30_000)])
def test_the_backends_give_equal_counts_in_any_chunks(lesmis, sets, budget, device, two_threads):
    seeds, keys = twins.random_sets(77, 2, sets, 9), keys_for(2, 3)
    for how in ({"threshold": "10%..50%", "p": 0.8}, {"threshold": 3}):
        for hops in (2, None):
            wanted = count(lesmis, seeds, keys, hops, **THRESHOLD, **how, backend="torch", device=device)
            found = count(lesmis, seeds, keys, hops, **THRESHOLD, **how, memory_budget=budget, device="cpu")
            np.testing.assert_array_equal(found, wanted)


@pytest.mark.parametrize("share", [25, 50])
def test_jazz_agrees_with_ndlib(shared, share):
    epidemics = pytest.importorskip("ndlib.models.epidemics")
    from ndlib.models.ModelConfig import Configuration

    graph = nx.read_edgelist(shared / "data/networks/jazz/edges.txt", nodetype=int)
    network, random = gpufair.load(graph, dict.fromkeys(graph, "all")), np.random.default_rng(0)
    for size in (10, 25, 40, 60):
        seeds, settings, theirs = (
            random.choice(graph, size, False).tolist(),
            Configuration(),
            epidemics.ThresholdModel(graph),
        )
        settings.add_model_initial_configuration("Infected", seeds)
        for node in graph:
            settings.add_node_configuration("threshold", node, share / 100)
        theirs.set_initial_status(settings)
        steps = theirs.iteration_bunch(25)
        for hops in (1, 2, 24):
            ours = gpufair.Evaluator(network, hops=hops, threshold=f"{share}%", **THRESHOLD).evaluate(
                network.index(seeds)
            )
            assert ours.reach.item() == steps[hops]["node_count"][1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"threshold": 0}, "must be above 0"),
        ({"threshold": "0%"}, "must be above 0"),
        ({"threshold": "120%"}, "above 100%"),
        ({"threshold": "3..1"}, "upside down. Write it as 1..3"),
        ({"threshold": 0.5}, "a share such as 50%"),
        ({"threshold": "1..50%"}, "a range such as"),
        ({"threshold": True}, "a count such as 2"),
        ({"threshold": 2, "model": "ic"}, "no effect without --model threshold"),
        ({"threshold": 2, "threshold_column": "club"}, "not both"),
        ({"threshold_column": "club"}, "Node 0: A threshold is a count"),
        ({"threshold_column": {0: 2}}, "of node 1 is missing"),
        ({"samples": "exact"}, "no closed form"),
    ],
)
def test_bad_input_is_refused(karate, given, message):
    with pytest.raises(gpufair.InputError, match=message):
        gpufair.Evaluator(karate, **THRESHOLD | given)


def test_timed_contacts_are_refused(write):
    network = gpufair.load(write("log.csv", "a,b,time\n1,2,5\n2,3,6\n"), time_column="time")
    with pytest.raises(gpufair.InputError, match="Timed contacts do not take the threshold model"):
        gpufair.plan(network, 1, **THRESHOLD)


def hidden_pairs():
    """Stars that one telling would win, and three rings of squares that only two neighbours together can."""
    rings = [nx.circulant_graph(size, [1, 2]) for size in (30, 20, 10)]
    graph = nx.disjoint_union_all([*rings, *[nx.star_graph(12)] * 4])
    return gpufair.load(graph, [node % 2 for node in graph])


@pytest.mark.parametrize(
    ("rules", "reached"),
    [
        ({"k": 4}, 50),
        ({"k": 5, "include": [60], "exclude": list(range(30))}, 31),
        ({"budget": 6, "cost_column": {node: 1 + 2 * (node < 30) for node in range(112)}}, 32),
        ({"k": 4, "at_most": {"0": 0}}, 50),
    ],
)
@pytest.mark.slow
def test_a_plan_finds_pairs_where_no_lone_seed_gains(rules, reached):
    result = gpufair.plan(hidden_pairs(), hops=None, fairness="maximin", tolerance=0.05, **THRESHOLD, **rules)
    assert result.best.widest.spread * 112 == pytest.approx(reached)
    assert result.best.spread_bound is None


def test_explain_says_who_depends_on_whom():
    account = gpufair.explain(hidden_pairs(), [0, 1, 30, 31, 32, 60], hops=None, **THRESHOLD)
    assert [seed.loss for seed in account.by_seed] == pytest.approx([29, 29, 0, 0, 0, 1])
    assert [seed.depends_on for seed in account.by_seed] == [(1,), (0,), (), (), (), ()]
    assert account.by_seed[0].regained[0] == pytest.approx(29)


@pytest.mark.slow
def test_the_commands_a_folder_and_a_config(cli, write):
    write("ties.csv", "".join(f"{u},{v}\n" for u, v in hidden_pairs().arcs.ties()))
    write(
        "people.csv",
        "node,side,needs\n" + "".join(f"{n},{n % 2},{'2' if n % 3 else '50%'}\n" for n in range(112)),
    )
    files = (
        "ties.csv",
        "--groups",
        "people.csv",
        "--group-column",
        "side",
        "--model",
        "threshold",
        "--hops",
        "full",
    )
    out = cli(
        "plan", *files, "-k", 2, "--threshold-column", "needs", "--tolerance", 0.05, "--out", "team"
    ).out
    assert "about 30 of 112" in out and "no proof" in out and "their own number" in " ".join(out.split())
    assert "depends on" in cli("explain", "team").out
    assert cli("evaluate", "team", "--threshold", 3, "--json").json["results"][0]["spread"] == 2 / 112
    cascade = cli("evaluate", "team", "--model", "ic", "-p", 0, "--samples", 5, "--json").json
    assert cascade["results"][0]["spread"] == 2 / 112
    assert cli("optimise", *files, "-k", 2, "--iterations", 2, "--json").json["settings"]["p"] == 1
    assert "--threshold 2" in cli("fit", *files, "--threshold", 2, "--seeds", "0,1", "--reached", 6).out
    config = {"networks": [{"name": "ties.csv"}], "k": 1, "runs": 1, "algorithms": ["degree"], "threshold": 1}
    gpufair.experiment(config | THRESHOLD, "study")
    assert pd.read_parquet("study/runs").front_spread[0][0] == 13 / 112


@pytest.mark.slow
@pytest.mark.parametrize("row", range(5))
def test_the_villages(villages, shared, row):
    row, network = pd.read_csv(shared / "reference/thresholds.csv").iloc[row], villages()
    how = THRESHOLD | {"p": float(row.p), "threshold": int(row.threshold)}
    how["hops"] = None if row.hops == "full" else int(row.hops)
    widest = gpufair.plan(network, int(row.k), fairness="maximin", **how).best.widest
    scores = gpufair.Evaluator(network, samples=2000, **how).evaluate(network.index(widest.seeds))
    assert scores.reach.sum() >= 0.99 * row.reached


@pytest.mark.slow
@pytest.mark.parametrize(("name", "k"), [("dolphin/dolphins.gml", 6), ("jazz/edges.txt", 20)])
def test_the_fewest_known_seeds_reach_everyone(shared, name, k):
    network = gpufair.load(shared / "data/networks" / name)
    assert gpufair.plan(network, k, hops=None, threshold="50%", **THRESHOLD).best.widest.spread == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "k", "p", "threshold", "hops"),
    [
        ("lesmis", 5, (0.2, 1), "20%", None),
        ("karate", 3, (0.3, 0.9), 2, None),
        ("lesmis", 4, (0.4, 1), "30%", 2),
    ],
)
def test_under_a_range_no_team_of_the_plan_is_far_above_the_best_known(name, k, p, threshold, hops):
    network = gpufair.load(name)
    result = gpufair.plan(network, k, p, hops=hops, threshold=threshold, tolerance=0.05, **THRESHOLD)
    own = np.max([[at.spread for at in point.by_p] for point in result.best.front], axis=0)
    assert (np.array(result.settings["best_by_p"]) >= 0.85 * own).all()


def test_a_fairness_function_gets_its_tensors_on_one_device(karate, device):
    seen = set()

    def least(reach, sizes):
        seen.update({reach.device.type, sizes.device.type})
        return (reach / sizes).amin(-1)

    gpufair.plan(karate, 2, 0.5, fairness=least, threshold=2, tolerance=0.1, device=device, **THRESHOLD)
    assert seen == {device}


def test_the_guide_on_the_cpu_sends_a_fairness_function_the_scorers_device(karate, monkeypatch):
    """`meta` stands in for a GPU."""
    seen = []

    def spy(reach, sizes):
        seen.extend([reach.device.type, sizes.device.type])
        return torch.zeros(reach.shape[:-1])

    scorer = make_scorer(karate, fairness=spy, threshold=2, device="cpu", backend="torch", **THRESHOLD)
    monkeypatch.setattr(type(scorer), "device", torch.device("meta"))
    Sampler.on(scorer).guide.scorer.objective.score(torch.ones(3, 2, dtype=torch.float64))
    assert seen == ["meta", "meta"]
