"""The planner, as a task that commands and experiments can run."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import torch

from gpufair.errors import one_of
from gpufair.kernels.devices import Hardware
from gpufair.kernels.draws import derive
from gpufair.planning.forward import forward_front
from gpufair.planning.loop import Finish, Plan, Watch, find_front, make_run
from gpufair.planning.replanning import Previous, replanned_run
from gpufair.planning.search.front import Front
from gpufair.planning.searching import Found
from gpufair.planning.weights import planning_sampler
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Solution
from gpufair.problem.sampling import Progress, run_keys
from gpufair.sampling.sample_budget import USUAL_TOLERANCE
from gpufair.sampling.sampler import Sampler
from gpufair.scoring.scorer import Scorer
from gpufair.waiting import clock

_REPLANNING = 99  # The child of a run's key, past those that a plan uses.
_HURRY = 10  # After an interrupt, scores get so many times the tolerance.


@dataclass(frozen=True)
class PlanSettings:
    """What an experiment may set, as it does for an optimiser."""

    tolerance: float = USUAL_TOLERANCE


@dataclass(frozen=True)
class Planner:
    """The planner made ready for a problem. With `salvage`, Ctrl-C gives the best front so far.

    With a `previous` team, it recommends one that differs little from that.
    """

    sampler: Sampler
    settings: dict[str, Any]
    curve: bool = False
    salvage: bool = False
    previous: Previous | None = None

    @property
    def scorer(self) -> Scorer:
        return self.sampler.scorer

    def solve(
        self,
        runs: int = 1,
        first_run: int = 0,
        certify: bool = True,
        progress: Progress | None = None,
    ) -> Solution:
        """As `optimisers.wave.solve`. The reach behind the search's own estimates is always kept."""
        keys = run_keys(self.settings["seed"], "plan", runs, first_run)
        started = clock()
        plans = list[Plan]()
        so_far = list[np.ndarray]()
        interrupted = False

        def watch(part: float, sets: list[np.ndarray]) -> None:
            so_far[:] = sets
            if progress:
                progress(round(100 * (len(plans) + part)), 100 * runs)

        with torch.no_grad(), self.scorer.at_work():
            for key in keys[:, None]:
                try:
                    watch(0, [])
                    finish = self.previous and partial(
                        replanned_run, self.sampler, self.previous, _unwatched, derive(key, _REPLANNING)
                    )
                    work = partial(_front, self.sampler, key, watch, certify, self.curve, finish)
                    plans.append(self.sampler.within_budget(work))
                except KeyboardInterrupt:
                    if not self.salvage:
                        raise
                    plans.append(self._salvaged(so_far, key))
                    interrupted = True
        last = plans[-1]
        counts = {"samples": last.samples or "exact", "rescore_samples": last.fresh or "exact"}
        return Solution(
            runs=tuple(replace(plan.run, number=first_run + at) for at, plan in enumerate(plans)),
            settings=self.settings | counts | {"runs": runs, "first_run": first_run, **self._places()},
            seconds=clock() - started,
            notes=tuple(note for plan in plans for note in plan.notes),
            interrupted=interrupted,
            curve=last.curve,
        )

    def _places(self) -> dict[str, Any]:
        """Where each part really ran. A Triton kernel that fails its check gives way, so this is known only now."""
        backend = self.scorer.backend
        parts = self.sampler.parts
        rr_sets = search = "cpu numba"
        if self.sampler.is_submodular:
            rr_sets = " and ".join(dict.fromkeys(part.source.place for part in parts))
            if self.scorer.in_tensors and self.scorer.is_exact:
                search += f" and {backend.device} torch"  # For the closed form.
        elif self.scorer.in_tensors and not self.scorer.process.has_kernels:
            rr_sets = search = f"{backend.device} torch"  # Its search runs a user's `spread` forward.
        return {"backend": backend.name, "ran_on": {"rows": rr_sets, "search": search, "bound": search}}

    def _salvaged(self, sets: list[np.ndarray], key: np.ndarray) -> Plan:
        """What the search had, or else the nodes of highest degree."""
        sets = sets or [self.scorer.baseline("top degree")]
        estimate = self.sampler.loosened(_HURRY).estimate(sets, key)
        seemed = Front(
            np.zeros((len(sets), 0)),
            estimate.scores.points.cpu().numpy(),
            estimate.scores.reach.cpu().numpy(),
        )
        run, _ = make_run(self.sampler, Found(sets, seemed.thinned(), len(sets), 1), estimate)
        return Plan(
            run,
            estimate.samples,
            estimate.samples,
            ("The plan was interrupted. This is the best front found by then.",),
        )


def _front(
    sampler: Sampler, key: np.ndarray, watch: Watch, certify: bool, curve: bool, finish: Finish | None
) -> Plan:
    if sampler.is_submodular:
        return find_front(sampler, key, watch, certify, curve, finish)
    return forward_front(sampler, key, watch, curve, finish)


def _unwatched(sampler: Sampler, key: np.ndarray) -> Plan:
    return _front(sampler, key, lambda *_: None, False, False, None)


def make_planner(problem: Problem, options: Mapping[str, Any], seed: int, hardware: Hardware) -> Planner:
    """`options` are the fields of `PlanSettings`."""
    for name in options:
        one_of("setting of plan", name, [known.name for known in fields(PlanSettings)])
    problem.check_searchable()
    sampler = planning_sampler(problem, PlanSettings(**options).tolerance, hardware)
    settings = {
        "algorithm": "plan",
        **sampler.scorer.settings,
        "samples": None,
        "rescore_samples": None,
        "seed": seed,
        "optimiser": {"tolerance": sampler.sample_budget.tolerance},
        "memory_budget": hardware.memory_budget,
        "device": str(sampler.scorer.device),
        "backend": sampler.scorer.backend.name,
    }
    return Planner(sampler, settings)
