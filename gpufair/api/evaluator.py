"""`gpufair.Evaluator`, which gives the spread and the fairness of seed sets."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import torch

from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.devices import Hardware
from gpufair.diffusion.kernels.draws import child, root
from gpufair.diffusion.models.base import Model
from gpufair.diffusion.models.process import Diffusion
from gpufair.diffusion.models.registry import make_model
from gpufair.errors import InputError, whole_number
from gpufair.evaluation.calls import PURPOSE, CallCounter
from gpufair.evaluation.given_sets import GivenSets
from gpufair.evaluation.scorer import Scorer
from gpufair.evaluation.seeds import as_indices
from gpufair.evaluation.wanted import Wanted
from gpufair.network.network import Network
from gpufair.problem.fairness_metric import Fairness, FairnessMetric
from gpufair.problem.people import Groups, People, Source
from gpufair.problem.problem import Problem, any_sets
from gpufair.problem.sampling import MOST_SEED
from gpufair.problem.scores import Scores


class Evaluator:
    """Scores whole populations of seed sets on one network.

    Args:
        p: each arc's probability: a number, `"weighted-cascade"` or `"trivalency"`. The default is the
            network's `p_column` if it has one; else 0.05, or weighted cascade under `"lt"`, or 1 with thresholds.
            A range, `(low, high)`, is weighed for each set as in a plan for that set's size.
        hops: the horizon, or None to run each cascade to its end.
        samples: cascades for each seed set, or `"exact"` for the closed form (one or two hops).
        seed: two evaluators built alike give the same sequence of answers.
        device: `"auto"`, `"cpu"`, `"cuda"` or `"cuda:N"`.
        backend: `"auto"`, `"numba"`, `"torch"` or `"triton"`.
        model: `"ic"` (Independent Cascade), `"lt"` (Linear Threshold), `"threshold"`, or a `Model` or its name.
        threshold: in that model, how many contacts must tell someone: `2`, `"50%"`, `"1..3"` or `"30%..60%"`.
        threshold_column: each node's own threshold, as the name of a column or a mapping from labels.
        fairness: `"equity"`, `"maximin"`, `"welfare"`, or a torch function from reach `[..., groups]` and sizes
            `[groups]` to `[...]`, where higher is fairer; or the name of a registered one.
        equity_weight: λ of Eq. 8; 0.5 by default.
        alpha: the inequality aversion of `"welfare"`; 0.5 by default.
        allocation: the share that each group should get, in place of its size.
        per_campaign: whether fairness is computed for each cascade and then averaged, and not from the mean reach.
        per_person: whether `"maximin"` or `"welfare"` takes each person as a group. Reach is still by group.
        memory_budget: bytes of working memory; by default a part of what is free on the device.
        attendance, attendance_column, audience_column, reached, ignore_group: as in `plan`.
        confirmed: nodes that are sure to take part in any set that holds them.
        best_by_p: the best spread at each value of a range of p. Take it from a result's settings, to weigh the
            range just as that result did.

    Attributes:
        device, backend: those in use, with `"auto"` settled.
    """

    def __init__(
        self,
        network: Network,
        p: float | str | tuple[float, float] | None = None,
        hops: int | None = 2,
        samples: int | str = 10,
        seed: int = 0,
        device: str | torch.device = "auto",
        backend: str = "auto",
        *,
        model: str | Model = "ic",
        threshold: int | str | None = None,
        threshold_column: str | Mapping[Any, int | str] | None = None,
        fairness: Fairness = "equity",
        equity_weight: float | None = None,
        alpha: float | None = None,
        allocation: Mapping[Any, float] | None = None,
        per_campaign: bool = False,
        per_person: bool = False,
        memory_budget: int | None = None,
        attendance: float | None = None,
        attendance_column: Source | None = None,
        audience_column: Source | None = None,
        reached: Iterable[Hashable] | None = None,
        ignore_group: Groups = None,
        confirmed: Iterable[Hashable] | None = None,
        best_by_p: Sequence[float] | None = None,
    ) -> None:
        self._root = root(whole_number("seed", seed, 0, MOST_SEED), PURPOSE)
        self._counter = CallCounter()
        problem = Problem.from_values(
            network,
            p,
            Diffusion(
                model=make_model(model=model, threshold=threshold, threshold_column=threshold_column),
                hops=hops,
            ),
            FairnessMetric(fairness, equity_weight, alpha, allocation, per_campaign, per_person),
            any_sets(confirmed),
            People(audience_column, attendance, attendance_column, reached, ignore_group),
            best_by_p,
        )
        self._scorer = Scorer.of(problem, samples, Hardware(device, backend, memory_budget))
        self._given_sets = GivenSets(self._scorer, PLANNER.weigh)
        self.network = network
        self.device = self._scorer.device

    @property
    def backend(self) -> str:
        return self._scorer.backend.name

    def evaluate(
        self,
        seeds: object,
        *,
        errors: bool = False,
        call: int | None = None,
        by_sample: bool = False,
        by_node: bool = False,
    ) -> Scores:
        """Score seed sets. Each call draws fresh masks, which all of its seed sets share.

        Args:
            seeds: `[..., k]` node indices (see `Network.index`), where -1 pads a shorter set; lists or Python sets of
                any sizes; a boolean mask `[..., nodes]`; or a sparse indicator `[sets, nodes]`.
            errors: whether to add standard errors.
            call: use the masks of this call, counted from 0. It does not move the evaluator's own count.
            by_sample, by_node: whether to add each cascade's reach by group, and each node's chance of being reached.
        """
        indices = as_indices(seeds, self.network.num_nodes)
        number = self._counter.number(call, not self._scorer.is_exact)
        key = child(self._root, number)
        # On the CPU the fast path skips torch, whose overhead would be most of a small call's time.
        fast = self._scorer.fast_path
        if fast and not (errors or by_sample or by_node) and indices.is_cpu:
            sets = indices.numpy()
            if sets.size and fast.is_sound(sets):
                return fast.score_sets(sets, key)
        try:
            keys = np.array([key], np.uint64)
            wanted = Wanted(errors, bool(by_sample), bool(by_node))
            return self._given_sets.score(indices.to(self.device), keys, wanted)
        except InputError:
            self._counter.give_back(number, call)
            raise

    def __repr__(self) -> str:
        return f"Evaluator({self.network!r}, backend={self.backend!r}, device={str(self.device)!r})"
