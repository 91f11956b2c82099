"""Writes `experiment.json`, the manifest of a study's folder, and makes the schedule of a folder again from it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from gpufair.errors import InputError
from gpufair.experiments import store
from gpufair.experiments.growth import grow, input_hashes, match_cells, registered_names
from gpufair.experiments.planner import StudyPlanner
from gpufair.experiments.schedule import GivenConfig, Say, Schedule, make_schedule
from gpufair.experiments.schema import FORMAT_VERSION
from gpufair.files import PARTIAL_SUFFIX, make_folder, to_json, write_atomically
from gpufair.reading.load import load
from gpufair.results.writing.text import JsonObject
from gpufair.versions import versions

GIVE_A_CONFIG = "Give a config that reads the same networks from files as --config."


def open_folder(folder: Path, schedule: Schedule, hardware: Mapping[str, str]) -> None:
    """Start a folder, or fit the schedule's pieces to the runs that it holds. The caller holds its lock.

    The manifest alone says which piece holds which runs. So a study grows, or a label changes, in one atomic write.
    """
    path = folder / store.MANIFEST
    if path.exists():
        stored = store.read_manifest(folder)
        grow(schedule, folder, stored)
        manifest = _manifest(schedule, hardware)
        # They say what the study began with. Each run has its own.
        manifest |= {key: stored[key] for key in ("format_version", "versions", *hardware)}
        has_moved = any(cell["id"] != at for at, cell in enumerate(schedule.cells))
        if has_moved or any(manifest[key] != stored[key] for key in ("piece_list", "runs_per_piece")):
            manifest["format_version"] = store.GROWN_VERSION
    elif taken := [
        name for name in (store.PIECES, store.INDICATORS, "result.json") if (folder / name).exists()
    ]:
        raise InputError(f"{folder} already holds {taken[0]}, but no {store.MANIFEST}. Choose another --out.")
    else:
        manifest = _manifest(schedule, hardware)
    write_atomically(path, to_json(manifest))
    make_folder(folder / store.PIECES)
    for place in (folder, folder / store.PIECES):
        for partial in place.glob(f".*{PARTIAL_SUFFIX}"):
            partial.unlink()


def _manifest(schedule: Schedule, hardware: Mapping[str, str]) -> JsonObject:
    return {
        "format": "gpufair-experiment",
        "format_version": FORMAT_VERSION,
        "config": schedule.config.model_dump(exclude_unset=True),
        "config_folder": str(schedule.home.absolute()),
        "versions": versions(),
        **hardware,
        "runs": schedule.config.runs,
        "runs_per_piece": schedule.config.runs_per_piece,
        "pieces": len(schedule.pieces),
        "plugins": [
            {"name": plugin.name, "sha256": plugin.sha256, "registers": registered_names(plugin)}
            for plugin in schedule.plugins
        ],
        "networks": {
            name: {"sha256": net.fingerprint, **net.summary()} for name, net in schedule.networks.items()
        },
        "inputs": input_hashes(schedule),
        "cells": schedule.cells,
        "piece_list": [
            {name: getattr(piece, name) for name in store.ListedPiece._fields} for piece in schedule.pieces
        ],
    }


def stored_schedule(
    folder: Path, planner: StudyPlanner, say: Say, config: GivenConfig | None = None
) -> Schedule:
    """The problems of an existing folder, with its cells numbered as there. The folder is not changed.

    They are made from the config that the manifest holds, or from `config` if the study's files have moved. Changed
    data are refused. A cell gets one piece, which states its problem, or none if its network cannot be had. A table
    that `piece.table_of` makes for such a piece can be stored in the folder.
    """
    stored = store.read_manifest(folder)
    try:
        # An earlier release did not record the config's folder. It is most often the one that holds the study's.
        home = Path(stored.get("config_folder", folder.absolute().parent))
        schedule = make_schedule(config or _with_networks(stored), planner, say, home, problems_only=True)
        if schedule.config.rescore_samples != stored["config"].get("rescore_samples"):
            raise InputError("rescore_samples changed.")
        at_hand = {at: () for at, cell in enumerate(stored["cells"]) if cell["network"] in schedule.networks}
        new_position = match_cells(schedule, stored, at_hand)
    except InputError as error:
        raise InputError(f"Cannot set up the study in {folder} again. {error} {GIVE_A_CONFIG}") from None
    piece_of = {piece.cell: piece for piece in schedule.pieces}
    pieces = [
        replace(piece_of[new], cell=at, cell_id=stored["cells"][at]["id"]) for at, new in new_position.items()
    ]
    return replace(schedule, pieces=pieces, cells=stored["cells"])


def _with_networks(stored: JsonObject) -> JsonObject:
    """A manifest's config, with each `Network` object loaded again. One that files do not give back is left out."""
    entries = []
    for entry in stored["config"].get("networks", ()):
        if not isinstance(keywords := entry.get("source"), dict):
            entries.append(entry)
        elif keywords["source"]:
            network = load(**keywords)
            if network.fingerprint == stored["networks"][entry["name"]]["sha256"]:
                entries.append(entry | {"source": network})
    if not entries and stored["config"].get("networks"):
        raise InputError("Its networks were made in Python, or their files have changed.")
    return stored["config"] | ({"networks": entries} if entries else {})
