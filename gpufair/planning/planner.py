"""The planner, as a task that commands and experiments can run."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import torch

from gpufair.errors import one_of
from gpufair.kernels.devices import Hardware
from gpufair.planning.judging import PlanJudge
from gpufair.planning.loop import Plan, find_front, make_run
from gpufair.planning.search.front import Front
from gpufair.planning.searching import Found
from gpufair.problem.allowed import highest
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Progress, run_keys
from gpufair.results.result import Result
from gpufair.sampling.effort import Tightness

_HURRY = 10  # After an interrupt, scores get so many times the tolerance.


@dataclass(frozen=True)
class Planner:
    """The planner made ready for a problem. With `salvage`, Ctrl-C gives the best front so far."""

    judge: PlanJudge
    settings: dict[str, Any]
    curve: bool = False
    salvage: bool = False

    def solve(
        self,
        runs: int = 1,
        first_run: int = 0,
        certify: bool = True,
        progress: Progress | None = None,
        recall: bool = False,
    ) -> Result:
        """As `Task.solve`. The reach behind the search's own estimates is kept whatever `recall` says."""
        keys, started = run_keys(self.settings["seed"], "plan", runs, first_run), time.perf_counter()
        plans, so_far, interrupted = list[Plan](), list[np.ndarray](), False

        def watch(part: float, sets: list[np.ndarray]) -> None:
            so_far[:] = sets
            if progress:
                progress(round(100 * (len(plans) + part)), 100 * runs)

        with torch.no_grad(), self.judge.at_work():
            for key in keys[:, None]:
                try:
                    watch(0, [])
                    work = partial(find_front, self.judge, key, watch, certify, self.curve)
                    plans.append(self.judge.within_memory(work))
                except KeyboardInterrupt:
                    if not self.salvage:
                        raise
                    plans.append(self._salvaged(so_far, key))
                    interrupted = True
        last = plans[-1]
        counts = {"samples": last.samples or "exact", "rescore_samples": last.fresh or "exact"}
        return Result(
            runs=tuple(replace(plan.run, number=first_run + at) for at, plan in enumerate(plans)),
            settings=self.settings | counts | {"runs": runs, "first_run": first_run, **self._places()},
            seconds=time.perf_counter() - started,
            network=self.judge.problem.network,
            notes=tuple(note for plan in plans for note in plan.notes),
            interrupted=interrupted,
            curve=last.curve,
            judge=self.judge,
        )

    def _places(self) -> dict[str, Any]:
        """Where each part really ran. A Triton kernel that fails its check gives way, so this is known only now."""
        backend, parts = self.judge.scorer.backend, self.judge.parts
        rows = " and ".join(dict.fromkeys(part.source.place for part in parts))
        search = "cpu numba" if parts[0].device is None else f"{backend.device} torch"
        return {"backend": backend.name, "ran_on": {"rows": rows, "search": search, "bound": search}}

    def _salvaged(self, sets: list[np.ndarray], key: np.ndarray) -> Plan:
        """What the search had, or else the nodes of highest degree."""
        allowed = self.judge.problem.allowed
        degrees = self.judge.problem.network.arcs.degrees()[allowed.candidates]
        sets = sets or [allowed.in_order(allowed.candidates[highest(degrees, len(degrees))])]
        estimate = self.judge.loosened(_HURRY).estimate(sets, key)
        seemed = Front(
            np.zeros((len(sets), 0)),
            estimate.scores.points.cpu().numpy(),
            estimate.scores.reach.cpu().numpy(),
        )
        run, _ = make_run(self.judge, Found(sets, seemed.thinned(), len(sets), 1), estimate)
        return Plan(
            run,
            estimate.samples,
            estimate.samples,
            ("The plan was interrupted. This is the best front found by then.",),
        )


def make_planner(problem: Problem, options: Mapping[str, Any], seed: int, hardware: Hardware) -> Planner:
    """`options` are the fields of `Tightness`."""
    for name in options:
        one_of("setting of plan", name, [known.name for known in fields(Tightness)])
    problem.check_searchable()
    judge = PlanJudge.of(problem, tightness := Tightness(**options), hardware)
    settings = {
        "algorithm": "plan",
        **judge.problem.settings(judge.scorer),
        "samples": None,
        "rescore_samples": None,
        "seed": seed,
        "optimiser": asdict(tightness),
        "memory_budget": hardware.memory_budget,
        "device": str(judge.scorer.backend.device),
        "backend": judge.scorer.backend.name,
    }
    return Planner(judge, settings)
