"""Launches Triton kernels. Every launch goes through here, so that all get the same options and guards."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Protocol, cast

import torch
from torch import Tensor

MOST_PROGRAMS = 2**31 - 1  # CUDA's limit on the first axis of a grid.
# In bytes. Triton compiles one form for pointers that are a multiple of it, and another for the rest.
ALIGNMENT = 16
# The version that the `triton` extra asks for. torch may have brought an older one, which pip does not check.
OLDEST_TRITON = (3, 4)


class Kernel(Protocol):
    """A function under `triton.jit`. Indexing it by a grid gives the function that launches it."""

    def __getitem__(self, grid: tuple[int]) -> Callable[..., object]: ...


def check_version() -> None:
    """Raise ImportError if Triton is missing or too old."""
    import triton

    if tuple(map(int, triton.__version__.split(".")[:2])) < OLDEST_TRITON:
        raise ImportError(f"Triton {triton.__version__} is older than {OLDEST_TRITON[0]}.{OLDEST_TRITON[1]}")


def launch(kernel: Kernel, programs: int, *arguments: object, warps: int = 4, **constants: object) -> None:
    """Run so many programs of a kernel, on the device of its first argument, which must be a tensor.

    By itself, Triton would launch on the current device, wherever the arguments are.
    """
    if programs > MOST_PROGRAMS:
        raise MemoryError("There are too many programs for one launch.")  # The caller then halves its chunks.
    device = cast(Tensor, arguments[0]).device
    if not programs:
        return
    # For a pointer that is not aligned, Triton would compile another binary, which no check has seen.
    given = [
        one.clone() if isinstance(one, Tensor) and one.data_ptr() % ALIGNMENT else one for one in arguments
    ]
    with torch.cuda.device(device) if device.type == "cuda" else nullcontext():
        kernel[(programs,)](*given, **constants, **options(warps))
    for own, copy in zip(arguments, given, strict=True):
        if own is not copy:
            cast(Tensor, own).copy_(cast(Tensor, copy))


def options(warps: int) -> dict[str, int]:
    """The compiler's options for every kernel.

    Without fused multiply-adds, floats round as they do in torch, and so ties break alike. Without a stated limit on
    registers, the assembler spills a few to fit more blocks. ROCm's Triton has no such option.
    """
    registers = {} if torch.version.hip else {"maxnreg": min(2048 // warps, 255)}
    return {"num_warps": warps, "enable_fp_fusion": False, **registers}


def block(size: int, least: int = 1, most: int = 2**20) -> int:
    """The power of 2 that holds `size`, within limits."""
    return min(max(1 << max(size - 1, 0).bit_length(), least), most)
