"""The forms in which seed sets arrive, brought to one `[..., k]` tensor of node indices."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError, quoted

Sets = Sequence[Sequence[int]] | Sequence[np.ndarray]


def padded(sets: Sets) -> np.ndarray:
    """`[sets, k]`, with each short set filled up by repeats."""
    width = max(map(len, sets))
    return np.array([[*seeds, *list(seeds[-1:]) * (width - len(seeds))] for seeds in sets], np.int64)


def as_indices(seeds: Any, nodes: int) -> tuple[Tensor, bool]:
    """`[..., k]` int64, and whether it is known to be sound. Sets of an indicator are padded by repeats."""
    if isinstance(seeds, Tensor) and seeds.layout is not torch.strided:
        return _from_indicator(seeds, nodes), True
    if not isinstance(seeds, Tensor):
        try:
            seeds = torch.from_numpy(np.array(seeds))
        except (TypeError, ValueError):
            raise InputError(
                "seeds must be node indices of shape [..., k]; Network.index makes them from labels."
            ) from None
    if seeds.ndim == 0 or seeds.shape[-1] == 0:
        raise InputError("A seed set needs at least one seed.")
    if seeds.dtype is torch.int64:
        return seeds, False
    if seeds.is_floating_point() or seeds.is_complex() or seeds.dtype == torch.bool:
        raise InputError(
            f"seeds must be integer node indices, not {seeds.dtype}. Give an indicator as a sparse tensor."
        )
    return seeds.long(), False


def _from_indicator(indicator: Tensor, nodes: int) -> Tensor:
    if indicator.ndim != 2 or indicator.shape[1] != nodes or indicator.dense_dim():
        raise InputError(f"An indicator has shape [sets, {nodes}], not {list(indicator.shape)}.")
    entries = indicator.to_sparse_coo().coalesce()
    values = entries.values()
    if ((values != 0) & (values != 1)).any():
        raise InputError("An indicator holds only 0 and 1; another value may be a repeated seed.")
    row, node = entries.indices()[:, values != 0]
    if ((node < 0) | (node >= nodes) | (row < 0) | (row >= len(indicator))).any():
        raise InputError("The indicator has an entry outside its own shape.")
    sizes = torch.bincount(row, minlength=len(indicator))
    if len(empty := (sizes == 0).nonzero()):
        raise InputError(f"Seed set {int(empty[0])} is empty.")
    places = torch.arange(int(sizes.max()) if len(sizes) else 1, device=node.device)
    return node[(sizes.cumsum(0) - sizes)[:, None] + torch.minimum(places, sizes[:, None] - 1)]


def describe_fault(row: int, seeds: list[int], labels: Sequence[Any]) -> InputError:
    """The error for a seed set that has an index out of range or a repeat."""
    for node in seeds:
        if not 0 <= node < len(labels):
            return InputError(f"Seed set {row} has the index {node}, outside 0 to {len(labels) - 1}.")
    again = next(node for node, after in pairwise(sorted(seeds)) if node == after)
    return InputError(f"Seed set {row} repeats the seed {quoted(labels[again])}.")
