"""The one loop that drives every optimiser. It owns evaluation, its count, the history and progress."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.draws import derive
from gpufair.errors import InputError
from gpufair.optimisers.base import Optimiser, State
from gpufair.optimisers.search import Search
from gpufair.pareto.archive import Archive

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Trace:
    """The last archive; and after each step, `[runs, steps + 1]`, its hypervolume and the evaluations spent."""

    archive: Archive
    hypervolumes: Tensor
    evaluations: Tensor


def run_loop(
    optimiser: Optimiser, search: Search, mask_keys: np.ndarray, progress: Progress | None = None
) -> Trace:
    """`mask_keys` is `[runs]`. All sets of a run share a step's masks; each step has its own."""
    search.steps = optimiser.steps(search)
    spent = torch.zeros(search.runs, dtype=torch.int64, device=search.device)
    hypervolumes, evaluations = [], []
    trusted = type(optimiser).__module__.startswith("gpufair.")
    state: State = optimiser.init(search)
    for step in range(search.steps + 1):
        search.step = step
        if step:
            state = optimiser.ask(state, search)
        if not trusted:
            _check(state.seeds, search, type(optimiser).__name__)
        keys = derive(mask_keys, 0 if optimiser.noiseless else step)
        scores = search.scorer.score_runs(search.to_nodes(state.seeds), keys)
        scored = state.seeds.shape[1] if state.wanted is None else state.wanted.sum(1)
        spent = spent + (scored + optimiser.guidance(search))
        state = optimiser.tell(state, scores, search)
        hypervolumes.append(state.archive.hypervolume)
        evaluations.append(spent)
        if progress:
            progress(step + 1, search.steps + 1)
    return Trace(state.archive, torch.stack(hypervolumes, 1), torch.stack(evaluations, 1))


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
