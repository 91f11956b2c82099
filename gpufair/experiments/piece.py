"""The unit of work and of storage: a batch of runs of one algorithm on one problem."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from gpufair import __version__
from gpufair.errors import InputError
from gpufair.kernels.devices import Hardware
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.optimisers.task import Task, make_task
from gpufair.planning.planner import Planner, make_planner
from gpufair.plugins import Plugin
from gpufair.problem.problem import Problem
from gpufair.problem.runs import Run, Solution
from gpufair.problem.sampling import Sampling
from gpufair.values import pick

FORMAT_VERSION = 1
_NUMBERS, _TEXT = pa.list_(pa.float64()), pa.string()
# Values such as p and hops can be words, so the problem's columns are text, but for k and the amounts.
PROBLEM = pa.schema(
    {"k": pa.int64()}
    | dict.fromkeys(("p", "hops", "samples", "model", "fairness"), _TEXT)
    | dict.fromkeys(("equity_weight", "alpha", "attendance", "budget"), pa.float64())
)
SCHEMA = pa.schema(
    [
        *pa.schema({"format_version": pa.int64(), "cell": pa.int64(), "network": _TEXT}),
        *PROBLEM,
        *pa.schema(
            dict.fromkeys(("algorithm", "label", "device", "backend", "gpufair"), _TEXT)
            | dict.fromkeys(("run", "evaluations"), pa.int64())
            | dict.fromkeys(("seconds", "hypervolume", "search_hypervolume"), pa.float64())
            | {"front_seeds": pa.list_(pa.list_(_TEXT))}
            | dict.fromkeys(
                ("front_spread", "front_fairness", "front_spread_error", "front_fairness_error"), _NUMBERS
            )
            | dict.fromkeys(("search_spread", "search_fairness", "history_hypervolume"), _NUMBERS)
            | dict.fromkeys(("front_reach", "search_reach"), pa.list_(_NUMBERS))
            | {"history_evaluations": pa.list_(pa.int64())}
        ),
    ]
)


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

    def task(self, network: Network, hardware: Hardware) -> Task | Planner:
        problem, sampling = Problem.of(network, self.keywords), pick(Sampling, self.keywords)
        if self.algorithm == "plan":
            return make_planner(problem, self.settings, sampling.seed, hardware)
        return make_task(problem, self.algorithm, self.settings, sampling, hardware)


def solve(
    piece: Piece, network: Network, plugins: list[Plugin], hardware: Hardware, version: str
) -> pa.Table:
    """One row for each run. It runs here or on a worker; `version` is that of the gpufair that asks."""
    if version != __version__:
        raise InputError(f"A worker has gpufair {__version__}, but this command is {version}.")
    for plugin in plugins:
        plugin.run()
    result = piece.task(network, hardware).solve(piece.runs, piece.first_run, certify=False, recall=True)
    return pa.Table.from_pylist([_row(piece, result, run) for run in result.runs], SCHEMA)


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
            name: str(value) if PROBLEM.field(name).type == _TEXT else value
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
        "seconds": result.seconds / piece.runs,
        "front_seeds": [list(map(label_text, point.seeds)) for point in run.front],
        "front_reach": [list(point.reach.values()) for point in run.front],
        "search_spread": [spread for spread, _ in run.search_points],
        "search_fairness": [fairness for _, fairness in run.search_points],
        "history_evaluations": [spent for spent, _ in run.history],
        "history_hypervolume": [volume for _, volume in run.history],
    }
