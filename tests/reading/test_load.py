import inspect
from dataclasses import fields

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import torch

import gpufair
from gpufair.reading.allocation import read_allocation
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import Upload
from gpufair.reading.lists import read_nodes
from gpufair.reading.options import LoadOptions
from gpufair.reading.seed_sets import read_seed_sets
from tests.twins import edges_of, groups_of

KARATE = nx.karate_club_graph()
PAIRS = np.array(KARATE.edges)
PATH = [("ann", "bob"), ("bob", "cy"), ("cy", "di e")]


@pytest.mark.parametrize(
    "source",
    [
        KARATE,
        igraph.Graph.Famous("Zachary"),
        nx.to_scipy_sparse_array(KARATE),
        PAIRS,
        torch.tensor(PAIRS).T,
        PAIRS.tolist(),
        pd.DataFrame(PAIRS, columns=["from", "to"]),
        pa.table({"weight": np.ones(78), "source": PAIRS[:, 0], "target": PAIRS[:, 1]}),
    ],
    ids=lambda source: type(source).__name__,
)
def test_objects(source, karate):
    network = gpufair.load(source)
    assert network.labels == tuple(range(34))
    assert edges_of(network) == edges_of(karate)


def test_nodes_without_a_group_are_never_passed_over():
    groups = {"ann": "x", "bob": "x", "cy": "y", "zed": "y"}
    with pytest.raises(gpufair.InputError, match=r"no group: 'di e'.*--ungrouped"):
        gpufair.load(PATH, groups)
    dropped = gpufair.load(PATH, groups, ungrouped="drop")
    assert dropped.labels == ("ann", "bob", "cy")
    assert "'zed'" in " ".join(dropped.notes)
    assert groups_of(gpufair.load(PATH, groups, ungrouped="group", keep_isolated=True)) == groups | {
        "di e": "(no group)"
    }
    with pytest.raises(gpufair.InputError, match=r"only 0 of the 2 ids.*'1', '2'.*'ann'"):
        gpufair.load(PATH, {1: "x", 2: "y"})


@pytest.mark.parametrize(
    "content",
    [
        b"ann,di e\nbob\n",
        b'ann "di e"\r\n\r\nbob\r\n',
        "ann\tdi e\nbob\t\n".encode("utf-16"),
        b'\xef\xbb\xbfMy seeds;\nSeed 1;Seed 2\n"ann";"di e"\nbob;\n',
        b"# two sets\n[ann, di e]\n[bob]\n",
    ],
)
def test_seed_and_node_files(content):
    network = gpufair.load(PATH)
    assert read_seed_sets(Upload("seeds", content), network, Reading()) == [[0, 3], [1]]
    assert read_nodes(Upload("nodes", content), network, Reading()) == ["ann", "di e", "bob"]


def test_an_unfamiliar_row_above_seed_sets_is_skipped_only_when_asked(karate):
    seeds = Upload("seeds", b"Spring campaign\n1,2\n3\n")
    with pytest.raises(gpufair.InputError, match=r"line 1 .* --list-header"):
        read_seed_sets(seeds, karate, Reading(prefix="list-"))
    assert read_seed_sets(seeds, karate, Reading(header=True)) == [[1, 2], [3]]
    assert read_seed_sets(Upload("seeds", b"0,1\n5,6\n"), karate, Reading(header=True)) == [[5, 6]]


def test_a_table_of_nodes_and_one_of_shares(karate):
    assert read_nodes(Upload("nodes", b"Age;Node\n30;1\n5;2\n"), karate, Reading()) == [1, 2]
    shares = read_allocation(Upload("shares", b"Share;Group\n0,75;Officer\n0,25;Mr. Hi\n"), karate, Reading())
    assert shares == {"Officer": 0.75, "Mr. Hi": 0.25}


def test_the_signature_of_load_is_that_of_its_options():
    parameters = dict(inspect.signature(gpufair.load).parameters)
    del parameters["reading"]  # It is merged into the others.
    assert parameters.keys() == {field.name for field in fields(LoadOptions)}
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    assert defaults == vars(LoadOptions(source=inspect.Parameter.empty))


def test_a_survey_that_has_not_begun_takes_its_people_from_the_index_of_a_frame():
    roster = pd.DataFrame({"sex": list("fmfm")}, index=list("abcd"))
    network = gpufair.load(None, roster, asked=[])
    assert (network.labels, network.group_labels) == (tuple("abcd"), ("f", "m"))


@pytest.mark.parametrize("option", ["p_column", "tie_column"])
def test_an_end_is_refused_as_a_column_of_values_whatever_its_cells(option):
    with pytest.raises(gpufair.InputError, match="names a column that holds an end"):
        gpufair.load(Upload("ties", b"source,target,w\nann,bob,1\nbob,cy,0.5\n"), **{option: "source"})
