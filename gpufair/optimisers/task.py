"""One optimisation: check the problem, search, then score the fronts again."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.draws import derive, root_key
from gpufair.errors import InputError, located, whole_number
from gpufair.network.labels import plain
from gpufair.network.network import Network
from gpufair.objectives.scorer import MOST_SEED, Scorer, make_scorer
from gpufair.objectives.scores import Scores
from gpufair.optimisers.base import Optimiser
from gpufair.optimisers.baselines.random_search import RandomSearch
from gpufair.optimisers.certificate import spread_bound
from gpufair.optimisers.loop import Progress, Trace, run_loop
from gpufair.optimisers.registry import make_optimiser
from gpufair.optimisers.result import Result, Run, to_points
from gpufair.optimisers.search import Search
from gpufair.pareto.hypervolume import hypervolume
from gpufair.pareto.indicators import front_of

_PAPER_SAMPLES = 10
_FIXED_SAMPLES = 100
_RESCORE_SAMPLES = 1000


@dataclass(frozen=True)
class Task:
    """A checked problem. `scorer` serves the search, and `judge` scores its fronts again."""

    scorer: Scorer
    judge: Scorer
    optimiser: Optimiser
    k: int
    seed: int
    candidates: np.ndarray
    required: np.ndarray
    settings: dict[str, Any]

    def search(self, keys: np.ndarray) -> Search:
        return Search(self.scorer, keys, self.k, self.candidates, self.required)

    def rescore(self, seeds: Tensor, key: np.ndarray) -> Scores:
        """`[sets, k]` node indices, scored exactly or with standard errors."""
        return self.judge.score_sets(seeds, key, errors=self.judge.samples is not None)

    def solve(
        self,
        runs: int,
        first_run: int = 0,
        certify: bool = True,
        progress: Progress | None = None,
        recall: bool = False,
    ) -> Result:
        """`recall` asks for `Run.search_reach`, which costs a little in each step."""
        runs, first_run = whole_number("runs", runs, 1, 10**6), whole_number("first_run", first_run, 0, 2**32)
        keys = derive(root_key(self.seed, "optimise"), np.arange(first_run, first_run + runs))
        search, optimiser = self.search(derive(keys, 0)), self.optimiser
        if search.k in (0, search.nodes):  # There is only one set to be had.
            optimiser = RandomSearch(population=1, iterations=0, archive_size=1)
        started = time.perf_counter()
        with torch.no_grad():
            trace = run_loop(optimiser, search, derive(keys, 1), progress, recall)
        if not trace.archive.valid[:, 0].all():  # Also waits for the device, so that the time is whole.
            raise InputError(f"{self.settings['algorithm']} ended with an empty archive.")
        seconds = time.perf_counter() - started
        found = [
            self._finish(search, trace, at, first_run + at, derive(keys[at : at + 1], 2), certify)
            for at in range(runs)
        ]
        settings = self.settings | {"runs": runs, "first_run": first_run}
        return Result(tuple(found), settings, seconds, self.scorer.network)

    def _finish(
        self, search: Search, trace: Trace, at: int, number: int, key: np.ndarray, certify: bool
    ) -> Run:
        held = trace.archive.valid[at]
        chosen, estimates = trace.archive.items[at, held], trace.archive.points[at, held]
        seeds = search.to_nodes(chosen).sort(-1).values
        scores = self.rescore(seeds, key)
        rows = front_of(scores.points)
        history = tuple(zip(trace.evaluations[at].tolist(), trace.hypervolumes[at].tolist(), strict=True))
        return Run(
            number=number,
            front=tuple(to_points(self.scorer.network, seeds[rows].tolist(), scores[rows])),
            hypervolume=float(hypervolume(scores.points[rows])),
            search_hypervolume=float(hypervolume(estimates)),
            evaluations=history[-1][0],
            spread_bound=spread_bound(search, chosen[rows[0]]) if certify else None,
            search_points=tuple(map(tuple, estimates.tolist())),
            history=history,
            search_reach=None if trace.reach is None else tuple(map(tuple, trace.reach[at, held].tolist())),
        )


def make_task(
    network: Network,
    k: int,
    algorithm: str,
    options: Mapping[str, Any],
    *,
    seed: int = 0,
    samples: int | str | None = None,
    rescore_samples: int | None = None,
    eligible: Iterable[Any] | None = None,
    include: Iterable[Any] | None = None,
    **scoring: Any,
) -> Task:
    """The arguments are those of `optimise`; `options` are the algorithm's, and `scoring` goes to `make_scorer`."""
    optimiser, k, seed = (
        make_optimiser(algorithm, options),
        whole_number("k", k, 1),
        whole_number("seed", seed, 0, MOST_SEED),
    )
    scorer = make_scorer(network, samples=_PAPER_SAMPLES if samples is None else samples, **scoring)
    if k > network.num_nodes:
        raise InputError(f"k is {k:,}, but the network has only {network.num_nodes:,} nodes.")
    if rescore_samples is not None and scorer.simulator.has_closed_form:
        raise InputError(
            "--rescore-samples has no effect at one or two hops, where fronts are scored exactly."
        )
    fresh = (
        _RESCORE_SAMPLES
        if rescore_samples is None
        else whole_number("rescore_samples", rescore_samples, 2, 2**31 - 1)
    )
    if samples is None and optimiser.noiseless:
        scorer = scorer.precise(_FIXED_SAMPLES)

    required = _nodes(network, "include", () if include is None else include)
    allowed = np.arange(network.num_nodes) if eligible is None else _nodes(network, "eligible", eligible)
    candidates = allowed[~np.isin(allowed, required)]
    if len(required) > k:
        raise InputError(f"{len(required):,} seeds must be included, but k is {k:,}.")
    if len(candidates) + len(required) < k:
        raise InputError(
            f"k is {k:,}, but only {len(candidates) + len(required):,} nodes are eligible or included."
        )

    judge = scorer.precise(fresh)
    settings = {
        "algorithm": algorithm,
        "k": k,
        **scorer.settings,
        "rescore_samples": judge.samples or "exact",
        "eligible": None if eligible is None else [plain(network.labels[node]) for node in allowed],
        "include": [plain(network.labels[node]) for node in required],
        "seed": seed,
        "optimiser": asdict(optimiser),
        "device": str(scorer.backend.device),
        "backend": scorer.backend.name,
    }
    return Task(scorer, judge, optimiser, k, seed, candidates, required, settings)


def _nodes(network: Network, name: str, labels: Iterable[Any]) -> np.ndarray:
    if isinstance(labels, str | bytes) or not isinstance(labels, Iterable):
        raise InputError(f"{name} must be a list of node labels.")
    with located(name):
        labels = labels.tolist() if hasattr(labels, "tolist") else labels
        return np.unique(np.array([network.lookup.node(label) for label in labels], np.int64))
