"""Writes `experiment.json`, the manifest of a study's folder, and checks against it that a study may resume."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields
from pathlib import Path

from gpufair.errors import InputError, quoted
from gpufair.experiments.planner import StudyPlanner
from gpufair.experiments.schedule import Schedule
from gpufair.experiments.schema import FORMAT_VERSION
from gpufair.experiments.store import INDICATORS, MANIFEST, PIECES, read_manifest
from gpufair.files import PARTIAL_SUFFIX, make_folder, to_json, write_atomically
from gpufair.optimisers.registry import OPTIMISERS
from gpufair.results.inputs import changed_inputs, column_hashes, network_hashes
from gpufair.results.writing.text import JsonObject
from gpufair.versions import versions


def open_folder(folder: Path, schedule: Schedule, hardware: Mapping[str, str]) -> None:
    """Start a folder, or check that it holds this very experiment. The caller holds its lock."""
    # By way of JSON, so that it has the types that a stored one has.
    manifest = json.loads(to_json(_manifest(schedule, hardware)))
    path = folder / MANIFEST
    if path.exists():
        stored = read_manifest(folder)
        differences = _changes(_identity(stored, schedule.planner), _identity(manifest, schedule.planner), "")
        changes = list(differences)[:1]
        for name, then in stored.get("inputs", {}).items():
            if inputs := changed_inputs(then, manifest["inputs"].get(name, {})):
                changes.append(f"in {name}, there is a change in {inputs}")
        if changes:
            raise InputError(
                f"{folder} holds another experiment: {'; '.join(changes)}. Choose another --out, or undo the change."
            )
        if "inputs" not in stored:  # An earlier release began it. Changes are noticed from now on.
            write_atomically(path, to_json(stored | {"inputs": manifest["inputs"]}))
        for piece in schedule.pieces:  # A range of p keeps the weights that the study began with.
            settings = stored["cells"][piece.cell]["algorithms"][piece.label]
            piece.keywords["best_by_p"] = settings.get("best_by_p")
    elif taken := [name for name in (PIECES, INDICATORS, "result.json") if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {taken[0]}, but no {MANIFEST}. Choose another --out.")
    else:
        write_atomically(path, to_json(manifest))
    make_folder(folder / PIECES)
    for place in (folder, folder / PIECES):
        for partial in place.glob(f".*{PARTIAL_SUFFIX}"):
            partial.unlink()


def _manifest(schedule: Schedule, hardware: Mapping[str, str]) -> JsonObject:
    return {
        "format": "gpufair-experiment",
        "format_version": FORMAT_VERSION,
        "config": schedule.config.model_dump(exclude_unset=True),
        "versions": versions(),
        **hardware,
        "runs": schedule.config.runs,
        "runs_per_piece": schedule.config.runs_per_piece,
        "pieces": len(schedule.pieces),
        "plugins": [{"name": plugin.name, "sha256": plugin.sha256} for plugin in schedule.plugins],
        "networks": {
            name: {"sha256": net.fingerprint, **net.summary()} for name, net in schedule.networks.items()
        },
        "inputs": _inputs(schedule),
        "cells": schedule.cells,
    }


def _inputs(schedule: Schedule) -> dict[str, dict[str, str]]:
    """For each network, the hashes of all that any of its cells reads."""
    inputs = {name: network_hashes(network) for name, network in schedule.networks.items()}
    for cell in schedule.cells:
        settings = next(iter(cell["algorithms"].values()))  # All have the same problem.
        inputs[cell["network"]] |= column_hashes(schedule.networks[cell["network"]], settings)
    return inputs


def _identity(manifest: JsonObject, planner: StudyPlanner) -> JsonObject:
    """The parts of a manifest that decide the results and their file names, under the words that a message uses.

    Paths, comments, titles and hardware are not among them.
    """
    cells = manifest["cells"]
    return {
        "the graph or groups of": {name: network["sha256"] for name, network in manifest["networks"].items()},
        "the plugins": [plugin["sha256"] for plugin in manifest["plugins"]],
        "runs": manifest["runs"],
        "runs_per_piece": min(manifest["runs_per_piece"], manifest["runs"]),
        "the list of algorithms": list(cells[0]["algorithms"]),
        "the order of networks": list(manifest["networks"]),
        "the number of problems": len(cells),
        **{
            f"in cell {at} ({cell['network']}),": _with_defaults(cell["algorithms"], planner)
            for at, cell in enumerate(cells)
        },
    }


def _with_defaults(algorithms: JsonObject, planner: StudyPlanner) -> JsonObject:
    """Each algorithm's settings with the defaults filled in, and without the weights of a range of p.

    A setting that a folder does not name is newer than the folder, and is taken to have had its default there.
    """
    filled = {}
    for label, settings in algorithms.items():
        kind = (
            planner.plan_settings()
            if settings["algorithm"] == "plan"
            else OPTIMISERS.get(settings["algorithm"])
        )
        defaults = {f.name: f.default for f in (fields(kind) if kind else ()) if f.default is not MISSING}
        filled[label] = settings | {
            "best_by_p": None,
            "optimiser": json.loads(json.dumps(defaults, default=str)) | settings["optimiser"],
        }
    return filled


def _changes(old: object, new: object, place: str) -> Iterator[str]:
    """Each difference between two nested dicts, in words that begin with the keys that lead to it."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _changes(old.get(key), new.get(key), f"{place} {key}")
    elif old != new:
        yield f"{place.strip()} changed from {quoted(old, 40)} to {quoted(new, 40)}"
