"""Linear Threshold, with thresholds drawn evenly from 0 to 1."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError, quoted
from gpufair.kernels.ranges import LiveRanges
from gpufair.models.base import Graph, KernelModel, Random

_ROUNDING = 1e-6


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
        inflow = independent.inflow()
        if inflow.max() > 1 + _ROUNDING:
            raise InputError(
                "Linear Threshold needs the weights into each node to add up to at most 1, but those into "
                f"{quoted(independent.network.labels[inflow.argmax()])} add up to {inflow.max():.4g}. "
                "Use -p weighted-cascade, or smaller weights."
            )
        return replace(independent, exclusive=True)

    def most_p(self, ranges: LiveRanges) -> float:
        return 1 / int(ranges.reverse.degrees().max())

    def scaled(self, ranges: LiveRanges, factor: float) -> LiveRanges:
        factors = 1 / np.maximum(ranges.inflow(), 1 / factor)
        if ranges.uniform or ranges.by_target:
            return replace(ranges, chances=ranges.chances * factors, by_target=True)
        return replace(ranges, chances=ranges.chances * factors[ranges.network.arcs.targets])
