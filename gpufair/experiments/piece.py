"""The unit of storage: a batch of runs of one algorithm on one problem."""

import json
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from gpufair.api.planner import PLANNER
from gpufair.experiments.schema import FORMAT_VERSION, PROBLEM, SCHEMA
from gpufair.kernels.devices import Hardware
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.guided.optimiser import GuidedFairWolf
from gpufair.optimisers.task import Scorers, Task
from gpufair.planning.planner import Planner, make_planner
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Run, Solution
from gpufair.problem.sampling import Sampling
from gpufair.values import pick
from gpufair.versions import __version__

# Each is an int64 or a float64, in the copies that an iteration makes, as measured on the torch backend.
_BYTES_FOR_A_SEED = 256
_BYTES_FOR_A_GROUP = 48
_BYTES_FOR_A_PAIR = 40
_BYTES_FOR_A_GAIN = 256  # Of one scouted node to one group.
_BYTES_FOR_A_MARK = 32  # One is kept for every set of every step.
# Moving one takes as long as scoring a set on so many arcs.
_COST_OF_A_SET = 100_000
_COST_OF_A_NODE = 100


class Load(NamedTuple):
    """What one run takes, roughly: `bytes`, more for each of the `nodes`, and a `cost` in proportion to time."""

    nodes: int
    bytes: int
    bytes_for_a_node: int
    cost: float

    @classmethod
    def of(cls, task: Task | Planner) -> "Load":
        network = task.scorer.network
        problem = task.scorer.problem
        # A plan takes about as long as a random search.
        optimiser = task.optimiser if isinstance(task, Task) else RandomSearch()
        groups = len(problem.cell_worth)
        sets = optimiser.population + optimiser.archive_size
        scored = optimiser.population * (optimiser.iterations + 1)
        held = sets * (_BYTES_FOR_A_SEED * problem.allowed.most + _BYTES_FOR_A_GROUP * groups)
        held += _BYTES_FOR_A_MARK * scored
        if optimiser.compares_pairs:
            held += _BYTES_FOR_A_PAIR * sets**2
        if isinstance(optimiser, GuidedFairWolf):
            held += _BYTES_FOR_A_GAIN * optimiser.population * optimiser.scouted * groups
        arcs = network.num_tries + _COST_OF_A_SET
        if optimiser.numbers_for_a_node:
            arcs += _COST_OF_A_NODE * network.num_nodes
        return cls(network.num_nodes, held, 4 * optimiser.numbers_for_a_node, float(scored * arcs))


@dataclass(frozen=True)
class Piece:
    """`cell` numbers the pair of network and problem. `keywords` are those of `optimise`."""

    number: int
    cell: int
    network: str
    algorithm: str
    label: str
    settings: dict[str, Any]
    keywords: dict[str, Any]
    first_run: int
    runs: int
    load: Load = Load(0, 0, 0, 0)  # noqa: RUF009  (It is a tuple.)

    @property
    def needs_whole_budget(self) -> bool:
        """Whether its result may depend on the memory budget, so that it must get all of it."""
        return self.algorithm in ("plan", "greedy")

    @property
    def numbers(self) -> range:
        """Those of its runs."""
        return range(self.first_run, self.first_run + self.runs)

    def follows(self, other: "Piece") -> bool:
        """Whether it has the next runs of the same algorithm on the same cell."""
        return (self.cell, self.label, self.first_run) == (other.cell, other.label, other.numbers.stop)

    def scorers(self, network: Network, hardware: Hardware) -> Scorers:
        """Those of its cell."""
        return Scorers(Problem.of(network, self.keywords), pick(Sampling, self.keywords), hardware, PLANNER)

    def task(self, scorers: Scorers) -> Task | Planner:
        if self.algorithm == "plan":
            return make_planner(scorers.problem, self.settings, scorers.sampling.seed, scorers.hardware)
        return scorers.task(self.algorithm, self.settings)


def table_of(piece: Piece, solutions: list[Solution]) -> pa.Table:
    """One row for each of its runs. The `solutions` may have others too."""
    rows = [_row(piece, one, run) for one in solutions for run in one.runs if run.number in piece.numbers]
    return pa.Table.from_pylist(rows, SCHEMA)


def _row(piece: Piece, result: Solution, run: Run) -> dict[str, Any]:
    settings = {**result.settings, "hops": result.settings["hops"] or "full"}
    if isinstance(settings["p"], list):
        settings["p"] = "..".join(map(str, settings["p"]))
    own = (f"{name}={value}" for name, value in piece.keywords.get("model_settings", {}).items())
    settings["model"] = " ".join([settings["model"], *own])
    problem = {column.name: settings.get(column.name) for column in PROBLEM}
    scores = ("spread", "fairness", "spread_error", "fairness_error")
    return {
        **{
            name: str(value) if PROBLEM.field(name).type == pa.string() else value
            for name, value in problem.items()
        },
        **{name: getattr(piece, name) for name in ("cell", "network", "algorithm", "label")},
        **{name: settings[name] for name in ("device", "backend")},
        **{
            name: getattr(run, name)
            for name in ("evaluations", "hypervolume", "search_hypervolume", "search_reach")
        },
        **{f"front_{name}": [getattr(point, name) for point in run.front] for name in scores},
        "format_version": FORMAT_VERSION,
        "gpufair": __version__,
        "run": run.number,
        "ran_on": json.dumps(settings["ran_on"]),
        "seconds": result.seconds / len(result.runs),
        "front_seeds": [list(map(label_text, point.seeds)) for point in run.front],
        "front_reach": [list(point.reach.values()) for point in run.front],
        "search_spread": [spread for spread, _ in run.search_points],
        "search_fairness": [fairness for _, fairness in run.search_points],
        "history_evaluations": [spent for spent, _ in run.history],
        "history_hypervolume": [volume for _, volume in run.history],
    }
