"""`gpufair.optimise`."""

from collections.abc import Iterable, Mapping
from typing import Any

import torch

from gpufair.network.network import Network
from gpufair.optimisers.loop import Progress
from gpufair.optimisers.result import Result
from gpufair.optimisers.task import make_task


def optimise(
    network: Network,
    k: int,
    p: float | str | None = None,
    algorithm: str = "fairwolf",
    runs: int = 1,
    seed: int = 0,
    *,
    hops: int | None = 2,
    samples: int | str | None = None,
    model: str = "ic",
    fairness: str = "equity",
    equity_weight: float | None = None,
    alpha: float | None = None,
    allocation: Mapping[Any, float] | None = None,
    eligible: Iterable[Any] | None = None,
    include: Iterable[Any] | None = None,
    rescore_samples: int | None = None,
    first_run: int = 0,
    certify: bool = True,
    device: str | torch.device = "auto",
    backend: str = "auto",
    memory_budget: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Result:
    """Find seed sets of size `k` that trade spread against fairness. `Evaluator` explains the model's arguments.

    Args:
        runs: independent runs, advanced as one batch and numbered from `first_run`. A run's result
            depends on `seed` and its number alone.
        samples: cascades for each evaluation in the search; 10 by default. `fairwolf-guided` defaults to
            the closed form, or to 100 fixed samples where that does not hold.
        eligible: the labels of the nodes that may be chosen; all by default.
        include: the labels of seeds that every set must have. They count towards `k`.
        rescore_samples: fresh cascades for each point of the front, past two hops; 1,000 by default.
        certify: whether to bound the best possible spread.
        progress: called with the steps done and the steps in all.
        settings: the algorithm's own, such as `population` and `iterations`.
    """
    task = make_task(
        network,
        k,
        algorithm,
        settings,
        seed=seed,
        samples=samples,
        rescore_samples=rescore_samples,
        eligible=eligible,
        include=include,
        p=p,
        hops=hops,
        model=model,
        fairness=fairness,
        equity_weight=equity_weight,
        alpha=alpha,
        allocation=allocation,
        device=device,
        backend=backend,
        memory_budget=memory_budget,
    )
    return task.solve(runs, first_run, certify, progress)
