"""The numba backend's stand-ins for the search's plain tensor functions.

Each public function here replaces the `@fusable` function or method of the same name, which documents it. It turns
tensors into arrays, makes the same random draws, and calls a kernel of `cpu_sets.py`, `cpu_fronts.py` or
`cpu_dense.py`. It returns `NotImplemented` for input that its kernel does not take, and the plain function then runs.
"""

import math
from collections.abc import Callable
from copy import copy
from types import NotImplementedType

import numpy as np
import torch
from torch import Tensor, from_numpy

from gpufair.diffusion.kernels.cpu.masks import uniform_draws
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import DRAWS
from gpufair.diffusion.kernels.keys import Keys, host_keys
from gpufair.diffusion.kernels.stopping import slices
from gpufair.evaluation.scorer import Scorer
from gpufair.optimisers.algorithms.fairwolf import FairWolf, FairWolfState
from gpufair.optimisers.algorithms.gfmogwo import is_time_to_rescale
from gpufair.optimisers.algorithms.modba import bat_keys
from gpufair.optimisers.algorithms.pack import GreyWolf, Pack
from gpufair.optimisers.core.search import Search
from gpufair.optimisers.core.sets import NODE_BITS
from gpufair.optimisers.fused import cpu_dense, cpu_few_sets, cpu_fronts, cpu_sets
from gpufair.pareto.archive import Archive, Cut, cut_by_crowding
from gpufair.pareto.grid import Grid
from gpufair.problem.scores import Scores
from gpufair.values import settle

_WOLVES_TO_A_THREAD = 500  # With fewer to move, a thread takes longer to wake than it would save.
# The longest row that the kernels take. They rank by counting, which costs the square of its length.
_MOST_COUNTED = 256
_FEW_SETS = 64  # In all runs of a step. With more, the fixed cost of torch's operators matters little.


def _array(tensor: Tensor) -> np.ndarray:
    return np.ascontiguousarray(tensor.numpy())


def _rows(tensor: Tensor) -> np.ndarray:
    """Flatten all axes but the last."""
    return _array(tensor).reshape(tensor.shape[:-1].numel(), tensor.shape[-1])


def _by_run(kernel: Callable[..., None], arrays: tuple[np.ndarray, ...], *common: object) -> None:
    """Call a kernel on each run's part of `arrays`, followed by `common`, on the threads."""
    in_parallel(lambda run: kernel(*(array[run] for array in arrays), *common), len(arrays[0]))


def _draws(search: Search, count: int) -> np.ndarray:
    """Take the search's next `count` draws, `[runs, count]`, as an array."""
    keys, start = search._reserve(count)
    return uniform_draws(host_keys(keys), start, count)


def _shaped_draws(search: Search, shape: tuple[int, ...]) -> np.ndarray:
    return _draws(search, math.prod(shape)).reshape(search.runs, *shape)


def draws(search: Search, *shape: int) -> Tensor:
    return from_numpy(_shaped_draws(search, shape))


def uniform(search: Search, *shape: int) -> Tensor:
    return from_numpy((_shaped_draws(search, shape) + 0.5) / DRAWS)


def integers(search: Search, bound: int | Tensor, *shape: int) -> Tensor:
    drawn = _shaped_draws(search, shape).astype(np.int64)
    drawn *= bound.numpy() if isinstance(bound, Tensor) else bound
    return from_numpy(drawn >> 31)


def score_runs(scorer: Scorer, seeds: Tensor, keys: Keys) -> Scores | NotImplementedType:
    if seeds.shape[:2].numel() > _FEW_SETS or scorer.fast_path is None:
        return NotImplemented
    return cpu_few_sets.score_few(scorer.fast_path, seeds, host_keys(keys))


def ascending(sets: Tensor) -> Tensor:
    return from_numpy(np.sort(_array(sets)))


def contains(sets: Tensor, nodes: Tensor) -> Tensor | NotImplementedType:
    if not 0 < sets.shape[-1] <= _MOST_COUNTED or not nodes.shape[-1]:
        return NotImplemented
    found = np.empty(nodes.shape, bool)
    cpu_sets.contains(_rows(sets), _rows(nodes), found.reshape(-1, nodes.shape[-1]))
    return from_numpy(found)


def outsiders(search: Search, excluded: Tensor, count: Tensor, width: int) -> Tensor | NotImplementedType:
    if not 0 < width <= _MOST_COUNTED:
        return NotImplemented
    draws = search.draws(excluded.shape[1], width)
    found = np.zeros((*excluded.shape[:2], width), np.int64)
    cpu_sets.outsiders(
        _rows(excluded), _array(count).ravel(), _rows(draws), search.nodes, found.reshape(-1, width)
    )
    return from_numpy(found)


def move(
    search: Search, wolves: Tensor, leaders: Tensor, size_of_a: Tensor, c: Tensor
) -> Tensor | NotImplementedType:
    if search.k > _MOST_COUNTED:
        return NotImplemented
    draws = [_draws(search, wolves.shape[1] * search.k).reshape(-1, search.k) for _ in range(3)]
    moved = np.empty(wolves.shape, np.int64)
    given = (
        _rows(wolves),
        _rows(leaders),
        _array(size_of_a).ravel(),
        _array(c).ravel(),
        *draws,
        moved.reshape(-1, search.k),
    )
    parts = list(slices(len(given[0]), _WOLVES_TO_A_THREAD))
    in_parallel(lambda at: cpu_sets.move(*(rows[parts[at]] for rows in given), search.nodes), len(parts))
    return from_numpy(moved)


def mutate(search: Search, sets: Tensor, probability: float = 1.0) -> Tensor | NotImplementedType:
    if sets.shape[-1] == search.nodes:
        return NotImplemented
    found = sets.numpy().copy()
    n = sets.shape[1]
    places, ranks = (_draws(search, n).ravel() for _ in range(2))
    chosen = _array(search.uniform(n)).ravel() < probability if probability < 1 else places >= 0
    cpu_sets.mutate(found.reshape(-1, sets.shape[-1]), places, ranks, chosen, search.nodes)
    return from_numpy(found)


def perturb(
    settings: FairWolf, state: FairWolfState, search: Search
) -> tuple[Tensor, Tensor, Tensor] | NotImplementedType:
    count = round(settings.perturbation * settings.population)
    if not count or search.k == search.nodes:
        return NotImplemented
    wolves = state.seeds.numpy()[:, : settings.population].copy()
    window = state.window.numpy()
    least = window.min(1, keepdims=True)
    stalled = (least >= 0) & (window.max(1, keepdims=True) - least < settings.stagnation)
    order = _draws(search, settings.population).argsort(kind="stable")
    chosen = np.arange(search.runs)[:, None], order[:, :count]
    after = np.ascontiguousarray(wolves[chosen])
    places, ranks = (_draws(search, count).ravel() for _ in range(2))
    cpu_sets.mutate(after.reshape(-1, search.k), places, ranks, stalled.repeat(count), search.nodes)
    wolves[chosen] = after
    return from_numpy(wolves), from_numpy(after), from_numpy(stalled)


def leaders(settings: FairWolf, state: FairWolfState, search: Search) -> Tensor:
    points = _array(state.archive.points)
    valid = _array(state.archive.valid)
    core = _draws(search, settings.core_leaders) * valid.sum(1, keepdims=True) >> 31
    cells, drawn = _roulette(settings, state, search, settings.explorers)
    in_cell = cells[:, None] == cells[np.arange(search.runs)[:, None, None], drawn[..., :1]]
    explorers = np.where(in_cell, cpu_fronts.crowding(points, valid)[:, None], -1).argmax(-1)
    return from_numpy(_taken(state.archive.items.numpy(), np.hstack([core, explorers])))


def update(
    archive: Archive,
    items: Tensor,
    points: Tensor,
    valid: Tensor | None = None,
    cut: Cut = cut_by_crowding,
    keep_equal: bool = True,
) -> Archive | NotImplementedType:
    if items.dtype != torch.int64 or points.dtype != torch.float64 or points.shape[:2] != items.shape[:2]:
        return NotImplemented
    if cut is cut_by_crowding and keep_equal and (same := _unchanged(archive, points)):
        return same
    offered = np.ones(items.shape[:2], bool) if valid is None else valid.numpy()
    pairs = zip(
        (archive.items, archive.points, archive.valid), (items.numpy(), points.numpy(), offered), strict=True
    )
    sets, scores, held = (np.ascontiguousarray(np.concatenate([old.numpy(), new], 1)) for old, new in pairs)
    if held.shape != sets.shape[:2] or held.dtype != bool:
        return NotImplemented
    order = np.zeros(held.shape, np.int64)
    kept = np.zeros(held.shape, bool)
    cpu_fronts.staircase(scores, cpu_fronts.first_copies(sets, held), keep_equal, order, kept)
    capacity = archive.valid.shape[1]
    runs = np.arange(len(sets))[:, None]
    if cut is not cut_by_crowding or kept[:, capacity:].any():
        kept = cut(from_numpy(_taken(scores, order)), from_numpy(kept), capacity).numpy()
    staying = runs, (~kept).argsort(kind="stable")[:, :capacity]
    order = order[staying]
    return Archive(*map(from_numpy, (_taken(sets, order), _taken(scores, order), kept[staying], order)))


def _unchanged(archive: Archive, offered: Tensor) -> Archive | None:
    """Return the archive as an update leaves it if it dominates all that is `offered`, as in most steps of one set.

    It is a copy, and so keeps the size and the hypervolume that are cached.
    """
    origin = np.zeros(archive.valid.shape, np.int64)
    if offered.shape[::2] != archive.points.shape[::2]:
        return None
    if not cpu_few_sets.dominates_all(_array(archive.points), _array(archive.valid), _array(offered), origin):
        return None
    settle(same := copy(archive), origin=from_numpy(origin))
    return same


def _taken(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Gather `rows` `[runs, m]` from `values` `[runs, n, width]`. A row that is out of range raises ValueError."""
    runs, n, width = values.shape
    flat = np.ravel_multi_index((np.arange(runs)[:, None], rows), (runs, n))
    return values.reshape(runs * n, width).take(flat, 0)


def take(values: Tensor, rows: Tensor) -> Tensor | NotImplementedType:
    plain = values.dtype in (torch.int64, torch.float64) and not values.requires_grad
    if not plain or values.ndim != 3 or rows.shape[:-1] != values.shape[:1] or rows.dtype != torch.int64:
        return NotImplemented
    return from_numpy(_taken(values.numpy(), rows.numpy()))


def first_copies(items: Tensor, valid: Tensor) -> Tensor:
    return from_numpy(cpu_fronts.first_copies(_array(items), _array(valid)))


def staircase_crowding(points: Tensor, valid: Tensor) -> Tensor:
    return from_numpy(cpu_fronts.crowding(_array(points), _array(valid)))


def cover(grid: Grid, points: Tensor, valid: Tensor, persistent: bool = True) -> Grid:
    low = grid.low.numpy().copy()
    high = grid.high.numpy().copy()
    cpu_fronts.cover(_array(points), _array(valid), float(grid.inflation), persistent, low, high)
    return Grid(from_numpy(low), from_numpy(high), grid.divisions, grid.inflation)


def _locate(grid: Grid, points: np.ndarray, valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return cpu_fronts.locate(points, valid, _array(grid.low), _array(grid.high), grid.divisions)


def cut(grid: Grid, points: Tensor, valid: Tensor, capacity: int, pressure: float, uniform: Tensor) -> Tensor:
    given = _array(points)
    kept = valid.numpy().copy()
    crowded = cpu_fronts.crowding(given, kept)
    cpu_fronts.cut(crowded, *_locate(grid, given, kept), capacity, float(pressure), _array(uniform), kept)
    return from_numpy(kept)


def _reserved(search: Search, count: int, times: int) -> tuple[np.ndarray, np.ndarray]:
    """Reserve the draws of `times` calls for `count` each, so that a kernel can make them itself.

    Returns:
        The calls' keys `[runs, times]`, and their first counters `[times]`.
    """
    keys, starts = zip(*(search._reserve(count) for _ in range(times)), strict=True)
    return np.stack(keys, 1), np.array(starts)


def hunt(search: Search, wolves: Tensor, kept: Tensor, leaders: Tensor, control: Tensor) -> Tensor:
    keys, starts = _reserved(search, wolves[0].numel(), 3)
    scale = np.float32(2 * float(control) / 2**15)
    moved = _array(wolves)
    _by_run(cpu_dense.hunt, (moved, _array(kept), _array(leaders), keys), starts, scale)
    return from_numpy(moved)


def rescale(search: Search, wolves: Tensor, kept: Tensor) -> NotImplementedType | None:
    return NotImplemented if is_time_to_rescale(search.step, search.steps) else None


def rows_of_both(old: Tensor, new: Tensor, rows: Tensor) -> Tensor:
    in_new = rows.numpy() - old.shape[1]
    is_new = in_new >= 0
    found = _taken(old.numpy(), rows.numpy() * ~is_new)
    found[is_new] = new.numpy()[is_new.nonzero()[0], in_new[is_new]]
    return from_numpy(found)


def largest(search: Search, values: Tensor) -> Tensor | NotImplementedType:
    k = search.k
    if k > _MOST_COUNTED // 2:
        return NotImplemented
    found = np.empty((*values.shape[:-1], k), np.int64)
    _by_run(cpu_dense.largest, (_array(values), found))
    if (tied := found[..., 0] < 0).any():  # torch has its own way with ties.
        found[tied] = np.sort(values[from_numpy(tied)].topk(k, -1, sorted=False).indices.numpy())
    return from_numpy(found)


def choose_nodes(search: Search, velocity: Tensor) -> Tensor | NotImplementedType:
    if search.k > _MOST_COUNTED // 2:
        return NotImplemented
    keys, starts = _reserved(search, velocity[0].numel(), 2)
    nodes = velocity.shape[2]
    found = np.empty((*velocity.shape[:2], search.k), np.int64)
    _by_run(cpu_dense.choose_nodes, (_array(velocity), keys, found), starts)
    for run, bat in np.argwhere(found[..., 0] < 0):  # The rare rows that the kernel leaves open.
        draws = (
            uniform_draws(keys[run, call : call + 1], starts[call] + bat * nodes, nodes) for call in range(2)
        )
        by_node = bat_keys(velocity[run, bat, None], *map(from_numpy, draws))
        found[run, bat] = largest(search, by_node[None])[0, 0]
    return from_numpy(found)


def walk(search: Search, sets: Tensor, moving: Tensor) -> Tensor:
    offsets, targets = map(_array, search.neighbours)
    moved = _rows(sets).copy()
    in_graph = _rows(sets + search.first_node)
    draws = _draws(search, sets[0].numel()).reshape(moved.shape)
    cpu_sets.walk(_rows(sets), _rows(moving), draws, in_graph, offsets, targets, moved)
    return from_numpy(np.sort(moved).reshape(sets.shape))


def shuffled(search: Search, nodes: Tensor, first: Tensor) -> Tensor:
    keys = np.empty(nodes.shape, np.int64)
    draws = _draws(search, nodes[0].numel()).ravel()
    cpu_sets.shuffling_keys(
        _array(nodes).ravel(), draws, _array(first.expand_as(nodes)).ravel(), keys.ravel()
    )
    keys.sort()
    return from_numpy(np.bitwise_and(keys, NODE_BITS, out=keys))


def _roulette(settings: GreyWolf, state: Pack, search: Search, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the grid cell of each member of the archive, and the rows that `roulette_leaders` draws."""
    valid = _array(state.archive.valid)
    rows = np.empty((search.runs, draws, 3), np.int64)
    cells, counts = _locate(state.grid, _array(state.archive.points), valid)
    drawn = _draws(search, draws * settings.archive_size)
    cpu_fronts.roulette_leaders(valid, counts, float(settings.leader_pressure), drawn, rows)
    return cells, rows


def roulette_leaders(settings: GreyWolf, state: Pack, search: Search, draws: int) -> Tensor:
    return from_numpy(_roulette(settings, state, search, draws)[1])


def fingerprints(items: Tensor) -> Tensor:
    return from_numpy(cpu_fronts.fingerprints(_rows(items)).reshape(items.shape[:-1]))


def between_pairs(points: Tensor) -> Tensor:
    found = np.empty((*points.shape[:2], points.shape[1]))
    cpu_dense.between_pairs(_array(points), found)
    return from_numpy(found)


def fitness(points: Tensor, distance: Tensor) -> Tensor:
    raw = np.zeros(points.shape[:2], np.int64)
    near = np.empty(points.shape[:2])
    _by_run(cpu_dense.strengths, (_array(points), _array(distance), raw, near), math.isqrt(points.shape[1]))
    return from_numpy(raw) + 1 / (torch.sqrt(from_numpy(near)) + 2)
