"""The one loop that drives every optimiser. It owns evaluation, its count, the history and progress."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError
from gpufair.kernels.draws import derive
from gpufair.optimisers.core.base import Optimiser, State
from gpufair.optimisers.core.search import Search
from gpufair.pareto.archive import Archive, fingerprints
from gpufair.problem.sampling import Progress


@dataclass(frozen=True)
class Trace:
    """What a search leaves.

    Attributes:
        hypervolumes, evaluations: `[runs, steps + 1]`, after each step.
        reach: `[runs, capacity, groups]`, the estimates behind the archive's points, if asked for.
    """

    archive: Archive
    hypervolumes: Tensor
    evaluations: Tensor
    reach: Tensor | None


def run_loop(
    optimiser: Optimiser,
    search: Search,
    mask_keys: np.ndarray,
    progress: Progress | None = None,
    recall: bool = False,
) -> Trace:
    """`mask_keys` is `[runs]`. All sets of a run share a step's masks; each step has its own."""
    search.steps = optimiser.steps(search)
    spent = torch.zeros(search.runs, dtype=torch.int64, device=search.device)
    hypervolumes, evaluations, seen = [], [], []
    state: State = optimiser.init(search)
    for step in range(search.steps + 1):
        search.step = step
        if step:
            state = optimiser.ask(state, search)
        if not is_built_in(optimiser):
            _check(state.seeds, search, type(optimiser).__name__)
        keys = derive(mask_keys, 0 if optimiser.noiseless else step)
        scores = search.scorer.score_runs(search.to_teams(state.seeds), keys)
        scored = state.seeds.shape[1] if state.wanted is None else state.wanted.sum(1)
        spent = spent + (scored + optimiser.guidance(search))
        if recall:
            seen.append((keys, _marks(state.seeds, scores.points)))
        state = optimiser.tell(state, scores, search)
        hypervolumes.append(state.archive.hypervolume)
        evaluations.append(spent)
        if progress:
            progress(step + 1, search.steps + 1)
    reach = _recall(search, state.archive, seen) if recall else None
    return Trace(state.archive, torch.stack(hypervolumes, 1), torch.stack(evaluations, 1), reach)


def is_built_in(optimiser: Optimiser) -> bool:
    return type(optimiser).__module__.startswith("gpufair.")


def _marks(sets: Tensor, points: Tensor) -> Tensor:
    """`[runs, n]`, which tell one scoring of one set from any other."""
    return fingerprints(sets) ^ points[..., 0].view(torch.int64) ^ points[..., 1].view(torch.int64) >> 1


def _recall(search: Search, archive: Archive, seen: list[tuple[np.ndarray, Tensor]]) -> Tensor:
    """Find the masks under which each member of the archive was scored, and simulate it under them again."""
    keys = np.concatenate([keys[:, None].repeat(marks.shape[1], 1) for keys, marks in seen], 1)
    marks, order = torch.cat([marks for _, marks in seen], 1).sort(1)
    found = torch.searchsorted(marks, _marks(archive.items, archive.points)).clamp_(max=marks.shape[1] - 1)
    keys = np.take_along_axis(keys, order.gather(1, found).cpu().numpy(), 1)
    alone = search.to_teams(archive.items).flatten(0, 1)[:, None]
    return search.scorer.score_runs(alone, keys.ravel()).reach.view(*keys.shape, -1)


def _check(seeds: Tensor, search: Search, name: str) -> None:
    """The kernels do not check bounds, so what an outside optimiser proposes is checked here."""
    shaped = seeds.ndim == 3 and seeds.dtype == torch.int64 and seeds.shape[::2] == (search.runs, search.k)
    if (
        not shaped
        or not seeds.numel()
        or seeds.min() < 0
        or seeds.max() >= search.nodes
        or (seeds.diff() <= 0).any()
    ):
        raise InputError(
            f"{name} must propose an int64 tensor [runs, n, k] whose rows are distinct numbers below "
            f"search.nodes, in ascending order. At step {search.step} it did not."
        )
