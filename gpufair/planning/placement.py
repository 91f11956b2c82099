"""Where a plan's rows are drawn and searched."""

from dataclasses import replace

from gpufair.diffusion.devices import Hardware, choose
from gpufair.planning.effort import Effort

# A plan on a device makes some 30,000 launches, which take about 0.3 s at 10 µs each, and Triton's kernels must load.
# The CPU draws and searches about 20 million entries a second. So a device can gain only on several seconds' work.
_LEAST_WORK_FOR_A_DEVICE = 50_000_000


def place_rows(effort: Effort, hardware: Hardware, timed: bool) -> tuple[Hardware, bool]:
    """The hardware with `auto` settled for a plan, and whether its rows are tensors rather than the CPU kernels'.

    Timed walks are always the CPU's, so `auto` keeps their search there too.
    """
    device, backend = choose(hardware)
    automatic = str(hardware.device) == "auto" and hardware.backend == "auto"
    if (
        automatic
        and device.type == "cuda"
        and (backend != "triton" or timed or effort.work < _LEAST_WORK_FOR_A_DEVICE)
    ):
        return replace(hardware, device="cpu"), False
    return hardware, backend != "numba"
