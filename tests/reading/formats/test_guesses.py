"""Each guess, its override, and the refusal where a file is ambiguous or past a limit."""

import gzip
import pickle

import pytest

import gpufair
from gpufair.reading.base.source import Upload
from tests.twins import edges_of


def load(content, name="file", **options):
    return gpufair.load(Upload(name, content.encode() if isinstance(content, str) else content), **options)


@pytest.mark.parametrize(
    ("content", "options", "edges", "note"),
    [
        ("4 3\n0 1\n1 2\n2 3\n", {}, "0-1 1-2 2-3", "numbers of nodes and edges"),
        ("4 3\n0 1\n1 2\n2 3\n", {"header": False}, "4-3 0-1 1-2 2-3", "4 rows"),
        ("ann,bob\nbob,cy\ncy,ann\n", {}, "ann-bob bob-cy cy-ann", "no header"),
        ("ann,bob\nbob,cy\n", {"header": True}, "bob-cy", "as the header"),
        ("id,to,from\n1,007,7\n2,NA,7\n", {}, "7-007 7-NA", "'from' and 'to'"),
        ("a,b,c\n1,2,3\n4,5,6\n", {"source_column": "C", "target_column": "1"}, "3-1 6-4", "did not use 'b'"),
        ("u,v\n1,2.0\n2,3.0\n", {}, "1-2 2-3", "whole numbers"),
        ("1 2\n2 1\n1 1\n", {}, "1-2", "Dropped 1 self-loop. Folded 1 repeated"),
        ("#a #b\n#b #c\n", {}, "#a-#b #b-#c", "2 rows"),
        ("1E+00,2\n1,1.2E+03\n", {}, "1-2 1-1200", "whole numbers"),
        (",a,b,c,\na,0,1,0,\nb,1,0,1,\nc,0,1,0,\n", {}, "a-b b-c", "adjacency matrix"),
        ("c,b,a,\n0,1,0,a\n1,0,1,b\n0,1,0,c\n", {}, "a-b b-c", "adjacency matrix"),
        (",é,b,c\ne\u0301,0,1,0\nb,1,0,1\nc,0,1,0\n", {}, "é-b b-c", "adjacency matrix"),
        ("1:2\n2:3\n", {"delimiter": ":"}, "1-2 2-3", "':'"),
        ("1 2 3\n2 3 4\n", {"format": "adjlist"}, "1-2 1-3 2-3 2-4", "adjacency list"),
        ("Юля,Яша\n".encode("cp1251"), {"encoding": "cp1251"}, "Юля-Яша", "cp1251"),
        ("from,to\n1,2\nfrom,to\n2,3\n", {}, "1-2 2-3", "repeat of the header"),
        ("# Nodes: 3 Edges: 9\n1 2\n", {}, "1-2", "cut short"),
    ],
)
def test_readings(content, options, edges, note):
    network = load(content, **options)
    assert edges_of(network) == {frozenset(edge.split("-")) for edge in edges.split()}
    assert note in " ".join(network.notes)


def test_labels_alike_but_for_case_stay_apart_with_a_warning():
    network = load("Bob,cy\nbob,cy\n")
    assert network.num_nodes == 3
    assert "kept apart: 'Bob', 'bob'" in " ".join(network.warnings)


ENTITY = (
    '<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "aa">]><graphml><graph><node id="&a;"/></graph></graphml>'
)
BANNER = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("# nothing\n", {}, "only comments"),
        ("source,target\n", {}, "no edges"),
        ("1 2\n2 3\n\n4\n", {}, "line 4 .* --format adjlist"),
        (",a,b,c\nx,0,1,0\ny,1,0,1\nz,0,1,0\n", {}, "not bear the same labels"),
        ("1,2\n#N/A,3\n", {}, "line 2 begins with the spreadsheet error #N/A"),
        ("a,b\nb,\n", {}, "line 2 .* lacks one end"),
        ('a,b\n"b,c\n', {}, "line 2 opens a quote"),
        ("boss,worker\nann,bob\nbob,cy\ncy,ann\nann,di\n", {}, "line 1 .* use --header. .* use --no-header"),
        ("Иван,Пётр\n".encode("cp1251"), {}, "line 1 .* --encoding"),
        ("<!DOCTYPE html><html><body>Not found</body></html>", {}, "web page"),
        (pickle.dumps([(1, 2)]), {}, "pickle"),
        ("% bip unweighted\n1 1\n1 2\n", {}, "bipartite"),
        (BANNER + "3 3 5\n1 2\n", {}, "cut short"),
        (BANNER + "3 3 1\n1 7\n", {}, "line 3 .* outside"),
        (BANNER + "9000000000 9000000000 1\n1 2\n", {}, "limit on nodes"),
        ("*Vertices 9000000000\n*Edges\n1 2\n", {}, "limit on nodes"),
        ("9000000000 1\n2\n1\n", {"format": "metis"}, "limit on nodes"),
        ("graph [ " + "a [ " * 99, {}, "limit on nesting"),
        ("<graphml>" + "<a>" * 99, {}, "limit on nesting"),
        (ENTITY, {}, "line 2 declares an XML entity"),
        ("1 2\n", {"member": "x"}, "--member has no effect"),
        ("1 2\n", {"format": "gmml"}, "Did you mean 'gml'"),
        ("1 2 5\n", {"p_column": "3"}, "line 1 has '5'"),
        ("1 2 0.5\n2 1 0.2\n", {"p_column": "3"}, "two probabilities"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_refusals(content, options, message):
    with pytest.raises(gpufair.InputError, match=message):
        load(content, **options)


def test_a_file_that_unpacks_too_far_is_refused():
    with pytest.raises(gpufair.InputError, match="limit on expansion"):
        load(gzip.compress(b"1 2\n" * (1 << 20)) * 1000)


@pytest.mark.parametrize("limit", ["LINE_BYTES", "UNPACKED_BYTES"])
def test_limits_can_be_set(limit, monkeypatch, write):
    monkeypatch.setenv(f"GPUFAIR_MAX_{limit}", "20")
    with pytest.raises(gpufair.InputError, match=f"GPUFAIR_MAX_{limit}"):
        gpufair.load(write("long", "1 2\n" + "3" * 30 + " 4\n"))


def test_a_weight_is_a_probability_only_when_asked():
    content = "to;from;Weight\nb;a;0,25\na;b;0,5\n"
    assert load(content).arcs.probabilities is None
    network = load(content, p_column="weight", directed=True)
    assert edges_of(network) == {("a", "b"), ("b", "a")}
    assert network.arcs.probabilities.tolist() == [0.25, 0.5]
