"""Moves the keys of `draws.py` between the host and a device.

On a device they are int64 tensors, so that Triton can derive each step's keys itself and nothing is uploaded.
"""

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.devices import on_device
from gpufair.diffusion.kernels.draws import LOW_WORD, halves

# uint64 on the host, or the same bits as int64 on a device.
Keys = np.ndarray | Tensor


def keys_on(keys: Keys, device: torch.device) -> Tensor:
    """Return the keys as an int64 tensor on the device."""
    return keys if isinstance(keys, Tensor) else on_device(keys.view(np.int64), device)


def host_keys(keys: Keys) -> np.ndarray:
    """Return the keys as a uint64 array. Copying from a GPU waits for it."""
    return keys.cpu().numpy().view(np.uint64) if isinstance(keys, Tensor) else keys


def halves_on(keys: Keys, device: torch.device) -> Tensor:
    """Split keys into their low and high halves on a device, as `draws.halves` does: `[...]` to `[2, ...]`."""
    if isinstance(keys, np.ndarray):
        return on_device(halves(keys), device)
    return torch.stack([keys, keys >> 32]).bitwise_and_(LOW_WORD)


def tensor_picked(keys: Tensor, count: Tensor) -> Tensor:
    """Choose each key's network on a device, as `draws.picked` does. The arguments broadcast.

    The remainder must be that of the unsigned key, so it is taken by halves.
    """
    low, high = halves_on(keys, keys.device)
    return ((high % count << 32) + low) % count
