"""Builds and multiplies sparse matrices on a device.

They hold whole numbers, so that a product has one answer in any order of additions.
"""

import warnings

import torch
from torch import Tensor

# A weight from each seed to its own copies. It outweighs any number of arriving arcs, so that a seed is never counted a
# second time, as reached.
_SEED_VETO = -(2.0**40)


def ones_matrix(
    rows: Tensor, row: Tensor, column: Tensor, width: int, dtype: torch.dtype, vetoes: int = 0
) -> Tensor:
    """A `[rows, width]` CSR matrix of ones, whose last `vetoes` entries are `_SEED_VETO` instead.

    It is left unchecked, so that it does not wait for the device.

    Args:
        rows: `[rows]` ascending ids.
        row, column: `[entries]`, an id in `rows` and a position.
    """
    entries, order = (row * width + column).sort()
    values = torch.ones_like(entries, dtype=dtype)
    if vetoes:
        values.masked_fill_(order >= len(entries) - vetoes, _SEED_VETO)
    starts = torch.searchsorted(entries, rows * width, out_int32=True)
    offsets = torch.nn.functional.pad(starts, (0, 1), value=len(entries))
    return torch.sparse_csr_tensor(
        offsets, column[order].int(), values, (len(rows), width), device=row.device, check_invariants=False
    )


# torch says once that CSR is in beta; and torch 2.11 that sparse tensors are unchecked, even where that is asked for.
# It is made to say so here, since threads cannot hush a warning safely.
with warnings.catch_warnings(action="ignore"):
    _no_entries = torch.zeros(0, dtype=torch.int64, device="cpu")
    ones_matrix(_no_entries, _no_entries, _no_entries, 1, torch.float32)


def live_adjacency(live: Tensor, sources: Tensor, targets: Tensor, nodes: int) -> Tensor:
    """The live arcs of all samples as one block-diagonal CSR matrix of ones. It waits for the device.

    Args:
        live: `[samples, arcs]` of bool.
        sources, targets: `[arcs]`

    Returns:
        `[samples * nodes, samples * nodes]`, with a row for each target and a column for each source.
    """
    size = len(live) * nodes
    sample, arc = live.nonzero().T
    column, row = (sample * nodes + ends[arc] for ends in (sources, targets))
    return ones_matrix(torch.arange(size, device=row.device), row, column, size, torch.float32)


def joined(parts: list[Tensor], dim: int = 0) -> Tensor:
    """`torch.cat`, without the copy where there is only one part."""
    return parts[0] if len(parts) == 1 else torch.cat(parts, dim)


def spread_along(live: Tensor, active: Tensor, thresholds: Tensor | int, hops: int) -> Tensor:
    """Run cascades over a `live_adjacency`, and return who is active in the end. A hop is one product.

    Args:
        active: `[samples * nodes, sets]` of bool, the seeds.
        thresholds: how many live arcs must bring each node the message, `[samples * nodes, 1]` or one for all.
    """
    for hop in range(hops):
        before = active
        active = active | (live @ active.float().contiguous() >= thresholds)
        if hop > 1 and torch.equal(before, active):  # It waits for the device, which two hops never do.
            break
    return active


def summed(row: Tensor, column: Tensor, amounts: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
    """Add up the int64 `amounts` that share a row and a column, and return the sorted rows, columns and sums.

    It waits for the device.
    """
    places, which = (row * width + column).unique(return_inverse=True)
    return places // width, places % width, torch.zeros_like(places).index_add_(0, which, amounts)


def expanded(starts: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
    """List the entries of some `rows` of a compressed matrix: which of `rows` each is in, and its place in the matrix.

    It waits for the device.
    """
    first = starts[rows]
    sizes = starts[rows + 1] - first
    which = torch.repeat_interleave(sizes)
    return which, (first - sizes.cumsum(0) + sizes)[which] + torch.arange(len(which), device=rows.device)
