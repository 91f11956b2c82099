"""These functions count and sort along the last axis of a tensor, `[..., n]`.

Every sort is stable: of equal values, the earlier stays first. So all devices break ties alike.
"""

import torch
from torch import Tensor


def count_true(mask: Tensor) -> Tensor:
    """Count the places that are true, `[..., 1]`."""
    return mask.sum(-1, keepdim=True)


def rising_order(values: Tensor) -> Tensor:
    """Return the places of the values, from the lowest to the highest."""
    return values.argsort(stable=True)


def falling_order(values: Tensor) -> Tensor:
    """Return the places of the values, from the highest to the lowest."""
    return values.argsort(descending=True, stable=True)


def true_first(mask: Tensor) -> tuple[Tensor, Tensor]:
    """Bring the true places of a mask to the front. It returns the new mask, and the order that gives it."""
    return mask.sort(descending=True, stable=True)


def grouped(order: Tensor, labels: Tensor) -> Tensor:
    """Rearrange the places in `order` by their rising `labels`. Places with one label keep their order."""
    return order.gather(-1, rising_order(labels.gather(-1, order)))


def unsorted(values: Tensor, order: Tensor) -> Tensor:
    """Put `values`, which stand in this `order`, back in their first places."""
    return torch.empty_like(values).scatter_(-1, order, values)
