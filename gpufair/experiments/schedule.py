"""Unfolds a study's config into its cells and pieces. Whatever could be refused is refused here, before any work."""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gpufair.diffusion.kernels.devices import Hardware
from gpufair.errors import InputError, located, quoted
from gpufair.experiments.config import Campaign, Config, NetworkEntry, NetworkOptions, Problems, read_config
from gpufair.experiments.instances import Instance, expand, instance
from gpufair.experiments.piece import Piece, Workload
from gpufair.experiments.planner import StudyPlanner
from gpufair.experiments.store import name_with_settings
from gpufair.network.network import Network
from gpufair.optimisers.task import Scorers
from gpufair.plugins import Plugin
from gpufair.problem.options import PROBLEM_OPTIONS
from gpufair.problem.problem import Problem
from gpufair.problem.sampling import Sampling
from gpufair.reading.allocation import read_allocation
from gpufair.reading.base.context import Reading
from gpufair.reading.lists import read_nodes
from gpufair.reading.load import load
from gpufair.results.writing.text import JsonObject
from gpufair.values import pick

Say = Callable[..., None]  # Shows each of its arguments to the user as a note.
# The path of a TOML file, or the same keys as a dict.
GivenConfig = str | os.PathLike[str] | Mapping[str, object]
Variant = tuple[str, str, JsonObject]  # An algorithm's name, its label, and one choice of its own settings.
_OPTIONAL_AXES = "attendance", "budget"  # A cell names them only if they are set.
_NODE_LISTS = [option.name for option in PROBLEM_OPTIONS if option.kind == "nodes"]
_RUN_KEYS = {"seed", "max_evaluations", "max_seconds", "curves"}  # They apply to every run.
# A schedule is made without the device that will run it, which may be on another machine.
_CPU = Hardware("cpu")


@dataclass(frozen=True)
class Schedule:
    """All that a study has to run.

    Attributes:
        home: the folder from which the config's paths start.
        pieces: those of a new folder, until `growth.grow` has fitted them to one that holds runs.
        cells: as the manifest records them: each one's network, problem, reference shares and algorithms' settings.
    """

    config: Config
    home: Path
    planner: StudyPlanner
    plugins: list[Plugin]
    networks: dict[str, Network]
    pieces: list[Piece]
    cells: list[JsonObject]

    def cut_pieces(self, stored: Mapping[tuple[int, str, int], int], taken: Container[int]) -> None:
        """Cut each algorithm's runs on each cell into pieces, around those that are stored.

        Args:
            stored: for a cell, a label and a run, the number of the piece that holds it already.
            taken: the numbers that no new piece may get.
        """
        free = (number for number in itertools.count() if number not in taken)
        firsts = [piece for piece in self.pieces if piece.first_run == 0]
        self.pieces.clear()
        for piece in firsts:
            holders = [stored.get((piece.cell, piece.label, run)) for run in range(self.config.runs)]
            # Runs stay together if one stored piece holds them, or if they are new and in one batch of a whole study.
            batches = [
                (holder, run // self.config.runs_per_piece if holder is None else None)
                for run, holder in enumerate(holders)
            ]
            first = 0
            for (holder, _), batch in itertools.groupby(batches):
                runs = len(list(batch))
                number = next(free) if holder is None else holder
                cell_id = self.cells[piece.cell]["id"]
                self.pieces.append(replace(piece, number=number, first_run=first, runs=runs, cell_id=cell_id))
                first += runs


def make_schedule(
    given: GivenConfig, planner: StudyPlanner, say: Say, home: Path = Path(), problems_only: bool = False
) -> Schedule:
    """The schedule of a config. The paths in a dict start from `home`, and those in a file from its own folder.

    With `problems_only`, random search stands in for the config's algorithms, which then need not be registered.
    """
    source = given if isinstance(given, Mapping) else Path(given)
    home, place = (source.parent, str(source)) if isinstance(source, Path) else (home, "The config")
    with located(place):
        config = read_config(source)
        plugins = [Plugin.read(_within(home, name)) for name in config.plugins]
        for plugin in plugins:
            plugin.run()
        variants = [("random", "random", {})] if problems_only else list(_variants(config))
        problems = _problems(config)
        _refuse_repeats("network", [entry.name for entry in config.networks], "Give each a name of its own.")
        _refuse_repeats("algorithm", [label for _, label, _ in variants], "Give each a label of its own.")
        schedule = Schedule(config, home, planner, plugins, {}, [], [])
        for entry in config.networks:
            with located(f"network {quoted(entry.name)}"):
                schedule.networks[entry.name], own_keywords = _load(entry, config, home, say)
                for problem in problems:
                    _add_cell(schedule, entry.name, problem, own_keywords, variants)
        for name in expand(config.instances):
            _add_instance(schedule, instance(name), problems[0], variants)
    schedule.cut_pieces({}, ())
    return schedule


def _add_instance(schedule: Schedule, fixed: Instance, defaults: JsonObject, variants: list[Variant]) -> None:
    """Add the one cell of an instance, with its best known front. `defaults` is the problem of a config without any."""
    options = fixed.options | {"hops": fixed.options["hops"] or "full"}
    problem = {axis: options.get(axis, defaults.get(axis)) for axis in Problems.model_fields}
    schedule.networks[fixed.name] = fixed.network
    with located(f"instance {quoted(fixed.name)}"):
        _add_cell(schedule, fixed.name, problem, options, variants)
    schedule.cells[-1]["instance"] = {
        "name": fixed.name,
        "version": fixed.version,
        "hypervolume": fixed.hypervolume,
        "best_known": [[point.spread, point.fairness] for point in fixed.best_known],
    }


def _add_cell(
    schedule: Schedule, name: str, problem: JsonObject, own_keywords: JsonObject, variants: list[Variant]
) -> None:
    """Add the cell of one problem on the network of this `name`, and a piece for each algorithm's runs.

    Each algorithm is made ready for the problem once here, which checks its settings.
    """
    config = schedule.config
    planner = schedule.planner
    network = schedule.networks[name]
    hops = None if problem["hops"] == "full" else problem["hops"]
    keywords = problem | own_keywords | {"hops": hops} | config.model_dump(include=_RUN_KEYS)
    # A range of p is weighed once, so that all algorithms and machines have the same problem.
    weighed = planner.weigh(Problem.of(network, keywords), _CPU)
    if weighed.p_range:
        keywords["best_by_p"] = weighed.p_range.best
    # In a grid, rescore_samples applies to the cells that have no closed form. If there can be none, it is passed
    # on all the same, so that it is refused.
    if not weighed.has_closed_form or not _may_sample_fronts(config):
        keywords["rescore_samples"] = config.rescore_samples
    scorers = Scorers(weighed, pick(Sampling, keywords), _CPU, planner)
    cell = len(schedule.cells)
    algorithms = {}
    for algorithm, label, settings in variants:
        task = (
            planner.plan_task(scorers, settings) if algorithm == "plan" else scorers.task(algorithm, settings)
        )
        algorithms[label] = {
            key: value for key, value in task.settings.items() if key not in ("device", "backend")
        }
        schedule.pieces.append(
            Piece(0, cell, name, algorithm, label, settings, keywords, 0, config.runs, Workload.of(task))
        )
    schedule.cells.append(
        {
            "id": cell,
            "network": name,
            "problem": problem,
            "algorithms": algorithms,
            "reference": task.scorer.objective.reference.tolist(),
            "attributes": [span.stop - span.start for span in network.partition.attributes.values()],
        }
    )


def _may_sample_fronts(config: Config) -> bool:
    """Whether the grid may have a cell with no closed form, whose fronts are then scored by sampling."""
    varied = config.attendance, config.model, config.networks
    return bool(config.instances) or not set(config.hops) <= {1, 2} or any(len(axis) > 1 for axis in varied)


def _grid(axes: Mapping[str, Sequence[object]]) -> list[JsonObject]:
    """Every combination of one value from each axis."""
    for name, values in axes.items():
        _refuse_repeats(f"value of {name}", list(map(str, values)), "List it once.")
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _problems(config: Config) -> list[JsonObject]:
    """The distinct problems of the config's grid.

    In a grid over fairness metrics, equity_weight varies only with equity, and alpha only with welfare.
    """
    axes = {name: getattr(config, name) for name in Problems.model_fields}
    axes["model"] = [(entry.name, settings) for entry in config.model for settings in _grid(entry.settings)]
    problems = _grid(
        {name: axis for name, axis in axes.items() if axis != [None] or name not in _OPTIONAL_AXES}
    )
    for problem in problems:
        problem["model"], settings = problem["model"]
        if settings:
            problem["model_settings"] = settings
        for option, metric in (("equity_weight", "equity"), ("alpha", "welfare")):
            if metric in config.fairness and problem["fairness"] != metric:
                problem[option] = None
    return list({str(problem): problem for problem in problems}.values())


def _variants(config: Config) -> Iterator[Variant]:
    """Each algorithm with each combination of its settings. The label shows the settings that vary."""
    for entry in config.algorithms:
        if entry.name == "plan" and (config.max_evaluations or config.max_seconds):
            raise InputError(
                "plan chooses its own effort, and cannot keep to max_evaluations or max_seconds."
            )
        for settings in _grid(entry.settings):
            varied = {name: value for name, value in settings.items() if len(entry.settings[name]) > 1}
            yield entry.name, name_with_settings(entry.label or entry.name, varied), settings


def _refuse_repeats(kind: str, names: list[str], cure: str) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"The {kind} {quoted(name)} is listed {count} times. {cure}")


def _within(home: Path, name: str) -> Path:
    """A path in a config, which starts from the config's own folder and may use ~ and environment variables."""
    return home / os.path.expanduser(os.path.expandvars(name))


def _load(entry: NetworkEntry, config: Config, home: Path, say: Say) -> tuple[Network, JsonObject]:
    """Read one network of the config. Return it with its own keywords of the problem, such as quotas and lists."""

    def file(name: str) -> Path:
        return _within(home, name.replace("{name}", entry.name))

    options = config.model_dump(exclude_unset=True, include=set(Campaign.model_fields))
    options |= config.network_defaults.model_dump(exclude_unset=True)
    options |= entry.model_dump(exclude_unset=True, exclude={"name", "source"})
    own = {name: options.pop(name) for name in Campaign.model_fields if name in options}
    if isinstance(network := entry.source, Network):
        if unused := sorted(entry.model_fields_set & NetworkOptions.model_fields.keys()):
            raise InputError(f"{unused[0]} has no effect on a Network. Give it to gpufair.load.")
    else:
        network = _read(entry.name, str(entry.source or entry.name), options, file, say)
    for name in (*_NODE_LISTS, "allocation"):
        if isinstance(own.get(name), str):
            read = read_allocation if name == "allocation" else read_nodes
            own[name] = read(file(own[name]), network, Reading())
    return network, own


def _read(name: str, source: str, options: JsonObject, file: Callable[[str], Path], say: Say) -> Network:
    """Load the network of this `name`, and say how it was read. `file` finds a path that the config has."""
    optional = options.pop("groups_if_present", None)
    if "groups" in options:
        options["groups"] = file(options["groups"])
    elif optional:
        path = file(optional)
        if path.is_file():
            options |= {"groups": path, "min_group_size": None, "community_seed": None}
        else:
            say(f"{name}: there is no {path}, so its groups are found without it.")
    if isinstance(options.get("asked"), str) and options["asked"] != "rows":
        options["asked"] = file(options["asked"])
    if isinstance(options.get("aliases"), str):
        options["aliases"] = file(options["aliases"])
    if options.get("reading"):
        options["reading"] = file(options["reading"])
    is_file = file(source).is_file() or (bool(Path(source).suffix) and not source.startswith("planted:"))
    network = load(file(source) if is_file else source, **options)
    shown = [table.roles_in_brief(), *table.sentences()] if (table := network.interpretation) else []
    say(*(f"{name}: {note}" for note in (*shown, *network.notes, *network.partition.notes)))
    say(*(f"Warning: {name}: {doubt}" for doubt in network.warnings))
    return network
