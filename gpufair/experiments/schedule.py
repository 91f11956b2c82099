"""A config unfolded into pieces. Everything that could be refused is refused here, before any work."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gpufair.errors import InputError, located, quoted
from gpufair.experiments.config import Campaign, Config, NetworkEntry, Problems, read_config
from gpufair.experiments.piece import Load, Piece
from gpufair.kernels.devices import Hardware
from gpufair.network.network import Network
from gpufair.planning.weights import weighed
from gpufair.plugins import Plugin
from gpufair.problem.options import PROBLEM_OPTIONS
from gpufair.problem.problem import Problem
from gpufair.reading.allocation import read_allocation
from gpufair.reading.base.context import Reading
from gpufair.reading.lists import read_nodes
from gpufair.reading.load import load

Say = Callable[..., None]
_OPTIONAL_AXES = "attendance", "budget"  # A cell names them only if they are set.
_NODE_LISTS = [option.name for option in PROBLEM_OPTIONS if option.kind == "nodes"]


@dataclass(frozen=True)
class Schedule:
    """`cells` has, for each pair of network and problem, its axes, due shares and algorithms' whole settings."""

    config: Config
    networks: dict[str, Network]
    plugins: list[Plugin]
    pieces: list[Piece]
    cells: list[dict[str, Any]]


def make_schedule(given: str | os.PathLike[str] | Mapping[str, Any], say: Say) -> Schedule:
    """From a config's path, or its keys."""
    source = given if isinstance(given, Mapping) else Path(given)
    home, place = (source.parent, str(source)) if isinstance(source, Path) else (Path(), "The config")
    with located(place):
        config = read_config(source)
        plugins = [Plugin.read(_within(home, name)) for name in config.plugins]
        for plugin in plugins:
            plugin.run()
        variants, problems = list(_variants(config)), _problems(config)
        _refuse_repeats("network", [entry.name for entry in config.networks], "Give each a name of its own.")
        _refuse_repeats("algorithm", [label for _, label, _ in variants], "Give each a label of its own.")
        schedule = Schedule(config, {}, plugins, [], [])
        for entry in config.networks:
            with located(f"network {quoted(entry.name)}"):
                network, lists = _load(entry, config, home, say)
                schedule.networks[entry.name] = network
                for problem in problems:
                    _add_cell(schedule, entry.name, problem, lists, variants)
    return schedule


def _add_cell(
    schedule: Schedule,
    network: str,
    problem: dict[str, Any],
    lists: dict[str, Any],
    variants: list[tuple[str, str, dict[str, Any]]],
) -> None:
    config, hops = schedule.config, None if problem["hops"] == "full" else problem["hops"]
    keywords = problem | lists | {"hops": hops, "seed": config.seed}
    asked = Problem.of(schedule.networks[network], keywords)
    if asked.p_range:  # It is weighed once, so that all algorithms and machines have the same problem.
        p_range = weighed(asked, Hardware("cpu")).p_range
        keywords["best_by_p"] = p_range and p_range.best
    # In a grid, it applies to the cells that have no closed form. If none of them is such, that is refused.
    if not asked.has_closed_form or not _may_sample_fronts(config):
        keywords["rescore_samples"] = config.rescore_samples
    cell: dict[str, Any] = {"network": network, "problem": problem, "algorithms": {}}
    scorers = None
    for algorithm, label, settings in variants:
        piece = Piece(0, len(schedule.cells), network, algorithm, label, settings, keywords, 0, 0)
        scorers = scorers or piece.scorers(schedule.networks[network], Hardware("cpu"))
        task = piece.task(scorers)
        piece = replace(piece, load=Load.of(task))
        cell["algorithms"][label] = {n: v for n, v in task.settings.items() if n not in ("device", "backend")}
        cell["reference"] = task.scorer.objective.reference.tolist()
        cell["attributes"] = [
            at.stop - at.start for at in schedule.networks[network].partition.attributes.values()
        ]
        for first in range(0, config.runs, config.runs_per_piece):
            runs = min(config.runs_per_piece, config.runs - first)
            schedule.pieces.append(replace(piece, number=len(schedule.pieces), first_run=first, runs=runs))
    schedule.cells.append(cell)


def _may_sample_fronts(config: Config) -> bool:
    varied = config.attendance, config.model, config.networks
    return any(hops not in (1, 2) for hops in config.hops) or any(len(axis) > 1 for axis in varied)


def _grid(axes: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    for name, values in axes.items():
        _refuse_repeats(f"value of {name}", list(map(str, values)), "List it once.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _problems(config: Config) -> list[dict[str, Any]]:
    """In a grid over notions of fairness, each notion takes only its own option."""
    axes = {name: getattr(config, name) for name in Problems.model_fields}
    axes["model"] = [(entry.name, settings) for entry in config.model for settings in _grid(entry.settings)]
    problems = _grid(
        {name: axis for name, axis in axes.items() if axis != [None] or name not in _OPTIONAL_AXES}
    )
    for problem in problems:
        problem["model"], settings = problem["model"]
        problem |= {"model_settings": settings} if settings else {}
    for option, notion in (("equity_weight", "equity"), ("alpha", "welfare")):
        for problem in problems:
            if notion in config.fairness and problem["fairness"] != notion:
                problem[option] = None
    return list({str(problem): problem for problem in problems}.values())


def _variants(config: Config) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each algorithm's name, label and settings."""
    for entry in config.algorithms:
        for settings in _grid(entry.settings):
            varied = [f"{name}={value}" for name, value in settings.items() if len(entry.settings[name]) > 1]
            yield entry.name, " ".join([entry.label or entry.name, *varied]), settings


def _refuse_repeats(kind: str, names: list[str], cure: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"The {kind} {quoted(name)} is listed {count} times. {cure}")


def _within(home: Path, name: str) -> Path:
    return home / os.path.expanduser(os.path.expandvars(name))


def _load(entry: NetworkEntry, config: Config, home: Path, say: Say) -> tuple[Network, dict[str, Any]]:
    """The network, and the keywords of the problem that are its own."""

    def file(name: str) -> Path:
        return _within(home, name.replace("{name}", entry.name))

    options = config.model_dump(exclude_unset=True, include=set(Campaign.model_fields))
    options |= config.network_defaults.model_dump(exclude_unset=True)
    options |= entry.model_dump(exclude_unset=True, exclude={"name"})
    source = options.pop("source", entry.name)
    own = {name: options.pop(name) for name in Campaign.model_fields if name in options}
    optional = options.pop("groups_if_present", None)
    if "groups" in options:
        options["groups"] = file(options["groups"])
    elif optional and file(optional).is_file():
        options |= {"groups": file(optional), "min_group_size": None, "community_seed": None}
    elif optional:
        say(f"{entry.name}: there is no {file(optional)}, so its groups are found without it.")
    if isinstance(options.get("asked"), str) and options["asked"] != "rows":
        options["asked"] = file(options["asked"])
    if options.get("reading"):
        options["reading"] = file(options["reading"])
    is_file = file(source).is_file() or (bool(Path(source).suffix) and not source.startswith("planted:"))
    network = load(file(source) if is_file else source, **options)
    shown = [table.roles_in_brief(), *table.sentences()] if (table := network.interpretation) else []
    say(*(f"{entry.name}: {note}" for note in (*shown, *network.notes, *network.partition.notes)))
    say(*(f"Warning: {entry.name}: {doubt}" for doubt in network.warnings))
    for name in (*_NODE_LISTS, "allocation"):
        if isinstance(own.get(name), str):
            own[name] = (read_allocation if name == "allocation" else read_nodes)(
                file(own[name]), network, Reading()
            )
    return network, own
