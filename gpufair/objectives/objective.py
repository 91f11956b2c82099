"""The two objectives for one network: checked settings, and reach to `Scores`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.devices import on_device
from gpufair.errors import InputError, listing, number_between, one_of, quoted
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.objectives.fairness import equity, maximin, welfare
from gpufair.objectives.scores import Scores

_OPTIONS = {"equity": ("equity_weight", "allocation"), "maximin": (), "welfare": ("alpha", "allocation")}
NOTIONS = tuple(_OPTIONS)


@dataclass(frozen=True, eq=False)
class Objective:
    """`sizes` and `reference` are `[groups]`. `settings` has each option that applies, defaults filled in."""

    nodes: int
    sizes: Tensor
    reference: Tensor
    settings: Mapping[str, Any]

    def score(self, reach: Tensor) -> Scores:
        """From `[..., groups]`."""
        total, notion = reach.sum(-1), self.settings["fairness"]
        if notion == "equity":
            fairness = equity(reach / total[..., None], self.reference, self.settings["equity_weight"])
        elif notion == "maximin":
            fairness = maximin(reach / self.sizes)
        else:
            fairness = welfare(reach / self.sizes, self.reference, self.settings["alpha"])
        return Scores(total / self.nodes, fairness.clamp_(0, 1), reach)

    def score_with_errors(self, counts: list[Tensor], samples: list[int]) -> Scores:
        """From batches of samples, each `[..., groups]`, with standard errors by the jackknife over them."""
        total = torch.stack(counts).sum(0).double()
        scores = self.score(total / sum(samples))
        if len(counts) == 1:
            return scores
        without = [
            self.score((total - c) / (sum(samples) - n)).points for c, n in zip(counts, samples, strict=True)
        ]
        errors = (torch.stack(without).var(0, correction=0) * (len(counts) - 1)).sqrt()
        return replace(scores, spread_error=errors[..., 0], fairness_error=errors[..., 1])


def make_objective(
    network: Network,
    device: torch.device,
    fairness: str,
    equity_weight: float | None,
    alpha: float | None,
    allocation: Mapping[Any, float] | None,
) -> Objective:
    applies = _OPTIONS[one_of("fairness", fairness, NOTIONS)]
    for name, value in {"equity_weight": equity_weight, "alpha": alpha, "allocation": allocation}.items():
        if value is not None and name not in applies:
            raise InputError(f"--{name.replace('_', '-')} has no effect with --fairness {fairness}.")
    shares = network.group_sizes if allocation is None else _shares(network, allocation)
    reference = shares / shares.sum()
    settings = {
        "equity_weight": number_between(
            "equity_weight (λ)", 0.5 if equity_weight is None else equity_weight, 0, 1
        ),
        "alpha": number_between("alpha", 0.5 if alpha is None else alpha, 0, 1000),
        "allocation": allocation and dict(zip(network.group_labels, shares.tolist(), strict=True)),
    }
    return Objective(
        network.num_nodes,
        on_device(network.group_sizes, device, np.float64),
        on_device(reference, device),
        {"fairness": fairness} | {name: settings[name] for name in applies},
    )


def _shares(network: Network, allocation: Mapping[Any, float]) -> np.ndarray:
    if not isinstance(allocation, Mapping):
        raise InputError("allocation must map each group to its share.")
    given = {
        one_of("group", label_text(group), network.group_labels): share for group, share in allocation.items()
    }
    if missing := [group for group in network.group_labels if group not in given]:
        raise InputError(f"The allocation gives no share to {listing(missing)}.")
    names = network.group_labels
    return np.array(
        [number_between(f"The share of {quoted(name)}", given[name], 1e-12, 1e15) for name in names]
    )
