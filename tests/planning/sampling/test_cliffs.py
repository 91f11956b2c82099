"""A forecast of the RR sets' size that proves wrong is dropped, whatever the trial searches said."""

import networkx as nx
import pytest

import gpufair
from gpufair.planning.sampling import choice
from gpufair.planning.sampling.reverse import RRSetSource

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")


@pytest.mark.parametrize("directed", [False, True])
def test_searches_that_outgrow_their_forecast_are_given_up(monkeypatch, directed):
    graph = nx.disjoint_union(nx.barabasi_albert_graph(3000, 5, 0), nx.path_graph(3000))
    network = gpufair.load(graph.to_directed(), [node % 2 for node in graph], directed=directed)
    options = {"k": 3, "p": 0.4, "hops": None, "tolerance": 0.05, "device": "cpu"}
    wanted, kept, real_batch = gpufair.plan(network, **options).best, [], RRSetSource._batch

    def watched(source, searched, *rest):
        kept.append(len(searched.members))
        return real_batch(source, searched, *rest)

    def misled(problem, components, reverse_search, sample_budget, least_size, may_truncate):
        if least_size:
            return choice.choose_source(
                problem, components, reverse_search, sample_budget, least_size, may_truncate
            )
        return RRSetSource(problem, reverse_search, choice.Roots.for_fairness(problem), 5)

    monkeypatch.setattr("gpufair.planning.sampling.at_p.choose_source", misled)
    monkeypatch.setattr(RRSetSource, "_batch", watched)
    result = gpufair.plan(network, **options)
    assert type(result.judge.at_each_p[0].source) is not RRSetSource and max(kept, default=0) < 4_000_000
    assert result.best.widest.spread == pytest.approx(wanted.widest.spread, rel=0.05)
    assert result.best.spread_bound >= wanted.spread_floor


@pytest.mark.slow
def test_twitter_at_its_tipping_point_keeps_to_the_usual_work(shared):
    network = gpufair.load(shared / "data/networks/twitter/edges.zip")
    (part,) = gpufair.plan(network, 50, 0.02, hops=None, tolerance=0.05, device="cpu").judge.at_each_p
    (batch,) = part.source.draw_all(choice.root_key(1, "test"), int(1e6 / part.source.work))
    assert len(batch.block.members) < 2e6
