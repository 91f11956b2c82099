"""What `fit` returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gpufair.values import pick

CONFIDENCE = 0.9
_OPEN_RANGE = 10  # The range to plan with reaches so many times past the one end that is known.


class Fifth(NamedTuple):
    """A fifth of the people, by rising forecast: their mean `forecast`, and the part of them that said yes."""

    people: int
    forecast: float
    outcome: float


@dataclass(frozen=True)
class CrossCheck:
    """How well each community was foretold by a fit to the others. It can also be read as a mapping.

    Attributes:
        auc: the chance that someone who said yes had a higher forecast than someone who said no.
        gain: the log-likelihood over that of one flat rate. The model `holds` if it is above 0.
        gain_over_degree: the same, over a forecast from each person's number of contacts.
    """

    auc: float
    gain: float
    holds: bool
    gain_over_degree: float
    fifths: tuple[Fifth, ...]

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


@dataclass(frozen=True)
class Fit:
    """`p` is the estimate. An interval that is open has 0 as `low`, or `most_p`, the model's greatest, as `high`.

    Attributes:
        take_up, background: with `took_up`, the chance of taking it up after hearing, and without.
        untied: how many people of the lists are not in the network, and were taken to have no tie.
        check: for a list of people, unless they are too few.
        compared: if several models were given, the fit of each, best first. Its `settings` say which it is.
    """

    p: float
    low: float
    high: float
    confidence: float = CONFIDENCE
    notes: tuple[str, ...] = field(default=(), compare=False)
    most_p: float = 1.0
    take_up: float | None = None
    background: float | None = None
    take_up_interval: tuple[float, float] | None = None
    background_interval: tuple[float, float] | None = None
    untied: int = field(default=0, compare=False)
    check: CrossCheck | None = field(default=None, compare=False)
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False)
    compared: tuple["Fit", ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an earlier release lacks the newer fields, which get their defaults."""
        vars(self).update(vars(pick(Fit, state)))

    @property
    def is_refuted(self) -> bool:
        return self.check is not None and not self.check.holds

    @property
    def to_plan_with(self) -> tuple[float, float]:
        """The interval rounded outwards to two digits, as `plan` takes it for `p`. It is wide if the check failed."""
        low, high = self.low or self.high / _OPEN_RANGE, self.high
        if self.is_refuted:
            high = min(max(high, low * _OPEN_RANGE), self.most_p)
            low = min(low, high / _OPEN_RANGE)
        return _two_digits(low, math.floor), min(
            _two_digits(high, math.ceil), _two_digits(self.most_p, math.floor)
        )

    def to_dict(self) -> dict[str, Any]:
        """As JSON can hold it, without what does not apply."""
        found = {name: value for name, value in vars(self).items() if value is not None}
        del found["settings"], found["compared"]
        if self.check:
            found["check"] = vars(self.check) | {"fifths": [one._asdict() for one in self.check.fifths]}
        if self.compared:
            found["compared"] = [{**one.settings, **one.to_dict()} for one in self.compared]
        return found


def _two_digits(value: float, rounding: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{rounding(round(value / unit, 6)) * unit:.2g}")
