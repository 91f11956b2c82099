"""The planner as an object that `plan`, the commands and experiments all run."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import torch

from gpufair.diffusion.kernels.devices import Hardware, on_host
from gpufair.diffusion.kernels.draws import derive
from gpufair.errors import one_of
from gpufair.evaluation.scorer import Scorer
from gpufair.planning.forward import forward_front
from gpufair.planning.loop import Finish, Plan, Watch, find_front, make_run, unwatched
from gpufair.planning.replanning import Previous, replanned_run
from gpufair.planning.sampling.sample_budget import USUAL_TOLERANCE
from gpufair.planning.sampling.sampler import Sampler
from gpufair.planning.search.front import Front
from gpufair.planning.searching import Found
from gpufair.planning.weights import planning_sampler
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Solution
from gpufair.problem.sampling import Progress, run_keys, run_numbers
from gpufair.waiting import clock

_REPLANNING = 99  # Replanning draws from this child of a run's key, which is past those that a plan uses.
_HURRY = 10  # After an interrupt, scores get so many times the tolerance.


@dataclass(frozen=True)
class PlanSettings:
    """The planner's settings, which an experiment may set as it does an optimiser's."""

    tolerance: float = USUAL_TOLERANCE


@dataclass(frozen=True)
class Planner:
    """The planner, made ready for one problem.

    Attributes:
        settings: what a result records of the problem and the planner.
        curve: whether to plan for smaller sizes or budgets too.
        salvage: whether Ctrl-C gives the best front so far.
        previous: an earlier choice. The recommended seed set then differs little from it.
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
        self, runs: int = 1, first_run: int = 0, certify: bool = True, progress: Progress | None = None
    ) -> Solution:
        """Make so many independent plans, numbered from `first_run`. With `certify`, each gets its guarantees."""
        keys = run_keys(self.settings["seed"], "plan", run_numbers(runs, first_run))
        started = clock()
        plans: list[Plan] = []
        so_far: list[np.ndarray] = []
        interrupted = False

        def watch(part: float, sets: list[np.ndarray]) -> None:
            so_far[:] = sets
            if progress:
                progress(round(100 * (len(plans) + part)), 100 * runs)

        with torch.no_grad(), self.scorer.at_work():
            for key in keys[:, None]:
                try:
                    watch(0, [])
                    finish: Finish = make_run
                    if self.previous:
                        finish = partial(replanned_run, self.previous, _plan, derive(key, _REPLANNING))
                    work = partial(_plan, self.sampler, key, watch, certify, self.curve, finish)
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

    def _places(self) -> dict[str, object]:
        """The record of where each step ran. It is known only afterwards: a Triton kernel may fail its check."""
        backend = self.scorer.backend
        rr_sets = search = "cpu numba"
        if self.sampler.is_submodular:
            rr_sets = " and ".join(dict.fromkeys(at_p.source.place for at_p in self.sampler.at_each_p))
            if self.scorer.in_tensors and self.scorer.is_exact:
                search += f" and {backend.device} torch"  # For the closed form.
        elif self.scorer.in_tensors and not self.scorer.process.has_kernels:
            rr_sets = search = f"{backend.device} torch"  # Its search runs a user's `spread` forward.
        return {"backend": backend.name, "ran_on": {"rows": rr_sets, "search": search, "bound": search}}

    def _salvaged(self, sets: list[np.ndarray], key: np.ndarray) -> Plan:
        """A plan from the `sets` that an interrupted search had found, or else from the nodes of highest degree."""
        sets = sets or [self.scorer.baseline("top degree")]
        estimate = self.sampler.loosened(_HURRY).estimate(sets, key)
        seemed = Front(
            np.zeros((len(sets), 0)), on_host(estimate.scores.points), on_host(estimate.scores.reach)
        )
        run, _ = make_run(self.sampler, Found(sets, seemed.thinned(), len(sets), 1), estimate)
        return Plan(
            run,
            estimate.samples,
            estimate.samples,
            ("The plan was interrupted. This is the best front found by then.",),
        )


def _plan(
    sampler: Sampler,
    key: np.ndarray,
    watch: Watch = unwatched,
    certify: bool = False,
    curve: bool = False,
    finish: Finish = make_run,
) -> Plan:
    """One plan, by the method that the model allows."""
    if sampler.is_submodular and not sampler.scorer.outcomes:
        return find_front(sampler, key, finish, watch, certify, curve)
    return forward_front(sampler, key, finish, watch, certify, curve)


def make_planner(problem: Problem, options: Mapping[str, Any], seed: int, hardware: Hardware) -> Planner:
    """A `Planner` for the problem. `options` may set the fields of `PlanSettings`."""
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
