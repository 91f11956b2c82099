"""The timed contacts that each sample may use."""

import numpy as np

from gpufair.kernels.draws import derive
from gpufair.kernels.ranges import LiveRanges
from gpufair.network.contacts import Contacts

_STARTING = 1  # The child of a sample's key that picks its start. Child 0 says which seeds take part.


def contacts_of(ranges: LiveRanges) -> Contacts:
    assert ranges.network.contacts is not None
    return ranges.network.contacts


def windows_of(ranges: LiveRanges, keys: np.ndarray) -> np.ndarray:
    """`[...]` keys to `[..., 2]`, the first contact and the one after the last, which may lie in a second round."""
    return contacts_of(ranges).window_of(derive(keys.ravel(), _STARTING)).reshape(*keys.shape, 2)
