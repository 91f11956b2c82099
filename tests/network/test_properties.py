import networkx as nx
import numpy as np
import pytest

from gpufair.network.properties import describe

KARATE = nx.karate_club_graph()


def test_properties_agree_with_networkx(karate):
    found, clubs = describe(karate), [np.flatnonzero(karate.groups == group) for group in (0, 1)]
    assert found["clustering"] == pytest.approx(nx.average_clustering(KARATE))
    assert found["modularity"] == pytest.approx(nx.community.modularity(KARATE, clubs, weight=None))
    assert (found["max_degree"], found["components"]) == (17, 1)


def test_info_warns_of_groups_too_small_to_serve(cli, write):
    write("who.csv", "node,team\n" + "".join(f"{node},{'a' if node else 'b'}\n" for node in range(34)))
    assert "too small to serve" in cli("info", "karate", "--groups", "who.csv", "--json").json["warnings"][0]
