import networkx as nx
import pytest

import gpufair


def test_pruning_agrees_with_networkx():
    graph = nx.disjoint_union(nx.gnm_random_graph(60, 130, seed=1), nx.complete_graph(5))
    core = nx.k_core(graph, 3)
    assert set(gpufair.load(graph, core=3).labels) == set(core)
    assert set(gpufair.load(graph, core=3, largest_component=True).labels) == max(
        nx.connected_components(core), key=len
    )
    with pytest.raises(gpufair.InputError, match="core"):
        gpufair.load(graph, core=30)
