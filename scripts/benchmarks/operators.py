"""What the GPU paths launch, wait for and move, counted on the CPU. The tests count with this too."""

import os
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from unittest.mock import patch

import networkx as nx
import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import gpufair
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.kernels.draws import root_key
from gpufair.diffusion.kernels.triton import launching, trust
from gpufair.problem.problem import Problem
from scripts.benchmarks.compiling import ARCHITECTURES, compiled_for
from scripts.benchmarks.measure import SAMPLES, head, random_sets, row

# Their results' shapes or values go to the host, so on a GPU it waits for them.
_WAITING = {torch.Tag.dynamic_output_shape, torch.Tag.data_dependent_output}
_aten = torch.ops.aten
_PAPER_ITERATIONS = 100


class Census(TorchDispatchMode):
    """`seen` counts each operator with the layouts of its tensors. Views launch nothing, and are not `launches`.

    A Triton kernel is one launch, whatever its interpreter does inside. `calls` lists each launch and upload with its
    shapes and numbers, which a CUDA graph would fix.
    """

    def __init__(self) -> None:
        super().__init__()
        self.seen: Counter[tuple[Any, frozenset[torch.layout]]] = Counter()
        self.launches = self.kernels = self.waits = self.bytes = 0
        self.calls: list[object] = []
        self._inside, self._patch = (
            False,
            patch.object(launching, "launch", partial(self._launch, launching.launch)),
        )

    def __enter__(self) -> "Census":
        self._patch.start()
        return super().__enter__()

    def __exit__(self, *error: Any) -> None:
        self._patch.stop()
        super().__exit__(*error)

    def _launch(self, real: Callable[..., None], *arguments: Any, **constants: Any) -> None:
        self.launches, self.kernels, self._inside = self.launches + 1, self.kernels + 1, True
        self.calls.append(_signature(arguments, constants))
        real(*arguments, **constants)
        self._inside = False

    def __torch_dispatch__(self, operator: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = operator(*args, **(kwargs or {}))
        if self._inside:
            return result
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        self.seen[operator, frozenset(tensor.layout for tensor in tensors)] += 1
        self.launches += not operator.is_view
        self.calls.append(_signature(operator, args, kwargs))
        by_position = operator is _aten.index.Tensor and all(t.dtype != torch.bool for t in tensors[1:])
        self.waits += (
            bool(_WAITING & set(operator.tags)) and not by_position and "output_size" not in (kwargs or {})
        )
        self.bytes += 0 if operator.is_view else _bytes_moved(operator, tensors, result)
        return result


def _signature(*parts: Any) -> tuple[object, ...]:
    return tuple(leaf.shape if isinstance(leaf, torch.Tensor) else leaf for leaf in tree_leaves(parts))


@contextmanager
def counting_copies(census: Census) -> Iterator[None]:
    """On a CPU, a copy to the host is no operator, so this adds each to the waits."""

    def copying(name: str) -> Any:
        real = getattr(torch.Tensor, name)

        def call(tensor: torch.Tensor) -> Any:
            census.waits += not census._inside
            return real(tensor)

        return patch.object(torch.Tensor, name, call)

    with census, copying("cpu"), copying("tolist"):
        yield


@contextmanager
def launches_only() -> Iterator[None]:
    """Leave out the checks of Triton's kernels, and the hops, which are slowest under the interpreter.

    Seeds then reach only themselves. At two hops, that changes no launch. Enter it before a `Census`.
    """

    def launch(kernel: Any, *arguments: Any, real: Any = launching.launch, **constants: Any) -> None:
        if kernel.__name__ != "hop":
            real(kernel, *arguments, **constants)

    with patch.object(launching, "launch", launch), patch.object(trust, "trusted", lambda *_: True):
        yield


def _bytes_moved(operator: Any, tensors: list[torch.Tensor], result: Any) -> int:
    """Each input is read once and each output written once; but what is picked by index is read for each pick.

    So a sparse product reads a dense row for each entry, as the Triton kernel is charged a row for each live arc.
    """

    def size(tensor: torch.Tensor) -> int:
        return tensor.nbytes if tensor.layout == torch.strided else 2 * tensor._nnz() * tensor.element_size()

    written = sum(size(leaf) for leaf in tree_leaves(result) if isinstance(leaf, torch.Tensor))
    if operator in (_aten.mm.default, _aten.addmm.default) and tensors[-2].layout == torch.sparse_csr:
        return sum(map(size, tensors[:-1])) + tensors[-2].values().numel() * tensors[-1][0].nbytes + written
    if operator in (_aten.index.Tensor, _aten.index_select.default, _aten.gather.default):
        return sum(map(size, tensors[1:])) + 2 * written
    if operator in (_aten.index_add_.default, _aten.index_put_.default):  # Each pick is read and written.
        return size(tensors[1]) + 3 * size(tensors[-1])
    if operator in (_aten.scatter_.value, _aten.index_fill_.int_Scalar):
        return size(tensors[1]) + tensors[1].numel() * tensors[0].element_size()
    return sum(map(size, tensors)) + written


@contextmanager
def _traffic(census: Census) -> Iterator[None]:
    """Add what the interpreter loads and stores to `census.bytes`. An atomic operation is charged for both."""
    from triton.runtime.interpreter import interpreter_builder as builder

    def charged(name: str, pointer_at: int, mask_at: int, times: int) -> Any:
        real = getattr(builder, name)

        def call(*arguments: Any, **keywords: Any) -> Any:
            width = arguments[pointer_at].get_element_ty().primitive_bitwidth // 8
            census.bytes += times * width * int(arguments[mask_at].data.sum())
            return real(*arguments, **keywords)

        return patch.object(builder, name, call)

    with (
        charged("create_masked_load", 0, 1, 1),
        charged("create_masked_store", 0, 2, 1),
        charged("create_atomic_rmw", 1, 3, 2),
    ):
        yield


def per_iteration(search: Callable[..., object]) -> tuple[int, int]:
    """The most launches and waits in one iteration of `search(progress=...)`, after the first."""
    totals = []
    with Census() as census:
        search(progress=lambda *_: totals.append((census.launches, census.waits)))
    launches, waits = torch.tensor(totals[1:], device="cpu").diff(dim=0).amax(0).tolist()
    return launches, waits


def waits_for_a_hop(walks: Callable[[], object]) -> float:
    """In a batch of walks."""
    from gpufair.planning.sampling.device import TritonRRSetSource

    census, real, each = Census(), TritonRRSetSource.entries, []

    def entries(*arguments: Any) -> Any:
        waits, hops = census.waits, census.kernels
        found = real(*arguments)
        each.append((census.waits - waits) / max(census.kernels - hops, 1))
        return found

    with counting_copies(census), patch.object(TritonRRSetSource, "entries", entries):
        walks()
    return max(each)


def plan_bytes(**options: Any) -> int:
    """What a plan on github moves in torch. A GPU takes a call in one piece, where a CPU cuts it to fit the cache."""
    network = gpufair.load("github", group_column="ml_target")
    with patch("gpufair.diffusion.kernels.torch.backend._CPU_PASS_BYTES", 1 << 29), Census() as census:
        gpufair.plan(network, 30, device="cpu", backend="torch", **options)
    return census.bytes


def planning() -> None:
    """Waits and bytes of a plan on github: counts, not timings (ten minutes, most of it for the release)."""
    from gpufair.planning.planner import make_planner

    os.environ["TRITON_INTERPRET"] = "1"
    network, deep = gpufair.load("github", group_column="ml_target"), {"p": "weighted-cascade", "hops": None}
    head("count", "value")
    if find_spec("triton"):
        source = (
            make_planner(Problem.of(network, deep | {"k": 30}), {}, 0, Hardware("cpu", "triton"))
            .sampler.at_each_p[0]
            .source
        )
        walks = partial(source.draw, root_key(0, "count"), 500)
        row("waits for each hop of a batch of walks", waits_for_a_hop(walks))
        with Census() as census, _traffic(census):
            entries = len(walks().block.members)
        row("bytes for each row entry", census.bytes / entries)
        row(
            "the least: to read a node's arcs and rate, a source and a mark, and write the entry",
            12 + 4 + 4 + 4,
        )
    row("GB for a two-hop plan", ours := plan_bytes() / 1e9)
    if release := os.environ.get("GPUFAIR_RELEASE"):
        # The working folder decides which gpufair is imported.
        code = f"import runpy; print(runpy.run_path({__file__!r})['plan_bytes']())"
        theirs = int(subprocess.check_output([sys.executable, "-c", code], cwd=release)) / 1e9
        row("GB in the release", theirs)
        row("times fewer", theirs / ours)


def batches() -> None:
    """The launches and waits of configs/main.toml on the GPU's path: counts, not timings (two minutes).

    The interpreter cannot run the real sizes, which change no launch within a wave. So the cells get small networks
    with the same numbers of groups, and a few steps stand for all. The number of waves is that of the real sizes.
    """
    from gpufair.api.planner import PLANNER
    from gpufair.experiments.schedule import make_schedule
    from gpufair.experiments.waves import Capacity, pack_waves
    from gpufair.optimisers.task import Scorers
    from gpufair.optimisers.wave import Job, solve_together
    from gpufair.problem.sampling import Sampling

    os.environ["TRITON_INTERPRET"] = "1"
    schedule = make_schedule(Path(__file__).parents[2] / "configs" / "main.toml", PLANNER, lambda *_: None)
    jobs, settings = [], {"population": 4, "archive_size": 4, "iterations": 3}
    for at, real in enumerate(schedule.networks.values()):
        nodes = 40 + at
        small = gpufair.load(nx.cycle_graph(nodes), np.arange(nodes) % len(real.group_labels))
        for p in schedule.config.p:
            problem = Problem.of(small, {"k": 30, "p": p})
            scorers = Scorers(problem, Sampling(samples=1), Hardware("cpu", "triton", 1 << 32), PLANNER)
            jobs += [
                Job(scorers.task(entry.name, settings), range(1)) for entry in schedule.config.algorithms
            ]
    totals = []
    with launches_only(), counting_copies(census := Census()):
        solve_together(jobs, lambda *_: totals.append((census.launches, census.waits)), in_a_study=True)
    iteration = np.subtract(totals[-1], totals[-2])
    finish = np.subtract((census.launches, census.waits), totals[-1])
    whole = totals[0] + _PAPER_ITERATIONS * iteration + finish
    head("count", "launches", "waits")
    row("an iteration of all cells and algorithms", *iteration)
    row("their finish", *finish)
    for gigabytes in (80, 24, 8):
        waves = len(pack_waves(schedule.pieces, Capacity(True, (gigabytes << 30) // 2), 1))
        row(f"the study with {gigabytes} GiB free, in {waves} waves, at most", *(waves * whole))


def report() -> None:
    """Launches, waits, bytes and registers of the GPU paths: counts, not timings (ten minutes)."""
    os.environ["TRITON_INTERPRET"] = "1"
    backends, network = ("torch", "triton") if find_spec("triton") else ("torch",), gpufair.load("karate")
    head("backend", "population", "runs", "launches", "waits")
    for backend in backends:
        for population, runs in ((100, 1), (1000, 1), (100, 10)):
            options = {
                "runs": runs,
                "population": population,
                "iterations": 2,
                "device": "cpu",
                "backend": backend,
            }
            row(
                backend,
                population,
                runs,
                *per_iteration(partial(gpufair.optimise, network, 5, 0.1, **options)),
            )
    if not find_spec("triton"):
        print("\nThe rest needs the triton extra.")
        return
    print()
    head("backend", "bytes for a cascade", "times fewer")
    network, moved = gpufair.load("facebook"), []
    for backend in backends:
        # A GPU takes a call in one piece, where the torch backend on a CPU would cut it to fit the cache.
        with patch("gpufair.diffusion.kernels.torch.backend._CPU_PASS_BYTES", 1 << 32):
            evaluator = gpufair.Evaluator(network, device="cpu", backend=backend, memory_budget=1 << 33)
            gpufair.Evaluator(gpufair.load("karate"), device="cpu", backend=backend).evaluate([[0]] * 1000)
            seeds = random_sets(network, 1000)
            with Census() as census, _traffic(census):
                evaluator.evaluate(seeds)
        moved.append(census.bytes / (1000 * SAMPLES))
        row(backend, moved[-1], moved[0] / moved[-1])
    print()
    forms = {architecture: compiled_for(architecture) for architecture in ARCHITECTURES}
    head(
        "kernel", "forms", *(f"most registers, sm_{architecture}" for architecture in forms), "bytes spilled"
    )
    for kernel in dict.fromkeys(form["kernel"] for form in forms[ARCHITECTURES[0]]):
        own = [[form for form in some if form["kernel"] == kernel] for some in forms.values()]
        row(
            kernel,
            len(own[0]),
            *(max(f["registers"] for f in some) for some in own),
            sum(f["stack"] for some in own for f in some),
        )
