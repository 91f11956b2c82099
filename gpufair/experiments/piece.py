"""A piece of a study: a batch of runs of one algorithm on one problem, which is stored as one Parquet file.

This module also estimates the memory and the time that a piece needs, and turns its runs into that file's rows.
"""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.experiments.planner import PlanTask, StudyPlanner
from gpufair.experiments.schema import FORMAT_VERSION, SCHEMA
from gpufair.experiments.store import name_with_settings
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.guided.optimiser import GuidedFairWolf
from gpufair.optimisers.task import Scorers, Task
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Run, Solution
from gpufair.problem.sampling import Sampling
from gpufair.values import pick
from gpufair.versions import __version__

# Bytes that an optimiser holds at its peak, with an iteration's temporary copies, as measured on the torch backend.
_BYTES_FOR_A_SEED = 256
_BYTES_FOR_A_GROUP = 48  # For each seed set.
_BYTES_FOR_A_PAIR = 40  # Of seed sets that are compared with each other.
_BYTES_FOR_A_GAIN = 256  # The marginal gain of one candidate node to one group.
_BYTES_FOR_A_MARK = 32  # The record that is kept of every seed set of every step.
_SETS_A_SECOND = 100_000  # About what one run scores on a small network.
# Time is counted in arcs scored.
_COST_OF_A_SET = 100_000  # To move one seed set.
_COST_OF_A_NODE = 100  # More for each node, if the optimiser's positions have a number for each.


class Workload(NamedTuple):
    """A rough estimate of what one run needs.

    Attributes:
        nodes: in its network.
        bytes: the memory that does not depend on the number of nodes.
        bytes_for_a_node: the memory that does.
        cost: in proportion to its time.
    """

    nodes: int
    bytes: int
    bytes_for_a_node: int
    cost: float

    @classmethod
    def of(cls, task: Task | PlanTask) -> "Workload":
        problem = task.scorer.problem
        network = problem.network
        # A plan takes about as long as a random search.
        optimiser = task.optimiser if isinstance(task, Task) else RandomSearch()
        groups = len(problem.cell_weights)
        sets = optimiser.population + optimiser.archive_size
        scored = optimiser.population * (optimiser.iterations + 1)
        if isinstance(task, Task) and (sampling := task.sampling).limits:
            most = sampling.max_evaluations or round((sampling.max_seconds or 0) * _SETS_A_SECOND)
            scored = min(scored, most)
        held = sets * (_BYTES_FOR_A_SEED * problem.feasible.most + _BYTES_FOR_A_GROUP * groups)
        held += _BYTES_FOR_A_MARK * scored
        if optimiser.compares_pairs:
            held += _BYTES_FOR_A_PAIR * sets**2
        if isinstance(optimiser, GuidedFairWolf):
            held += _BYTES_FOR_A_GAIN * optimiser.population * optimiser.scouted * groups
        arcs = network.num_tries + _COST_OF_A_SET
        if optimiser.numbers_for_a_node:
            arcs += _COST_OF_A_NODE * network.num_nodes
        return cls(network.num_nodes, held, 4 * optimiser.numbers_for_a_node, scored * arcs)


@dataclass(frozen=True)
class Piece:
    """A batch of runs of one algorithm on one cell.

    Attributes:
        number: it names its file.
        cell: the position in the config of its pair of network and problem.
        label: what tables call the algorithm with these `settings` of its own.
        keywords: those of `optimise` that state the problem and its sampling. A cell's pieces share this dict.
        cell_id: what its file calls the cell. It is the `cell`, unless that has moved as the study grew.
    """

    number: int
    cell: int
    network: str
    algorithm: str
    label: str
    settings: dict[str, object]
    keywords: dict[str, Any]
    first_run: int
    runs: int
    workload: Workload
    cell_id: int = 0

    @property
    def needs_whole_budget(self) -> bool:
        """Whether its result may depend on the memory budget, so that it must get all of it."""
        return self.algorithm in ("plan", "greedy")

    @property
    def is_timed(self) -> bool:
        """Whether its runs have a budget in seconds, so that each must have the machine to itself."""
        return self.keywords.get("max_seconds") is not None

    @property
    def may_share_a_wave(self) -> bool:
        """Whether other pieces may run in step with it."""
        return not (self.needs_whole_budget or self.is_timed)

    @property
    def numbers(self) -> range:
        """The numbers of its runs."""
        return range(self.first_run, self.first_run + self.runs)

    def follows(self, other: "Piece") -> bool:
        """Whether it has the next runs of the same algorithm on the same cell."""
        return (self.cell, self.label, self.first_run) == (other.cell, other.label, other.numbers.stop)

    def scorers(self, networks: dict[str, Network], hardware: Hardware, planner: StudyPlanner) -> Scorers:
        """Make the evaluators of its cell's problem. Its network is among the `networks`."""
        problem = Problem.of(networks[self.network], self.keywords)
        return Scorers(problem, pick(Sampling, self.keywords), hardware, planner)


def table_of(piece: Piece, solutions: list[Solution]) -> pa.Table:
    """The piece's table, with a row for each of its runs. Other runs in the `solutions` are left out."""
    rows = [_row(piece, one, run) for one in solutions for run in one.runs if run.number in piece.numbers]
    return pa.Table.from_pylist(rows, SCHEMA)


def _row(piece: Piece, solution: Solution, run: Run) -> dict[str, object]:
    """One run's values. Most columns are named as a setting or a field is, and `SCHEMA` takes only those it names."""
    settings = solution.settings
    p = settings["p"]
    scores = ("spread", "fairness", "spread_error", "fairness_error")
    return {
        **settings,
        **vars(piece),
        **vars(run),
        **{f"front_{name}": [getattr(point, name) for point in run.front] for name in scores},
        "format_version": FORMAT_VERSION,
        "gpufair": __version__,
        "cell": piece.cell_id,
        "p": "..".join(map(str, p)) if isinstance(p, list) else str(p),
        "hops": str(settings["hops"] or "full"),
        "samples": str(settings["samples"]),
        "model": name_with_settings(settings["model"], piece.keywords.get("model_settings", {})),
        "run": run.number,
        "ran_on": json.dumps(settings["ran_on"]),
        "seconds": solution.seconds / len(solution.runs),
        "front_seeds": [list(map(label_text, point.seeds)) for point in run.front],
        "front_reach": [list(point.reach.values()) for point in run.front],
        "search_spread": [spread for spread, _ in run.search_points],
        "search_fairness": [fairness for _, fairness in run.search_points],
        "history_evaluations": [spent for spent, _ in run.history],
        "history_hypervolume": [volume for _, volume in run.history],
        "anytime_evaluations": [spent for spent, _, _ in run.anytime],
        "anytime_seconds": [seconds for _, seconds, _ in run.anytime],
        "anytime_hv": [volume for _, _, volume in run.anytime],
    }
