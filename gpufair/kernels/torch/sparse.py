"""Sparse matrices on a device. They hold whole numbers, so that a product has one answer in any order of additions."""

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


def compressed(row: Tensor, column: Tensor, values: Tensor, shape: tuple[int, int]) -> Tensor:
    """A CSR matrix from `[entries]` each, in any order and with no place twice. It does not wait for the device."""
    order = (row * shape[1] + column).argsort()
    starts = torch.searchsorted(row[order], torch.arange(shape[0] + 1, device=row.device), out_int32=True)
    return csr(starts, column[order].int(), values[order], shape)


def times(matrix: Tensor, dense: Tensor) -> Tensor:
    """Not every library takes a matrix with no rows or columns."""
    return (
        matrix @ dense.contiguous() if all(matrix.shape) else dense.new_zeros(matrix.shape[0], dense.shape[1])
    )


def summed(row: Tensor, column: Tensor, amounts: Tensor, width: int) -> tuple[Tensor, Tensor, Tensor]:
    """With the int64 `amounts` of each place added up, by row and then column. It waits for the device."""
    places, which = (row * width + column).unique(return_inverse=True)
    return places // width, places % width, torch.zeros_like(places).index_add_(0, which, amounts)


def expanded(starts: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
    """The entries of these `rows` of a compressed matrix: which of `rows` each is of, and its place. It waits."""
    first = starts[rows]
    sizes = starts[rows + 1] - first
    which = torch.repeat_interleave(sizes)
    return which, (first - sizes.cumsum(0) + sizes)[which] + torch.arange(len(which), device=rows.device)
