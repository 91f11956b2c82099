"""Reads and writes the files of a study's folder, which docs/formats.md describes. It does not import torch."""

import io
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import count, pairwise, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gpufair.errors import InputError
from gpufair.experiments.indicators import NEEDED_COLUMNS, StoredRun
from gpufair.files import write_atomically
from gpufair.results.writing.text import JsonObject

MANIFEST = "experiment.json"
PIECES = "runs"
INDICATORS = "indicators.parquet"
# The format of a manifest whose study has grown. Earlier releases know a piece by its number alone, so must refuse it.
GROWN_VERSION = 2
_ADDED = "added-"  # The name of a file of outside runs begins so.


class ListedPiece(NamedTuple):
    """A piece as the manifest lists it.

    Its file never changes. So the file has the cell's lasting `id`, and the label that it had when it was run. Here,
    `cell` is the cell's present position among the manifest's, and `label` is the present label.
    """

    number: int
    cell: int
    label: str
    first_run: int
    runs: int


def name_with_settings(name: str, settings: Mapping[str, object]) -> str:
    """What a study's files call a model or an algorithm with some settings, such as `fairwolf population=20`."""
    return " ".join([name, *(f"{setting}={value}" for setting, value in settings.items())])


def write_parquet(path: Path, table: pa.Table) -> None:
    pq.write_table(table, content := io.BytesIO(), compression="zstd")
    write_atomically(path, content.getvalue())


def piece_path(folder: Path, number: int) -> Path:
    return folder / PIECES / f"{number:06}.parquet"


def added_paths(folder: Path) -> list[Path]:
    """The files of outside runs, in the order in which they were added."""
    return sorted((folder / PIECES).glob(f"{_ADDED}*.parquet"))


def next_added_path(folder: Path) -> Path:
    """The first free name for a file of outside runs."""
    paths = (folder / PIECES / f"{_ADDED}{number:03}.parquet" for number in count())
    return next(path for path in paths if not path.exists())


def read_manifest(folder: Path) -> JsonObject:
    """The folder's manifest. One from an earlier release gets the cells' ids and the list of pieces that it implies."""
    try:
        manifest: JsonObject = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format_version"] > GROWN_VERSION
    except OSError as error:
        raise InputError(f"{folder} is not an experiment's folder: {MANIFEST}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is damaged.") from None
    if newer:
        raise InputError(
            f"{folder} has format {manifest['format_version']}, from a newer gpufair. Upgrade to open it."
        )
    if "piece_list" not in manifest:
        runs = manifest["runs"]
        step = manifest["runs_per_piece"]
        pieces = manifest["piece_list"] = []
        for at, cell in enumerate(manifest["cells"]):
            cell["id"] = at
            for label, first in product(cell["algorithms"], range(0, runs, step)):
                pieces.append(ListedPiece(len(pieces), at, label, first, min(step, runs - first))._asdict())
    return manifest


def stored_pieces(folder: Path, manifest: JsonObject) -> list[ListedPiece]:
    """The finished pieces, in the order of the config."""
    pieces = (ListedPiece(**piece) for piece in manifest["piece_list"])
    return [piece for piece in pieces if piece_path(folder, piece.number).exists()]


def added_values(folder: Path, column: str) -> list[Any]:
    """The distinct values that the outside runs have in this column."""
    tables = (read_piece(path, [column]) for path in added_paths(folder))
    return list(dict.fromkeys(value for table in tables for value in table[column].to_pylist()))


def stored_labels(folder: Path) -> list[str]:
    """Every label that is in use: the config's, and then those of the outside runs."""
    return [*read_manifest(folder)["cells"][0]["algorithms"], *added_values(folder, "label")]


def read_piece(path: Path, columns: list[str] | None = None) -> pa.Table:
    """A stored piece, with those of the `columns` that it has, or with all of its columns."""
    try:
        return pq.ParquetFile(pa.BufferReader(path.read_bytes())).read(columns, use_threads=False)
    except (OSError, pa.ArrowException):
        cure = (
            "`gpufair add` its runs again"
            if _ADDED in path.name
            else "`gpufair experiment` will run it again"
        )
        raise InputError(f"{path} is damaged. Delete it, and {cure}.") from None


def read_cells(folder: Path) -> Iterator[list[StoredRun]]:
    """The rows of each cell that has any, in the order of the config. One cell's pieces are in memory at a time.

    Within a cell, the config's labels come first and then the added ones, each by run. A row has the columns that
    indicators and reports need, with its lists as arrays. Its `cell` and `label` are the present ones.
    """
    manifest = read_manifest(folder)
    pieces = defaultdict(list)
    for piece in stored_pieces(folder, manifest):
        pieces[piece.cell].append(piece)
    added = [read_piece(path, NEEDED_COLUMNS) for path in added_paths(folder)]
    for at, cell in enumerate(manifest["cells"]):
        rows = [
            row | {"label": piece.label}
            for piece in pieces[at]
            for row in _rows(read_piece(piece_path(folder, piece.number), NEEDED_COLUMNS))
        ]
        for table in added:
            if own := table.filter(pc.equal(table["cell"], cell["id"])):
                rows += _rows(own)
        if rows:
            yield [row | {"cell": at} for row in rows]


def _rows(piece: pa.Table) -> list[StoredRun]:
    """The rows of a table. They must be of one cell, so that each point's reach has the same number of groups."""
    columns = [_values(column.combine_chunks()) for column in piece.columns]
    return [dict(zip(piece.column_names, values, strict=True)) for values in zip(*columns, strict=True)]


def _values(column: pa.Array) -> list[object]:
    """One value for each row. Lists become arrays, which is many times quicker than making a float of each number."""
    if not pa.types.is_list(column.type):
        return column.to_pylist()
    items = column.values
    if pa.types.is_list(items.type):
        array = np.from_dlpack(items.values).reshape(len(items), -1)
    else:
        # `to_numpy` would import pandas, which takes as long as all the reading.
        array = np.from_dlpack(items)
    return [array[start:end] for start, end in pairwise(column.offsets.to_pylist())]


def piece_paths(folder: Path) -> list[Path]:
    """The files of the finished pieces, by name."""
    return sorted(path for path in (folder / PIECES).glob("*.parquet") if path.stem.isdecimal())
