"""What the timed backends share: the contacts that each sample may use, and the lack of a closed form."""

from typing import Any, NoReturn

import numpy as np

from gpufair.errors import InputError
from gpufair.kernels.draws import derive
from gpufair.kernels.ranges import Model
from gpufair.network.contacts import Contacts

_STARTING = 1  # The child of a sample's key that picks its start. Child 0 says which seeds take part.


def contacts_of(model: Model) -> Contacts:
    assert model.network.contacts is not None
    return model.network.contacts


def windows_of(model: Model, keys: np.ndarray) -> np.ndarray:
    """`[...]` keys to `[..., 2]`, the first contact and the one after the last, which may lie in a second round."""
    return contacts_of(model).window_of(derive(keys.ravel(), _STARTING)).reshape(*keys.shape, 2)


class Timed:
    """It goes before a `Backend` among a class's bases."""

    def _refuse(self, *_: Any) -> NoReturn:
        raise InputError(
            "Timed contacts have no closed form. Use an optimiser that needs only sampled scores, or plan."
        )

    expect = activation = pull_back = _refuse
