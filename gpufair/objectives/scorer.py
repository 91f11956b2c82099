"""Diffusion joined to the objectives. The `Evaluator`, the optimisers' loop and the service all score here."""

import itertools
import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.backend import Backend
from gpufair.diffusion.devices import Hardware, divided
from gpufair.diffusion.model import Diffusion, make_model
from gpufair.diffusion.simulator import Simulator, make_backend
from gpufair.errors import InputError, quoted, whole_number
from gpufair.network.network import Network
from gpufair.objectives.notion import Notion
from gpufair.objectives.objective import Objective, make_objective
from gpufair.objectives.scores import Scores
from gpufair.objectives.seeds import describe_fault

MOST_SEED = 2**64 - 1
_ERROR_BATCHES = 32


def error_batches(samples: int) -> list[range]:
    """The parts of the samples over which standard errors are taken."""
    batches = min(samples, _ERROR_BATCHES)
    return [range(*pair) for pair in itertools.pairwise(at * samples // batches for at in range(batches + 1))]


@dataclass(frozen=True)
class Scorer:
    """It holds no random state: the caller brings the keys. `samples=None` is the closed form."""

    simulator: Simulator
    objective: Objective
    samples: int | None

    @property
    def backend(self) -> Backend:
        return self.simulator.backend

    @property
    def network(self) -> Network:
        return self.backend.model.network

    @property
    def settings(self) -> dict[str, Any]:
        """What a record needs to repeat the scores, with defaults filled in."""
        model = self.backend.model
        return {
            "p": model.p,
            "model": "lt" if model.linear else "ic",
            "hops": self.simulator.hops,
            "samples": self.samples or "exact",
            **self.objective.settings,
        }

    def precise(self, samples: int) -> "Scorer":
        """Its twin that is exact where the closed form holds, and else takes `samples`."""
        return replace(self, samples=None if self.simulator.has_closed_form else samples)

    def check(self, seeds: Tensor) -> None:
        """Refuse `[..., k]` if a set has a repeat or an index out of range."""
        flat = seeds.reshape(-1, seeds.shape[-1])
        if (row := self.backend.first_fault(flat)) >= 0:
            raise describe_fault(row, flat[row].tolist(), self.network.labels)

    def score_runs(self, seeds: Tensor, keys: np.ndarray) -> Scores:
        """`[runs, population, k]`, each run under the masks of its own key in `[runs]`."""
        return self.objective.score(self.simulator.reach(seeds, keys, self.samples))

    def score_counts(self, counts: Tensor) -> Scores:
        """From `[..., cells]`, the activations in all the samples. The paper's objective has a short path."""
        objective, samples, weight = self.objective, self.samples or 1, self.objective.notion.equity_weight
        if (
            self.backend.name != "numba"
            or weight is None
            or objective.table is not None
            or objective.attributes
        ):
            return objective.score(divided(counts.double(), samples))
        from gpufair.objectives.fused import score_counts

        return score_counts(
            counts, samples, float(objective.whole), objective.reference.numpy(), float(weight)
        )

    def score_sets(self, seeds: Tensor, key: np.ndarray, errors: bool = False) -> Scores:
        """`[..., k]`, all under the masks of one key `[1]`."""
        shape = (*seeds.shape[:-1], self.backend.num_groups)
        sets = seeds.reshape(1, -1, seeds.shape[-1])
        if sets.numel() and errors and self.samples:
            parts = error_batches(self.samples)
            counts = [self.simulator.count(sets, key, part).view(shape) for part in parts]
            return self.objective.score_with_errors(counts, [len(part) for part in parts])
        if sets.numel() and self.samples:
            scores = self.score_counts(self.simulator.count(sets, key, range(self.samples)).view(shape))
        elif sets.numel():
            scores = self.objective.score(self.simulator.reach(sets, key, self.samples).view(shape))
        else:
            scores = self.objective.score(torch.zeros(shape, dtype=torch.float64, device=seeds.device))
        if errors:
            return replace(scores, spread_error=scores.spread * 0, fairness_error=scores.spread * 0)
        return scores


def check_samples(samples: int | str, diffusion: Diffusion) -> int | None:
    """The number of samples, or None for the closed form."""
    if not isinstance(samples, str):
        return whole_number("samples", samples, 1, 2**31 - 1)
    if samples != "exact":
        raise InputError(f"samples must be a whole number or 'exact', not {quoted(samples)}.")
    if not diffusion.has_closed_form:
        raise InputError(
            "The closed form (samples 'exact') holds only for one or two hops. Give a number of samples."
        )
    return None


def make_scorer(
    network: Network,
    diffusion: Diffusion,
    notion: Notion,
    samples: int | str,
    hardware: Hardware,
    worth: np.ndarray | None = None,
) -> Scorer:
    """`worth` `[nodes]` counts in the closed form alone; a `Judge` samples with it."""
    number, backend = (
        check_samples(samples, diffusion),
        make_backend(make_model(network, diffusion), hardware, worth),
    )
    logging.getLogger("gpufair").info("Using the %s backend on %s.", backend.name, backend.device)
    return Scorer(
        Simulator(backend, diffusion.hops), make_objective(network, notion, backend.device, worth), number
    )
