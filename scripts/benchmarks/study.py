"""A whole study: beside an earlier release, beside pymoo, and with more workers and more runs.

The study is configs/main.toml, or the config at $GPUFAIR_STUDY. Changed copies of it are run from a temporary folder,
so any paths in it must not be relative.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from array import array
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil
import torch

import gpufair
from gpufair.api.planner import PLANNER
from gpufair.diffusion.kernels.cpu.threads import thread_count
from gpufair.diffusion.kernels.devices import CPU, default_budget
from gpufair.experiments.config import read_config
from gpufair.experiments.schedule import make_schedule
from gpufair.experiments.store import piece_paths, read_piece
from gpufair.problem.fairness import equity
from scripts.benchmarks.measure import SAMPLES, head, one_thread, random_sets, row, seconds

_ROOT = Path(__file__).parents[2]
_WARM_UP_RUNS = 2  # The fewest that a report can compare, and that a search can share between threads.
_WARM_UP_ITERATIONS = 2
_LOOK_SECONDS = 0.1  # Between two looks at the memory. More looks would take time from the command.
_POPULATION = 100
_HOPS = 2
_EQUITY_WEIGHT = 0.5
_TIMED_GENERATIONS = 5  # Of pymoo's 100. Its whole study would take hours.
_TIMED_SCORING_SECONDS = 0.1
_GROWTH = 10
_NETWORK_STRIDE = 3  # The smaller grid has every third network, so that it keeps small and large ones.
_ONE_THREAD = {"OMP_NUM_THREADS": "1"}


class _Usage(NamedTuple):
    """A command's wall clock, and the highest sum of its processes' resident memory that was seen."""

    seconds: float
    gigabytes: float


def _config() -> Path:
    return Path(os.environ.get("GPUFAIR_STUDY") or _ROOT / "configs" / "main.toml").resolve()


def _networks() -> list[dict[str, Any]]:
    return [entry.model_dump(exclude_unset=True) for entry in read_config(_config()).networks]


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {_toml(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def _changed(config: Path, path: Path, **changes: object) -> Path:
    """A copy of `config` at `path`, with other values for some keys. A key whose value is None is left out."""
    keys = tomllib.loads(config.read_text("utf-8")) | changes
    lines = [f"{key} = {_toml(value)}\n" for key, value in keys.items() if value is not None]
    path.write_text("".join(lines), "utf-8")
    return path


def _warm_up(config: Path, scratch: Path) -> Path:
    """A config with the same cells and algorithms, and so the same kernels, but with hardly any work."""
    algorithms = [entry.model_dump(exclude_none=True) for entry in read_config(config).algorithms]
    for entry in algorithms:
        if entry["name"] != "plan":
            entry["settings"]["iterations"] = _WARM_UP_ITERATIONS
    return _changed(config, scratch / "warm-up.toml", runs=_WARM_UP_RUNS, algorithms=algorithms)


def _resident_bytes(process: psutil.Process) -> int:
    """Of a process and all its descendants. Pages that they share count once for each."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for one in (process, *process.children(recursive=True)):
            total += one.memory_info().rss
    return total


def _gpufair(
    *arguments: object, checkout: Path = _ROOT, variables: dict[str, str] | None = None, timed: bool = True
) -> _Usage:
    """Run a command. The working folder comes first on its path, and so decides which gpufair it imports."""
    command = [sys.executable, "-m", "gpufair", *map(str, arguments)]
    surroundings = os.environ | (variables or {})
    peak = 0
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=checkout, env=surroundings, stdout=log, stderr=log) as child:
            watched = psutil.Process(child.pid)
            while child.returncode is None:
                peak = max(peak, _resident_bytes(watched))
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_LOOK_SECONDS)
        taken = time.perf_counter() - started
        log.seek(0)
        said = log.read()
    if child.returncode:
        raise SystemExit(f"`{' '.join(command)}` failed in {checkout}:\n{said}")
    if timed and "Compiling gpufair's kernels" in said:
        # A warm-up's few steps do not reach every kernel.
        if "--out" in arguments:
            shutil.rmtree(str(arguments[arguments.index("--out") + 1]))
        return _gpufair(*arguments, checkout=checkout, variables=variables, timed=False)
    return _Usage(taken, peak / 1e9)


def _stored(folder: Path, *columns: str) -> list[dict[str, Any]]:
    """One record for each run of an experiment."""
    return [run for path in piece_paths(folder) for run in read_piece(path, list(columns)).to_pylist()]


def _fronts(folder: Path) -> dict[tuple[int, str, int], dict[str, Any]]:
    runs = _stored(folder, "cell", "label", "run", "front_seeds", "front_spread", "front_fairness")
    return {(run["cell"], run["label"], run["run"]): run for run in runs}


def _print_agreement(folder: Path, other: Path, where: str) -> None:
    ours = _fronts(folder)
    theirs = _fronts(other)
    runs = ours.keys() | theirs.keys()
    differing = sorted(run for run in runs if ours.get(run) != theirs.get(run))
    same = len(runs) - len(differing)
    print(f"\n{same:,} of {len(runs):,} runs have exactly the same front (seeds, spread, fairness) {where}.")
    for label, count in Counter(label for _, label, _ in differing).items():
        print(f"Of {label}, {count:,} differ.")


def against_release() -> None:
    """The study's command and its report, here and at $GPUFAIR_RELEASE, and their fronts (eight minutes)."""
    checkouts = {"this": _ROOT}
    if release := os.environ.get("GPUFAIR_RELEASE"):
        checkouts["release"] = Path(release)
    print(f"{_config().name}, with {thread_count()} cores to use.\n")
    head("checkout", "experiment s", "report s")
    times = []
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        for name, checkout in checkouts.items():
            study = _config()
            if name == "release":  # It draws no curves, and does not know the key.
                study = _changed(study, scratch / "release.toml", curves=None)
            warm_up = _warm_up(study, scratch)
            # A report of all the networks would take nearly as long as the timed one.
            one_network = _changed(warm_up, scratch / "one-network.toml", networks=_networks()[:1])
            for config in (warm_up, one_network):
                small = scratch / f"{name}-{config.stem}"
                _gpufair("experiment", config, "--out", small, checkout=checkout, timed=False)
            _gpufair("report", small, checkout=checkout, timed=False)
            experiment = _gpufair("experiment", study, "--out", scratch / name, checkout=checkout)
            report = _gpufair("report", scratch / name, checkout=checkout)
            times.append((experiment.seconds, report.seconds))
            row(name, *times[-1])
        if release:
            row("this over release", *(ours / theirs for ours, theirs in zip(*times, strict=True)))
            _print_agreement(scratch / "this", scratch / "release", "in both checkouts")
        else:
            print("\n$GPUFAIR_RELEASE is not set, so nothing was compared.")


def _cynetdiff_problem(network: gpufair.Network, k: int, p: float) -> Any:
    """A pymoo problem whose cascades are cynetdiff's. It minimises the negated spread and equity."""
    from cynetdiff.models import IndependentCascadeModel
    from pymoo.core.problem import Problem

    starts = array("I", network.arcs.offsets[:-1].astype(np.uint32).tobytes())
    targets = array("I", network.arcs.targets.astype(np.uint32).tobytes())
    model = IndependentCascadeModel(starts, targets, activation_prob=p, rng=0)
    group_of = network.partition.members
    sizes = np.bincount(group_of)
    reference = torch.from_numpy(sizes / network.num_nodes)

    def reach_of(seeds: list[int]) -> np.ndarray:
        """`[groups]`, the mean number activated."""
        activated = array("I")
        model.set_seeds(seeds)
        for _ in range(SAMPLES):
            model.reset_model()
            for _ in range(_HOPS):
                model.advance_model()
            activated.extend(model.get_activated_nodes())
        return np.bincount(group_of[np.asarray(activated)], minlength=len(sizes)) / SAMPLES

    class Cascades(Problem):
        nodes = network.num_nodes  # The set operators read it.

        def _evaluate(self, sets: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
            reach = np.array([reach_of(seeds) for seeds in sets.astype(int).tolist()])
            total = reach.sum(1)
            fairness = equity(torch.from_numpy(reach / total[:, None]), reference, _EQUITY_WEIGHT)
            out["F"] = -np.column_stack([total / self.nodes, fairness.numpy()])

    return Cascades(n_var=k, n_obj=2, xl=0, xu=network.num_nodes - 1, vtype=int)


def _pymoo_pace(network: gpufair.Network, k: int, p: float) -> float:
    """Seconds for an evaluation, over the first generations of one run. The first population is not timed."""
    from pymoo.algorithms.moo.nsga2 import NSGA2

    from gpufair.service.pymoo import SetCrossover, SetMutation, SetSampling

    algorithm = NSGA2(_POPULATION, sampling=SetSampling(), crossover=SetCrossover(), mutation=SetMutation())
    algorithm.setup(_cynetdiff_problem(network, k, p), seed=0)
    algorithm.next()
    before = algorithm.evaluator.n_eval
    started = time.perf_counter()
    for _ in range(_TIMED_GENERATIONS):
        algorithm.next()
    return (time.perf_counter() - started) / (algorithm.evaluator.n_eval - before)


def _nsga2_pace(network: gpufair.Network, k: int, p: float, runs: int) -> float:
    """Seconds for an evaluation, over whole runs of our own NSGA-II and their finish."""
    gpufair.optimise(network, k, p, "nsga2", iterations=_WARM_UP_ITERATIONS, device="cpu")
    started = time.perf_counter()
    result = gpufair.optimise(network, k, p, "nsga2", runs, device="cpu")
    return (time.perf_counter() - started) / sum(run.evaluations for run in result.runs)


def _scoring_pace(network: gpufair.Network, k: int, p: float, sets: int) -> float:
    """Seconds for an evaluation, where so many random sets share each call's masks."""
    evaluator = gpufair.Evaluator(network, p, _HOPS, SAMPLES, device="cpu")
    seeds = random_sets(network, sets, k)
    return seconds(lambda: evaluator.evaluate(seeds), _TIMED_SCORING_SECONDS) / sets


def against_pymoo() -> None:
    """The study on the CPU, beside pymoo's NSGA-II with cynetdiff, our nsga2, and scoring alone (two minutes)."""
    schedule = make_schedule(_config(), PLANNER, lambda *_: None)
    config = schedule.config
    if config.model_fields_set & {"hops", "samples", "model", "fairness", "equity_weight", "attendance"}:
        raise SystemExit("This part needs a config with the paper's model and fairness, and numbers for p.")
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        warm_up = _warm_up(_config(), scratch)
        _gpufair("experiment", warm_up, "--device", "cpu", "--out", scratch / "warm-up", timed=False)
        study = _gpufair("experiment", _config(), "--device", "cpu", "--out", scratch / "study")
        runs = _stored(scratch / "study", "cell", "evaluations")

    print("Seconds on one core, scaled to the evaluations that the study spent on each cell:\n")
    sides = "pymoo with cynetdiff", "our nsga2", "our scoring alone"
    head("network", "p", "evaluations", *sides, "pymoo over our nsga2")
    totals = np.zeros(len(sides))
    for number, cell in enumerate(schedule.cells):
        network = schedule.networks[cell["network"]]
        k = cell["problem"]["k"]
        p = cell["problem"]["p"]
        joined = sum(settings["optimiser"]["population"] for settings in cell["algorithms"].values())
        evaluations = sum(run["evaluations"] for run in runs if run["cell"] == number)
        with one_thread():
            paces = [
                _pymoo_pace(network, k, p),
                _nsga2_pace(network, k, p, config.runs),
                _scoring_pace(network, k, p, joined),
            ]
        times = evaluations * np.array(paces)
        totals += times
        row(cell["network"], p, f"{evaluations:,}", *times, times[0] / times[1])

    cores = thread_count()
    print(f"\nAll {len(runs):,} runs:\n")
    head("side", "cores", "s", "over the study", "over the study, in seconds × cores")
    row("the study's command", cores, study.seconds, 1, 1)
    for side, taken in zip(sides, totals, strict=True):
        row(side, 1, taken, taken / study.seconds, taken / (study.seconds * cores))
    print(
        "\nOnly the study's command was timed whole, with its start and its files. The others are scaled, on each "
        f"cell: pymoo from the first {_TIMED_GENERATIONS} generations of one run, our nsga2 from {config.runs} whole "
        f"runs, and scoring from a few calls of Evaluator with {joined:,} random sets. Both NSGA-IIs have a "
        f"population of {_POPULATION}. All sides take {SAMPLES} samples of {_HOPS} hops, and count each group."
    )


def workers() -> None:
    """Two workers beside one, each on one thread; then ten times the runs, and their memory (six minutes)."""
    with tempfile.TemporaryDirectory() as temporary:
        _two_beside_one(Path(temporary))
    with tempfile.TemporaryDirectory() as temporary:
        _more_runs(Path(temporary))


def _on_workers(config: Path, out: Path, count: int, *more: object, timed: bool = True) -> _Usage:
    """The command on the CPU, with one thread for each of `count` workers."""
    options = "--out", out, "--device", "cpu", "--workers", count, *more
    return _gpufair("experiment", config, *options, variables=_ONE_THREAD, timed=timed)


def _two_beside_one(scratch: Path) -> None:
    _on_workers(_warm_up(_config(), scratch), scratch / "warm-up", 1, timed=False)
    head("workers, each on one thread", "s", "times as fast", "peak GB")
    one = _on_workers(_config(), scratch / "one", 1)
    row(1, one.seconds, 1, one.gigabytes)
    two = _on_workers(_config(), scratch / "two", 2)
    row(2, two.seconds, one.seconds / two.seconds, two.gigabytes)
    _print_agreement(scratch / "one", scratch / "two", "with one worker and with two")


def _more_runs(scratch: Path) -> None:
    whole = read_config(_config())
    networks = _networks()[::_NETWORK_STRIDE]
    small = _changed(_config(), scratch / "small.toml", networks=networks, p=whole.p[-1:])
    large = _changed(small, scratch / "large.toml", runs=_GROWTH * whole.runs)
    budget = default_budget(CPU)
    names = ", ".join(network["name"] for network in networks)
    print(f"\nTwo workers on {names} at p = {whole.p[-1]}, with a memory budget of {budget / 1e9:.2f} GB:\n")
    idle, few, many = (
        _on_workers(config, scratch / config.stem, 2, "--memory-budget", budget)
        for config in (_warm_up(small, scratch), small, large)
    )
    head("runs", "s", "ratio", "peak GB", "GB beyond the warm-up's", "that over the budget")
    row("a warm-up", idle.seconds, "", idle.gigabytes, "", "")
    for runs, usage in ((whole.runs, few), (_GROWTH * whole.runs, many)):
        working = usage.gigabytes - idle.gigabytes
        row(
            runs, usage.seconds, usage.seconds / few.seconds, usage.gigabytes, working, working * 1e9 / budget
        )
    print(
        f"\nA peak is the resident memory of all the command's processes, looked at every {_LOOK_SECONDS} s. "
        "The budget is for working memory. The warm-up shows what Python, torch and the networks take besides."
    )
