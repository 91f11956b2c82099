"""This module defines `Scores`, the tensors that an evaluation of seed sets returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from gpufair.files import without_none


@dataclass(frozen=True, eq=False)
class Scores:
    """The scores of a batch of seed sets, as float64 tensors with the batch's leading shape.

    Attributes:
        spread: `[...]`, the expected part of all nodes that is activated (Eq. 2).
        fairness: `[...]`, in [0, 1].
        reach: `[..., groups]`, the expected number activated in each group.
        spread_error, fairness_error: `[...]`, standard errors, if asked for and there are two samples or more.
        by_sample: `[..., samples, groups]`, the reach in each cascade, if asked for.
        by_node: `[..., nodes]`, each node's chance of being reached, if asked for.
    """

    spread: Tensor
    fairness: Tensor
    reach: Tensor
    spread_error: Tensor | None = None
    fairness_error: Tensor | None = None
    by_sample: Tensor | None = None
    by_node: Tensor | None = None

    @property
    def points(self) -> Tensor:
        """`[..., 2]`, spread and fairness."""
        return torch.stack([self.spread, self.fairness], -1)

    def map(self, change: Callable[[Tensor], Any]) -> "Scores":
        """A copy with `change` applied to each tensor. `change` may also turn them into numpy arrays."""
        return Scores(**{name: change(value) for name, value in without_none(vars(self)).items()})

    def __getitem__(self, index: Any) -> "Scores":
        """Index the leading axes."""
        return self.map(lambda value: value[index])
