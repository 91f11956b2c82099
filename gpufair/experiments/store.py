"""An experiment's folder. docs/formats.md describes it."""

import io
import json
from collections.abc import Iterator
from dataclasses import MISSING, fields
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gpufair.errors import InputError, quoted
from gpufair.experiments.indicators import NEEDED_COLUMNS
from gpufair.experiments.piece import FORMAT_VERSION, Piece
from gpufair.experiments.schedule import Schedule
from gpufair.files import PARTIAL_SUFFIX, make_folder, to_json, write_atomically
from gpufair.optimisers.registry import OPTIMISERS
from gpufair.planning.planner import PlanSettings
from gpufair.versions import versions

MANIFEST, PIECES, INDICATORS = "experiment.json", "runs", "indicators.parquet"


def write_parquet(path: Path, table: pa.Table) -> None:
    pq.write_table(table, content := io.BytesIO(), compression="zstd")
    write_atomically(path, content.getvalue())


def piece_path(folder: Path, piece: Piece) -> Path:
    return folder / PIECES / f"{piece.number:06}.parquet"


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except OSError as error:
        raise InputError(f"{folder} is not an experiment's folder: {MANIFEST}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is damaged.") from None
    if newer:
        raise InputError(
            f"{folder} has format {manifest['format_version']}, from a newer gpufair. Upgrade to open it."
        )
    return manifest


def open_folder(folder: Path, schedule: Schedule, hardware: dict[str, Any]) -> None:
    """Start a folder, or check that it holds this very experiment. The caller holds its lock."""
    manifest = json.loads(to_json(_manifest(schedule, hardware)))
    if (folder / MANIFEST).exists():
        stored = read_manifest(folder)
        if change := next(_changes(_identity(stored), _identity(manifest), ""), None):
            raise InputError(
                f"{folder} holds another experiment: {change}. Choose another --out, or undo the change."
            )
        for piece in schedule.pieces:  # A range keeps the weights that it was begun with.
            piece.keywords["best_by_p"] = stored["cells"][piece.cell]["algorithms"][piece.label].get(
                "best_by_p"
            )
    elif taken := [name for name in (PIECES, INDICATORS, "result.json") if (folder / name).exists()]:
        raise InputError(f"{folder} already holds {taken[0]}, but no {MANIFEST}. Choose another --out.")
    else:
        write_atomically(folder / MANIFEST, to_json(manifest))
    make_folder(folder / PIECES)
    for place in (folder, folder / PIECES):
        for partial in place.glob(f".*{PARTIAL_SUFFIX}"):
            partial.unlink()


def _manifest(schedule: Schedule, hardware: dict[str, Any]) -> dict[str, Any]:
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
        "cells": schedule.cells,
    }


def _identity(manifest: dict[str, Any]) -> dict[str, Any]:
    """What decides the results and their file names. Paths, comments, titles and hardware do not."""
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
            f"in cell {at} ({cell['network']}),": _with_defaults(cell["algorithms"])
            for at, cell in enumerate(cells)
        },
    }


def _with_defaults(algorithms: dict[str, Any]) -> dict[str, Any]:
    """A setting that a folder does not name is newer than the folder, and had its default there."""
    filled = {}
    for label, settings in algorithms.items():
        kind: Any = PlanSettings if settings["algorithm"] == "plan" else OPTIMISERS.get(settings["algorithm"])
        defaults = {f.name: f.default for f in (fields(kind) if kind else ()) if f.default is not MISSING}
        filled[label] = settings | {
            "best_by_p": None,
            "optimiser": json.loads(json.dumps(defaults, default=str)) | settings["optimiser"],
        }
    return filled


def _changes(old: object, new: object, place: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _changes(old.get(key), new.get(key), f"{place} {key}")
    elif old != new:
        yield f"{place.strip()} changed from {quoted(old, 40)} to {quoted(new, 40)}"


def read_piece(path: Path, columns: list[str] | None = None) -> pa.Table:
    """The piece with those of the `columns` that it has, or with all."""
    try:
        return pq.ParquetFile(pa.BufferReader(path.read_bytes())).read(columns, use_threads=False)
    except (OSError, pa.ArrowException):
        raise InputError(
            f"{path} is damaged. Delete it, and `gpufair experiment` will run it again."
        ) from None


def read_cells(folder: Path) -> Iterator[list[dict[str, Any]]]:
    """The rows of each cell that has any, in the order of the config. One cell is in memory at a time.

    A row has the columns that indicators and reports need, with its lists as arrays.
    """
    rows: list[dict[str, Any]] = []
    for path in piece_paths(folder):
        piece = read_piece(path, NEEDED_COLUMNS)
        columns = [_values(column.combine_chunks()) for column in piece.columns]
        names = piece.column_names
        more = [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]
        if rows and rows[0]["cell"] != more[0]["cell"]:
            yield rows
            rows = []
        rows += more
    if rows:
        yield rows


def _values(column: pa.Array) -> list[Any]:
    """One value for each row. Lists become arrays, which is many times quicker than making a float of each number."""
    if not pa.types.is_list(column.type):
        return list(column.to_pylist())
    items = column.values
    if pa.types.is_list(items.type):
        array = np.from_dlpack(items.values).reshape(len(items), -1)
    else:
        array = np.from_dlpack(
            items
        )  # `to_numpy` would import pandas, which takes as long as all the reading.
    return [array[start:end] for start, end in pairwise(column.offsets.to_pylist())]


def piece_paths(folder: Path) -> list[Path]:
    paths = [path for path in (folder / PIECES).glob("*.parquet") if path.stem.isdecimal()]
    return sorted(paths, key=lambda path: int(path.stem))
