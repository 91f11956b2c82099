"""Fits a config's schedule to the runs that a folder already holds, so that a study can be resumed and can grow.

Stored runs are known by their network, their problem and their algorithm's whole settings, never by a label or a
position. Every one of them must still be a run of the config. Whatever has no stored run may change freely.
"""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import MISSING, fields
from itertools import count
from pathlib import Path
from typing import TypeVar

from gpufair.diffusion.models.registry import MODELS
from gpufair.errors import InputError, quoted
from gpufair.experiments import store
from gpufair.experiments.planner import StudyPlanner
from gpufair.experiments.schedule import Schedule
from gpufair.optimisers.registry import OPTIMISERS
from gpufair.optimisers.task import PAPER_SAMPLES
from gpufair.plugins import Plugin
from gpufair.problem.fairness_metric import OWN_FAIRNESS
from gpufair.results.inputs import changed_inputs, column_hashes, network_hashes
from gpufair.results.writing.text import JsonObject

Key = TypeVar("Key")
# The settings in which a cell's algorithms may differ, and the weights of a range of p, which the folder decides.
_NOT_OF_THE_PROBLEM = ("algorithm", "optimiser", "rescore_samples", "memory_budget", "best_by_p")


def grow(schedule: Schedule, folder: Path, stored: JsonObject) -> None:
    """Give the schedule's cells their ids in the folder, and cut its pieces around the stored ones.

    A cell has three numbers: its position in the stored manifest, its new position in the schedule, and its `id`,
    which its files hold and which never changes.

    Args:
        stored: the folder's manifest.

    Raises:
        InputError: if the config would change or drop a stored run. It names the difference.
    """
    for label in store.added_values(folder, "label"):
        if label in schedule.cells[0]["algorithms"]:
            raise InputError(f"The label {quoted(label)} is that of runs added to {folder}. Choose another.")
    pieces = store.stored_pieces(folder, stored)
    added = store.added_values(folder, "cell")
    # The cells that hold any run, by their stored positions, with the labels of their own runs.
    held: dict[int, list[str]] = {at: [] for at, cell in enumerate(stored["cells"]) if cell["id"] in added}
    for piece in pieces:
        held.setdefault(piece.cell, []).append(piece.label)
    try:
        if any(piece.first_run + piece.runs > schedule.config.runs for piece in pieces):
            raise InputError(f"runs changed from {stored['runs']} to {schedule.config.runs}.")
        new_position = match_cells(schedule, stored, held)
        labels = {
            at: _match_labels(stored["cells"][at], schedule.cells[new_position[at]], own, schedule.planner)
            for at, own in held.items()
        }
    except InputError as error:
        raise InputError(
            f"{folder} holds runs that this config would change or drop: {error} A study can only grow, so undo "
            "the change, or choose another --out."
        ) from None

    ids = {new: stored["cells"][at]["id"] for at, new in new_position.items()}
    free = (number for number in count() if number not in ids.values())
    for at, cell in enumerate(schedule.cells):
        cell["id"] = ids[at] if at in ids else next(free)
    holders = {
        (new_position[piece.cell], labels[piece.cell][piece.label], piece.first_run + run): piece.number
        for piece in pieces
        for run in range(piece.runs)
    }
    schedule.cut_pieces(holders, {int(path.stem) for path in store.piece_paths(folder)})


def match_cells(schedule: Schedule, stored: JsonObject, held: Mapping[int, Sequence[str]]) -> dict[int, int]:
    """For each stored cell that is `held`, the position of the same cell in the schedule.

    Changed data or code are refused. A range of p is given the weights that the cell began with.

    Args:
        held: by position in the manifest `stored`, the labels whose code must be as it was too.
    """
    cells = {at: stored["cells"][at] for at in held}
    inputs = input_hashes(schedule)
    for name in sorted(inputs.keys() & {cell["network"] for cell in cells.values()}):
        # A folder of an early release has no inputs.
        changed = changed_inputs(stored.get("inputs", {}).get(name, {}), inputs[name])
        changes = [f"in {name}, there is a change in {changed}"] if changed else []
        if stored["networks"][name]["sha256"] != schedule.networks[name].fingerprint:
            changes.insert(0, f"the graph or groups of {name} changed")
        if changes:
            raise InputError(f"{'; '.join(changes)}.")
    used = {_settings(cell)[kind] for cell in cells.values() for kind in ("model", "fairness")}
    used |= {cells[at]["algorithms"][label]["algorithm"] for at, labels in held.items() for label in labels}
    _check_plugins(stored["plugins"], schedule.plugins, used)
    new_position = _pair(
        {at: _problem(cell) for at, cell in cells.items()},
        dict(enumerate(map(_problem, schedule.cells))),
        lambda at: f"cell {at} ({cells[at]['network']})",
    )
    weights = {new: _settings(cells[at]).get("best_by_p") for at, new in new_position.items()}
    for piece in schedule.pieces:
        if best := weights.get(piece.cell):
            piece.keywords["best_by_p"] = best
            schedule.cells[piece.cell]["algorithms"][piece.label]["best_by_p"] = best
    return new_position


def input_hashes(schedule: Schedule) -> dict[str, dict[str, str]]:
    """For each network, the hashes of all that any of its cells reads."""
    inputs = {name: network_hashes(network) for name, network in schedule.networks.items()}
    for cell in schedule.cells:
        inputs[cell["network"]] |= column_hashes(schedule.networks[cell["network"]], _settings(cell))
    return inputs


def registered_names(plugin: Plugin) -> list[str]:
    """The names of the optimisers, models and fairness functions that the plugin defines, or defines a base of."""
    functions = [(name, own.function) for name, own in OWN_FAIRNESS.items()]
    return [
        name
        for name, code in (*OPTIMISERS.items(), *MODELS.items(), *functions)
        if any(part.__module__ == plugin.module_name for part in getattr(code, "__mro__", [code]))
    ]


def _check_plugins(stored: list[JsonObject], plugins: list[Plugin], used: set[str]) -> None:
    """Refuse a change to the code of the optimisers, models and fairness functions whose names are `used`.

    A stored plugin that is not known to register anything may bear on any run.
    """
    for then in stored:
        bears = used.intersection(then.get("registers") or used)
        if bears and all(plugin.sha256 != then["sha256"] for plugin in plugins):
            raise InputError(f"the plugin {then['name']} changed. New code can go in a new file.")
    for plugin in plugins:
        is_new = all(plugin.sha256 != then["sha256"] for then in stored)
        if is_new and (replaced := used.intersection(registered_names(plugin))):
            raise InputError(f"the new plugin {plugin.name} replaces {min(replaced)}.")


def _settings(cell: JsonObject) -> JsonObject:
    """The settings of a cell's first algorithm. All its algorithms have the same problem."""
    settings: JsonObject = next(iter(cell["algorithms"].values()))
    return settings


def _problem(cell: JsonObject) -> JsonObject:
    """What tells a cell from the others. Defaults are filled in, so that one which becomes an axis is still known."""
    samples = cell["problem"]["samples"] or PAPER_SAMPLES
    return (
        _settings(cell)
        | dict.fromkeys(_NOT_OF_THE_PROBLEM)
        | {"network": cell["network"], "samples": samples}
    )


def _match_labels(
    then: JsonObject, now: JsonObject, held: list[str], planner: StudyPlanner
) -> dict[str, str]:
    """For each label that is `held` in a stored cell, the label that the same settings have in that cell `now`."""
    return _pair(
        {label: _with_defaults(then["algorithms"][label], planner) for label in held},
        {label: _with_defaults(settings, planner) for label, settings in now["algorithms"].items()},
        lambda label: f"{label} on {then['network']}",
    )


def _with_defaults(settings: JsonObject, planner: StudyPlanner) -> JsonObject:
    """An algorithm's settings with the defaults filled in.

    A setting that a folder does not name is newer than the folder, and is taken to have had its default there.
    """
    kind = (
        planner.plan_settings() if settings["algorithm"] == "plan" else OPTIMISERS.get(settings["algorithm"])
    )
    defaults = {f.name: f.default for f in (fields(kind) if kind else ()) if f.default is not MISSING}
    return settings | {"best_by_p": None, "optimiser": defaults | settings["optimiser"]}


def _pair(
    old: dict[Key, JsonObject], new: dict[Key, JsonObject], name: Callable[[Key], str]
) -> dict[Key, Key]:
    """Give each of the `old` a `new` one of its own with the same settings: that of the same key, if it will do.

    Raises:
        InputError: if one is left over. It has the one's name, and how the nearest that is left differs from it.
    """
    pairs = {}
    left = dict(new)
    for key, settings in old.items():
        for other in (key, *left):
            if other in left and not any(_changes(settings, left[other])):
                pairs[key] = other
                del left[other]
                break
    for key, settings in old.items():
        if key not in pairs:
            if not left:
                raise InputError(f"{name(key)} is no longer listed.")
            nearest = min((list(_changes(settings, other)) for other in left.values()), key=len)
            raise InputError(f"for {name(key)}, {nearest[0]}.")
    return pairs


def _changes(old: object, new: object, name: str = "") -> Iterator[str]:
    """Each difference between two nested dicts, in words that begin with the key that it is under."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _changes(old.get(key), new.get(key), key)
    elif old != new and old != json.loads(json.dumps(new, default=str)):  # A stored tuple is a list, for one.
        yield f"{name} changed from {quoted(old, 40)} to {quoted(new, 40)}"
