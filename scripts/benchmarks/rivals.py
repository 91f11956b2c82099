"""The solvers that `plan` races. Each runs in a child, which is stopped at 15 minutes or 8 GB.

PyNetIM is used if it can be imported; SUBSIM and PaC-IM if $SUBSIM and $PACIM are the paths of their binaries; and an
earlier gpufair if $GPUFAIR_RELEASE is a checkout of it. The first three return one set.
No one's time includes reading the graph.
"""

import json
import os
import pickle
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

import gpufair

_MOST_SECONDS, _MOST_BYTES = 900, 8e9


@dataclass(frozen=True)
class Entry:
    """Seed sets of node indices, by falling spread; or why there are none."""

    sets: list[list[int]]
    seconds: float = np.nan
    gigabytes: float = np.nan
    absence: str = ""
    share: float | None = None


def _bounded(command: list[str], folder: str) -> tuple[str, float, str]:
    """Its output, its peak memory in GB, and why it was stopped if it was."""
    with (
        tempfile.TemporaryFile("w+") as output,
        subprocess.Popen(command, stdout=output, cwd=folder) as child,
    ):
        started, peak, watched, stopped = time.monotonic(), 0, psutil.Process(child.pid), ""
        while child.poll() is None and not stopped:
            peak = max(peak, watched.memory_info().rss)
            if peak > _MOST_BYTES or time.monotonic() - started > _MOST_SECONDS:
                stopped = "stopped at 8 GB" if peak > _MOST_BYTES else "stopped at 15 minutes"
                child.kill()
            time.sleep(0.05)
        output.seek(0)
        return output.read(), peak / 1e9, stopped or ("failed" if child.returncode else "")


def in_python(solver: str, network: gpufair.Network, k: int, **options: object) -> Entry:
    """`solver` is `plan`, `release`, `imm` or the name of an algorithm."""
    home = os.environ.get("GPUFAIR_RELEASE") if solver == "release" else str(Path(__file__).parents[2])
    if not home:
        return Entry([], absence="$GPUFAIR_RELEASE is not set")
    if solver == "imm" and not find_spec("pynetim"):
        return Entry([], absence="pynetim is not installed")
    with tempfile.TemporaryDirectory() as folder:
        # Communities are detected before the clock starts, and a release knows of no origin.
        (Path(folder) / "task").write_bytes(
            pickle.dumps(
                (
                    "plan" if solver == "release" else solver,
                    replace(network, grouping=network.partition, origin=None),
                    k,
                    options,
                )
            )
        )
        # The working folder comes first on the child's path, and so decides which gpufair it imports.
        run = f"import runpy; runpy.run_path({__file__!r}, run_name='__main__')"
        output, peak, stopped = _bounded([sys.executable, "-c", run, str(Path(folder) / "task")], home)
    return (
        Entry([], absence=stopped)
        if stopped
        else Entry(gigabytes=peak, **json.loads(output.splitlines()[-1]))
    )


def subsim(network: gpufair.Network, k: int, p: float | str) -> Entry:
    """At ε = 0.01; with HIST where p is a number, which is the supercritical case here."""
    if not (binary := os.environ.get("SUBSIM")):
        return Entry([], absence="$SUBSIM is not set")
    arcs, common = network.arcs, [os.path.abspath(binary), "-gname=graph", "-dir=."]
    with tempfile.TemporaryDirectory() as folder:
        ends = [np.append(network.num_nodes, arcs.sources()), np.append(len(arcs.targets), arcs.targets)]
        options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
        pyarrow.csv.write_csv(pa.table(ends, ["a", "b"]), Path(folder) / "graph", options)
        weights = ["-pdist=wc"] if isinstance(p, str) else ["-pdist=uniform", f"-pedge={p}"]
        _bounded([*common, "-func=format", *weights], folder)
        search = ["-func=im", f"-seedsize={k}", "-eps=0.01", f"-hist={int(not isinstance(p, str))}"]
        output, peak, stopped = _bounded([*common, *search], folder)
        if stopped:
            return Entry([], absence=stopped)
        seeds = list(map(int, next(Path(folder).glob("result/seed/*")).read_text().split()))
    seconds = float(re.findall(r"\|Time \(sec\): (\S+)", output)[-1])
    # A short run ends between two looks at its memory.
    return Entry([seeds], seconds, peak if seconds > 1 else np.nan)


def pac_im(network: gpufair.Network, k: int, p: float) -> Entry:
    """With 256 sketches, none compressed, on all cores. Its time is the mean of three rounds, after one to warm up."""
    if not (binary := os.environ.get("PACIM")):
        return Entry([], absence="$PACIM is not set")
    arcs = network.arcs
    body = arcs.offsets.astype(np.uint64).tobytes() + arcs.targets.astype(np.uint32).tobytes()
    sizes = np.array([network.num_nodes, len(arcs.targets), len(body) + 24], np.uint64)
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "graph_sym.bin").write_bytes(sizes.tobytes() + body)
        command = [os.path.abspath(binary), "graph_sym.bin", "-k", str(k), "-R", "256", "-UIC", str(p)]
        output, _, stopped = _bounded(command, folder)
    if stopped:
        return Entry([], absence=stopped)
    seeds = list(map(int, re.findall(r"seeds: (.*)", output)[-1].split()))
    return Entry([seeds], float(re.findall(r"average total time: (\S+)", output)[-1]))


def _imm(network: gpufair.Network, k: int, p: float | str, hops: None) -> dict[str, object]:
    import pynetim

    arcs = network.arcs
    weights = (1 / arcs.degrees()[arcs.targets]).tolist() if isinstance(p, str) else p
    edges = list(zip(arcs.sources().tolist(), arcs.targets.tolist(), strict=True))
    graph = pynetim.IMGraph(edges, weights, directed=True, renumber=False)
    started = time.perf_counter()
    seeds = pynetim.IMMAlgorithm(graph, "IC", epsilon=0.1, random_seed=0).run(k)
    return {"seconds": time.perf_counter() - started, "sets": [sorted(seeds)]}


def _ours(solver: str, network: gpufair.Network, k: int, **options: object) -> dict[str, object]:
    def solve(graph: gpufair.Network, size: int, **more: object) -> object:
        return (
            gpufair.plan(graph, size, **more)
            if solver == "plan"
            else gpufair.optimise(graph, size, algorithm=solver, **more)
        )

    for hops in (2, None):  # Libraries and kernels load before the clock starts.
        solve(
            gpufair.load("karate"),
            2,
            hops=hops,
            **({"at_least": {"0": 1}} if solver == "plan" else {"iterations": 1}),
        )
    ends = np.random.default_rng(0).integers(800, size=(8000, 2))
    for directed in (False, True) if solver == "plan" else ():  # So do those for large cascades.
        solve(gpufair.load(ends, np.arange(800) % 2, directed=directed), 2, p=0.3, hops=None, tolerance=0.1)
    started = time.perf_counter()
    run = solve(network, k, **options).best
    seconds = time.perf_counter() - started
    return {
        "seconds": seconds,
        "share": run.certified_share,
        "sets": [network.index(point.seeds).tolist() for point in run.front],
    }


if __name__ == "__main__":
    name, *problem, keywords = pickle.loads(Path(sys.argv[1]).read_bytes())
    print(json.dumps(_imm(*problem, **keywords) if name == "imm" else _ours(name, *problem, **keywords)))
