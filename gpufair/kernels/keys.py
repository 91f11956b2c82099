"""Keys as int64 tensors, so that a device derives a step's keys itself and nothing is uploaded. See `draws`."""

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.devices import on_device
from gpufair.kernels.draws import LOW_WORD

# uint64 on the host, or the same bits as int64 on a device.
Keys = np.ndarray | Tensor


def keys_on(keys: Keys, device: torch.device) -> Tensor:
    return keys if isinstance(keys, Tensor) else on_device(keys.view(np.int64), device)


def host_keys(keys: Keys) -> np.ndarray:
    """A tensor's copy waits for the device."""
    return keys.cpu().numpy().view(np.uint64) if isinstance(keys, Tensor) else keys


def tensor_halves(keys: Tensor) -> Tensor:
    """`draws.halves`: `[...]` to `[2, ...]`."""
    return torch.stack([keys, keys >> 32]).bitwise_and_(LOW_WORD)


def tensor_child(keys: Tensor, index: Tensor) -> Tensor:
    """`draws.child`, broadcast. Products wrap in int64 just as they do in uint64."""
    x = keys + (index + 1) * _signed(0x9E3779B97F4A7C15)
    x = _folded(x, 30).mul_(_signed(0xBF58476D1CE4E5B9))
    x = _folded(x, 27).mul_(_signed(0x94D049BB133111EB))
    return _folded(x, 31)


def tensor_picked(keys: Tensor, count: Tensor) -> Tensor:
    """`draws.picked`, broadcast. The remainder is that of the unsigned key, so it is taken by halves."""
    low, high = tensor_halves(keys)
    return ((high % count << 32) + low) % count


def _signed(word: int) -> int:
    """A uint64 whose top bit is set, as the int64 with the same bits."""
    return word - 2**64


def _folded(x: Tensor, bits: int) -> Tensor:
    """`x ^ x >> bits` of unsigned numbers. The mask clears the copies of the sign bit."""
    return (x >> bits).bitwise_and_(2 ** (64 - bits) - 1).bitwise_xor_(x)
