"""Each cascade's reach, each node's chance, and the fairness that is taken from them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch

import gpufair
from tests import twins
from tests.diffusion.models.own import ByLive, BySpread

SETS = [[0, 33, 5], [1, 2, 3], [24, 16, 11]]
WORTH = {node: node % 3 for node in range(34)}
PROBLEMS = {
    "plain": {},
    "deep": {"hops": None},
    "linear": {"model": "lt", "p": "weighted-cascade"},
    "thresholds": {"model": "threshold", "threshold": "1..2", "p": 0.7},
    "live": {"model": ByLive()},
    "spread": {"model": BySpread()},
    "people": {"attendance": 0.7, "audience_column": WORTH, "reached": [7, 8]},
}


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_outcomes_add_up_to_the_usual_scores_and_give_the_detailed_ones(karate, engine, problem):
    options = {"p": 0.3, "samples": 24, "fairness": "maximin"} | PROBLEMS[problem]
    usual = gpufair.Evaluator(karate, **options).evaluate(SETS).map(torch.Tensor.cpu)

    def scores(wanted=(), **more):
        found = gpufair.Evaluator(karate, **options | more, **engine).evaluate(
            SETS, **dict.fromkeys(wanted, True)
        )
        assert found.reach.cpu().numpy() == pytest.approx(usual.reach.numpy())
        return found.map(lambda values: values.cpu().numpy())

    found = scores(["by_sample", "by_node"])
    worth = np.array(list(options.get("audience_column", dict.fromkeys(range(34), 1)).values()))
    members = np.eye(2)[karate.cells] * worth[:, None]
    assert found.by_sample.shape == (3, 24, 2) and found.by_node.shape == (3, 34)
    assert found.by_sample.mean(1) == pytest.approx(found.reach) == found.by_node @ members

    worst = (found.by_sample / members.sum(0)).min(2)
    each_campaign = scores(["errors"], per_campaign=True)
    assert each_campaign.fairness == pytest.approx(worst.mean(1))
    assert each_campaign.fairness_error == pytest.approx(worst.std(1, ddof=1) / 24**0.5, rel=0.6)
    assert scores(per_person=True).fairness == pytest.approx(found.by_node[:, worth > 0].min(1))
    welfare = (np.sqrt(found.by_node) @ worth / worth.sum()) ** 2
    assert scores(["errors"], fairness="welfare", per_person=True).fairness == pytest.approx(welfare)


@pytest.mark.parametrize("samples", ["exact", 50])
@pytest.mark.parametrize("metric", [{"fairness": "maximin"}, {"fairness": "welfare", "alpha": 1}])
def test_per_person_is_fairness_among_groups_of_one(samples, metric):
    graph = nx.gnm_random_graph(9, 20, seed=1)
    alone = gpufair.load(graph, {node: node for node in graph})
    grouped = gpufair.load(graph, {node: node % 2 for node in graph})
    sets = twins.random_sets(9, 4, 5, 2)
    wanted = gpufair.Evaluator(alone, 0.2, samples=samples, **metric).evaluate(sets)
    found = gpufair.Evaluator(grouped, 0.2, samples=samples, per_person=True, **metric).evaluate(
        sets, by_node=True
    )
    assert wanted.fairness.max() > 0 and found.reach.shape == (4, 5, 2)
    torch.testing.assert_close((found.fairness, found.by_node), (wanted.fairness, wanted.reach))


@pytest.mark.parametrize("detail", [{}, {"per_campaign": True}, {"per_person": True}])
def test_sets_of_any_sizes_and_any_memory_budget_give_the_same(karate, detail):
    sets = [[0, 1], [], [5], *twins.random_sets(34, 20, 3).tolist()]
    options = {"p": 0.4, "fairness": "welfare", "reached": [3], **detail}
    wanted = {"by_sample": True, "by_node": True, "errors": True, "call": 0}
    evaluator = gpufair.Evaluator(karate, **options)
    together = gpufair.Evaluator(karate, **options, memory_budget=20_000).evaluate(sets, **wanted)
    for at, seeds in enumerate(sets):
        torch.testing.assert_close(vars(together[at]), vars(evaluator.evaluate([seeds], **wanted)[0]))
    assert together.by_node[1].nonzero().tolist() == [[3]]
    assert evaluator.evaluate(np.zeros((0, 3), int), **wanted).by_sample.shape == (0, 10, 2)


def test_outcomes_past_the_budget_are_refused_and_the_advice_works(karate):
    evaluator = gpufair.Evaluator(karate, memory_budget=20_000)
    sets = twins.random_sets(34, 100, 3)
    with pytest.raises(gpufair.InputError, match=r"100 seed sets take 27,200 bytes.* fewer sets at once"):
        evaluator.evaluate(sets, by_node=True)
    halves = [evaluator.evaluate(half, by_node=True, call=0).by_node for half in np.split(sets, 2)]
    assert torch.equal(torch.cat(halves), gpufair.Evaluator(karate).evaluate(sets, by_node=True).by_node)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_person": True}, "needs --fairness maximin or --fairness welfare, not equity"),
        ({"per_person": True, "fairness": lambda reach, sizes: reach.amin(-1)}, "needs --fairness maximin"),
        ({"per_person": True, "per_campaign": True, "fairness": "maximin"}, "not both"),
        ({"per_person": True, "fairness": "welfare", "allocation": {"Mr. Hi": 1, "Officer": 1}}, "to groups"),
        ({"per_campaign": True, "samples": "exact"}, "per-campaign.* cannot be 'exact'"),
        ({"per_campaign": "no"}, "True or False"),
        ({"samples": "exact"}, "by_sample needs cascades"),
        ({"p": (0.1, 0.2)}, "by_sample needs one value of p"),
    ],
)
def test_bad_options(karate, options, message):
    with pytest.raises(gpufair.InputError, match=message):
        gpufair.Evaluator(karate, **options).evaluate(SETS, by_sample=True)


@pytest.mark.parametrize("algorithm", ["fairwolf", "nsga2", "fairwolf-guided", "myopic"])
@pytest.mark.parametrize("detail", ["per_campaign", "per_person"])
def test_an_optimisers_front_has_the_detailed_fairness(karate, engine, algorithm, detail):
    options = {"p": 0.3, "fairness": "welfare", detail: True}
    settings = {} if algorithm == "myopic" else {"iterations": 2, "population": 6}
    result = gpufair.optimise(karate, 3, algorithm=algorithm, runs=2, **options, **settings, **engine)
    assert result.settings[detail] is True
    for run in result.runs:
        sets = [list(point.seeds) for point in run.front]
        truth = gpufair.Evaluator(karate, samples=5000, **options).evaluate(sets).fairness.tolist()
        usual = gpufair.Evaluator(karate, 0.3, samples="exact", fairness="welfare").evaluate(sets).fairness
        assert [point.fairness for point in run.front] == pytest.approx(truth, abs=0.02)
        assert run.fairest.fairness != pytest.approx(float(usual[-1]), abs=1e-6)


@pytest.mark.slow
def test_a_config_takes_them_for_all_networks_or_for_one(engine):
    networks = [
        {"name": "each", "source": "karate", "per_campaign": True},
        {"name": "usual", "source": "karate"},
    ]
    config = {"k": 2, "p": 0.2, "runs": 1, "fairness": "maximin", "algorithms": ["degree", "plan"]}
    gpufair.experiment(config | {"networks": networks}, "one", workers=1, **engine)
    gpufair.experiment(config | {"networks": ["karate"], "per_person": True}, "all", workers=1, **engine)
    rows = pd.concat([pd.read_parquet(f"{name}/runs") for name in ("one", "all")]).query("label == 'degree'")
    network = gpufair.load("karate")
    for row in rows.itertuples():
        detail = {"each": {"per_campaign": True}, "usual": {}, "karate": {"per_person": True}}[row.network]
        truth = gpufair.Evaluator(network, 0.2, samples=20_000, fairness="maximin", **detail).evaluate(
            [0, 33]
        )
        assert row.front_fairness == pytest.approx([float(truth.fairness)], abs=0.012)
    assert len(rows) == 3


def test_myopic_takes_the_best_connected_and_then_the_least_likely():
    graph = nx.gnm_random_graph(9, 7, seed=3)
    network = gpufair.load(graph, dict.fromkeys(graph, "all"), keep_isolated=True)
    truth = twins.Truth(network, twins.weights_of(network, 0.4), 2)
    for excluded in ([], [0, 1, 2]):
        seeds = []
        for k in range(1, 6):
            chances = truth.probabilities(seeds).round(9) if seeds else np.zeros(9)
            seeds.append(
                min(set(graph) - {*seeds, *excluded}, key=lambda n: (chances[n], -graph.degree[n], n))
            )
            found = gpufair.optimise(network, k, 0.4, "myopic", exclude=excluded, certify=False)
            assert found.best.widest.seeds == tuple(sorted(seeds))


def test_the_manuals_recipes(examples, karate):
    recipes = {}
    exec("".join(examples("docs/fairness.md", "python")), recipes)
    scores = gpufair.Evaluator(karate, 0.2, samples=50).evaluate(SETS, by_sample=True)
    gaps = (scores.by_sample[..., 0] - scores.by_sample[..., 1]).abs() / 17
    mutual = gpufair.Evaluator(karate, 0.2, samples=50, fairness=recipes["mutual"], per_campaign=True)
    torch.testing.assert_close(mutual.evaluate(SETS).fairness, 1 - gaps.mean(1))

    graph = nx.karate_club_graph()
    for club, due in zip(karate.group_labels, recipes["due"].tolist(), strict=True):
        alone = graph.subgraph(node for node in graph if graph.nodes[node]["club"] == club)
        pairs = torch.combinations(torch.arange(17))
        inside = gpufair.Evaluator(gpufair.load(alone, group_column="club"), 0.1, samples="exact")
        assert due == pytest.approx(float(inside.evaluate(pairs).reach.max()))
    team = recipes["team"]
    assert all(reach >= due for reach, due in zip(team.reach.values(), recipes["due"], strict=True))
