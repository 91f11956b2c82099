"""The threshold model, in which a node takes a message up only once enough of its contacts have told it.

`diffusion/models/options.py` declares its two settings as keywords, flags, config keys and request fields.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.thresholds import POINT, Thresholds
from gpufair.diffusion.models.base import KernelModel
from gpufair.errors import InputError, located, quoted
from gpufair.network.arcs import arc_keys
from gpufair.network.labels import is_blank, label_text, whole_float
from gpufair.network.network import Network
from gpufair.values import settle

_DEFAULT = 2  # The least threshold that differs from Independent Cascade.
# One end of a range of thresholds: a count, or a percentage.
_END = re.compile(r"(?P<count>-?[0-9]{1,9})|(?P<share>-?[0-9]{1,9}([.,][0-9]{1,20})?)\s*%")


class _Rule(NamedTuple):
    """A parsed threshold, drawn evenly from `low` to `high`. It counts contacts; or, if `is_share`, a part of them."""

    low: Fraction
    high: Fraction
    is_share: bool

    def in_fixed_point(self, contacts: int) -> tuple[int, int]:
        """The `low` and `span` of `Thresholds`, in fixed point, for a node with so many in-neighbours.

        A threshold above their number can never be met, so it is stored as just one more than they are.
        """
        if not self.is_share:
            low = int(self.low) - 1
            high = int(self.high)
            if low >= contacts or high == low + 1:
                return min(low, contacts) << POINT, 0
            return low << POINT, high - low << POINT
        if self.low == self.high:
            return max(math.ceil(self.low * contacts) - 1, 0) << POINT, 0
        low, high = (round(share * contacts * 2**POINT) for share in (self.low, self.high))
        return (low, high - low) if high > low else (max(low - 1, 0), 0)


def _rule(given: object) -> _Rule:
    """Parse and check a threshold as a user writes it."""
    text = label_text(given) if isinstance(given, str | Real) else ""
    ends = [_END.fullmatch(whole_float(end.strip())) for end in text.split("..")]
    if len(ends) > 2 or not (ends[0] and ends[-1]) or bool(ends[0]["share"]) != bool(ends[-1]["share"]):
        raise InputError(
            "A threshold is a count such as 2, a share such as 50%, or a range such as 1..3 or 30%..60%, "
            f"not {quoted(given)}."
        )
    is_share = bool(ends[0]["share"])
    low, high = (
        Fraction(end["share"].replace(",", ".")) / 100 if is_share else Fraction(end["count"])
        for end in (ends[0], ends[-1])
    )
    if low > high:
        raise InputError(f"The threshold's range is upside down. Write it as {ends[-1][0]}..{ends[0][0]}.")
    if high <= 0 or low < (not is_share):
        raise InputError(
            f"A threshold must be above 0, not {text}: people would take it up without being told."
        )
    if is_share and high > 1:
        raise InputError(f"A threshold cannot be above 100% of a person's contacts, as {text} is.")
    return _Rule(low, high, is_share)


@dataclass(frozen=True)
class Threshold(KernelModel):
    """A node takes the message up once so many live arcs have brought it (Centola and Macy, 2007).

    Attributes:
        threshold: a count, a share of its in-neighbours such as `"50%"`, or a range of either, such as `"1..3"`.
        threshold_column: each node's own, as the name of a column or a mapping from labels.
    """

    threshold: int | str | None = None
    threshold_column: str | Mapping[Any, int | str] | None = None

    title = "the threshold model"
    default_p = 1.0

    def __post_init__(self) -> None:
        column = self.threshold_column
        if column is None:
            rule = _rule(given := _DEFAULT if self.threshold is None else self.threshold)
            is_count = not rule.is_share and rule.low == rule.high
            settle(self, threshold=int(rule.low) if is_count else str(given).replace(" ", ""))
        elif self.threshold is not None:
            raise InputError("Give --threshold or --threshold-column, not both.")
        elif hasattr(column, "items"):
            settle(
                self, threshold_column={label_text(label): label_text(own) for label, own in column.items()}
            )

    @property
    def assumption(self) -> str:  # type: ignore[override]
        enough = str(self.threshold or "their own number").replace("..", " to ")
        have = "has" if self.threshold == 1 else "have"
        return (
            f"people take the message up once {enough} of their contacts {have} told them, "
            "and that whoever takes it up tells each contact with chance"
        )

    def live_ranges(self, independent: LiveRanges) -> LiveRanges:
        rules, codes = self._rules(independent.network)
        contacts = independent.reverse.degrees()
        # Each distinct pair of a rule and a degree is worked out once.
        pairs, of_node = np.unique(arc_keys(codes, contacts), return_inverse=True)
        drawn = np.array(
            [rules[pair >> 32].in_fixed_point(pair & 0xFFFFFFFF) for pair in pairs.tolist()], np.int64
        )
        return replace(independent, thresholds=Thresholds(drawn[of_node, 0], drawn[of_node, 1]))

    def backend_class(self, name: str, ranges: LiveRanges) -> type[Backend]:
        if name == "numba":
            from gpufair.diffusion.kernels.cpu.thresholds import ThresholdNumbaBackend

            return ThresholdNumbaBackend
        if name == "triton":
            from gpufair.diffusion.kernels.triton.thresholds import ThresholdTritonBackend

            return ThresholdTritonBackend
        from gpufair.diffusion.kernels.torch.thresholds import ThresholdTorchBackend

        return ThresholdTorchBackend

    def cascade_factor(self, ranges: LiveRanges) -> float:
        """A message that must be heard several times spreads like a cascade with far lower chances."""
        return float(1 / ranges.thresholds.most.mean() ** 3)

    def certain(self, ranges: LiveRanges) -> LiveRanges:
        """In the luckiest sample, each node also has its lowest threshold."""
        low, span = ranges.thresholds
        return replace(super().certain(ranges), thresholds=Thresholds(low, 0 * span))

    def _rules(self, network: Network) -> tuple[list[_Rule], np.ndarray]:
        """The distinct rules, and `[nodes]`, the place of each node's rule among them."""
        if self.threshold_column is None:
            return [_rule(self.threshold)], np.zeros(network.num_nodes, np.int64)
        texts, codes = network.column(self.threshold_column, "--threshold-column").texts()
        rules = []
        for text, node in zip(texts, np.unique(codes, return_index=True)[1], strict=True):
            if is_blank(text):
                raise InputError(f"The threshold of node {quoted(network.labels[node])} is missing.")
            with located(f"Node {quoted(network.labels[node])}"):
                rules.append(_rule(text))
        return rules, codes
