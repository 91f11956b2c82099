"""Random labelled graphs, written in each format and dialect, must read back the same."""

import bz2
import csv
import gzip
import io
import lzma
import random
import tarfile
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import gpufair
from gpufair.reading.base.source import Upload
from tests.twins import edges_of, groups_of

NAMES = [
    "Zoë",
    "O'Neil",
    "van Dijk",
    "NA",
    "007",
    "7",
    "Smith, J.",
    'a "b" c',
    "null",
    "x;y",
    "Müller",
    "A&B",
    "1e3",
    "<b>",
    "=1+1",
    "true",
]


def make_graph(seed, labels=None):
    """Connected, so that an edge list can hold all of it, and with every node on two edges or more."""
    rng = random.Random(seed)
    size = rng.randint(6, 14)
    graph = nx.compose(nx.cycle_graph(size), nx.gnm_random_graph(size, size, seed=seed))
    names = {
        "names": rng.sample(NAMES, size),
        "sparse": rng.sample(range(100, 10**9), size),
        "words": [f"user_{n}" for n in rng.sample(range(999), size)],
        "from one": range(1, size + 1),
        None: range(size),
    }[labels]
    return nx.relabel_nodes(graph, dict(enumerate(names)))


def assert_same(network, graph):
    assert set(map(str, network.labels)) == set(map(str, graph))
    assert edges_of(network) == {frozenset(map(str, edge)) for edge in graph.edges}


DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
        "lineterminator": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "case": st.sampled_from([str.lower, str.upper, str.title]),
        "header": st.booleans(),
        "title": st.booleans(),
        "blanks": st.booleans(),
        "seed": st.integers(0, 10**6),
    }
)


def write_table(names, rows, dialect):
    """With a header, the columns come in any order and with one more."""
    rng, rows = random.Random(dialect["seed"]), [list(row) for row in rows]
    rng.shuffle(rows)
    if dialect["header"]:
        order = rng.sample(range(3), 3)
        point = "," if dialect["delimiter"] == ";" else "."
        rows = [
            [*map(dialect["case"], names), "weight"],
            *([*row, f"{rng.random():.2f}".replace(".", point)] for row in rows),
        ]
        rows = [[row[at] for at in order] for row in rows]
        rows = [["Exported in 2024", "", ""]] * dialect["title"] + rows
    for _ in range(2 * dialect["blanks"]):
        rows.insert(rng.randrange(len(rows) + 1), [])
    text = io.StringIO()
    csv.writer(text, **{key: dialect[key] for key in ("delimiter", "quoting", "lineterminator")}).writerows(
        rows
    )
    return Upload("table.csv", text.getvalue().encode(dialect["encoding"]))


@pytest.mark.parametrize("labels", ["names", "sparse", "words", None])
@given(dialect=DIALECTS, of_groups=DIALECTS)
def test_edge_and_group_tables_in_any_dialect(labels, dialect, of_groups):
    graph = make_graph(dialect["seed"], labels)
    groups = {str(node): ["Nørth", "South side"][at % 2] for at, node in enumerate(graph)}
    network = gpufair.load(
        write_table(["source", "target"], graph.edges, dialect),
        write_table(["node", "group"], groups.items(), of_groups),
    )
    assert_same(network, graph)
    assert groups_of(network) == groups


def saved(save):
    save(content := io.BytesIO())
    return content.getvalue()


def lines(*parts):
    return (
        "\n".join(
            line if isinstance(line, str) else " ".join(map(str, line)) for part in parts for line in part
        ).encode()
        + b"\n"
    )


def matrix(graph):
    return nx.to_scipy_sparse_array(graph, nodelist=sorted(graph), dtype=float)


def workbook(graph):
    book = openpyxl.Workbook()
    for row in [["Friends"], [], ["From", "To"], *graph.edges]:
        book.active.append(row)
    for row in book.active:
        for cell in row:
            cell.data_type = "s" if cell.data_type == "f" else cell.data_type
    return saved(book.save)


def pajek(graph):
    number = {node: at for at, node in enumerate(graph, 1)}
    vertices = [(at, '"{}"'.format(node.replace('"', '""'))) for node, at in number.items()]
    return lines(
        [f"*Vertices {len(graph)}"],
        vertices,
        ["*Arcs", "*Edges"],
        [(number[u], number[v]) for u, v in graph.edges],
    )


def frame(graph):
    return pd.DataFrame(list(graph.edges), columns=["source", "target"])


def sizes(graph):
    return len(graph), len(graph), len(graph.edges)


FORMATS = {
    "snap.txt": (
        "sparse",
        lambda g: lines(["# Directed graph", "# FromNodeId\tToNodeId"], g.to_directed().edges),
    ),
    "out.konect": (
        "from one",
        lambda g: lines(["% sym positive", ("%", *sizes(g)[::-1])], [(*e, 3, 10**9) for e in g.edges]),
    ),
    "nx.edgelist": ("words", lambda g: saved(lambda f: nx.write_edgelist(g, f))),
    "numpy.txt": (None, lambda g: saved(lambda f: np.savetxt(f, list(g.edges)))),
    "pandas.csv": ("names", lambda g: frame(g).to_csv().encode()),
    "scipy.mtx": ("from one", lambda g: saved(lambda f: scipy.io.mmwrite(f, matrix(g)))),
    "dense.mtx": ("from one", lambda g: saved(lambda f: scipy.io.mmwrite(f, matrix(g).toarray()))),
    "one-percent.mtx": (
        "from one",
        lambda g: lines(["%MatrixMarket matrix coordinate pattern symmetric", sizes(g)], g.edges),
    ),
    "commented-size.mtx": (
        "from one",
        lambda g: lines(["%%MatrixMarket matrix coordinate pattern", ("%", *sizes(g))], g.edges),
    ),
    "no-banner.mtx": ("from one", lambda g: lines([sizes(g)], g.edges)),
    "g.gml": ("names", lambda g: saved(lambda f: nx.write_gml(g, f))),
    "g.graphml": ("names", lambda g: saved(lambda f: nx.write_graphml(g, f))),
    "g.gexf": ("names", lambda g: saved(lambda f: nx.write_gexf(g, f))),
    "g.net": ("names", pajek),
    "nx.net": ("words", lambda g: saved(lambda f: nx.write_pajek(g, f))),
    "g.metis": ("from one", lambda g: lines([sizes(g)[1:]], [list(g[node]) for node in sorted(g)])),
    "g.adjlist": ("words", lambda g: saved(lambda f: nx.write_adjlist(g, f))),
    "colons.txt": ("sparse", lambda g: lines([(f"{node}:", *g[node]) for node in g])),
    "matrix.csv": ("names", lambda g: nx.to_pandas_adjacency(g).to_csv().encode()),
    "g.xlsx": ("names", workbook),
    "g.parquet": ("names", lambda g: frame(g).to_parquet()),
    "g.npz": (None, lambda g: saved(lambda f: scipy.sparse.save_npz(f, matrix(g)))),
    "g.mat": (
        "from one",
        lambda g: saved(lambda f: scipy.io.savemat(f, {"A": matrix(g)}, do_compression=True)),
    ),
}


def zipped(name, content):
    def save(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("data/README.txt", "1 2\n")
            archive.writestr(f"data/{name}", content)

    return Upload("download.zip", saved(save))


def tarred(name, content):
    def save(file):
        with tarfile.open(fileobj=file, mode="w:bz2") as archive:
            item = tarfile.TarInfo(name)
            item.size = len(content)
            archive.addfile(item, io.BytesIO(content))

    return Upload("download.tar.bz2", saved(save))


WRAPPERS = [
    Upload,
    lambda name, content: Upload(f"{name}.gz", gzip.compress(content)),
    lambda name, content: Upload(f"{name}.bz2", bz2.compress(content)),
    lambda name, content: Upload(f"{name}.xz", lzma.compress(content)),
    zipped,
    tarred,
]


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_in_every_wrapper(name):
    labels, write = FORMATS[name]
    for seed in range(2 if name == "g.mat" else 18):  # MATLAB files are read in a child process.
        graph = make_graph(seed, labels)
        assert_same(gpufair.load(WRAPPERS[seed % len(WRAPPERS)](name, write(graph))), graph)


def damaged(content, rng):
    content, at = bytearray(content), rng.randrange(len(content))
    match rng.randrange(5):
        case 0:
            del content[at:]
        case 1:
            del content[at : at + rng.randint(1, 20)]
        case 2:
            content[at] = rng.randrange(256)
        case 3:
            content[at:at] = rng.choice(
                [b'"', b"\n", b",", b" ", b"-", b"9" * 25, b"[", b"<", b"#", b"{", b":", b"\t"]
            )
        case _:
            content[:at] = content[rng.randrange(at + 1) : at]
    return bytes(content)


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.slow
def test_a_damaged_file_gives_a_clear_error_or_a_stated_reading(name):
    rng, (labels, write) = random.Random(0), FORMATS[name]
    whole = write(make_graph(0, labels))
    for attempt in range(3 if name == "g.mat" else 80):
        upload = WRAPPERS[attempt % 6](name, whole) if attempt % 4 == 3 else Upload(name, whole)
        try:
            stated = gpufair.load(Upload(upload.name, damaged(upload.content, rng))).notes
        except gpufair.InputError as error:
            stated = str(error).removeprefix(upload.name)
        assert stated


def test_row_order_changes_neither_groups_nor_results():
    edges, found = list(nx.les_miserables_graph().edges), []
    for seed in range(2):
        rng = random.Random(seed)
        network = gpufair.load(
            Upload("edges", lines(rng.sample(edge, 2) for edge in rng.sample(edges, len(edges))))
        )
        found.append((network.fingerprint, gpufair.optimise(network, 3, iterations=5).runs))
    assert found[0] == found[1]
