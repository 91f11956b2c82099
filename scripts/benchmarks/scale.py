"""Generated heavy-tailed graphs: reading them, searching them, and how the cost grows."""

import json
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.csv

import gpufair
from scripts.benchmarks.measure import cynetdiff_seconds, head, in_child, our_seconds, random_sets, row

_GROUPS, _EDGES_PER_NODE, _INSIDE = 20, 10, 0.8


def heavy_tailed(nodes: int) -> np.ndarray:
    """`[edges, 2]`, after Chung and Lu with exponent 3. Node v is in group `v % 20`, as are most neighbours."""
    random, size = np.random.default_rng(0), nodes // _GROUPS
    edges = nodes * _EDGES_PER_NODE
    groups = random.integers(_GROUPS, size=(edges, 2))
    groups[:, 1] = np.where(random.random(edges) < _INSIDE, groups[:, 0], groups[:, 1])
    ends = (
        random.permutation(size)[(size * random.random((edges, 2)) ** 2).astype(np.int64)] * _GROUPS + groups
    )
    ends[:nodes, 0] = np.arange(nodes)  # No node is left without an edge.
    return ends


def generated(nodes: int) -> gpufair.Network:
    return gpufair.load(heavy_tailed(nodes), np.arange(nodes) % _GROUPS)


@contextmanager
def _files(nodes: int) -> Iterator[tuple[str, str]]:
    with tempfile.TemporaryDirectory() as folder:
        paths = str(Path(folder) / "edges.txt"), str(Path(folder) / "groups.txt")
        tables = heavy_tailed(nodes).T, (np.arange(nodes), np.arange(nodes) % _GROUPS)
        for path, columns in zip(paths, tables, strict=True):
            options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
            pyarrow.csv.write_csv(pa.table(list(columns), ["a", "b"]), path, options)
        yield paths


def _timed_in_child(setup: str, work: str, *arguments: str) -> tuple[float, float]:
    code = f"import sys, time; {setup}; started = time.perf_counter(); {work}; print(time.perf_counter() - started)"
    _, peak, output = in_child(sys.executable, "-c", code, *arguments)
    return float(output), peak


def load() -> None:
    """Reading an edge list, beside igraph.Graph.Read_Edgelist (a minute)."""
    head("edges", "gpufair s", "igraph s", "ratio", "gpufair peak GB")
    for nodes in (100_000, 1_000_000):
        with _files(nodes) as (edges, _):
            ours, peak = _timed_in_child("from gpufair import load", "load(sys.argv[1])", edges)
            theirs, _ = _timed_in_child(
                "import igraph", "igraph.Graph.Read_Edgelist(sys.argv[1], False)", edges
            )
        row(f"{nodes * _EDGES_PER_NODE:,}", ours, theirs, ours / theirs, peak)


def million() -> None:
    """The evaluator on a million nodes and ten million edges, k = 50, beside cynetdiff (a minute)."""
    network = generated(1_000_000)
    head("p", "times faster than cynetdiff: 1 set", "100 sets", "1,000 sets")
    seeds = random_sets(network, 1000, 50)
    for p in (0.01, 0.05, 0.1):
        evaluator, theirs = gpufair.Evaluator(network, p), cynetdiff_seconds(network, p, seeds)
        # Calls this short feel every change in the machine's speed, so the two take turns.
        first = median(
            cynetdiff_seconds(network, p, seeds[:1]) / our_seconds(evaluator, seeds[:1]) for _ in range(7)
        )
        row(p, first, *(sets * theirs / our_seconds(evaluator, seeds[:sets]) for sets in (100, 1000)))


def huge() -> None:
    """From file to a plan at one and ten million nodes: k = 50, weighted cascade, full depth (three minutes)."""
    head("nodes", "whole command s", "times the first", "plan s", "times the first", "peak GB", "certified")
    times = []
    for nodes in (1_000_000, 10_000_000):
        with _files(nodes) as (edges, groups):
            options = ["--groups", groups, "-k", "50", "-p", "weighted-cascade", "--hops", "full", "--json"]
            taken, peak, output = in_child(sys.executable, "-m", "gpufair", "plan", edges, *options)
        record = json.loads(output)
        times.append((taken, planned := record["seconds"]))
        share = f"{record['runs'][0]['certified_share']:.0%}"
        row(f"{nodes:,}", taken, taken / times[0][0], planned, planned / times[0][1], peak, share)


def one_evaluation(backend: str, nodes: int, sets: int, samples: int, groups: int) -> None:
    """Prints the seconds of one call; `growth` runs it in a child, for its peak memory."""
    network = gpufair.load(heavy_tailed(nodes), np.arange(nodes) % groups)
    print(
        our_seconds(gpufair.Evaluator(network, samples=samples, backend=backend), random_sets(network, sets))
    )


def growth() -> None:
    """Time and memory of one call at ten times the nodes, population, samples and groups (three minutes)."""
    base = {"nodes": 20_000, "sets": 500, "samples": 10, "groups": 20}
    head("backend", "ten times the", "ms", "times the time", "peak GB", "times the memory")
    for backend in ("numba", "torch"):
        measured = []
        for name in ("", *base):
            sizes = {key: size * (10 if key == name else 1) for key, size in base.items()}
            code = (
                f"from scripts.benchmarks.scale import one_evaluation; one_evaluation({backend!r}, **{sizes})"
            )
            _, peak, output = in_child(sys.executable, "-c", code)
            measured.append((taken := float(output), peak))
            row(backend, name or "(base)", taken * 1e3, taken / measured[0][0], peak, peak / measured[0][1])
