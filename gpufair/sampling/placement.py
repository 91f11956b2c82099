"""Where a plan's rows are drawn and searched."""

from dataclasses import replace

from gpufair.kernels.cpu.threads import thread_count
from gpufair.kernels.devices import Hardware, choose
from gpufair.models.registry import has_live_arcs
from gpufair.problem.problem import Problem
from gpufair.sampling.effort import Effort

# A plan's launches on a device, as `scripts/benchmark launches` counts them. Greedy takes one seed at a time, and is
# run four times as often where the whole front is bounded, as it is with maximin and welfare.
_LAUNCHES = 36_000
_LAUNCHES_FOR_A_SEED, _BOUNDED_LAUNCHES_FOR_A_SEED = 340, 1300
_LAUNCH_SECONDS = 10e-6  # What torch usually takes to dispatch an operator and launch its kernel.
_WORK_IN_A_CORE_SECOND = 10_000_000
_MARGIN = 2  # The device has its own work to do as well, and its kernels must load.


def launches(problem: Problem) -> int:
    """About how many a plan makes, at one value of p."""
    is_bounded = problem.notion.fairness in ("maximin", "welfare")
    for_a_seed = _BOUNDED_LAUNCHES_FOR_A_SEED if is_bounded else _LAUNCHES_FOR_A_SEED
    return _LAUNCHES + for_a_seed * problem.allowed.most


def place_rows(problem: Problem, effort: Effort, hardware: Hardware) -> Hardware:
    """The hardware with `auto` settled for a plan. A GPU is used only where it can beat this machine's cores.

    Timed walks and the search under thresholds are always the CPU's, so `auto` stays there.
    A model's own code always gains.
    """
    device, backend = choose(hardware)
    is_auto = str(hardware.device) == "auto" and hardware.backend == "auto"
    if is_auto and device.type == "cuda" and problem.diffusion.has_kernels:
        cpu_seconds = effort.work / (_WORK_IN_A_CORE_SECOND * thread_count())
        can_gain = cpu_seconds > _MARGIN * launches(problem) * _LAUNCH_SECONDS
        stays = problem.network.contacts is not None or not has_live_arcs(problem.diffusion.model)
        if backend != "triton" or stays or not can_gain:
            return replace(hardware, device="cpu", backend="numba")
    return replace(hardware, device=device, backend=backend)
