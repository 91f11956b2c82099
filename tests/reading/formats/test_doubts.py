"""Files in the shapes that people bring: each is read rightly, or its message has advice that leads there."""

import re
import shlex

import networkx as nx
import pandas as pd
import pytest
import torch
from torch_geometric.data import InMemoryDataset
from torch_geometric.utils import from_networkx

import gpufair
from gpufair.reading.base.source import Upload
from tests.twins import edges_of, groups_of

RING = "1 2\n2 3\n3 4\n4 5\n5 6\n6 1\n"
XML = '<?xml version="1.0"?>\n'


def load(content, groups=None, **options):
    return gpufair.load(
        Upload("file", content.encode()), groups and Upload("groups", groups.encode()), **options
    )


def pairs(edges):
    return {
        frozenset(edge.split("~" if "~" in edge else "-"))
        for edge in edges.split("|" if "|" in edges else " ")
    }


def advised(attempt):
    """The keywords of the first advice in a refusal or a warning."""
    try:
        said = attempt().warnings[0]
    except gpufair.InputError as error:
        said = str(error)
    advice = re.search(r"(?:[Uu]se|with|as in) (--(?!member,).*?)(?:\.$|\. If |[,;] | to | for | if )", said)
    words, options = shlex.split(advice[1]), {}
    for word, after in zip(words, [*words[1:], "--"], strict=True):
        if word.startswith("--"):
            value = not word.startswith("--no-") if after.startswith("--") else after
            options[word[2:].removeprefix("no-").replace("-", "_")] = value
    return {
        name: {"groups_shift": int, "p_from_counts": float}.get(name, lambda v: v)(value)
        for name, value in options.items()
    }


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ('"","X7","a.b","X9"\n"7",0,1,0\n"a b",1,0,1\n"9",0,1,0\n', "7-a b|a b-9"),
        (",A,B,C\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "a-b b-c"),
        (
            "name,age,1st choice,2nd choice\nal,9,bo,cy\nbo,9,al,\ncy,8,di,bo\ndi,9,,\n",
            "al-bo al-cy cy-di bo-cy",
        ),
        ("1 2 (0.5, 3)\n2 3 (0.1, 4)\n", "1-2 2-3"),
        ("1,2,[0.4, 0.1]\n2,3,[0.4]\n", "1-2 2-3"),
        ("('a', 1) ('b', 2)\n('b', 2) ('c', 3)\n", "('a', 1)-('b', 2)|('b', 2)-('c', 3)"),
        ("('a', 'b'),\n('b', 'c d'),\n", "a-b|b-c d"),
        ("3 2\n0 1 0.5\n1 0 0.5\n1 2 0.5\n2 1 0.5\n", "0-1 1-2"),
        ("4 3 0\n1 2\n2 3\n3 4\n", "1-2 2-3 3-4"),
        ("0,1,2,3,4,5\n1,2,3,4,5,6\n", "0-1 1-2 2-3 3-4 4-5 5-6"),
        ("% sym dynamic\n2 1 -1 9\n1 2 +1 1\n2 3 +1 2\n3 4 +1 3\n3 4 -1 4\n4 3 +1 5\n", "2-3 3-4"),
        ('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}', "a-b"),
        ('{"elements": {"nodes": [], "edges": [{"data": {"source": "a", "target": "b"}}]}}', "a-b"),
        (
            '/* x */ strict graph { node [shape=box]; a:n -- {b "c:d"} -- e; subgraph s { f -- a } }',
            "a-b a-c:d b-e c:d-e a-f",
        ),
        (
            XML
            + '<graphml><graph><node id="a"><graph><edge source="a" target="b"/></graph></node></graph></graphml>',
            "a-b",
        ),
        (
            XML + '<gexf><graph timeformat="dateTime"><edges>'
            '<edge source="1" target="2" start="2020-01-01T00:00"/></edges></graph></gexf>',
            "1-2",
        ),
        ("*Network n\n*Vertices 2\n*Edges\n1 2\n*Vector age\n*Vertices 2\n7\n8\n", "1-2"),
        (
            "graph [ node [ id 9007199254740993 ] node [ id 1 ] edge [ source 1 target 9007199254740993 ] ]",
            "1-9007199254740993",
        ),
        ("source,target,hour\n1,2,0\n2,3,5\n3,4,1\n4,5,2\n5,6,2\n", "1-2 2-3 3-4 4-5 5-6"),
        ("1 2 3\n2 3 3\n3 4 1\n4 1 2\n", "1-2 2-3 3-4 4-1"),
    ],
)
def test_read_with_no_option_and_no_warning(content, edges):
    network = load(content)
    assert (edges_of(network), network.warnings) == (pairs(edges), ())


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("i,j,knows\na,b,yes\na,c,no\nb,c,yes\n", "a-b b-c"),
        ("1 2 1\n2 3 -1\n3 4 1\n", "1-2 3-4"),
        ("onset,terminus,tail,head\n1,1,7,8\n2,2,8,9\n", "7-8 8-9"),
        ("a b friend\nb c friend\nc d kin\n", "a-b b-c"),
        (
            '{"nodes": [], "links": [{"source": 1, "target": 2, "sign": -1}, {"source": 2, "target": 3, "sign": 1}]}',
            "2-3",
        ),
        (",a,b,c\na,0,1,-1\nb,1,0,0\nc,-1,0,0\n", "a-b"),
        ("u,v\n1,NA\n1,2\n2,3\n3,4\n4,5\n", "1-2 2-3 3-4 4-5"),
        ("from,to\nal,bo\nbo,NULL\ncy,al\n", "al-bo al-cy"),
        ("from,to\nal,bo\nbo,\n", "al-bo"),
        (RING + "2 999\n4 -1\n", "1-2 2-3 3-4 4-5 5-6 6-1"),
        ("a b c\nb c d\nc d a\nd a b\n", "a-b a-c b-c b-d c-d a-d"),
        ("who,best,other\n1,2,3\n2,3,4\n3,4,1\n4,1,2\n", "1-2 1-3 2-3 2-4 3-4 1-4"),
        ("1 2 3\n2 3\n3\n", "1-2 1-3 2-3"),
        ("7 8\n" + RING, "1-2 2-3 3-4 4-5 5-6 6-1"),
        ("4 3\n0 1\n1 2\n2 3\n", "4-3 0-1 1-2 2-3"),
        ("1 2 3\n2 3 4\n", "1-2 2-3 3-4"),
        ("user,movie\n1,2\n2,1\n", "user:1-movie:2 user:2-movie:1"),
        ("% bip unweighted\n1 1\n", "source:1-target:1"),
        (",a,b,Total\na,0,1,1\nb,1,0,1\nTotal,1,1,2\n", "a-b"),
        (
            XML
            + '<graphml><graph><edge source="a" target="b"/></graph><graph><node id="c"/></graph></graphml>',
            "a-b",
        ),
        ("*Vertices 3\n*Edges\n1: 1 2\n2: 2 3\n", "1-2"),
        ("graph { a -- b } graph { c -- d }", "a-b"),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]\ngraph [ node [ id 3 ] ]", "1-2"),
    ],
)
def test_the_advice_leads_to_the_right_graph(content, edges):
    network = load(content, **advised(lambda: load(content)))
    assert (edges_of(network), network.warnings) == (pairs(edges), ())


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("a,b\n1.23457E+18,4\n4,5\n", "rounded by a spreadsheet"),
        ("1234567890123450000 4\n4 5\n", "rounded by a spreadsheet"),
        ('from,to\n"1,234",5\n5,1234\n', "between the thousands"),
        ("1 1\n2 2\n3 3\n1 2\n", "Most rows"),
        ("Al Ng Bo Yu\nBo Yu Cy Oh\n", "cut in two"),
        ("from,to\nal,bo\nbo,al;cy\ncy,al\n", "lists of nodes"),
        ("name,a,b,c,club\na,0,1,0,x\nb,1,0,1,x\nc,0,1,0,y\n", "kept as an attribute"),
        ("9 5\n1 2 1 1\n2 3 1 1\n3 4 1 1\n4 9 1 1\n", "Is the file whole"),
    ],
)
def test_other_warnings(content, warning):
    assert warning in " ".join(load(content).warnings)


def test_a_direction_is_a_warning_in_every_command_and_no_edges_are_no_search(cli, write):
    write("g.dot", "digraph { a -> b }")
    assert "Warning: The source is directed" in cli("plan", "g.dot", "-k", 1).err
    assert "--directed" in cli("info", "g.dot", "--json").json["warnings"][0]
    assert edges_of(gpufair.load("g.dot", directed=True)) == {("a", "b")}
    for command in ("plan", "optimise"):
        assert "has no edges, so" in cli(command, write("loops.txt", "1 1\n2 2\n"), "-k", 1, status=2).err
    assert "nothing under it" in cli("info", write("top.csv", ",a,b,c\n"), status=2).err


@pytest.mark.parametrize(
    ("groups", "advice"),
    [
        ("1 2 3\n4 5 6\n", False),
        ("red: 1 2 3\nblue: 4 5 6\n", False),
        ("7 2\n1 a\n2 a\n3 a\n4 b\n5 b\n6 b\n", False),
        ("*Vertices 6\n1\n1\n1\n2\n2\n2\n", False),
        ("team\nx\nx\nx\ny\ny\ny\n", True),
        ("0 0 0 1 1 1\n", True),
        ("0,a\n1,a\n2,a\n3,b\n4,b\n5,b\n", True),
    ],
)
def test_groups_by_community_or_by_position(groups, advice):
    found = groups_of(load(RING, groups, **(advised(lambda: load(RING, groups)) if advice else {})))
    assert found["1"] == found["2"] == found["3"] != found["4"] == found["5"] == found["6"]


@pytest.mark.parametrize(
    ("graph", "groups", "cause"),
    [
        (
            "from,to\nal,Bo Yu\nal,cy\n",
            "node,group\nal,x\nbo\xa0yu,y\ncy,y\n",
            r"write 'bo\\xa0yu' for 'Bo Yu'",
        ),
        ("50 70\n" + RING, "".join(f"{n} x\n" for n in range(1, 7)), "use --header"),
        (RING + "3 NA\n", "".join(f"{n} x\n" for n in range(1, 7)), "--missing NA"),
    ],
)
def test_dropping_nodes_is_not_advised_where_the_cause_is_another(graph, groups, cause):
    with pytest.raises(gpufair.InputError, match=cause) as refusal:
        load(graph, groups)
    assert "--ungrouped" not in str(refusal.value)
    assert re.search(cause, " ".join(load(graph, groups, ungrouped="drop").warnings))


def test_counts_become_probabilities():
    content = "from,to,n\na,b,2\nb,a,1\nc,b,6\n"
    options = advised(lambda: load(content, p_column="n"))
    assert load(content, p_column="n", **options).arcs.probabilities.tolist() == pytest.approx(
        [1 - 0.95**n for n in (3, 3, 6, 6)]
    )
    assert load(content, p_column="n", p_from_counts="share", directed=True).arcs.probabilities.tolist() == [
        0.25,
        1,
        0.75,
    ]
    assert load("a b\na b\n", p_from_counts=0.5).arcs.probabilities.tolist() == [0.75] * 2
    assert (
        load(",a,b\na,0,2\nb,2,0\n", p_column="n", p_from_counts=0.5).arcs.probabilities.tolist()
        == [0.75] * 2
    )


def test_python_objects():
    graph, dataset = nx.path_graph(4), InMemoryDataset()
    dataset.data, dataset.slices = dataset.collate([from_networkx(graph)])
    edges = nx.to_pandas_edgelist(graph).assign(x=7, y=8)
    sources = [
        nx.to_pandas_adjacency(graph),
        nx.to_pandas_adjacency(graph).iloc[::-1],
        edges.set_index(["source", "target"]).rename_axis([None, None]),
        edges.set_index(["source", "target"]).rename_axis(["boss", "worker"]).x,
        Upload("g", edges.set_index(["source", "target"]).rename_axis(["boss", "worker"]).to_parquet()),
        Upload("g", edges.map(lambda node: str(node).encode()).to_parquet()),
        dataset,
        torch.tensor(nx.to_numpy_array(graph)).to_sparse(),
    ]
    assert [edges_of(gpufair.load(source)) for source in sources] == [pairs("0-1 1-2 2-3")] * len(sources)
    assert gpufair.load(pd.DataFrame([[1, 2, 5], [2, 3, 5], [3, 4, 5]])).num_edges == 3


def test_each_reported_file(shared, monkeypatch):
    monkeypatch.chdir(shared / "data" / "reported")
    with open("README.md") as readme:
        rows = re.findall(r"^\| `(\S+)` \| (read|ask) \| (\d+) \| (\d+) \|", readme.read(), re.M)
    assert len(rows) >= 19
    for name, outcome, nodes, edges in rows:
        network = gpufair.load(name)
        if outcome == "ask" and network.warnings:
            network = gpufair.load(name, **advised(lambda name=name: gpufair.load(name)))
        assert (name, network.num_nodes, network.num_edges) == (name, int(nodes), int(edges))
    for graph, options, sizes in [
        *((name, {"group_column": "club"}, [1, 2]) for name in ("project.paj", "attrs.net")),
        ("forall.graphml", {"group_column": "club"}, [1, 1]),
        ("matrix-from-1.csv", {"groups": "matrix-from-1-groups.csv", "groups_shift": -1}, [3, 4]),
        ("ring.txt", {"groups": "communities-uneven.txt"}, [4, 2]),
        ("ring.txt", {"groups": "one-label-a-line.txt", "groups_format": "order"}, [3, 3]),
        ("ring.txt", {"groups": "counts-first-groups.txt"}, [3, 3]),
    ]:
        assert gpufair.load(graph, **options).group_sizes.tolist() == sizes
    assert (
        gpufair.load("two.graphml", member="H").num_edges
        == gpufair.load("two-relations.net", member="likes").num_edges
        == 2
    )
    assert (
        "rounded" in gpufair.load("long-ids.csv").warnings[0]
        and "Negative" in gpufair.load("signed.csv").warnings[0]
    )
    assert gpufair.load("big2.gml").labels[0] == "1234567890123456789"
    assert gpufair.load("weight1.gexf", p_column="weight").arcs.probabilities.max() == 1


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1\n4!\n", {"missing": "blank"}),
        ("000\n", {"two_mode": True, "missing": "blank"}),
        (" # ", {}),
        (" # ", {"delimiter": ","}),
    ],
)
def test_scraps_found_by_fuzzing_are_refused(content, options):
    with pytest.raises(gpufair.InputError):
        load(content, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_first_row_past_32_bits_is_compared_with_small_ids():
    assert load("1 12000000066\n2 7\n1 2\n").num_nodes == 4


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_matrix_of_one_row_that_could_be_its_size():
    assert load("0;0", format="mtx").num_nodes == 1


def test_labels_that_differ_only_in_case_are_a_warning():
    assert "only in case" in load("source,target\nAna,Li\nLI,Bo\nBo,Ana\n").warnings[0]
