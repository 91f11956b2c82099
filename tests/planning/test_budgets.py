"""The short cuts of a plan under a budget: they must save work, and lose no seed set and no truth."""

import networkx as nx
import numpy as np
import pytest

import gpufair
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.kernels.draws import root_key
from gpufair.planning import candidates, minimum_cost_cover
from gpufair.planning.planner import make_planner
from gpufair.problem.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")


def priced_by_degree(budget):
    """A sampler and a sample on a network with hubs, where a node costs its degree."""
    graph = nx.barabasi_albert_graph(1000, 3, seed=0)
    asked = {"p": "weighted-cascade", "hops": None, "budget": budget, "cost_column": dict(graph.degree)}
    problem = Problem.of(gpufair.load(graph, np.arange(1000) % 3), asked)
    sampler = make_planner(problem, {}, 0, Hardware("cpu")).sampler
    return sampler, sampler.sample_of(root_key(0, "test"), sampler.sample_budget.work)


def test_hubs_that_the_budget_could_not_buy_together_stay_out_of_the_cover(monkeypatch):
    sampler, sample = priced_by_degree(300)
    screening_rr_sets = candidates.screening_sample(sampler.problem, sample).hedged_rr_sets
    assert len(screening_rr_sets.blocks) < len(sample.hedged_rr_sets.blocks)
    short = candidates.price_out(
        sample.hedged_rr_sets, sampler.weighting, sampler.sample_budget, screening_rr_sets=screening_rr_sets
    )
    monkeypatch.setattr(candidates, "_DEARER", np.inf)
    whole = candidates.price_out(sample.hedged_rr_sets, sampler.weighting, sampler.sample_budget)

    def entries(priced):
        return priced.cover.matrix(sampler.weighting.total).nnz

    def widest(priced):
        sets = [priced.cover.nodes[seeds] for seeds in priced.starts]
        return sample.plain_rr_sets.reach(sets).sum((0, 2)).max()

    assert entries(short) < 0.6 * entries(whole)
    assert widest(short) >= 0.995 * widest(whole)
    assert widest(whole) <= short.bound <= 1.01 * whole.bound


def test_no_set_cover_is_solved_for_seed_sets_that_can_spare_nobody(monkeypatch):
    """Each leaf is always reached by its hub, so it is alone in no RR set. But a hub reaches more, and is too dear."""
    graph = nx.disjoint_union_all([nx.star_graph(30)] * 3)
    costs = {node: 1 if degree == 1 else 60 for node, degree in graph.degree}
    monkeypatch.setattr(
        minimum_cost_cover, "_cheapest_cover", lambda *_: pytest.fail("A set cover was solved.")
    )
    network = gpufair.load(graph, np.arange(len(graph)) % 2)
    gpufair.plan(network, p="weighted-cascade", hops=None, budget=60, cost_column=costs, tolerance=0.05)


def test_one_dear_hub_is_found_among_many_nodes_that_give_more_for_their_cost():
    graph = nx.disjoint_union(nx.star_graph(150), nx.empty_graph(400)).to_directed()
    graph.remove_edges_from([(leaf, 0) for leaf in range(1, 151)])
    costs = dict.fromkeys(graph, 50.0) | {0: 100.0} | dict.fromkeys(range(151, 251), 0.1)
    network = gpufair.load(graph, [0] * len(graph), directed=True)
    run = gpufair.plan(network, p=1, hops=None, budget=100, cost_column=costs, tolerance=0.05).best
    assert list(run.widest.seeds) == [0]
    assert run.spread_bound >= 151 / len(graph)
