"""Chooses the device and the backend, keeps work within a memory budget, and copies arrays to and from the device."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TypeVar

import numpy as np
import psutil
import torch
from torch import Tensor

from gpufair.errors import InputError, one_of, quoted, warn, whole_number
from gpufair.values import settle

BACKENDS = ("auto", "torch", "numba", "triton")
CPU = torch.device("cpu")
_MOST_CPU_BYTES = 1 << 30  # On a CPU, chunks larger than this are no faster.
# In bytes. If work does not fit in chunks this small, halving them again will not help.
_LEAST_BUDGET = 1 << 16
Done = TypeVar("Done")
# By torch's support matrix, this is the only build with code for Maxwell, Pascal and Volta. It ends with torch 2.14.
_FOR_OLD_CARDS = (
    "pip install --force-reinstall torch==2.13.0 --index-url https://download.pytorch.org/whl/cu126"
)


@dataclass(frozen=True)
class Hardware:
    """The user's choice of where the work runs. `Evaluator` explains the fields.

    Whether the device exists is checked only by `choose`, on the machine that does the work.
    """

    device: str | torch.device = "auto"
    backend: str = "auto"
    memory_budget: int | None = None

    def __post_init__(self) -> None:
        one_of("backend", self.backend, BACKENDS)
        if self.memory_budget is not None:
            settle(self, memory_budget=whole_number("memory_budget", self.memory_budget, 1))


def choose(hardware: Hardware) -> tuple[torch.device, str]:
    """Check that the hardware exists, and return its device and the name of its backend.

    `auto` means Triton on CUDA if there are both, else torch on CUDA, else numba on the CPU.
    """
    name = str(hardware.device)
    backend = hardware.backend
    if name == "auto":
        name = "cuda" if backend != "numba" and torch.cuda.is_available() else "cpu"
        if name == "cuda" and backend != "triton" and (fault := _fault_of(name)):
            warn(f"{fault} The CPU is used instead.")
            name = "cpu"
    if backend == "triton" and not find_spec("triton"):
        raise InputError("triton is not installed. In a clone of gpufair, run: pip install '.[triton]'")
    if name == "cpu":
        if backend == "triton" and os.environ.get("TRITON_INTERPRET") != "1":
            raise InputError(
                "The triton backend needs CUDA; or, to test it slowly on a CPU, TRITON_INTERPRET=1."
            )
        return CPU, "numba" if backend == "auto" else backend
    kind, _, number = name.partition(":")
    if kind != "cuda" or not (number.isdecimal() or name == "cuda"):
        raise InputError(f"device must be 'auto', 'cpu', 'cuda' or 'cuda:N', not {quoted(name)}.")
    if not torch.cuda.is_available():
        cause = "no CUDA device was found" if torch.version.cuda else "this build of torch has no CUDA"
        raise InputError(f"The device {name!r} was asked for, but {cause}. Use --device cpu or auto.")
    if int(number or 0) >= torch.cuda.device_count():
        raise InputError(f"There is no device {name!r}; this machine has {torch.cuda.device_count()}.")
    if backend == "numba":
        raise InputError("The numba backend runs only on the CPU. Use --backend torch with CUDA.")
    if fault := _fault_of(name):
        raise InputError(f"{fault} Or use --device cpu.")
    if backend == "auto":
        backend = "triton" if find_spec("triton") else "torch"
    return torch.device("cuda", int(number) if number else torch.cuda.current_device()), backend


def _fault_of(name: str) -> str:
    """Say why torch cannot compute on a CUDA device, or return "" if it can.

    It has to be tried, since torch calls a card available even if it has no code for it.
    """
    try:
        torch.ones(1, device=name).add_(1).item()
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        if is_out_of_memory(error):
            return f"The GPU has no free memory ({cause})."
        return (
            f"This build of torch cannot run on the GPU ({cause}). Cards before Turing, such as the P100, V100 and "
            f"GTX 10 series, need its build for CUDA 12.6: {_FOR_OLD_CARDS}."
        )
    return ""


def free_bytes(device: torch.device) -> int:
    """The memory that can still be taken on a device. What torch has cached but does not use counts as free."""
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    return psutil.virtual_memory().available


def default_budget(device: torch.device) -> int:
    """The bytes of working memory where the user gives none: half of what a GPU has free, or a quarter on a CPU."""
    return free_bytes(device) // 2 if device.type == "cuda" else min(free_bytes(device) // 4, _MOST_CPU_BYTES)


def is_out_of_memory(error: BaseException) -> bool:
    """Whether an error means that memory ran out. On the CPU and inside cuSPARSE, torch raises a plain RuntimeError."""
    signs = ("can't allocate memory", "out of memory", "ALLOC_FAILED", "bad_alloc")
    plain = isinstance(error, RuntimeError) and any(sign in str(error) for sign in signs)
    return plain or isinstance(error, MemoryError | torch.OutOfMemoryError)


class Budget:
    """An amount of working memory, in `bytes`, that several users keep to. It is halved whenever memory runs out."""

    def __init__(self, size: int) -> None:
        self.bytes = size
        self.ran_out = False

    def within(self, work: Callable[[], Done]) -> Done:
        """Call `work`, and call it again with half the budget for as long as it runs out of memory."""
        before = self.bytes
        while True:
            try:
                return work()
            except (MemoryError, RuntimeError) as error:
                if not is_out_of_memory(error):
                    raise
                if self.bytes <= _LEAST_BUDGET:
                    self.bytes = before
                    raise MemoryError("Out of memory, even in the smallest chunks.") from None
            self.bytes //= 2
            self.ran_out = True


def on_device(array: np.ndarray, device: torch.device | str, dtype: type | None = None) -> Tensor:
    """Copy an array to a tensor on the device, without waiting for the device."""
    return torch.from_numpy(np.array(array, dtype, order="C")).to(device, non_blocking=True)


def on_host(array: np.ndarray | Tensor) -> np.ndarray:
    """Return an array as it is, or a tensor as an array. Copying from a GPU waits for it."""
    return array if isinstance(array, np.ndarray) else array.cpu().numpy()


def host_copy(tensor: Tensor) -> np.ndarray:
    """Copy a tensor that is on the host to an array that owns its memory, and so is safe to keep.

    A view would point at freed memory once a process pool had shared the tensor.
    """
    return tensor.numpy().copy()


def divided(values: Tensor, number: float) -> Tensor:
    """`values / number`, correctly rounded. Given a Python number, CUDA would multiply by its inverse."""
    return values / values.new_full((), number)
