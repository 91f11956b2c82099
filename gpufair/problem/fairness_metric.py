"""This module holds the user's choice of fairness metric, and checks its options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import Tensor

from gpufair.errors import InputError, number_between, one_of, quoted
from gpufair.network.labels import label_text
from gpufair.options import flag_of
from gpufair.values import settle

# The options that each built-in metric takes.
_OPTIONS = {"equity": ("equity_weight", "allocation"), "maximin": (), "welfare": ("alpha", "allocation")}
# The options that apply a metric to something other than the groups' mean reach.
DETAILS = "per_campaign", "per_person"

# The name of a metric, or a user's own torch function from reach `[..., groups]` and sizes `[groups]` to `[...]`.
Fairness = str | Callable[[Tensor, Tensor], Tensor]
BUILT_IN = tuple(_OPTIONS)


@dataclass(frozen=True)
class OwnFairness:
    """A user's fairness function, with the name under which it was registered."""

    name: str
    function: Callable[[Tensor, Tensor], Tensor]

    def __call__(self, reach: Tensor, sizes: Tensor) -> Tensor:
        return self.function(reach, sizes)


OWN_FAIRNESS: dict[str, OwnFairness] = {}


@dataclass(frozen=True)
class FairnessMetric:
    """A fairness metric with its options, which `gpufair.Evaluator` explains.

    The options that apply to the metric have their defaults filled in, and the others are None.
    """

    fairness: Fairness = "equity"
    equity_weight: float | None = None
    alpha: float | None = None
    allocation: Mapping[Any, float] | None = None
    per_campaign: bool | None = None
    per_person: bool | None = None

    def __post_init__(self) -> None:
        if not callable(self.fairness):
            name = one_of("fairness", self.fairness, [*_OPTIONS, *OWN_FAIRNESS])
            settle(self, fairness=OWN_FAIRNESS.get(name, name))
        applies = () if callable(self.fairness) else _OPTIONS[self.fairness]
        self._check_detail()
        for name, value in vars(self).items():
            if value is not None and name not in ("fairness", *DETAILS, *applies):
                raise InputError(f"{flag_of(name)} has no effect with --fairness {self.name}.")
        for name, title, most in (("equity_weight", "equity_weight (λ)", 1), ("alpha", "alpha", 1000)):
            if name in applies:
                given = getattr(self, name)
                settle(self, **{name: number_between(title, 0.5 if given is None else given, 0, most)})
        if self.allocation is not None:
            if not isinstance(self.allocation, Mapping):
                raise InputError("allocation must map each group to its share.")
            shares = {
                label_text(group): number_between(f"The share of {quoted(group)}", share, 1e-12, 1e15)
                for group, share in self.allocation.items()
            }
            settle(self, allocation=shares)

    def _check_detail(self) -> None:
        """Check `per_campaign` and `per_person`. Each is then True or None, which a record leaves out."""
        for name in DETAILS:
            given = getattr(self, name)
            if np.ndim(given) or given not in (None, False, True):
                raise InputError(f"{name} must be True or False, not {quoted(given)}.")
            settle(self, **{name: bool(given) or None})
        if not self.per_person:
            return
        if self.per_campaign:
            raise InputError(
                "Give --per-campaign or --per-person, not both: in one campaign a person is either reached or not."
            )
        if not self.is_monotone:
            raise InputError(f"--per-person needs --fairness maximin or --fairness welfare, not {self.name}.")
        if self.allocation is not None:
            raise InputError("--allocation gives shares to groups, so it has no effect with --per-person.")

    @property
    def is_detailed(self) -> bool:
        """Whether it needs more than the groups' mean reach: each cascade's, or each person's chance."""
        return bool(self.per_campaign or self.per_person)

    @property
    def is_monotone(self) -> bool:
        """Whether it is maximin or welfare, under which reaching more people is never less fair."""
        return self.fairness in ("maximin", "welfare")

    @property
    def name(self) -> str:
        """The metric's name, for messages and records."""
        if isinstance(self.fairness, str):
            return self.fairness
        if isinstance(self.fairness, OwnFairness):
            return self.fairness.name
        function = getattr(self.fairness, "func", self.fairness)  # A `partial` has no name of its own.
        return getattr(function, "__name__", type(function).__name__)

    @property
    def settings(self) -> dict[str, object]:
        """The metric and the options that apply to it, as a record stores them."""
        detail = {name: True for name in DETAILS if getattr(self, name)}
        if callable(self.fairness):
            return {"fairness": self.name, "own_fairness": True, **detail}
        return {name: getattr(self, name) for name in ("fairness", *_OPTIONS[self.fairness])} | detail
