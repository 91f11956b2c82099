"""The Linear Threshold model, with thresholds drawn evenly from 0 to 1, in its equivalent form with live arcs."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.models.base import Graph, KernelModel, Random
from gpufair.errors import InputError, quoted

_ROUNDING = 1e-6  # The error that a sum of weights may have in single precision.
_SINGLE_DIGITS = 7  # Single precision holds so many, and any beyond them are noise.
_USUAL_ERROR = 0.5e-6  # The field's files have six decimals, of which the last may all be zeros.
# Weights count as rounded if they have so many significant digits. People type weights such as 0.1 or 0.35, and mean
# them.
_ROUNDED_DIGITS = 4
_ROUNDED_SHARE_DIGITS = 2  # So few digits are enough if each weight is 1/in-degree.


@dataclass(frozen=True)
class LinearThreshold(KernelModel):
    """Each node listens to at most one of its in-neighbours, chosen by weight (Kempe, Kleinberg and Tardos, 2003)."""

    title = "Linear Threshold"
    assumption = "people are won over as their contacts' influence adds up, each with weight"
    default_p = "weighted-cascade"

    def live(self, graph: Graph, random: Random) -> Tensor:
        targets, order = graph.targets.sort(stable=True)
        weights = graph.p[order].double()
        before = weights.cumsum(0) - weights
        start = torch.empty_like(before)
        start[order] = before - before[torch.searchsorted(targets, targets)]
        past_start = random(graph.nodes)[:, graph.targets] - start
        return (past_start >= 0) & (past_start < graph.p)

    def live_ranges(self, independent: LiveRanges) -> LiveRanges:
        """Make the arcs exclusive, and refuse weights into a node that add up to more than 1.

        Weights that pass 1 only because a file rounded them are scaled to add up to 1.
        """
        inflow = independent.inflow()
        is_over = inflow > 1 + _ROUNDING
        if not is_over.any():
            return replace(independent, exclusive=True)
        network = independent.network
        is_column = independent.p == "column"
        least = _least_inflow(independent) if is_column else inflow
        if least.max() > 1 + _ROUNDING:
            node = least.argmax()
            cure = "--p-from-counts share with --p-column" if is_column else "-p weighted-cascade"
            raise InputError(
                "Linear Threshold needs the weights into each node to add up to at most 1, but those into "
                f"{quoted(network.labels[node])} add up to {inflow[node]:.7g}. Use smaller weights; or "
                f"{cure}, which makes them add up to exactly 1 at every node."
            )
        divisors = np.where(is_over, inflow, 1)[network.arcs.targets]
        return replace(independent, exclusive=True, chances=independent.chances / divisors)

    def most_p(self, ranges: LiveRanges) -> float:
        return 1 / int(ranges.reverse.degrees().max())

    def scaled(self, ranges: LiveRanges, factor: float) -> LiveRanges:
        factors = 1 / np.maximum(ranges.inflow(), 1 / factor)
        if ranges.uniform or ranges.by_target:
            # No inflow holds back the chance of a node that has no arc into it.
            return replace(ranges, chances=np.minimum(ranges.chances * factors, 1), by_target=True)
        return replace(ranges, chances=ranges.chances * factors[ranges.network.arcs.targets])


def _least_inflow(ranges: LiveRanges) -> np.ndarray:
    """The least that the weights into each node may have added up to before they were rounded, `[nodes]`."""
    targets = ranges.network.arcs.targets
    errors, digits = _rounding_errors(ranges.weights)
    is_share = abs(ranges.weights - 1 / np.bincount(targets)[targets]) <= errors + _ROUNDING * ranges.weights
    if digits < (_ROUNDED_SHARE_DIGITS if is_share.all() else _ROUNDED_DIGITS):
        errors = errors.clip(max=_USUAL_ERROR)
    return np.bincount(targets, (ranges.weights - errors).clip(0), ranges.network.num_nodes)


def _rounding_errors(weights: np.ndarray) -> tuple[np.ndarray, int]:
    """`[arcs]`, the most that rounding may have added to each weight; and the most significant digits that any has.

    A file keeps a fixed number either of decimals or of significant digits, and this allows for both.
    """
    values, place = np.unique(np.where(weights > 0, weights, 1), return_inverse=True)
    first_unit = 10 ** np.floor(np.log10(values * (1 + _ROUNDING)))
    mantissas = values / first_unit
    digits = np.ones(len(values), np.int64)
    for decimals in range(_SINGLE_DIGITS):
        digits += abs(mantissas.round(decimals) - mantissas) > mantissas / 10**_SINGLE_DIGITS
    last_decimal = (first_unit / 10 ** (digits - 1)).min()
    last_digit = first_unit / 10 ** (digits.max() - 1)
    return np.maximum(last_decimal, last_digit)[place] / 2, int(digits.max())
