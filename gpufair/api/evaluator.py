"""`gpufair.Evaluator`: seed sets in, spread and fairness out."""

import os
import threading
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import torch

from gpufair.api.given_sets import score_given
from gpufair.errors import InputError, warn, whole_number
from gpufair.kernels.devices import Hardware
from gpufair.kernels.draws import child, root
from gpufair.models.base import Model
from gpufair.network.network import Network
from gpufair.problem.notion import Fairness
from gpufair.problem.people import Groups, Source
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import MOST_SEED
from gpufair.problem.scores import Scores
from gpufair.scoring.scorer import Scorer
from gpufair.scoring.seeds import as_indices
from gpufair.values import pick

_PURPOSE = "evaluate"
_counting = threading.Lock()


def call_key(seed: int, call: int) -> np.ndarray:
    """`[1]`, the key of an evaluator's masks in its `call`-th call."""
    return np.array([child(root(seed, _PURPOSE), call)], np.uint64)


class CallCounter:
    """Numbers an evaluator's calls, so that each draws other samples."""

    def __init__(self) -> None:
        self.calls = 0
        self._process = os.getpid()

    def number(self, call: int | None, is_sampled: bool) -> int:
        """The caller's own number if there is one, and else the next."""
        if call is not None:
            return whole_number("call", call, 0, MOST_SEED)
        if is_sampled and os.getpid() != self._process:
            _warn_of_replay(os.getpid())
        with _counting:
            self.calls += 1
            return self.calls - 1

    def give_back(self, number: int, call: int | None) -> None:
        """A call that failed draws no masks, so the next one gets its number, unless another thread has gone on."""
        with _counting:
            if call is None and self.calls == number + 1:
                self.calls = number


@cache
def _warn_of_replay(process: int) -> None:
    """Once in each `process`, although a pool makes a new copy for every task."""
    warn(
        "This evaluator is a copy in another process, and every copy replays the same samples. Give each call a "
        "number of its own, as in evaluate(seeds, call=n)."
    )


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
        threshold_column: each node's own, in its place.
        fairness: `"equity"`, `"maximin"`, `"welfare"`, or a torch function from reach `[..., groups]` and sizes
            `[groups]` to `[...]`, where higher is fairer; or the name of a registered one.
        equity_weight: λ of Eq. 8; 0.5 by default.
        alpha: the inequality aversion of `"welfare"`; 0.5 by default.
        allocation: the share that each group should get, in place of its size.
        memory_budget: bytes of working memory; by default a part of what is free on the device.
        attendance, attendance_column, audience_column, reached, ignore_group: as in `plan`.
        confirmed: nodes that are sure to take part in any set that holds them.
        best_by_p: from the settings of a result, to weigh a range just as it did.

    Attributes:
        device, backend: what was chosen.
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
        threshold_column: str | Mapping[Any, Any] | None = None,
        fairness: Fairness = "equity",
        equity_weight: float | None = None,
        alpha: float | None = None,
        allocation: Mapping[Any, float] | None = None,
        memory_budget: int | None = None,
        attendance: float | None = None,
        attendance_column: Source | None = None,
        audience_column: Source | None = None,
        reached: Iterable[Hashable] | None = None,
        ignore_group: Groups = None,
        confirmed: Iterable[Hashable] | None = None,
        best_by_p: Sequence[float] | None = None,
    ) -> None:
        given = dict(locals())
        self._root = root(whole_number("seed", seed, 0, MOST_SEED), _PURPOSE)
        self._counter = CallCounter()
        self._hardware = pick(Hardware, given)
        self._scorer = Scorer.of(Problem.of_any_sets(network, given), samples, self._hardware)
        self.network, self.device = network, self._scorer.device

    @property
    def backend(self) -> str:
        return self._scorer.backend.name

    def evaluate(self, seeds: Any, *, errors: bool = False, call: int | None = None) -> Scores:
        """Score seed sets. Each call draws fresh masks, which all of its seed sets share.

        Args:
            seeds: `[..., k]` node indices (see `Network.index`), where -1 pads a shorter set; lists or Python sets of
                any sizes; a boolean mask `[..., nodes]`; or a sparse indicator `[sets, nodes]`.
            errors: whether to add standard errors.
            call: use the masks of this call, counted from 0. It does not move the evaluator's own count.
        """
        indices = as_indices(seeds, self.network.num_nodes)
        number = self._counter.number(call, not self._scorer.is_exact)
        key = child(self._root, number)
        short = self._scorer.short_path
        if short and not errors and indices.is_cpu:
            sets = indices.numpy()
            if sets.size and short.is_sound(sets):
                return short.score_sets(sets, key)
        try:
            keys = np.array([key], np.uint64)
            return score_given(self._scorer, self._hardware, indices.to(self.device), keys, errors)
        except InputError:
            self._counter.give_back(number, call)
            raise

    def __repr__(self) -> str:
        return f"Evaluator({self.network!r}, backend={self.backend!r}, device={str(self.device)!r})"
