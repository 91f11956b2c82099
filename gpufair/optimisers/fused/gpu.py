"""The Triton backend's stand-ins for the search's plain tensor functions.

Each public function here replaces the `@fusable` function or method of the same name, which documents it, by one launch
of a kernel in `gpu_kernels.py`. None waits for the device, and every shape is fixed.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import wraps
from types import NotImplementedType

import torch
from torch import Tensor
from torch.utils._pytree import tree_leaves

from gpufair.diffusion.kernels.stopping import ceil_div
from gpufair.diffusion.kernels.triton import launching, trust
from gpufair.diffusion.kernels.triton.launching import block
from gpufair.fusing import PLAIN, fused_by
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.fused import gpu_kernels
from gpufair.pareto.grid import Grid

MOST_K = 64  # The most seeds in a set. All pairs of more would not fit in registers.
BLOCK = 64  # The points that one program takes at a time.
# Where one program holds a whole run, its points are padded to a power of 2 from this to `MOST_POINTS`. The default
# settings need only the least.
_FEWEST_POINTS = 256
MOST_POINTS = 1024
# The points that `locate` compares at a time. All pairs of more, with their cells, would not fit in registers.
_LOCATED = 32


def _checked(fused: Callable[..., object]) -> Callable[..., object]:
    """Decorate a stand-in so that it is held against its plain function on its first use with each shape.

    Both get a copy of the search, and so the same draws. If they differ, the stand-in declines from then on.
    """

    @wraps(fused)
    def call(*arguments: object, **keywords: object) -> object:
        def agrees() -> bool:
            def run(function: Callable[..., object]) -> object:
                return function(
                    *(copy(one) if isinstance(one, Search) else one for one in arguments), **keywords
                )

            with fused_by(None):
                found = run(fused)
                wanted = run(PLAIN[fused.__name__])
            found, wanted = ([x.low, x.high] if isinstance(x, Grid) else x for x in (found, wanted))
            return found is NotImplemented or all(map(torch.equal, tree_leaves(found), tree_leaves(wanted)))

        tensors = [one for one in arguments if isinstance(one, Tensor)]
        constants = [
            (one.inflation if isinstance(one, Grid) else one)
            for one in arguments
            if isinstance(one, Grid | bool)
        ]
        form = (tensors[0].device, fused.__name__, *(one.shape for one in tensors), *constants)
        return fused(*arguments, **keywords) if trust.trusted(form, agrees) else NotImplemented

    return call


@_checked
def move(
    search: Search, wolves: Tensor, leaders: Tensor, size_of_a: Tensor, c: Tensor
) -> Tensor | NotImplementedType:
    runs, n, k = wolves.shape
    if k > MOST_K:
        return NotImplemented
    draws = torch.stack([search.draws(n, k) for _ in range(3)])
    rows = runs * n
    moved = wolves.new_empty(wolves.shape)
    given = [part.contiguous() for part in (wolves, leaders, size_of_a, c)]
    size = block(k, 32)
    launching.launch(
        gpu_kernels.move,
        rows,
        moved,
        *given,
        draws,
        search.nodes_by_run,
        rows,
        n,
        k,
        warps=max(size // 8, 4),
        K=size,
    )
    return moved


@_checked
def mutate(search: Search, sets: Tensor, probability: float = 1.0) -> Tensor | NotImplementedType:
    runs, n, k = sets.shape
    changed = sets.new_empty(sets.shape)
    if probability < 1 or k == search.padded_nodes or k > MOST_K:
        return NotImplemented
    draws = torch.stack([search.draws(n) for _ in range(2)])
    launching.launch(
        gpu_kernels.mutate,
        runs * n,
        changed,
        sets.contiguous(),
        draws,
        search.nodes_by_run,
        runs * n,
        n,
        k,
        warps=1,
        K=block(k, 32),
    )
    return changed


@_checked
def staircase_crowding(points: Tensor, valid: Tensor) -> Tensor:
    runs, n = valid.shape
    found = points.new_empty(valid.shape)
    launching.launch(
        gpu_kernels.crowding,
        runs * ceil_div(n, BLOCK),
        found,
        points.contiguous(),
        valid.sum(1),
        n,
        warps=2,
        BLOCK=BLOCK,
    )
    return found


@_checked
def cover(grid: Grid, points: Tensor, valid: Tensor, persistent: bool = True) -> Grid:
    runs, n = valid.shape
    bounds = points.new_empty(2, *grid.low.shape)
    given = (bounds, grid.low, grid.high, points.contiguous(), valid.contiguous(), n, runs)
    launching.launch(
        gpu_kernels.cover,
        2 * runs,
        *given,
        warps=2,
        INFLATION=float(grid.inflation),
        PERSISTENT=persistent,
        BLOCK=BLOCK,
    )
    return replace(grid, low=bounds[0], high=bounds[1])


@_checked
def locate(grid: Grid, points: Tensor, valid: Tensor) -> tuple[Tensor, Tensor]:
    runs, n = valid.shape
    cells, counts = (valid.new_empty(valid.shape, dtype=torch.int64) for _ in range(2))
    given = (cells, counts, points.contiguous(), valid.contiguous(), grid.low, grid.high, n, grid.divisions)
    launching.launch(gpu_kernels.locate, runs * ceil_div(n, _LOCATED), *given, BLOCK=_LOCATED)
    return cells, counts


@_checked
def truncate(distance: Tensor, kept: Tensor, size: int) -> Tensor | NotImplementedType:
    runs, n = kept.shape
    staying = torch.empty_like(kept, memory_format=torch.contiguous_format)
    if n > MOST_POINTS:
        return NotImplemented
    given = (staying, distance.contiguous(), kept.contiguous(), n, size)
    width = block(n, _FEWEST_POINTS)
    launching.launch(gpu_kernels.truncate, runs, *given, warps=min(width // 32, 16), N=width, ROWS=4)
    return staying


@_checked
def ordered_ranks(ordered: Tensor, enough: int) -> Tensor | NotImplementedType:
    if ordered.ndim != 3 or ordered.shape[1] > MOST_POINTS:
        return NotImplemented
    runs, n, _ = ordered.shape
    ranks = ordered.new_empty(runs, n, dtype=torch.int64)
    launching.launch(
        gpu_kernels.rank_fronts, runs, ranks, ordered.contiguous(), n, enough, N=block(n, _FEWEST_POINTS)
    )
    return ranks
