"""The planner, as a task that commands and experiments can run."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

import torch

from gpufair.diffusion.devices import Hardware, default_budget, free_bytes
from gpufair.errors import number_between, one_of
from gpufair.optimisers.fused import at_speed
from gpufair.planning.course import Course
from gpufair.planning.sampler import SampledJudge
from gpufair.problem.problem import Problem
from gpufair.problem.result import Result
from gpufair.problem.sampling import Progress, run_keys
from gpufair.values import settle

_BYTES_PER_ARC = 40


@dataclass(frozen=True)
class Tightness:
    """`gpufair.plan` explains the fields."""

    tolerance: float = 0.01

    def __post_init__(self) -> None:
        settle(self, tolerance=number_between("tolerance", self.tolerance, 1e-4, 0.5))


@dataclass(frozen=True)
class Planner:
    """The planner made ready for a problem. With `salvage`, Ctrl-C gives the best front so far."""

    judge: SampledJudge
    budget: int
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
        found, notes, interrupted = [], [], False
        with torch.no_grad(), at_speed(self.judge.scorer.backend):
            for at in range(runs):

                def tell(part: float, at: int = at) -> None:
                    if progress:
                        progress(round(100 * (at + part)), 100 * runs)

                course = Course(self.judge, self.budget, keys[at : at + 1], tell)
                try:
                    course.find(certify, self.curve)
                except KeyboardInterrupt:
                    if not self.salvage:
                        raise
                    course.salvage()
                    interrupted = True
                found.append(course.run(first_run + at))
                notes += course.notes
        settings = self.settings | course.settings | {"runs": runs, "first_run": first_run}
        seconds, network = time.perf_counter() - started, self.judge.problem.network
        return Result(
            tuple(found), settings, seconds, network, tuple(notes), interrupted, tuple(course.steps)
        )


def make_judge(problem: Problem, tightness: Tightness, hardware: Hardware) -> SampledJudge:
    scorer = problem.scorer("exact" if problem.has_closed_form else 1000, hardware)
    return SampledJudge(problem, scorer, tightness.tolerance)


def sample_budget(problem: Problem, hardware: Hardware) -> int:
    """Bytes for reverse samples. Their number must grow with the network, and so does the default."""
    cpu, arcs = torch.device("cpu"), len(problem.network.arcs.targets)
    return hardware.memory_budget or max(
        default_budget(cpu), min(_BYTES_PER_ARC * arcs, free_bytes(cpu) // 3)
    )


def make_planner(problem: Problem, options: Mapping[str, Any], seed: int, hardware: Hardware) -> Planner:
    """`options` are the fields of `Tightness`."""
    for name in options:
        one_of("setting of plan", name, [known.name for known in fields(Tightness)])
    judge = make_judge(problem, tightness := Tightness(**options), hardware)
    backend = judge.scorer.backend
    settings = {
        "algorithm": "plan",
        **problem.settings(judge.scorer),
        "samples": None,
        "rescore_samples": None,
        "seed": seed,
        "optimiser": asdict(tightness),
        "memory_budget": hardware.memory_budget,
        "device": str(backend.device),
        "backend": backend.name,
    }
    problem.check_searchable()
    return Planner(judge, sample_budget(problem, hardware), settings)
