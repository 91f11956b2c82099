"""Keys as int64 tensors, so that Triton derives a step's keys itself and nothing is uploaded. See `draws`."""

import numpy as np
import torch
from torch import Tensor

from gpufair.kernels.devices import on_device
from gpufair.kernels.draws import LOW_WORD, halves

# uint64 on the host, or the same bits as int64 on a device.
Keys = np.ndarray | Tensor


def keys_on(keys: Keys, device: torch.device) -> Tensor:
    return keys if isinstance(keys, Tensor) else on_device(keys.view(np.int64), device)


def host_keys(keys: Keys) -> np.ndarray:
    """A tensor's copy waits for the device."""
    return keys.cpu().numpy().view(np.uint64) if isinstance(keys, Tensor) else keys


def halves_on(keys: Keys, device: torch.device) -> Tensor:
    """`draws.halves`: `[...]` to `[2, ...]`."""
    if isinstance(keys, np.ndarray):
        return on_device(halves(keys), device)
    return torch.stack([keys, keys >> 32]).bitwise_and_(LOW_WORD)


def tensor_picked(keys: Tensor, count: Tensor) -> Tensor:
    """`draws.picked`, broadcast. The remainder is that of the unsigned key, so it is taken by halves."""
    low, high = halves_on(keys, keys.device)
    return ((high % count << 32) + low) % count
