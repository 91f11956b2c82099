"""One door for every launch of a Triton kernel."""

from contextlib import nullcontext
from typing import Any

import torch

MOST_PROGRAMS = 2**31 - 1


def launch(kernel: Any, programs: int, *arguments: Any, warps: int = 4, **constants: Any) -> None:
    """The first argument is a tensor. Triton launches on the current device, whatever its arguments are on."""
    if programs > MOST_PROGRAMS:
        raise MemoryError("There are too many programs for one launch.")  # The caller then halves its chunks.
    device = arguments[0].device
    if programs:
        with torch.cuda.device(device) if device.type == "cuda" else nullcontext():
            kernel[(programs,)](*arguments, **constants, **options(warps))


def options(warps: int) -> dict[str, Any]:
    """Without fused multiply-adds, floats round as they do in torch, and so ties break alike. Without a stated
    limit on registers, the assembler spills a few to fit more blocks."""
    return {"num_warps": warps, "enable_fp_fusion": False, "maxnreg": min(2048 // warps, 255)}


def block(size: int, least: int = 1, most: int = 2**20) -> int:
    """The power of 2 that holds `size`, within limits."""
    return min(max(1 << max(size - 1, 0).bit_length(), least), most)
