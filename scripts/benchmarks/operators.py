"""The operators that the torch path dispatches. The tests count with this too."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import gpufair
from scripts.benchmarks.measure import head, row

# Their results' shapes or values go to the host, so on a GPU it waits for them.
_WAITING = {torch.Tag.dynamic_output_shape, torch.Tag.data_dependent_output}


class Census(TorchDispatchMode):
    """`seen` counts each operator with the layouts of its tensors. Views launch nothing, and are not `launches`."""

    def __init__(self) -> None:
        super().__init__()
        self.seen: Counter[tuple[Any, frozenset[torch.layout]]] = Counter()
        self.launches = self.waits = 0

    def __torch_dispatch__(self, operator: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        self.seen[operator, frozenset(tensor.layout for tensor in tensors)] += 1
        self.launches += not operator.is_view
        by_position = operator is torch.ops.aten.index.Tensor and all(
            t.dtype != torch.bool for t in tensors[1:]
        )
        self.waits += bool(_WAITING & set(operator.tags)) and not by_position
        return operator(*args, **(kwargs or {}))


def per_iteration(search: Callable[..., object]) -> tuple[int, int]:
    """The most launches and waits in one iteration of `search(progress=...)`, after the first."""
    totals = []
    with Census() as census:
        search(progress=lambda *_: totals.append((census.launches, census.waits)))
    launches, waits = torch.tensor(totals[1:], device="cpu").diff(dim=0).amax(0).tolist()
    return launches, waits


def report() -> None:
    """Operators and waits for the device in one FairWolf iteration (seconds)."""
    network = gpufair.load("lesmis")
    head("population", "runs", "operators", "waits")
    for population, runs in ((100, 1), (1000, 1), (100, 10)):
        search = partial(
            gpufair.optimise, network, 5, 0.1, runs=runs, population=population, iterations=4, backend="torch"
        )
        row(population, runs, *per_iteration(search))
