"""Leiden's communities are kept, and a cache that fails costs only time."""

import leidenalg
import networkx as nx
import pytest

import gpufair
from gpufair import cache
from gpufair.network.communities import Leiden

GRAPH = nx.connected_watts_strogatz_graph(400, 6, 0.2, seed=1)


def groups(graph=GRAPH, **options):
    return gpufair.load(graph, min_group_size=1, **options).groups.tolist()


@pytest.fixture
def searches(monkeypatch):
    made, real = [], Leiden._search
    monkeypatch.setattr(Leiden, "_search", lambda *given: made.append(1) or real(*given))
    return made


@pytest.mark.parametrize("seed", range(3))
def test_the_groups_are_leidenalgs_own(seed):
    graph = gpufair.load(GRAPH).arcs.to_igraph()
    wanted = leidenalg.find_partition(graph, leidenalg.ModularityVertexPartition, seed=seed).membership
    assert groups(community_seed=seed) == groups(community_seed=seed) == wanted


def test_they_are_found_once_for_each_graph_seed_and_version(searches, monkeypatch):
    assert groups() == groups() and len(searches) == 1
    groups(community_seed=1)
    groups(nx.compose(GRAPH, nx.Graph([(0, 200)])))
    monkeypatch.setattr("gpufair.network.communities.version", lambda _: "another")
    groups()
    assert len(searches) == 4


@pytest.mark.parametrize("damage", [lambda kept: kept[:-4], lambda kept: kept[:-1] + b"\7", lambda _: b""])
def test_a_damaged_file_is_replaced(searches, damage):
    wanted = groups()
    (path,) = (cache.cache_folder() / "leiden").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert groups() == groups() == wanted and len(searches) == 2


def test_a_cache_that_cannot_be_written_or_is_full(monkeypatch, write):
    wanted = groups()
    monkeypatch.setattr(cache, "_MOST_FILES", 2)
    for seed in range(4):
        groups(community_seed=seed)
    assert len(list((cache.cache_folder() / "leiden").iterdir())) == 2
    monkeypatch.setenv("GPUFAIR_CACHE", write("a-file", ""))
    assert groups() == wanted


def test_leiden_finds_planted_groups_and_pools_the_specks():
    graph = nx.disjoint_union_all([nx.connected_caveman_graph(3, 12), nx.path_graph(2), nx.path_graph(2)])
    assert gpufair.load(graph, min_group_size=0).group_sizes.tolist() == [12, 12, 12, 2, 2]
    assert gpufair.load(graph, min_group_size=3).group_sizes.tolist() == [12, 12, 12, 4]
