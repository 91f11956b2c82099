"""Decides whether a plan's RR sets are drawn on a GPU or on the CPU."""

from dataclasses import replace

from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import Hardware, choose
from gpufair.diffusion.models.registry import has_live_arcs
from gpufair.planning.sampling.sample_budget import SampleBudget
from gpufair.problem.problem import Problem

_WORK_IN_A_CORE_SECOND = 10_000_000  # Roughly what one core draws in a second.
_LEAST_CPU_SECONDS = 3  # Starting CUDA and loading its kernels would cost more than a shorter draw can gain.


def place_sampling(problem: Problem, sample_budget: SampleBudget, hardware: Hardware) -> Hardware:
    """The hardware with `auto` settled for a plan. A GPU is used only where it can beat this machine's cores.

    Timed contacts and models without live arcs draw no RR sets on a GPU, so `auto` keeps them on the CPU. A user's own
    model has no CPU kernels, and always goes to the GPU.
    """
    device, backend = choose(hardware)
    is_auto = str(hardware.device) == "auto" and hardware.backend == "auto"
    if is_auto and device.type == "cuda" and problem.diffusion.has_kernels:
        cpu_seconds = sample_budget.work / (_WORK_IN_A_CORE_SECOND * thread_count())
        can_gain = cpu_seconds > _LEAST_CPU_SECONDS
        stays = problem.network.contacts is not None or not has_live_arcs(problem.diffusion.model)
        if backend != "triton" or stays or not can_gain:
            return replace(hardware, device="cpu", backend="numba")
    return replace(hardware, device=device, backend=backend)
