"""The planner against enumeration."""

import itertools
import json
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import binomtest

import gpufair
from gpufair.campaigns.explaining.explain import make_explainer
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.kernels.draws import root_key
from gpufair.planning.covering.confidence import lower_limit
from gpufair.planning.search.surrogate import Scalarisation, Surrogate, rate
from gpufair.problem.problem import Problem
from tests import twins
from tests.making import make_scorer


def tiny(seed, model, hops):
    network, weights = twins.random_model(seed, 9, 13, linear=model == "lt")
    return network, twins.Truth(network, weights, hops, model == "lt"), {"model": model, "hops": hops}


@pytest.mark.parametrize("metric", ["equity", "maximin", "welfare"])
@pytest.mark.parametrize("hops", [1, 3, None])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_front_its_scores_and_its_bounds_are_true(model, hops, metric):
    network, truth, options = tiny(len(metric), model, hops)
    run = gpufair.plan(network, 3, fairness=metric, **options).best
    everything = np.array([truth.point(seeds, metric) for seeds in itertools.combinations(range(9), 3)])
    found = [truth.point(point.seeds, metric) for point in run.front]
    assert twins.hypervolume(found) >= 0.995 * twins.hypervolume(everything)
    for point, (spread, fairness) in zip(run.front, found, strict=True):
        assert (point.spread_error is None) == (hops == 1)
        assert point.spread == pytest.approx(
            spread, abs=5 * (point.spread_error or 0) + 1e-4 * (hops != 1) + 1e-9
        )
        assert point.fairness == pytest.approx(
            fairness, abs=5 * (point.fairness_error or 0) + 1e-4 * (hops != 1) + 1e-7
        )
    assert run.spread_bound >= everything[:, 0].max() - 1e-12
    assert run.certified_share <= found[0][0] / everything[:, 0].max() + 1e-12
    assert (
        run.fairness_bound >= everything[:, 1].max() - 1e-12
        if metric == "maximin"
        else run.fairness_bound is None
    )
    assert (run.front_bound is None) == (metric == "equity")
    assert metric == "equity" or twins.is_bounded(everything, run.front_bound)


@pytest.mark.parametrize("hops", [1, 3, None])
@pytest.mark.parametrize(
    ("model", "p"),
    [
        ("ic", None),
        ("lt", None),
        ("ic", 0.4),
        ("lt", 0.2),
        ("ic", "weighted-cascade"),
        ("lt", "weighted-cascade"),
    ],
)
def test_reverse_samples_give_the_true_reach_and_honest_errors(model, p, hops):
    network, weights = twins.random_model(2, 8, 12, linear=model == "lt")
    if p is not None:
        network = gpufair.load(network.to_pyg(), group_column="group", directed=True)
        weights = twins.weights_of(network, p)
    truth, sets = twins.Truth(network, weights, hops, model == "lt"), [[0], [1, 5], [2, 3, 7]]
    judge = make_explainer(
        Problem.of(network, {"k": 1, "p": p, "model": model, "hops": hops, "attendance": 1 - 1e-9}),
        0.01,
        0,
        Hardware(),
    ).sampler
    scores = [judge.loosened(2).estimate(sets, root_key(seed, "test")).scores for seed in range(12)]
    np.testing.assert_allclose(
        np.mean([s.reach for s in scores], 0), [truth.reach(s) for s in sets], atol=0.025
    )
    misses = np.array(
        [
            (s.spread.numpy() - [truth.point(one)[0] for one in sets]) / s.spread_error.numpy().clip(1e-9)
            for s in scores
        ]
    )
    assert 0.5 < np.sqrt(np.mean(misses**2)) < 1.6


@pytest.mark.slow
@pytest.mark.parametrize("hops", [1, 3, None])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_bounds_fail_no_more_often_than_stated(model, hops):
    """With one seed and few samples, the bounds have no slack but their allowance for chance."""
    network, weights = twins.random_model(3, 7, 12, groups=2, linear=model == "lt")
    truth = twins.Truth(network, weights, hops, model == "lt", attendance=[0.9] * 7)
    best, failures = np.max([truth.point([node], "maximin") for node in range(7)], 0), 0
    for seed in range(100):
        with warnings.catch_warnings(action="ignore"):
            options = {"fairness": "maximin", "attendance": 0.9, "tolerance": 0.1, "memory_budget": 60_000}
            run = gpufair.plan(network, 1, model=model, hops=hops, seed=seed, **options).best
        share = truth.point(run.widest.seeds)[0] / best[0]
        failures += run.spread_bound < best[0] or run.fairness_bound < best[1] or run.certified_share > share
    assert run.confidence == 0.99
    assert run.spread_bound < 1.4 * best[0]
    assert failures <= 1


@pytest.mark.parametrize(
    "options", [{}, {"equity_weight": 1}, {"fairness": "welfare"}, {"fairness": "welfare", "alpha": 3}]
)
def test_the_surrogate_kernel_follows_the_objective(options):
    network = gpufair.load(
        nx.path_graph(60), {"a": {n: n % 4 for n in range(60)}, "b": {n: n < 9 for n in range(60)}}
    )
    weighting = make_scorer(network, device="cpu", **options).weighting
    objective = weighting.objective
    tallies = objective.by_group(
        torch.rand(50, network.partition.num_cells, generator=torch.Generator().manual_seed(0)).double()
    )
    goal, scalarisation = (
        Surrogate.of(weighting)._replace(smoothing=0.0),
        Scalarisation(*np.float32([0.3, 0, 0, options.get("alpha", 0.5)])),
    )
    found = rate(goal, scalarisation, np.ascontiguousarray(tallies.T / 60, np.float32))
    np.testing.assert_allclose(found, objective.judge(tallies).points.log().numpy() @ [0.3, 0.7], atol=2e-4)


@pytest.mark.parametrize("options", [{"hops": 2}, {"hops": None}, {"hops": None, "p": 0.3}])
def test_the_threads_change_nothing(options):
    network, before, found = (
        gpufair.load("planted:size=200,inside=0.05,between=0.002"),
        torch.get_num_threads(),
        [],
    )
    for threads in (1, 2):
        torch.set_num_threads(threads)
        found.append(gpufair.plan(network, 4, tolerance=0.05, **options).runs)
    torch.set_num_threads(before)
    assert found[0] == found[1]


def test_supercritical_cascades_are_planned_for_on_few_stored_nodes():
    """Two giants that never meet, and loose pairs: a seed must go to each giant, and the third to a pair."""
    graph = nx.disjoint_union_all(
        [nx.gnm_random_graph(n, 6 * n, seed=1) for n in (1500, 700)] + [nx.path_graph(2)] * 20
    )
    network = gpufair.load(graph, [(node >= 1500) + (node >= 2200) for node in graph])
    result = gpufair.plan(network, 3, 0.5, hops=None, memory_budget=10**8, tolerance=0.02)
    widest = result.best.widest
    forward = gpufair.Evaluator(network, 0.5, None, 300).evaluate(network.index(widest.seeds))
    assert widest.spread == pytest.approx(float(forward.spread), abs=0.01)
    assert widest.spread > 0.97 and result.best.certified_share > 0.95 and not result.notes


def test_a_small_memory_budget_is_kept_to_and_reported(lesmis):
    with pytest.warns(UserWarning, match="memory budget stopped"):
        small = gpufair.plan(lesmis, 5, hops=None, memory_budget=100_000)
    full = gpufair.plan(lesmis, 5, hops=None)
    assert small.settings["samples"] < 100_000 / 40 < full.settings["samples"]
    assert small.best.certified_share < full.best.certified_share


@pytest.mark.parametrize("hops", [2, None])
@pytest.mark.parametrize("stop_at", [0, 45, 100])
def test_an_interrupt_gives_the_best_front_so_far(lesmis, stop_at, hops):
    def interrupt(done, _):
        if done >= stop_at:
            raise KeyboardInterrupt

    with pytest.warns(UserWarning, match="interrupted"):
        result = gpufair.plan(lesmis, 4, hops=hops, include=["Cosette"], progress=interrupt)
    assert result.interrupted
    assert all(len(point.seeds) == 4 and "Cosette" in point.seeds for point in result.best.front)


def test_points_that_level_down_are_marked_and_never_recommended(karate, cli):
    for run in (gpufair.plan(karate, 3, 0.2).best, gpufair.optimise(karate, 3, 0.2).best):
        reach = np.array([list(point.reach.values()) for point in run.front])
        assert [p.levels_down for p in run.front] == [(reach > own).all(1).any() for own in reach]
        assert any(p.levels_down for p in run.front) and not run.recommended.levels_down
    shown = cli("plan", "karate", "--group-column", "club", "-k", 3, "-p", 0.2).out
    assert "--fairness maximin" in shown and "of the optimum" in shown and len(shown.splitlines()) <= 30
    assert "gpufair plan" in cli("optimise", "karate", "-k", 2, "--iterations", 1).err
    assert (
        "gpufair plan"
        not in cli("optimise", "karate", "-k", 2, "--iterations", 1, "--algorithm", "fairwolf").err
    )


@pytest.mark.parametrize("hops", [2, None])
@pytest.mark.parametrize(
    "options",
    [
        {"k": 1},
        {"k": 34},
        {"k": 2, "include": [3, 4]},
        {"k": 2, "eligible": [3, 4]},
        {"k": 2, "p": 0},
        {"k": 2, "p": 1},
    ],
)
def test_extremes(karate, options, hops):
    run = gpufair.plan(karate, hops=hops, fairness="maximin", tolerance=0.1, curve=True, **options).best
    assert {len(point.seeds) for point in run.front} == {options["k"]}
    assert 0.5 < run.certified_share <= 1


@pytest.mark.slow
def test_plan_in_an_experiment(cli, write):
    config = 'k = 3\nruns = 2\nhops = [2, "full"]\nnetworks = ["lesmis"]\n'
    config += 'algorithms = ["random", {name = "plan", settings = {tolerance = 0.05}}]'
    cli("experiment", write("c.toml", config), "--out", "out")
    volumes = pd.read_parquet("out/runs").groupby("label").hypervolume.mean()
    assert volumes["plan"] > volumes["random"]
    assert cli("experiment", "c.toml", "--out", "out", "--json").json["pieces_run"] == 0
    assert Path(cli("report", "out", "--json").json["page"]).exists()


@pytest.mark.slow
def test_a_result_in_a_notebook_and_on_disk(cli, write):
    result = gpufair.plan(gpufair.load([("<b>", "x"), ("x", "y")], ["a", "a", "b"]), 2)
    assert result.to_frame()[["spread", "reach_a"]].values.tolist() == [
        [p.spread, p.reach["a"]] for p in result.best.front
    ]
    assert "&lt;b&gt;" in result._repr_html_() and "image/png" in result._repr_html_()
    record = cli(
        "plan",
        "lesmis",
        "-k",
        3,
        "--compare",
        write("own.txt", "Javert\nMyriel\n"),
        "--one-set",
        "--json",
        "--out",
        "o",
    ).json
    assert record == json.loads(Path("o/result.json").read_text())
    assert record["comparisons"]["your set"]["seeds"] == ["Javert", "Myriel"]
    assert "recommended" in record["runs"][0]["choices"]


@pytest.mark.slow
def test_the_24_cells(cell, shared):
    for row in pd.read_csv(shared / "reference" / "hypervolume.csv").itertuples():
        assert gpufair.plan(cell(row.network), 30, row.p).best.hypervolume >= 0.995 * row.best_known_exact, (
            row
        )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_widest_set_does_not_gamble_on_reaching_the_giant(seed):
    network = gpufair.load(nx.barabasi_albert_graph(20_000, 7, seed=1), np.arange(20_000) % 2)
    widest = network.index(gpufair.plan(network, 30, 0.1, hops=None, seed=seed).best.widest.seeds)
    hubs = np.argsort(-network.arcs.degrees())[:30]
    ours, theirs = gpufair.Evaluator(network, 0.1, None, 500).evaluate(np.stack([widest, hubs])).spread
    assert ours >= 0.999 * theirs


@pytest.mark.parametrize(
    ("hits", "trials"), [(1770, 3_000_000), (170, 300_000), (5000, 10_000), (256, 256), (0, 9)]
)
def test_the_floor_is_just_under_the_exact_binomial_limit_however_rare_the_hits(hits, trials):
    exact = binomtest(hits, trials, alternative="greater").proportion_ci(0.997).low
    assert 0.93 * exact <= lower_limit(hits, trials, 0.003) <= exact + 1e-9


def _sparing_the_first(reach, sizes):
    """It falls as a group is reached, so no built-in metric can stand in for it."""
    coverage = reach / sizes
    return 1 + coverage[..., 1] - coverage[..., 0]


@pytest.mark.parametrize(
    ("rules", "allows"),
    [
        ({"k": 3}, lambda seeds: len(seeds) == 3),
        (
            {"k": 3, "include": [5], "at_least": ["0:2"]},
            lambda seeds: len(seeds) == 3 and 5 in seeds and sum(node % 2 == 0 for node in seeds) >= 2,
        ),
        (
            {"budget": 4, "cost_column": {node: 1 + node % 3 for node in range(14)}},
            lambda seeds: sum(1 + node % 3 for node in seeds) <= 4,
        ),
    ],
    ids=["size", "quotas", "budget"],
)
def test_a_users_fairness_gets_the_whole_front_within_the_rules(rules, allows):
    network = gpufair.load(nx.barabasi_albert_graph(14, 2, seed=0), np.arange(14) % 2)
    sets = (seeds for size in range(1, 5) for seeds in itertools.combinations(range(14), size))
    evaluator = gpufair.Evaluator(network, 0.2, samples="exact", fairness=_sparing_the_first)
    everything = evaluator.evaluate([list(seeds) for seeds in sets if allows(seeds)]).points.numpy()
    run = gpufair.plan(network, p=0.2, fairness=_sparing_the_first, tolerance=0.03, **rules).best
    assert all(allows(point.seeds) for point in run.front)
    assert run.hypervolume >= 0.999 * twins.hypervolume(everything)
