"""Finds the window of each sample on timed contacts: the stretch of the record in which its cascades run."""

import numpy as np

from gpufair.diffusion.kernels.draws import derive
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.network.contacts import Contacts

_STARTING = 1  # The child of a sample's key that picks its start. Child 0 says which seeds take part.


def contacts_of(ranges: LiveRanges) -> Contacts:
    """The timed contacts of a network that is known to have them."""
    assert ranges.network.contacts is not None
    return ranges.network.contacts


def windows_of(ranges: LiveRanges, keys: np.ndarray) -> np.ndarray:
    """Draw each key's window, as its first contact and the one after its last: `[...]` to `[..., 2]`.

    The record repeats, so a window that starts late may end in a second round of it.
    """
    return contacts_of(ranges).window_of(derive(keys.ravel(), _STARTING)).reshape(*keys.shape, 2)
