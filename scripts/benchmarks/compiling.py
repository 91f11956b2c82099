"""Every Triton kernel, in each form that the package launches, compiled for real GPUs with none present.

Run as a module, without TRITON_INTERPRET, it prints a JSON list. The tests use it too.
"""

import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from gpufair.diffusion.kernels.triton import launching

ARCHITECTURES = (75, 80, 89, 90, 120)


def compiled_for(architecture: int) -> list[dict[str, Any]]:
    """Each form's kernel, registers, and bytes of stack, to which registers would spill."""
    surroundings = {name: value for name, value in os.environ.items() if name != "TRITON_INTERPRET"}
    command = [sys.executable, "-m", __name__, str(architecture)]
    return json.loads(subprocess.check_output(command, env=surroundings, cwd=Path(__file__).parents[2]))


def _launches() -> list[tuple[Any, tuple[Any, ...], dict[str, Any]]]:
    """What the real callers ask for, with nothing run."""
    import gpufair
    from gpufair.diffusion.kernels.backend import Extras
    from gpufair.diffusion.kernels.devices import Budget, Hardware
    from gpufair.diffusion.kernels.ranges import LiveRanges
    from gpufair.diffusion.kernels.triton.backend import TritonBackend
    from gpufair.diffusion.kernels.triton.thresholds import ThresholdTritonBackend
    from gpufair.diffusion.models.process import Diffusion
    from gpufair.diffusion.models.registry import make_model
    from gpufair.evaluation.scorer import Scorer
    from gpufair.optimisers import Search
    from gpufair.optimisers.fused import gpu
    from gpufair.pareto.grid import Grid
    from gpufair.planning.sampling.device import TritonRRSetSource
    from gpufair.planning.sampling.reverse import Roots
    from gpufair.problem.problem import Problem

    asked, network, keys = [], gpufair.load("karate"), np.zeros((1, 2), np.uint64)
    launching.launch = lambda kernel, _, *arguments, **constants: asked.append((kernel, arguments, constants))
    for model, p, sets in itertools.product(("ic", "lt"), (0.01, "weighted-cascade"), (128, 256, 512, 1024)):
        backend = TritonBackend(
            Diffusion(p, make_model(model=model)).on(network).ranges, torch.device("cpu"), 1 << 30
        )
        backend.packed(torch.zeros(1, sets, 2, dtype=torch.int64), keys, 34)
    held = backend.hold(keys[0])
    for starts in (None, held[:, None]):
        backend._hashed(held, 5, starts)
    backend._children(held, held)
    # Joined networks, with a worth for each node, and with a model's own arcs.
    ranges = Diffusion(0.1).on(network).ranges
    backend = TritonBackend(LiveRanges.joined([ranges, ranges], [0, 0]), torch.device("cpu"), 1 << 30)
    for sets, live in itertools.product((128, 256, 512, 1024), (None, torch.ones(1, 1).bool())):
        backend.packed(torch.zeros(1, sets, 2, dtype=torch.int64), keys, 34, Extras(held, live))
    for bits in (2, 4, 8, 16, 32):
        needs = Diffusion(model=make_model(model="threshold")).on(network).ranges
        backend = ThresholdTritonBackend(needs, torch.device("cpu"), 1 << 30)
        backend._bits = bits
        backend.packed(torch.zeros(1, 128, 2, dtype=torch.int64), keys, 1)
    for model, p in itertools.product(("ic", "lt"), ("weighted-cascade", "trivalency")):
        problem = Problem.of(network, {"k": 1, "p": p, "model": model})
        walker = problem.diffusion.on(network).reverse_search(torch.device("cpu"), None)
        walks = TritonRRSetSource(
            problem, walker, Roots.for_fairness(problem), 9, torch.device("cpu"), Budget(1 << 20)
        )
        walks.entries(*walks.roots.draw(keys[0, :1], 3), walks._marks(3))
    for k in (32, gpu.MOST_K):
        scorer = Scorer.of(Problem.of(network, {"k": k}), 1, Hardware("cpu", "torch"))
        search = Search(scorer, keys[0, :1], k, np.arange(network.num_nodes), np.arange(0))
        sets = torch.zeros(1, 2, k, dtype=torch.int64)
        gpu.move.__wrapped__(search, sets, sets, *torch.zeros(2, 1, 2, 1).double())
        gpu.mutate.__wrapped__(search, sets)
    front, grid = (
        (torch.zeros(1, 9, 2).double(), torch.ones(1, 9).bool()),
        Grid.empty(1, 10, 0.1, torch.device("cpu")),
    )
    gpu.staircase_crowding.__wrapped__(*front)
    gpu.locate.__wrapped__(grid, *front)
    for persistent in (False, True):
        gpu.cover.__wrapped__(grid, *front, persistent)
    for n in (256, 512, gpu.MOST_POINTS):
        gpu.truncate.__wrapped__(torch.zeros(1, n, n).double(), torch.ones(1, n).bool(), 1)
        gpu.ordered_ranks.__wrapped__(torch.zeros(1, n, 2).double(), 1)
    return asked


def _compile(architecture: int) -> list[dict[str, Any]]:
    import triton
    from triton.backends.compiler import GPUTarget
    from triton.runtime.jit import mangle_type

    found, launches = {}, _launches()
    # A whole number past 2^31 arrives as int64, which makes another form. One of each kernel is compiled so.
    widened = list(
        {kernel: (kernel, arguments, constants) for kernel, arguments, constants in launches}.values()
    )
    for whole, (kernel, arguments, constants) in [
        *(("i32", one) for one in launches),
        *(("i64", one) for one in widened),
    ]:
        constants = dict(constants)
        options = launching.options(constants.pop("warps", 4))
        types = [mangle_type(one) if isinstance(one, torch.Tensor) else whole for one in arguments]
        if (form := f"{kernel.__name__} {whole} {constants}") in found:
            continue
        signature = dict(zip(kernel.arg_names, [*types, *["constexpr"] * len(constants)], strict=True))
        aligned = {(at,): [["tt.divisibility", 16]] for at, kind in enumerate(types) if kind[0] == "*"}
        source = triton.compiler.ASTSource(kernel, signature, constants, aligned)
        with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
            Path(file.name).write_bytes(
                triton.compile(source, GPUTarget("cuda", architecture, 32), options).asm["cubin"]
            )
            usage = subprocess.check_output(
                [triton.knobs.nvidia.cuobjdump.path, "-res-usage", file.name], text=True
            )
        registers, stack = map(int, re.search(r"REG:(\d+) STACK:(\d+)", usage).groups())
        found[form] = {"kernel": kernel.__name__, "form": form, "registers": registers, "stack": stack}
    return list(found.values())


if __name__ == "__main__":
    print(json.dumps(_compile(int(sys.argv[1]))))
