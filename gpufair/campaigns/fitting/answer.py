"""The values that `gpufair.fit` returns: the estimate, and its cross-validation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import NamedTuple

from gpufair.files import without_none
from gpufair.values import pick

CONFIDENCE = 0.9  # Of every interval.
_OPEN_RANGE = 10  # If an interval is open or refuted, the range to plan with spans this factor.
_UNKNOWN_RANGE = 100  # It spans this factor if no interval can be stated.


class Fifth(NamedTuple):
    """A quintile of the people by forecast: their number, mean `forecast`, and the share who said yes."""

    people: int
    forecast: float
    outcome: float


@dataclass(frozen=True)
class CrossCheck:
    """A cross-validation: how well a fit to the other communities forecast each one. It also reads as a mapping.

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

    def __getitem__(self, name: str) -> object:
        return vars(self)[name]


@dataclass(frozen=True)
class Fit:
    """An estimate of `p`, with the confidence interval from `low` to `high`.

    An interval that is open below has 0 as `low`. One that is open above has `most_p`, the model's greatest, as `high`.

    Attributes:
        take_up, background: with `took_up`, the chance of taking it up after hearing, and without.
        untied: how many people of the lists are not in the network, and were taken to have no tie.
        by_group: for each given group, how many `people` have an outcome that counts, and how many are a `yes`.
        doubt: what a survey leaves unknown, if no interval can be stated. Each then spans all possible values.
        check: the cross-validation. It needs a list of people, and enough of them.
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
    settings: Mapping[str, object] = field(default_factory=dict, compare=False)
    compared: tuple["Fit", ...] = ()
    by_group: Mapping[str, Mapping[str, int]] | None = field(default=None, compare=False)
    doubt: str | None = None

    def __setstate__(self, state: dict[str, object]) -> None:
        """A pickle from an earlier release lacks the newer fields, which get their defaults."""
        vars(self).update(vars(pick(Fit, state)))

    @property
    def is_refuted(self) -> bool:
        """Whether the model was cross-validated, and did no better than one flat rate."""
        return self.check is not None and not self.check.holds

    @property
    def to_plan_with(self) -> tuple[float, float]:
        """The interval rounded outwards to two digits, as `plan` takes it for `p`. It is wide if the check failed."""
        low = self.low or self.high / (_UNKNOWN_RANGE if self.doubt else _OPEN_RANGE)
        high = self.high
        if self.is_refuted:
            high = min(max(high, low * _OPEN_RANGE), self.most_p)
            low = min(low, high / _OPEN_RANGE)
        high = min(_two_digits(high, ROUND_CEILING), _two_digits(self.most_p, ROUND_FLOOR))
        return _two_digits(low, ROUND_FLOOR), high

    def to_dict(self) -> dict[str, object]:
        """The fit as a JSON document, without the fields that do not apply."""
        found = without_none(vars(self))
        del found["settings"], found["compared"]
        if self.check:
            found["check"] = vars(self.check) | {"fifths": [one._asdict() for one in self.check.fifths]}
        if self.compared:
            found["compared"] = [{**one.settings, **one.to_dict()} for one in self.compared]
        return found


def _two_digits(value: float, rounding: str) -> float:
    """Round to two significant digits, in the direction of `rounding`. Noise past the eighth digit is ignored."""
    return float(Context(2, rounding).create_decimal(f"{value:.8g}"))
