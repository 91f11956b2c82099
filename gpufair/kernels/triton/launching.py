"""One door for every launch of a Triton kernel."""

from contextlib import nullcontext
from typing import Any

import torch

MOST_PROGRAMS = 2**31 - 1
ALIGNMENT = 16  # Bytes.
# As in the `triton` extra. torch may have brought an older one, which pip does not check.
OLDEST_TRITON = (3, 4)


def check_version() -> None:
    import triton

    if tuple(map(int, triton.__version__.split(".")[:2])) < OLDEST_TRITON:
        raise ImportError(f"Triton {triton.__version__} is older than {OLDEST_TRITON[0]}.{OLDEST_TRITON[1]}")


def launch(kernel: Any, programs: int, *arguments: Any, warps: int = 4, **constants: Any) -> None:
    """The first argument is a tensor. Triton launches on the current device, whatever its arguments are on."""
    if programs > MOST_PROGRAMS:
        raise MemoryError("There are too many programs for one launch.")  # The caller then halves its chunks.
    device = arguments[0].device
    if not programs:
        return
    # For a pointer that is not aligned, Triton would compile another binary, which no check has seen.
    given = [one.clone() if torch.is_tensor(one) and one.data_ptr() % ALIGNMENT else one for one in arguments]
    with torch.cuda.device(device) if device.type == "cuda" else nullcontext():
        kernel[(programs,)](*given, **constants, **options(warps))
    for own, copy in zip(arguments, given, strict=True):
        if own is not copy:
            own.copy_(copy)


def options(warps: int) -> dict[str, Any]:
    """Without fused multiply-adds, floats round as they do in torch, and so ties break alike. Without a stated
    limit on registers, the assembler spills a few to fit more blocks. ROCm's Triton has no such option."""
    registers = {} if torch.version.hip else {"maxnreg": min(2048 // warps, 255)}
    return {"num_warps": warps, "enable_fp_fusion": False, **registers}


def block(size: int, least: int = 1, most: int = 2**20) -> int:
    """The power of 2 that holds `size`, within limits."""
    return min(max(1 << max(size - 1, 0).bit_length(), least), most)
