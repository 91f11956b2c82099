"""Real files, held against the counts in their own READMEs."""

import re

import pytest

import gpufair


def table_rows(readme, pattern):
    return re.findall(pattern, readme.read_text(), re.M)


def test_each_way_of_saving_one_network(shared):
    folder = shared / "data" / "inputs"
    rows = table_rows(folder / "README.md", r"^\| `(\S+)` \| (\d+) \| (\d+) \|")
    assert len(rows) >= 18
    for name, nodes, edges in rows:
        network = gpufair.load(folder / name)
        assert (name, network.num_nodes, network.num_edges) == (name, int(nodes), int(edges))


def test_their_groups_and_their_faults(shared, cli, monkeypatch):
    monkeypatch.chdir(shared / "data" / "inputs")
    found = cli("info", "plain.txt", "--groups", "groups.csv", "--group-column", "Region", "--json")
    assert found.json["groups"] == {"North": 3, "South": 4}
    assert "--keep-isolated" in found.err
    assert sorted(cli("info", "repeats.gml", "--group-column", "team", "--json").json["groups"].values()) == [
        3,
        4,
    ]
    assert "'Region'" in cli("info", "plain.txt", "--groups", "groups.csv", status=2).err
    assert re.search(
        "3, 7.*--ungrouped", cli("info", "plain.txt", "--groups", "groups-missing.csv", status=2).err
    )
    assert "line 5" in cli("info", "bad-row.txt", status=2).err
    assert "web page" in cli("info", "bad-page.txt", status=2).err


@pytest.mark.slow
def test_each_network_by_path_and_by_name(shared):
    folder = shared / "data" / "networks"
    rows = table_rows(folder / "README.md", r"^\| (\w+)/(\S+) \| (\d+) \| \d+ \| \d+ \| (\d+) \|")
    assert len(rows) == 9
    for name, file, nodes, edges in rows:
        for source in (name, folder / name / file):
            network = gpufair.load(source)
            assert (name, network.num_nodes, network.num_edges) == (name, int(nodes), int(edges))


@pytest.mark.parametrize("name", ["dolphin", "food", "email", "ham", "facebook", "rice", "wiki", "lastfm"])
def test_pruning_leaves_exactly_the_nodes_of_the_groups_file(name, cell, shared):
    rows = (shared / "data" / "networks" / name / "core3-groups.csv").read_text().split()
    assert set(map(str, cell(name).labels)) == {row.split(",")[0] for row in rows[1:]}
