"""Several attributes, budgets, quotas, attendance and audience."""

import itertools
import re
import warnings
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.problem.problem import Problem
from tests import twins
from tests.making import baselines_of, make_task

NODES = 9


def school(seed, linear=False, several=True):
    random, (plain, weights) = np.random.default_rng(seed), twins.random_model(seed, NODES, 12, linear=linear)
    people = pd.DataFrame({
        "node": range(NODES), "sex": [n % 2 for n in range(NODES)], "year": random.permutation(NODES) % 3,
        "cost": random.integers(0, 9, NODES) / 2,
        "comes": random.uniform(0.3, 1, NODES), "worth": random.integers(1, 5, NODES) * (np.arange(NODES) != 4),
    })  # fmt: skip
    columns = ["sex", "year"] if several else "year"
    return (
        gpufair.load(plain.to_pyg(), people, group_column=columns, directed=True, p_column="p"),
        weights,
        people,
    )


def allowed_sets(
    network, people, k=None, budget=None, at_least=None, at_most=None, eligible=range(NODES), include=(), **_
):
    for size in [k] if budget is None else range(1, (k or NODES) + 1):
        for seeds in itertools.combinations(sorted({*eligible, *include}), size):
            held = [group for node in seeds for group in network.groups_of(node)]
            if (
                set(include) <= set(seeds)
                and (budget is None or people.cost[list(seeds)].sum() <= budget)
                and all(held.count(group) >= n for group, n in (at_least or {}).items())
                and all(held.count(group) <= n for group, n in (at_most or {}).items())
            ):
                yield seeds


OPTIONS = {
    "attributes": {"k": 3},
    "budget": {"budget": 5, "cost_column": "cost"},
    "quotas": {"k": 3, "at_least": {"sex=1": 2, "year=0": 1}, "at_most": {"year=2": 1}},
    "attendance": {"k": 3, "attendance_column": "comes"},
    "audience": {"k": 3, "audience_column": "worth"},
}
OPTIONS["all"] = {n: v for one in OPTIONS.values() for n, v in one.items()} | {
    "k": 5,
    "budget": 9,
    "include": [1],
    "eligible": range(8),
}


@pytest.mark.parametrize(
    ("model", "hops", "metric"),
    [("ic", 2, "equity"), ("lt", None, "maximin"), ("ic", 3, "welfare"), ("lt", 1, "maximin")],
)
@pytest.mark.parametrize("name", OPTIONS)
def test_each_option_and_all_together_against_enumeration(name, model, hops, metric):
    options, (network, weights, people) = (
        OPTIONS[name],
        school(len(name), model == "lt", name in ("attributes", "quotas", "all")),
    )
    attendance, node_weights = (
        people.get(options.get(f"{key}_column")) for key in ("attendance", "audience")
    )
    truth, sets = (
        twins.Truth(network, weights, hops, model == "lt", attendance, node_weights),
        set(allowed_sets(network, people, **options)),
    )
    run = gpufair.plan(network, model=model, hops=hops, fairness=metric, **options).best
    everything = np.array([truth.point(seeds, metric) for seeds in sets])
    assert {point.seeds for point in run.front} <= sets
    assert twins.hypervolume(
        [truth.point(point.seeds, metric) for point in run.front]
    ) >= 0.99 * twins.hypervolume(everything)
    for point in run.front:
        error = (
            1e-9 if point.spread_error is None else (6 * point.spread_error + 1e-3) * truth.node_weights.sum()
        )
        np.testing.assert_allclose(list(point.reach.values()), truth.reach(point.seeds), atol=error)
        assert point.cost == (people.cost[list(point.seeds)].sum() if "budget" in options else None)
    assert run.spread_bound >= everything[:, 0].max() - 1e-12
    assert metric != "maximin" or run.fairness_bound >= everything[:, 1].max() - 1e-12
    assert metric == "equity" or twins.is_bounded(everything, run.front_bound)


@pytest.mark.parametrize("hops", [1, None])
@pytest.mark.slow
def test_the_best_gain_for_the_cost_is_a_trap(hops):
    graph = nx.disjoint_union(nx.star_graph(40), nx.empty_graph(3))
    costs = dict.fromkeys(graph, 1000) | {0: 100, 41: 1, 42: 1, 43: 1}
    run = gpufair.plan(gpufair.load(graph, [0] * 44), p=1, hops=hops, budget=100, cost_column=costs).best
    assert (run.widest.seeds, run.widest.cost) == ((0,), 100)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.slow
def test_no_set_breaks_a_constraint_and_only_impossible_ones_are_refused(seed):
    random, (network, _, people) = np.random.default_rng(seed), school(seed)
    options = {
        "k": int(random.integers(1, 6)),
        "eligible": random.choice(NODES, 7, False).tolist(),
        "include": [0][: seed % 2],
    }
    for name, low in (("at_least", 0), ("at_most", 1)):
        options[name] = {
            str(g): int(random.integers(low, 3)) for g in random.choice(network.group_labels, 2, False)
        }
    if seed % 3:
        options |= {
            "budget": random.integers(1, 20) / 2,
            "cost_column": "cost",
            "k": options["k"] if seed % 4 else None,
        }
    if not (sets := set(allowed_sets(network, people, **options))):
        with pytest.raises(gpufair.InputError, match="No seed set can meet"):
            gpufair.plan(network, **options)
        return
    result = gpufair.plan(network, curve=seed < 8, **options)
    usual = baselines_of(make_task(network, options.pop("k"), "random", {}, **options))
    assert {point.seeds for point in (*result.best.front, *usual.values())} <= sets
    for step in result.curve:
        smaller = set(allowed_sets(network, people, **options | {"k": step.k, "budget": step.budget}))
        assert {step.widest.seeds, step.fairest.seeds} <= smaller


def test_a_refusal_names_just_the_constraints_that_clash():
    network = school(0)[0]
    with pytest.raises(gpufair.InputError) as refusal:
        gpufair.plan(
            network,
            3,
            at_least=["sex=0:2", "year=1:1", "sex=1:2"],
            at_most={"year=2": 2},
            budget=99,
            cost_column="cost",
        )
    assert re.findall(r"-k 3|--[\w-]+ [\w=:]+", str(refusal.value)) == [
        "-k 3",
        "--at-least sex=0:2",
        "--at-least sex=1:2",
    ]


def costs_of(write, *cells):
    write("who.csv", "node;group;cost\n" + "".join(f"{node};a;{cell}\n" for node, cell in enumerate(cells)))
    network = gpufair.load(nx.path_graph(len(cells)), "who.csv")
    return Problem.of(network, {"budget": 1e9, "cost_column": "cost"}).feasible.costs.tolist()


@pytest.mark.parametrize(
    ("cells", "costs"),
    [
        (["12,50 €", "1.200,00 €", "3", "1.200"], [12.5, 1200, 3, 1200]),
        (["$1,200", "$5", "£0"], [1200, 5, 0]),
        (["1,200", "0.5", "CHF 1'000.25", "2 500"], [1200, 0.5, 1000.25, 2500]),
        (["0,125", "1,250"], [0.125, 1.25]),
    ],
)
def test_costs_as_spreadsheets_write_them(write, cells, costs):
    assert costs_of(write, *cells) == costs


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("-1", "'-1'"),
        ("", "missing"),
        ("free", "'free'"),
        ("inf", "'inf'"),
        ("1,200", "decimals or thousands"),
    ],
)
def test_a_bad_cost_is_refused_with_its_node_and_line(write, cell, message):
    with pytest.raises(gpufair.InputError, match=f"cost of node 1, on line 3 .*{message}"):
        costs_of(write, "1", cell)


@pytest.mark.slow
def test_knowing_more_does_no_worse_on_a_real_network(shared):
    """The second attribute is whether a LastFM user has few friends."""
    countries = gpufair.load("lastfm", group_column="country")
    groups = {
        "country": twins.groups_of(countries),
        "few": dict(enumerate((countries.arcs.degrees() < 4).tolist())),
    }
    both = gpufair.load("lastfm", groups)
    fairest = [
        gpufair.plan(gpufair.load("lastfm", some), 20, fairness="maximin").best.fairest
        for some in (groups, *groups.values())
    ]
    fairness = (
        gpufair.Evaluator(both, samples="exact", fairness="maximin")
        .evaluate(both.index([p.seeds for p in fairest]))
        .fairness
    )
    assert fairness[0] >= fairness[1:].max()
    options = {"p": 0.1, "hops": None, "tolerance": 0.02}
    sets = [gpufair.plan(countries, 10, attendance=known, **options).best.widest for known in (0.5, None)]
    knowing, blind = gpufair.explain(countries, sets, attendance=0.5, **options)
    assert knowing.spread >= blind.spread


def test_solving_from_several_threads_neither_warns_nor_touches_the_warning_filters(two_threads, monkeypatch):
    network = school(0)[0]
    plan = partial(gpufair.plan, network, hops=None, fairness="maximin", tolerance=0.05, **OPTIONS["all"])
    plan(backend="torch")  # Libraries may set filters as they load.
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        monkeypatch.setattr(warnings, "catch_warnings", None)
        plan(), plan(backend="torch")
        monkeypatch.undo()
    assert [
        str(one.message) for one in said if "options" in str(one.message) or "CSR" in str(one.message)
    ] == []
