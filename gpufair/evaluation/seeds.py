"""This module accepts seed sets in any form that a user may give, and checks them (Eq. 1).

Lists, Python sets, arrays, boolean masks and sparse indicators all become one tensor `[..., k]` of node indices.
"""

from collections.abc import Hashable, Sequence, Set
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError, quoted

if TYPE_CHECKING:
    from scipy.sparse import coo_array

Sets = Sequence[Sequence[int]] | Sequence[np.ndarray]
PADDING = -1  # It fills a row whose set has fewer seeds than the row has places.
_AS_INDICATOR = "If the rows are 0/1 indicators, pass them as a boolean mask: np.array(seeds, dtype=bool)."


def padded(sets: Sets) -> np.ndarray:
    """Stack seed sets of any sizes as `[sets, k]`. A short set repeats its last seed, which changes no score."""
    width = max(map(len, sets))
    return np.array([[*seeds, *list(seeds[-1:]) * (width - len(seeds))] for seeds in sets], np.int64)


def as_indices(seeds: object, nodes: int) -> Tensor:
    """Convert seed sets in any accepted form to int64 `[..., k]`, with `PADDING` in the shorter sets.

    k is at least 1. The indices are not checked yet.
    """
    if not isinstance(seeds, Tensor):
        try:
            seeds = (
                _from_scipy(seeds.tocoo()) if hasattr(seeds, "tocoo") else torch.from_numpy(_as_array(seeds))
            )
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "seeds must be node indices of shape [..., k]; Network.index makes them from labels."
            ) from None
    if seeds.layout is not torch.strided:
        return _from_indicator(seeds, nodes)
    if seeds.ndim == 0:
        raise InputError(f"A seed set is a list of node indices, such as [{seeds.item()}], not one number.")
    if seeds.shape[-1] == 0:
        return seeds.new_full((*seeds.shape[:-1], 1), PADDING, dtype=torch.int64)
    if seeds.dtype is torch.int64:
        return seeds
    if seeds.dtype is torch.bool:
        if seeds.shape[-1] != nodes:
            raise InputError(f"A boolean mask has shape [..., {nodes}], not {list(seeds.shape)}.")
        row, node = seeds.reshape(-1, nodes).nonzero().T
        indices = _packed(row, node, seeds.numel() // nodes)
        return indices.view(*seeds.shape[:-1], indices.shape[1])
    if seeds.is_floating_point() or seeds.is_complex():
        advice = f" {_AS_INDICATOR}" if seeds.shape[-1] == nodes else ""
        raise InputError(f"seeds must be integer node indices, not {seeds.dtype}.{advice}")
    return seeds.long()


def _from_scipy(entries: "coo_array") -> Tensor:
    places = torch.tensor(np.stack([entries.row, entries.col]), device="cpu")
    values = torch.tensor(entries.data, device="cpu")
    return torch.sparse_coo_tensor(places, values, entries.shape, device="cpu", check_invariants=False)


def _as_array(seeds: Any) -> np.ndarray:
    """Convert nested lists, arrays and Python sets to one array. Only its last axis may be ragged, and is padded."""
    if isinstance(seeds, Tensor):
        return seeds.detach().cpu().numpy()
    try:
        array = np.array(seeds)
        if array.dtype != object:
            return array
    except (TypeError, ValueError):  # It is ragged, or holds tensors on a GPU.
        pass
    if isinstance(seeds, Set):
        if not all(map(np.isscalar, seeds)):
            raise InputError("A set of seed sets has no order for its scores. Make a list of it.")
        seeds = sorted(seeds)
    if seeds is None or isinstance(seeds, dict) or np.isscalar(seeds):
        raise TypeError("Only a set of numbers, or a sequence, has a shape.")
    parts = [_as_array(part) for part in seeds]
    if len({part.shape for part in parts}) <= 1 and all(part.size for part in parts):
        return np.array(parts)
    if any(part.ndim == 0 or (part.size and part.dtype.kind not in "iu") for part in parts):
        raise TypeError("Only lists of integers can be padded.")
    width = max(part.shape[-1] for part in parts)
    filling = [np.full((*part.shape[:-1], width - part.shape[-1]), PADDING) for part in parts]
    return np.stack(
        [np.append(part.astype(np.int64), more, -1) for part, more in zip(parts, filling, strict=True)]
    )


def _from_indicator(indicator: Tensor, nodes: int) -> Tensor:
    """Convert a sparse 0/1 indicator `[sets, nodes]` to node indices `[sets, k]`."""
    if indicator.ndim != 2 or indicator.shape[1] != nodes or indicator.dense_dim():
        raise InputError(f"An indicator has shape [sets, {nodes}], not {list(indicator.shape)}.")
    entries = indicator.to_sparse_coo().coalesce()
    values = entries.values()
    if ((values != 0) & (values != 1)).any():
        raise InputError("An indicator holds only 0 and 1; another value may be a repeated seed.")
    row, node = entries.indices()[:, values != 0]
    if ((node < 0) | (node >= nodes) | (row < 0) | (row >= len(indicator))).any():
        raise InputError("The indicator has an entry outside its own shape.")
    return _packed(row, node, len(indicator))


def _packed(row: Tensor, node: Tensor, sets: int) -> Tensor:
    """Lay out seeds as `[sets, k]`, given each one's `row` and `node`. Both are `[seeds]`, ordered by row."""
    sizes = torch.bincount(row, minlength=sets)
    indices = node.new_full((sets, int(sizes.max()) if len(node) else 1), PADDING)
    is_a_seed = torch.arange(indices.shape[1], device=node.device) < sizes[:, None]
    return indices.masked_scatter_(is_a_seed, node)


def checked_sets(sets: np.ndarray, labels: Sequence[Hashable]) -> np.ndarray:
    """Refuse `[sets, k]` if a set has a repeat or an index out of range, or return it with its padding last."""
    ordered = np.sort(sets, axis=1)[:, ::-1]
    repeats = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)
    faulty = repeats.any(1) | (ordered[:, 0] >= len(labels)) | (ordered[:, -1] < PADDING)
    if not faulty.any():
        return ordered.astype(np.int64, order="C")
    row = int(faulty.argmax())
    error = describe_fault(row, [node for node in sets[row].tolist() if node != PADDING], labels)
    if sets.shape[1] == len(labels) and np.isin(sets, (0, 1)).all():
        raise InputError(f"{error} {_AS_INDICATOR}")
    raise error


def describe_fault(row: int, seeds: list[int], labels: Sequence[Hashable]) -> InputError:
    """Return the error for a seed set that has an index out of range or a repeat."""
    for node in seeds:
        if not 0 <= node < len(labels):
            return InputError(f"Seed set {row} has the index {node}, outside 0 to {len(labels) - 1}.")
    again = next(node for node, after in pairwise(sorted(seeds)) if node == after)
    return InputError(f"Seed set {row} repeats the seed {quoted(labels[again])}.")
