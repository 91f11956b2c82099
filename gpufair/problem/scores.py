"""What an evaluation returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor


@dataclass(frozen=True, eq=False)
class Scores:
    """float64 tensors, with the leading shape of the seed sets.

    Attributes:
        spread: `[...]`, the expected part of all nodes that is activated (Eq. 2).
        fairness: `[...]`, in [0, 1].
        reach: `[..., groups]`, the expected number activated in each group.
        spread_error, fairness_error: `[...]`, standard errors, if asked for and there are two samples or more.
    """

    spread: Tensor
    fairness: Tensor
    reach: Tensor
    spread_error: Tensor | None = None
    fairness_error: Tensor | None = None

    @property
    def points(self) -> Tensor:
        """`[..., 2]`, spread and fairness."""
        return torch.stack([self.spread, self.fairness], -1)

    def map(self, change: Callable[[Tensor], Any]) -> "Scores":
        """With `change` applied to each tensor. `on_host` makes arrays of them, whose arithmetic launches nothing."""
        changed: dict[str, Any] = {
            name: change(value) for name, value in vars(self).items() if value is not None
        }
        return Scores(**changed)

    def __getitem__(self, index: Any) -> "Scores":
        """Index the leading axes."""
        return self.map(lambda value: value[index])
