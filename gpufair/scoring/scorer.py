"""Diffusion joined to the objectives. The `Evaluator`, the optimisers' loop and the service all score here."""

import itertools
import logging
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from gpufair.errors import InputError, quoted, whole_number
from gpufair.kernels.backend import Backend
from gpufair.kernels.devices import Hardware, divided
from gpufair.kernels.ranges import Diffusion, make_model
from gpufair.models.process import SAMPLES_AT_ONCE, Simulator, make_backend
from gpufair.network.network import Network
from gpufair.problem.notion import Notion
from gpufair.problem.objective import Objective, make_objective
from gpufair.problem.scores import Scores
from gpufair.scoring.seeds import describe_fault

if TYPE_CHECKING:
    from gpufair.scoring.fused import ShortPath

MOST_SEED = 2**64 - 1
_ERROR_BATCHES = 32


def error_batches(samples: int, most: int = _ERROR_BATCHES) -> list[range]:
    """The parts of the samples over which standard errors are taken."""
    batches = min(samples, most)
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

    @cached_property
    def short_path(self) -> "ShortPath | None":
        """There is one for the paper's objective, in one piece of samples on the numba backend."""
        objective, weight = self.objective, self.objective.notion.equity_weight
        plain = weight is not None and objective.table is None and not objective.attributes
        if self.backend.name != "numba" or not plain or not 0 < (self.samples or 0) <= SAMPLES_AT_ONCE:
            return None
        from gpufair.scoring.fused import ShortPath

        return ShortPath.of(self.simulator, objective, self.samples or 1)

    def score_counts(self, counts: Tensor) -> Scores:
        """From `[..., cells]`, the activations in all the samples."""
        if self.short_path is None:
            return self.objective.score(divided(counts.double(), self.samples or 1))
        by_group = counts.numpy().reshape(-1, counts.shape[-1]).T.copy()
        return self.short_path.score_counts(by_group, counts.shape[:-1])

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


def check_samples(samples: int | str, diffusion: Diffusion, network: Network | None = None) -> int | None:
    """The number of samples, or None for the closed form."""
    if not isinstance(samples, str):
        return whole_number("samples", samples, 1, 2**31 - 1)
    if samples != "exact":
        raise InputError(f"samples must be a whole number or 'exact', not {quoted(samples)}.")
    if network is not None and network.contacts is not None:
        raise InputError("Timed contacts have no closed form (samples 'exact'). Give a number of samples.")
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
    had: np.ndarray | None = None,
) -> Scorer:
    """See `make_objective`. `worth` counts in the closed form alone; a `Judge` samples with it."""
    number = check_samples(samples, diffusion, network)
    backend = make_backend(make_model(network, diffusion), hardware, worth)
    logging.getLogger("gpufair").info("Using the %s backend on %s.", backend.name, backend.device)
    return Scorer(
        Simulator(backend, diffusion.hops),
        make_objective(network, notion, backend.device, worth, had),
        number,
    )
