"""Builds and multiplies sparse matrices on a device.

They hold whole numbers, so that a product has one answer in any order of additions.
"""

import warnings

import torch
from torch import Tensor


def csr(starts: Tensor, columns: Tensor, values: Tensor, shape: tuple[int, int]) -> Tensor:
    """A matrix in compressed rows, unchecked, so that it does not wait for the device."""
    return torch.sparse_csr_tensor(
        starts, columns, values, shape, device=values.device, check_invariants=False
    )


# torch says once that CSR is in beta; and torch 2.11 that sparse tensors are unchecked, even where that is asked for.
# It is made to say so here, since threads cannot hush a warning safely.
with warnings.catch_warnings(action="ignore"):
    _no_entries = torch.zeros(0, dtype=torch.int64, device="cpu")
    csr(_no_entries.new_zeros(2), _no_entries, _no_entries, (1, 1))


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
    order = (row * size + column).argsort()
    starts = torch.searchsorted(row[order], torch.arange(size + 1, device=row.device), out_int32=True)
    return csr(starts, column[order].int(), torch.ones_like(arc, dtype=torch.float32), (size, size))


def joined(parts: list[Tensor], dim: int = 0) -> Tensor:
    """`torch.cat`, without the copy where there is only one part."""
    return parts[0] if len(parts) == 1 else torch.cat(parts, dim)


def times(matrix: Tensor, dense: Tensor) -> Tensor:
    """Multiply a sparse matrix by a dense one. It may have no rows or columns, which not every library takes."""
    return (
        matrix @ dense.contiguous() if all(matrix.shape) else dense.new_zeros(matrix.shape[0], dense.shape[1])
    )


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
